from django.db import migrations, models

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [
        ("month_end", "0001_initial"),
        ("reports", "0007_month_end_moved"),
    ]

    operations = [
        migrations.AddField(
            model_name="monthend",
            name="reviewed",
            field=models.JSONField(default=list),
        ),
        forbid_changes("reports_monthend", when="OLD.approved_at IS NOT NULL"),
    ]
