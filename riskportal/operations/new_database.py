"""Gives an empty SQLite database its tables as the last migration leaves them.

Migrating step by step takes several times as long, since SQLite rebuilds a table for most changes.
The steps that change rows are left out, as there are none. So no migration may add a first row.
"""

from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from riskportal.accounts.immutability import TriggerStep


def create_if_empty() -> bool:
    """Creates the tables and triggers, and records every migration, all in one transaction."""
    if connection.vendor != "sqlite" or connection.introspection.table_names():
        return False
    executor = MigrationExecutor(connection)
    plan = executor.migration_plan(executor.loader.graph.leaf_nodes())
    final = executor.loader.project_state().apps
    with connection.schema_editor() as editor:
        for model in final.get_models():
            editor.create_model(model)
        for migration, _is_backwards in plan:
            for step in migration.operations:
                if isinstance(step, TriggerStep):
                    step.code(final, editor)
            executor.record_migration(migration)
    return True
