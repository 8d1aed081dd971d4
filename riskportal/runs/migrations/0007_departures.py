from django.db import migrations, models

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [("runs", "0006_unchangeable_month_end")]
    operations = [
        migrations.AddField("run", "departures", models.JSONField(null=True)),
        forbid_changes("runs_run", when="OLD.stored_result IS NOT NULL"),
    ]
