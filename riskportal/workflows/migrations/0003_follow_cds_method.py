from django.apps.registry import Apps
from django.db import migrations


def follow_the_portfolio(apps: Apps, _editor: object) -> None:
    """Earlier schedules spell out the default method, which would outlast a portfolio's change."""
    for schedule in apps.get_model("workflows", "Schedule").objects.all():
        for run in schedule.runs:
            parameters = run.get("parameters", {})
            if run["model"] == "issuer-risk" and parameters.get("method") == "spread":
                del parameters["method"]
                schedule.save(update_fields=["runs"])


class Migration(migrations.Migration):
    dependencies = [("workflows", "0002_last_report")]
    operations = [migrations.RunPython(follow_the_portfolio, migrations.RunPython.noop)]
