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
        ("market", "0003_sector_correlations"),
    ]

    operations = [
        migrations.CreateModel(
            name="HistoryMonth",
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
                ("lender", models.TextField(blank=True)),
                ("segment", models.TextField()),
                ("date", models.DateField()),
                ("default_rate", models.FloatField()),
                ("exposure", models.FloatField(null=True)),
                ("currency", models.TextField(blank=True)),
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
                        models.F("lender"),
                        models.F("segment"),
                        models.F("date"),
                        condition=models.Q(("superseded__isnull", True)),
                        name="one_history_month",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="SegmentModel",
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
                ("lender", models.TextField(blank=True)),
                ("segment", models.TextField()),
                ("date", models.DateField(null=True)),
                ("default_rate_marginal", models.TextField()),
                ("exposure_marginal", models.TextField()),
                ("spearman", models.FloatField(null=True)),
                ("copula", models.TextField(blank=True)),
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
                        models.F("lender"),
                        models.F("segment"),
                        django.db.models.functions.comparison.Coalesce(
                            "date", models.Value(datetime.date(1, 1, 1))
                        ),
                        condition=models.Q(("superseded__isnull", True)),
                        name="one_segment_model",
                    )
                ],
            },
        ),
        allow_only_superseding("HistoryMonth"),
        allow_only_superseding("SegmentModel"),
    ]
