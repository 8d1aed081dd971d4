from typing import Any

from django.core.management.commands import migrate

from riskportal.cli.installation import prepare_data_dir


class Command(migrate.Command):
    def execute(self, *args: Any, **options: Any) -> str | None:
        prepare_data_dir()
        return super().execute(*args, **options)
