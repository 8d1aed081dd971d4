import uuid

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0005_names_and_formats"),
        ("market", "0004_default_history"),
    ]

    operations = [
        migrations.AddField(
            model_name="change",
            name="merged",
            field=models.OneToOneField(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="merger",
                to="market.issuer",
            ),
        ),
        migrations.AddField(
            model_name="change",
            name="names",
            field=models.JSONField(default=dict),
        ),
        migrations.AddField(
            model_name="change",
            name="reason",
            field=models.TextField(blank=True, default=""),
        ),
        migrations.AddField(
            model_name="change",
            name="withdraws",
            field=models.OneToOneField(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="withdrawal",
                to="market.change",
            ),
        ),
        migrations.AddField(
            model_name="issuer",
            name="merged_into",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="market.issuer",
            ),
        ),
        migrations.AddField(
            model_name="issuer",
            name="removed_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.CreateModel(
            name="Repeats",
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
                ("ranges", models.JSONField()),
                ("first_date", models.DateField(null=True)),
                ("last_date", models.DateField(null=True)),
                (
                    "change",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="market.change",
                    ),
                ),
                (
                    "institution",
                    models.ForeignKey(
                        editable=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.institution",
                    ),
                ),
            ],
            options={
                "ordering": ["-created_at", "id"],
                "abstract": False,
            },
        ),
        forbid_changes("market_change"),
        forbid_changes("market_repeats"),
    ]
