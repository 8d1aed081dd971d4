from django.db import migrations

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [("portfolios", "0003_imports")]
    operations = [forbid_changes("portfolios_snapshot")]  # SQLite has just rebuilt the table
