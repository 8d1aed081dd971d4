from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("portfolios", "0005_month_end")]

    # Those who are listed already have always had the workbook, and keep it.
    operations = [
        migrations.AddField("recipient", "workbook", models.BooleanField(default=True)),
        migrations.AlterField("recipient", "workbook", models.BooleanField(default=False)),
    ]
