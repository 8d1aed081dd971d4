from django.db import migrations

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [("runs", "0005_month_end")]
    operations = [forbid_changes("runs_rerun", when="OLD.matches IS NOT NULL")]
