"""The table stays as it is: the app month_end now declares it."""

import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("month_end", "0001_initial"),
        ("reports", "0006_unchangeable_month_end"),
    ]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterField(
                    model_name="report",
                    name="month_end",
                    field=models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="reports",
                        to="month_end.monthend",
                    ),
                ),
                migrations.DeleteModel(
                    name="MonthEnd",
                ),
            ]
        )
    ]
