import datetime
import uuid

import django.db.models.deletion
import django.db.models.functions.comparison
import django.utils.timezone
from django.db import migrations, models

from riskportal.market.immutability import allow_only_superseding


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0003_imports"),
        ("market", "0002_unchangeable"),
    ]

    operations = [
        migrations.CreateModel(
            name="SectorCorrelation",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=uuid.uuid4, editable=False, primary_key=True, serialize=False
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("sector", models.TextField()),
                ("other", models.TextField()),
                ("date", models.DateField(null=True)),
                ("correlation", models.FloatField()),
                (
                    "added",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.change",
                    ),
                ),
                (
                    "institution",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.institution",
                    ),
                ),
                (
                    "superseded",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.change",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        models.F("institution"),
                        models.F("sector"),
                        models.F("other"),
                        django.db.models.functions.comparison.Coalesce(
                            "date", models.Value(datetime.date(1, 1, 1))
                        ),
                        condition=models.Q(("superseded__isnull", True)),
                        name="one_sector_correlation",
                    )
                ],
            },
        ),
        allow_only_superseding("SectorCorrelation"),
    ]
