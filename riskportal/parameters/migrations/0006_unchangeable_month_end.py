from django.db import migrations

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [("parameters", "0005_month_end")]
    operations = [forbid_changes("parameters_saveddefinition")]
