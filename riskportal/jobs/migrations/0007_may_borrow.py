from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("jobs", "0006_turns")]

    operations = [
        migrations.AddField(
            "job", "may_borrow", models.BooleanField(db_default=False, default=False)
        ),
    ]
