"""A migration step that makes the database itself refuse to change a table's rows.

SQLite drops a table's triggers whenever a migration rebuilds it: repeat this step after one.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from django.apps.registry import Apps
from django.db import connection, migrations, transaction
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.migrations.state import ProjectState
from django.db.models import Model

_POSTGRESQL_FUNCTION = """
CREATE OR REPLACE FUNCTION riskportal_refuse_change() RETURNS trigger AS $$
BEGIN
    IF TG_OP = 'UPDATE' AND position(
        ' ' || TG_TABLE_NAME || ' ' IN coalesce(current_setting('riskportal.erasing', true), '')
    ) > 0 THEN
        RETURN NEW;
    END IF;
    RAISE integrity_constraint_violation USING MESSAGE = 'These rows never change.';
END $$ LANGUAGE plpgsql
"""


class TriggerStep(migrations.RunPython):
    """A step whose code reads at most one model's own columns.

    A plain `RunPython` first builds every model again, so that its code can follow relations.
    """

    def database_forwards(
        self,
        app_label: str,
        schema_editor: BaseDatabaseSchemaEditor,
        from_state: ProjectState,
        to_state: ProjectState,
    ) -> None:
        self.code(from_state.apps, schema_editor)


def forbid_changes(table: str, when: str = "1 = 1") -> migrations.RunPython:
    triggers = {verb: f"{table}_no_{verb.lower()}" for verb in ("UPDATE", "DELETE")}

    def allow(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
        on_table = f" ON {table}" if editor.connection.vendor == "postgresql" else ""
        for name in triggers.values():
            editor.execute(f"DROP TRIGGER IF EXISTS {name}{on_table}")

    def forbid(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
        allow(apps, editor)
        body = "BEGIN SELECT RAISE(ABORT, 'These rows never change.'); END"
        if editor.connection.vendor == "postgresql":
            editor.execute(_POSTGRESQL_FUNCTION)
            body = "EXECUTE FUNCTION riskportal_refuse_change()"
        for verb, name in triggers.items():
            editor.execute(
                f"CREATE TRIGGER {name} BEFORE {verb} ON {table} FOR EACH ROW WHEN ({when}) {body}"
            )

    return TriggerStep(forbid, allow)


@contextmanager
def updates_allowed(*models: type[Model]) -> Iterator[None]:
    """Lets this one transaction update these tables' rows, for an erasure. Deleting stays refused.

    No other connection ever finds the tables unguarded: PostgreSQL's setting is the transaction's
    own, and SQLite's triggers are back before the commit, or with the rollback.
    """
    tables = [model._meta.db_table for model in models]
    with transaction.atomic(), connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            setting = "SELECT set_config('riskportal.erasing', %s, true)"
            cursor.execute(setting, [f" {' '.join(tables)} "])
            yield
            cursor.execute(setting, [""])
            return
        cursor.execute("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'")
        names = {f"{table}_no_update" for table in tables}
        triggers = {name: sql for name, sql in cursor.fetchall() if name in names}
        for name in triggers:
            cursor.execute(f"DROP TRIGGER {name}")
        yield
        for sql in triggers.values():
            cursor.execute(sql)
