from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("alerts", "0004_earlier_alerts"),
    ]

    operations = [
        migrations.AddField(
            model_name="alert",
            name="market_move",
            field=models.JSONField(default=dict),
        ),
        migrations.AddField(
            model_name="lastcheck",
            name="pricing",
            field=models.JSONField(default=dict),
        ),
        migrations.AddField(
            model_name="valuation",
            name="cds_method",
            field=models.CharField(default="spread", max_length=10),
        ),
        migrations.AlterField(
            model_name="alert",
            name="end_reason",
            field=models.CharField(
                blank=True,
                choices=[
                    ("recovered", "Resolved"),
                    ("worsened", "Raised again"),
                    ("retracted", "Retracted: data corrected"),
                    ("terms_changed", "Closed: rule, currency or method changed"),
                    ("rule_stopped", "Closed: rule paused or deleted"),
                    ("archived", "Closed: portfolio archived"),
                ],
                default="",
                max_length=15,
            ),
        ),
    ]
