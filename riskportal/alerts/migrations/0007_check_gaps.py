from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("alerts", "0006_early_warnings"),
    ]

    operations = [
        migrations.AddField(
            model_name="lastcheck",
            name="stored_gaps",
            field=models.JSONField(default=list),
        ),
    ]
