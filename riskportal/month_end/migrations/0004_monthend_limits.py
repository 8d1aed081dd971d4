from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("month_end", "0003_joint_reports"),
    ]

    operations = [
        migrations.AddField(
            model_name="monthend",
            name="limits",
            field=models.JSONField(null=True),
        ),
    ]
