from typing import Any

from django.core.management.commands import migrate

from riskportal.cli.installation import prepare_data_dir
from riskportal.operations.checks import check_production


class Command(migrate.Command):
    def execute(self, *args: Any, **options: Any) -> str | None:
        if not check_production():  # otherwise the checks are about to refuse
            prepare_data_dir()
        return super().execute(*args, **options)
