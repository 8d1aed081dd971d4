import uuid

import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Portfolio",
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
                (
                    "name",
                    models.CharField(
                        max_length=120,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\x7f]", "Write it on one line.", inverse_match=True
                            )
                        ],
                        verbose_name="Name",
                    ),
                ),
                (
                    "description",
                    models.TextField(blank=True, max_length=1000, verbose_name="Description"),
                ),
                (
                    "currency",
                    models.CharField(
                        help_text="Three letters, such as PEN. For the results, and for rows that name none.",
                        max_length=3,
                        validators=[
                            django.core.validators.RegexValidator(
                                "^[A-Z]{3}\\Z", "Write a three-letter code, such as USD."
                            )
                        ],
                        verbose_name="Currency",
                    ),
                ),
                (
                    "asset_class",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("corporate", "Corporate"),
                            ("sovereign", "Sovereign"),
                            ("bank", "Bank"),
                            ("residential_mortgage", "Residential mortgage"),
                            ("qrre", "Qualifying revolving retail"),
                            ("other_retail", "Other retail"),
                        ],
                        help_text="For loans whose row gives none. A class is never assumed.",
                        max_length=30,
                        verbose_name="Asset class",
                    ),
                ),
                (
                    "language",
                    models.CharField(
                        choices=[("es", "Español"), ("en", "English")],
                        max_length=2,
                        verbose_name="Language of the reports",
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
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Recipient",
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
                ("email", models.EmailField(max_length=254)),
                (
                    "kind",
                    models.CharField(
                        choices=[("internal", "Internal"), ("outside", "Outside")],
                        default="internal",
                        max_length=10,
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
                (
                    "portfolio",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="recipients",
                        to="portfolios.portfolio",
                    ),
                ),
            ],
            options={
                "ordering": ["email"],
            },
        ),
        migrations.CreateModel(
            name="Snapshot",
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
                ("version", models.PositiveIntegerField()),
                ("format_version", models.PositiveSmallIntegerField(default=1)),
                ("currency", models.CharField(max_length=3)),
                ("file_name", models.CharField(blank=True, max_length=255)),
                ("source_hash", models.CharField(max_length=64)),
                ("positions_path", models.CharField(max_length=255)),
                ("positions_hash", models.CharField(max_length=64)),
                ("rejected_path", models.CharField(max_length=255)),
                ("rejected_hash", models.CharField(max_length=64)),
                ("rows_used", models.PositiveIntegerField()),
                ("rows_rejected", models.PositiveIntegerField()),
                ("totals", models.JSONField()),
                ("options", models.JSONField()),
                ("columns", models.JSONField()),
                ("units", models.JSONField()),
                ("stored_warnings", models.JSONField()),
                ("stored_exclusions", models.JSONField()),
                ("created_by", models.CharField(blank=True, max_length=254)),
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
                    "portfolio",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="snapshots",
                        to="portfolios.portfolio",
                    ),
                ),
            ],
            options={
                "ordering": ["-as_of", "-version", "id"],
            },
        ),
        migrations.AddConstraint(
            model_name="portfolio",
            constraint=models.UniqueConstraint(
                fields=("institution", "name"), name="one_portfolio_name"
            ),
        ),
        migrations.AddConstraint(
            model_name="recipient",
            constraint=models.UniqueConstraint(fields=("portfolio", "email"), name="one_address"),
        ),
        migrations.AddConstraint(
            model_name="snapshot",
            constraint=models.UniqueConstraint(
                fields=("portfolio", "as_of", "version"), name="one_version"
            ),
        ),
    ]
