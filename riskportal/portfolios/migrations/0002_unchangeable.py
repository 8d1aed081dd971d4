from django.db import migrations

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [("portfolios", "0001_initial")]
    operations = [forbid_changes("portfolios_snapshot")]
