from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0011_encrypt_second_factors"),
    ]

    operations = [
        migrations.AddField(
            model_name="apitoken",
            name="administers",
            field=models.BooleanField(default=False),
        ),
    ]
