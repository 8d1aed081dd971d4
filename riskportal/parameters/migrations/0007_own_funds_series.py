from django.db import migrations, models

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0005_names_and_formats"),
        ("parameters", "0006_unchangeable_month_end"),
    ]

    operations = [
        migrations.AlterModelOptions(
            name="setting",
            options={"ordering": ["-date", "kind", "series", "-version"]},
        ),
        migrations.RemoveConstraint(
            model_name="setting",
            name="one_setting_version",
        ),
        migrations.AddField(
            model_name="setting",
            name="series",
            field=models.PositiveIntegerField(default=0),
        ),
        migrations.AddConstraint(
            model_name="setting",
            constraint=models.UniqueConstraint(
                fields=("institution", "kind", "date", "series", "version"),
                name="one_setting_version",
            ),
        ),
        forbid_changes("parameters_setting"),
    ]
