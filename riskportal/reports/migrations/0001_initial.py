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
        ("runs", "0002_unchangeable"),
    ]

    operations = [
        migrations.CreateModel(
            name="Report",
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
                ("as_of", models.DateField()),
                (
                    "language",
                    models.CharField(choices=[("es", "Español"), ("en", "English")], max_length=2),
                ),
                ("send", models.BooleanField()),
                ("created_by", models.CharField(blank=True, max_length=254)),
                ("issued_at", models.DateTimeField(null=True)),
                ("pdf_path", models.CharField(blank=True, max_length=255)),
                ("pdf_hash", models.CharField(blank=True, max_length=64)),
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
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="jobs.job",
                    ),
                ),
                ("runs", models.ManyToManyField(related_name="reports", to="runs.run")),
                (
                    "snapshot",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="reports",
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
