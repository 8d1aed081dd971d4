import uuid

import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0006_audit_search"),
        ("portfolios", "0010_cds_method"),
    ]

    operations = [
        migrations.CreateModel(
            name="Breach",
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
                ("group", models.TextField(blank=True)),
                ("opened_on", models.DateField()),
                ("as_of", models.DateField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("red", "Red"),
                            ("amber", "Amber"),
                            ("unknown", "Not measured"),
                            ("within", "Within"),
                        ],
                        max_length=10,
                    ),
                ),
                ("value", models.FloatField()),
                ("amber", models.FloatField(null=True)),
                ("red", models.FloatField()),
                ("excess", models.FloatField(null=True)),
                ("currency", models.CharField(max_length=3)),
                ("is_unmeasured", models.BooleanField(default=False)),
                ("ended_on", models.DateField(null=True)),
                (
                    "ending",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("back_within", "The figure came back within the limit"),
                            ("group_gone", "The group no longer has this figure"),
                            ("limit_changed", "The limit was changed"),
                            ("limit_withdrawn", "The limit was withdrawn"),
                            ("corrected", "The figures behind it were corrected or withdrawn"),
                            ("merged", "It turned out to be part of another breach"),
                            ("archived", "The portfolio was archived"),
                        ],
                        max_length=20,
                    ),
                ),
                ("is_retracted", models.BooleanField(default=False)),
                ("owner", models.CharField(blank=True, max_length=254)),
                ("is_explained", models.BooleanField(default=False)),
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
                        related_name="breaches",
                        to="portfolios.portfolio",
                    ),
                ),
            ],
            options={
                "ordering": ["-opened_on", "-created_at", "id"],
            },
        ),
        migrations.CreateModel(
            name="BreachComment",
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
                ("text", models.TextField(max_length=2000)),
                ("created_by", models.CharField(blank=True, max_length=254)),
                (
                    "breach",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="comments",
                        to="limits.breach",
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
                "ordering": ["created_at", "id"],
            },
        ),
        migrations.CreateModel(
            name="Limit",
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
                ("figure", models.CharField(max_length=60)),
                (
                    "by",
                    models.CharField(
                        blank=True,
                        max_length=200,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\x7f]", "Write it on one line.", inverse_match=True
                            )
                        ],
                    ),
                ),
                (
                    "group",
                    models.CharField(
                        blank=True,
                        max_length=200,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\x7f]", "Write it on one line.", inverse_match=True
                            )
                        ],
                    ),
                ),
                ("largest", models.PositiveSmallIntegerField(default=1)),
                ("basis", models.CharField(blank=True, max_length=10)),
                ("is_ceiling", models.BooleanField(default=True)),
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
                        related_name="limits",
                        to="portfolios.portfolio",
                    ),
                ),
            ],
            options={
                "ordering": ["created_at", "id"],
            },
        ),
        migrations.AddField(
            model_name="breach",
            name="limit",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="breaches",
                to="limits.limit",
            ),
        ),
        migrations.CreateModel(
            name="LimitVersion",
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
                ("version", models.PositiveIntegerField()),
                ("withdrawn", models.BooleanField(default=False)),
                ("created_by", models.CharField(blank=True, max_length=254)),
                ("date", models.DateField()),
                ("amber", models.FloatField(blank=True, null=True)),
                ("red", models.FloatField(blank=True, null=True)),
                ("currency", models.CharField(blank=True, max_length=3)),
                ("owner", models.CharField(blank=True, max_length=254)),
                (
                    "reason",
                    models.CharField(
                        blank=True,
                        max_length=300,
                        validators=[
                            django.core.validators.RegexValidator(
                                "[\\x00-\\x1f\\x7f]", "Write it on one line.", inverse_match=True
                            )
                        ],
                    ),
                ),
                ("is_from_month_end", models.BooleanField(default=False)),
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
                    "limit",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="versions",
                        to="limits.limit",
                    ),
                ),
            ],
            options={
                "ordering": ["-date", "-version"],
            },
        ),
        migrations.CreateModel(
            name="Measurement",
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
                ("stamp", models.CharField(blank=True, max_length=64)),
                ("content", models.JSONField()),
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
                    "limit",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="measurements",
                        to="limits.limit",
                    ),
                ),
                (
                    "snapshot",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="portfolios.snapshot",
                    ),
                ),
            ],
            options={
                "ordering": ["as_of", "id"],
            },
        ),
        migrations.AddConstraint(
            model_name="limit",
            constraint=models.UniqueConstraint(
                fields=("portfolio", "figure", "by", "group", "largest", "basis", "is_ceiling"),
                name="one_limit",
            ),
        ),
        migrations.AddIndex(
            model_name="breach",
            index=models.Index(fields=["institution", "ending"], name="open_breaches"),
        ),
        migrations.AddConstraint(
            model_name="limitversion",
            constraint=models.UniqueConstraint(
                fields=("limit", "version"), name="one_limit_version"
            ),
        ),
        migrations.AddConstraint(
            model_name="limitversion",
            constraint=models.CheckConstraint(
                condition=models.Q(("withdrawn", True), ("red__isnull", False), _connector="OR"),
                name="has_red",
            ),
        ),
        migrations.AddConstraint(
            model_name="measurement",
            constraint=models.UniqueConstraint(fields=("limit", "as_of"), name="one_measurement"),
        ),
    ]
