"""A migration step after which a row can be superseded, once, and nothing else.

Repeat it after a migration that adds a column, or that makes SQLite rebuild the table.
"""

from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

from riskportal.accounts.immutability import TriggerStep


def allow_only_superseding(model: str) -> migrations.RunPython:
    table = f"market_{model.lower()}"

    def allow(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
        on_table = f" ON {table}" if editor.connection.vendor == "postgresql" else ""
        for name in ("edit", "revival", "delete"):
            editor.execute(f"DROP TRIGGER IF EXISTS {table}_no_{name}{on_table}")

    def forbid(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
        allow(apps, editor)
        fields = apps.get_model("market", model)._meta.fields
        fixed = [editor.quote_name(each.column) for each in fields if each.name != "superseded"]
        body = "BEGIN SELECT RAISE(ABORT, 'These rows never change.'); END"
        if editor.connection.vendor == "postgresql":
            body = "EXECUTE FUNCTION riskportal_refuse_change()"
        for name, event, when in [
            ("edit", f"UPDATE OF {', '.join(fixed)}", "1 = 1"),
            ("revival", "UPDATE", "OLD.superseded_id IS NOT NULL"),
            ("delete", "DELETE", "1 = 1"),
        ]:
            editor.execute(
                f"CREATE TRIGGER {table}_no_{name} BEFORE {event} ON {table} "
                f"FOR EACH ROW WHEN ({when}) {body}"
            )

    return TriggerStep(forbid, allow)
