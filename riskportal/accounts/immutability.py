"""A migration step that makes the database itself refuse to change a table's rows.

SQLite drops a table's triggers whenever a migration rebuilds it: repeat this step after one.
"""

from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

_POSTGRESQL_FUNCTION = """
CREATE OR REPLACE FUNCTION riskportal_refuse_change() RETURNS trigger AS $$
BEGIN
    RAISE integrity_constraint_violation USING MESSAGE = 'These rows never change.';
END $$ LANGUAGE plpgsql
"""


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

    return migrations.RunPython(forbid, allow)
