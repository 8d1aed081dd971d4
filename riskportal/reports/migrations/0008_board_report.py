from django.db import migrations, models

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [
        ("reports", "0007_month_end_moved"),
    ]

    operations = [
        migrations.AddField(
            model_name="report",
            name="annex_hash",
            field=models.CharField(blank=True, default="", max_length=64),
        ),
        migrations.AddField(
            model_name="report",
            name="annex_path",
            field=models.CharField(blank=True, default="", max_length=255),
        ),
        forbid_changes("reports_report", when="OLD.issued_at IS NOT NULL"),
    ]
