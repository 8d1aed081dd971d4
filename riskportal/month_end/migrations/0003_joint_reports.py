import django.db.models.deletion
from django.db import migrations, models

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [("month_end", "0002_reviewed_comments")]

    operations = [
        migrations.AddField(
            model_name="monthend",
            name="bonds",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="joint_ones",
                to="month_end.monthend",
            ),
        ),
        migrations.AddField(
            model_name="monthend",
            name="is_part",
            field=models.BooleanField(default=False),
        ),
        forbid_changes("reports_monthend", when="OLD.approved_at IS NOT NULL"),
    ]
