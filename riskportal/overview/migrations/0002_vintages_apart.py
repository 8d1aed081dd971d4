from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("overview", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="cachedmonth",
            name="vintages",
            field=models.JSONField(default=list),
        ),
    ]
