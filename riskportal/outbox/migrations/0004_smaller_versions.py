from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("outbox", "0003_outcomes"),
    ]

    operations = [
        migrations.AddField(
            model_name="mail",
            name="if_too_large",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="mail",
            name="left_out",
            field=models.JSONField(default=list),
        ),
    ]
