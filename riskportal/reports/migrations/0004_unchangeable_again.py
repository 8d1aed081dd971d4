from django.db import migrations

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [("reports", "0003_report_kind")]
    operations = [forbid_changes("reports_report", when="OLD.issued_at IS NOT NULL")]
