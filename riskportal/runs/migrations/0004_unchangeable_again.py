from django.db import migrations

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [("runs", "0003_parts_and_settings")]
    operations = [forbid_changes("runs_run", when="OLD.stored_result IS NOT NULL")]
