from typing import Any

from django.utils.translation import gettext_lazy as _
from drf_spectacular.generators import SchemaGenerator

from riskportal.cli import base


class Command(base.Command):
    summary = _("Print the API's OpenAPI document as JSON. It needs no installation.")
    requires_migrations_checks = False
    requires_system_checks = ()

    def handle(self, *args: Any, **options: Any) -> None:
        self.print_json(SchemaGenerator().get_schema(public=True))
