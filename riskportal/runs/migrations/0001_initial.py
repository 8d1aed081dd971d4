import uuid

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0002_unchangeable"),
        ("jobs", "0001_initial"),
        ("portfolios", "0002_unchangeable"),
    ]

    operations = [
        migrations.CreateModel(
            name="Run",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=uuid.uuid4, editable=False, primary_key=True, serialize=False
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(
                        db_index=True, default=django.utils.timezone.now, editable=False
                    ),
                ),
                ("model", models.CharField(max_length=40)),
                ("as_of", models.DateField()),
                ("parameters", models.JSONField()),
                ("frozen_inputs", models.JSONField()),
                ("created_by", models.CharField(blank=True, max_length=254)),
                ("stored_result", models.JSONField(null=True)),
                ("stored_tables", models.JSONField(null=True)),
                ("workings_path", models.CharField(blank=True, max_length=255)),
                ("workings_hash", models.CharField(blank=True, max_length=64)),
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
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="jobs.job"
                    ),
                ),
                (
                    "snapshot",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="runs",
                        to="portfolios.snapshot",
                    ),
                ),
            ],
            options={
                "ordering": ["-created_at", "id"],
                "abstract": False,
            },
        ),
    ]
