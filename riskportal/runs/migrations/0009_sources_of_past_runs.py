import json
import re

from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

ID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def fill(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    """A run rests on each snapshot that its record names, and on those of a run that it names."""
    runs, snapshots = apps.get_model("runs", "Run"), apps.get_model("portfolios", "Snapshot")
    rests_on = {str(pk): {str(pk)} for pk in snapshots.objects.values_list("pk", flat=True)}
    records = runs.objects.order_by("created_at")
    links = []
    for pk, *record in records.values_list(
        "pk", "snapshot", "parts", "parameters", "frozen_inputs"
    ):
        named = ID.findall(json.dumps(record, default=str))
        rests_on[str(pk)] = {source for each in named for source in rests_on.get(each, ())}
        links += [runs.sources.through(run_id=pk, snapshot_id=each) for each in rests_on[str(pk)]]
    runs.sources.through.objects.bulk_create(links, batch_size=500, ignore_conflicts=True)


class Migration(migrations.Migration):
    dependencies = [("runs", "0008_sources")]
    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
