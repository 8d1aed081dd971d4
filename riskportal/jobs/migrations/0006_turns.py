from typing import Any

from django.db import migrations, models


def take_unfinished_work_for_long(apps: Any, schema_editor: Any) -> None:
    """Its size is not known, and a large job must not get into the short lane."""
    jobs = apps.get_model("jobs", "Job").objects.using(schema_editor.connection.alias)
    jobs.filter(queue="compute", state__in=("queued", "running")).update(is_long=True)


class Migration(migrations.Migration):
    dependencies = [("jobs", "0005_waits_for_storage")]

    operations = [
        migrations.RenameField("job", "published_at", "due_at"),
        migrations.AddField("job", "is_long", models.BooleanField(db_default=False, default=False)),
        migrations.AddField(
            "job", "can_wait", models.BooleanField(db_default=False, default=False)
        ),
        migrations.RunPython(take_unfinished_work_for_long, migrations.RunPython.noop),
    ]
