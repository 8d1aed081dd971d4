import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("reports", "0007_month_end_moved"),
        ("workflows", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="schedule",
            name="last_report",
            field=models.OneToOneField(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="reports.report",
            ),
        ),
    ]
