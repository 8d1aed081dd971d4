"""The table stays as it is: only the app that declares it changes."""

import uuid

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0004_production"),
        ("jobs", "0004_production"),
        ("portfolios", "0005_month_end"),
        ("reports", "0006_unchangeable_month_end"),
    ]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.CreateModel(
                    name="MonthEnd",
                    fields=[
                        (
                            "id",
                            models.UUIDField(
                                default=uuid.uuid4,
                                editable=False,
                                primary_key=True,
                                serialize=False,
                            ),
                        ),
                        (
                            "created_at",
                            models.DateTimeField(
                                db_index=True, default=django.utils.timezone.now, editable=False
                            ),
                        ),
                        ("as_of", models.DateField()),
                        ("version", models.PositiveIntegerField()),
                        (
                            "status",
                            models.CharField(
                                choices=[
                                    ("computing", "Running"),
                                    ("failed", "Failed"),
                                    ("draft", "Draft"),
                                    ("approved", "Approved"),
                                ],
                                default="computing",
                                max_length=10,
                            ),
                        ),
                        (
                            "language",
                            models.CharField(
                                choices=[("es", "Español"), ("en", "English")], max_length=2
                            ),
                        ),
                        ("send", models.BooleanField()),
                        ("reason", models.CharField(blank=True, max_length=300)),
                        ("parameters", models.JSONField()),
                        ("cited", models.JSONField()),
                        ("approved_before", models.JSONField(default=dict)),
                        ("stored_notes", models.JSONField(default=list)),
                        ("comments", models.JSONField(default=dict)),
                        ("authors", models.JSONField()),
                        ("created_by", models.CharField(max_length=254)),
                        ("approved_by", models.CharField(blank=True, max_length=254)),
                        ("approved_at", models.DateTimeField(null=True)),
                        (
                            "institution",
                            models.ForeignKey(
                                editable=False,
                                on_delete=django.db.models.deletion.PROTECT,
                                related_name="+",
                                to="accounts.institution",
                            ),
                        ),
                        (
                            "job",
                            models.OneToOneField(
                                on_delete=django.db.models.deletion.PROTECT,
                                related_name="+",
                                to="jobs.job",
                            ),
                        ),
                        (
                            "portfolio",
                            models.ForeignKey(
                                on_delete=django.db.models.deletion.PROTECT,
                                related_name="month_ends",
                                to="portfolios.portfolio",
                            ),
                        ),
                        (
                            "snapshot",
                            models.ForeignKey(
                                on_delete=django.db.models.deletion.PROTECT,
                                related_name="month_ends",
                                to="portfolios.snapshot",
                            ),
                        ),
                    ],
                    options={
                        "db_table": "reports_monthend",
                        "ordering": ["-as_of", "-version", "id"],
                        "indexes": [
                            models.Index(fields=["status"], name="reports_mon_status_14b09e_idx")
                        ],
                        "constraints": [
                            models.UniqueConstraint(
                                fields=("portfolio", "as_of", "version"), name="one_month_end"
                            )
                        ],
                    },
                ),
            ]
        )
    ]
