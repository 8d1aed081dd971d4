from django.apps import AppConfig
from django.core import checks


class SignOn(AppConfig):
    name = "riskportal.sign_on"

    def ready(self) -> None:
        from riskportal.sign_on.checks import check_provider, check_settings

        checks.register(check_settings, "settings")
        checks.register(check_provider, deploy=True)
