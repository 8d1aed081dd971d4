import uuid

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0005_names_and_formats"),
        ("portfolios", "0007_withdrawals"),
    ]

    operations = [
        migrations.CreateModel(
            name="Erasure",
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
                ("created_by", models.CharField(blank=True, max_length=254)),
                ("paths", models.JSONField(default=list)),
                ("message_ids", models.JSONField(default=list)),
                ("sweep_at", models.DateTimeField(null=True)),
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
                    "withdrawal",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="erasure",
                        to="portfolios.withdrawal",
                    ),
                ),
            ],
            options={
                "ordering": ["-created_at", "id"],
                "abstract": False,
            },
        ),
        forbid_changes("portfolios_snapshot"),  # renews PostgreSQL's function, which erasure needs
    ]
