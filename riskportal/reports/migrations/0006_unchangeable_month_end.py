from django.db import migrations

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [("reports", "0005_month_end")]
    operations = [
        forbid_changes("reports_report", when="OLD.issued_at IS NOT NULL"),
        forbid_changes("reports_monthend", when="OLD.approved_at IS NOT NULL"),
    ]
