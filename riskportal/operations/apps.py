from django.apps import AppConfig
from django.core import checks


class Operations(AppConfig):
    name = "riskportal.operations"

    def ready(self) -> None:
        from riskportal.operations.checks import check_number_format, check_production

        checks.register(check_number_format)
        checks.register(check_production)
