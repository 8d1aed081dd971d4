from django.apps import AppConfig
from django.core import checks


class EventsConfig(AppConfig):
    name = "riskportal.events"

    def ready(self) -> None:
        from riskportal.events.hosts import check_settings

        checks.register(check_settings, "settings")
