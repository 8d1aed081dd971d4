import uuid

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0006_audit_search"),
        ("portfolios", "0008_erasures"),
    ]

    operations = [
        migrations.AddField(
            model_name="import",
            name="asks",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="import",
            name="completes",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="completions",
                to="portfolios.snapshot",
            ),
        ),
        migrations.AddField(
            model_name="import",
            name="corrections",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="import",
            name="listed",
            field=models.JSONField(null=True),
        ),
        migrations.CreateModel(
            name="SnapshotSource",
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
                ("cells_path", models.CharField(blank=True, max_length=255)),
                ("cells_hash", models.CharField(blank=True, max_length=64)),
                ("states", models.JSONField(default=list)),
                ("corrections", models.JSONField(default=list)),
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
                    "snapshot",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="source",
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
