from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("outbox", "0002_production"),
    ]

    operations = [
        migrations.AddField(
            model_name="mail",
            name="is_with_server",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="mail",
            name="went_to_file",
            field=models.BooleanField(null=True),
        ),
        migrations.AlterField(
            model_name="mail",
            name="state",
            field=models.CharField(
                choices=[
                    ("pending", "Waiting to be sent"),
                    ("sent", "Sent"),
                    ("refused", "Address refused"),
                    ("cancelled", "Cancelled"),
                ],
                default="pending",
                max_length=10,
            ),
        ),
    ]
