from django.db import migrations

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [("runs", "0001_initial")]
    operations = [forbid_changes("runs_run", when="OLD.stored_result IS NOT NULL")]
