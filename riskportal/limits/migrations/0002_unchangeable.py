from django.db import migrations

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [("limits", "0001_initial")]
    operations = [forbid_changes("limits_limitversion")]
