from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("portfolios", "0009_corrections"),
    ]

    operations = [
        migrations.AddField(
            model_name="portfolio",
            name="cds_method",
            field=models.CharField(
                choices=[
                    ("spread", "Spread formula"),
                    ("bootstrap", "Hazard bootstrap"),
                    ("isda", "ISDA standard model"),
                ],
                default="spread",
                help_text="For bonds: how quotes become PDs in its alerts, watchlist, runs and reports. The ISDA model is the one that terminals use.",
                max_length=10,
                verbose_name="Method for market PDs",
            ),
        ),
    ]
