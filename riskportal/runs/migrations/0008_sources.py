from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("portfolios", "0008_erasures"),
        ("runs", "0007_departures"),
    ]

    operations = [
        migrations.AddField(
            model_name="run",
            name="sources",
            field=models.ManyToManyField(related_name="read_by", to="portfolios.snapshot"),
        ),
    ]
