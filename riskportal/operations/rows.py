"""The database's rows as JSON lines, under the models of the release that wrote them.

So a backup opens in any later release, and on either kind of database.
"""

import datetime
import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from django.apps.registry import Apps
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.models import JSONField, Model

# Sessions and failed sign-ins are not worth keeping, and Django makes the others itself.
# The overview and prepared answers are caches. The encryption key is settled on restoring.
_LEFT_OUT = ("sessions", "axes", "contenttypes", "auth", "overview", "prepared", "infra")
_BATCH = 500

Migration = tuple[str, str]


def applied_migrations() -> list[Migration]:
    applied = MigrationExecutor(connection).loader.applied_migrations
    return sorted(key for key in applied if key[0] not in _LEFT_OUT)


def models_at(migrations: list[Migration]) -> dict[str, type[Model]]:
    """Returns the models as they were after these migrations, by table."""
    apps: Apps = MigrationExecutor(connection).loader.project_state(migrations).apps
    found = apps.get_models(include_auto_created=True)
    kept = {each._meta.db_table: each for each in found if each._meta.app_label not in _LEFT_OUT}
    kept.pop("jobs_pulse", None)  # of the workers that are up now
    kept.pop("web_sentform", None)  # of sessions, which are left out
    return kept


def _plain(value: object) -> str:
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def lines_of(model: type[Model]) -> Iterator[bytes]:
    names = [each.attname for each in model._meta.concrete_fields]
    for row in model._base_manager.order_by("pk").values(*names).iterator(_BATCH):
        yield json.dumps(row, default=_plain).encode() + b"\n"


def insert(model: type[Model], lines: Iterable[bytes]) -> None:
    fields = {each.attname: each for each in model._meta.concrete_fields}
    for each in fields.values():
        each.auto_now = each.auto_now_add = False  # type: ignore[attr-defined]

    def instance(line: bytes) -> Model:
        row: dict[str, Any] = json.loads(line)
        for name, value in row.items():
            if value is not None and not isinstance(fields[name], JSONField):
                row[name] = fields[name].to_python(value)
        return model(**row)

    instances = map(instance, lines)
    while batch := list(islice(instances, _BATCH)):
        model._base_manager.bulk_create(batch)
