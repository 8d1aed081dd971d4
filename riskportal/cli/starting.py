"""Starts Django with no more work than the command needs."""

import gc
from importlib import import_module

from django.apps import AppConfig, apps
from django.conf import settings
from django.core.management import BaseCommand, ManagementUtility

# Libraries that only the portal and the API use, and that are slow to import.
OF_THE_WEB = ("axes", "django_filters", "django_htmx", "drf_spectacular", "rest_framework")


class Utility(ManagementUtility):
    def fetch_command(self, subcommand: str) -> BaseCommand:
        """Loads the command, and then lets the garbage collector work on whatever comes after."""
        command = super().fetch_command(subcommand)
        gc.freeze()
        gc.set_threshold(20_000)  # collecting as often as Python likes took a third of `migrate`
        gc.enable()
        return command


class _WithoutModels(AppConfig):
    """An app whose models are loaded only if some module imports them."""

    def import_models(self) -> None:
        assert self.apps is not None
        self.models = self.apps.all_models[self.label]


def set_up_without_models() -> None:
    """For a command that has no database. Django's own `setup` then finds nothing left to load."""
    names = [name for name in settings.INSTALLED_APPS if not name.startswith(OF_THE_WEB)]
    apps.populate([_WithoutModels(name, import_module(name)) for name in names])
