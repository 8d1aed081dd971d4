from django.db import migrations, models

from riskportal.market.immutability import allow_only_superseding


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0006_audit_search"),
        ("market", "0006_uploads"),
    ]

    operations = [
        migrations.AddField(
            model_name="profile",
            name="quote_recovery",
            field=models.FloatField(null=True),
        ),
        migrations.AddField(
            model_name="quote",
            name="compounding",
            field=models.TextField(blank=True, default=""),
        ),
        migrations.AddField(
            model_name="quote",
            name="coupon_bp",
            field=models.FloatField(null=True),
        ),
        migrations.AddField(
            model_name="quote",
            name="upfront",
            field=models.FloatField(null=True),
        ),
        migrations.AddField(
            model_name="riskfreerate",
            name="compounding",
            field=models.TextField(blank=True, default=""),
        ),
        migrations.AddIndex(
            model_name="quote",
            index=models.Index(
                condition=models.Q(
                    ("coupon_bp__isnull", False), ("compounding__gt", ""), _connector="OR"
                ),
                fields=["institution"],
                name="quotes_with_terms",
            ),
        ),
        *map(allow_only_superseding, ("Profile", "Quote", "RiskFreeRate")),
    ]
