from django.db import migrations

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [("parameters", "0003_segmentations")]
    operations = [forbid_changes("parameters_savedsegmentation")]
