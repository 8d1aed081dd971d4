"""Starts Django with no more work than the command needs."""

import gc
from importlib import import_module
from typing import Any

from django.apps import AppConfig, apps
from django.conf import settings
from django.core.management import BaseCommand, ManagementUtility, get_commands
from django.utils import translation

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

    def main_help_text(self, commands_only: bool = False) -> str:
        """Lists Riskportal's commands with what they do. Django's own still run, unlisted."""
        if commands_only or self.settings_exception:
            return super().main_help_text(commands_only)
        own = sorted(name for name, app in get_commands().items() if app.startswith("riskportal"))
        commands: dict[str, Any] = {name: self.fetch_command(name) for name in own}
        with translation.override(import_module("riskportal.cli.base").terminal_language()):
            lines = [f"  {n.replace('_', '-'):20}{each.summary}" for n, each in commands.items()]
            heading = translation.gettext("For a command's options: riskportal COMMAND --help")
            return "\n".join([*lines, "", heading])


class _WithoutModels(AppConfig):
    """An app whose models are loaded only if some module imports them."""

    def import_models(self) -> None:
        assert self.apps is not None
        self.models = self.apps.all_models[self.label]


def set_up_without_models() -> None:
    """For a command that has no database. Django's own `setup` then finds nothing left to load."""
    names = [name for name in settings.INSTALLED_APPS if not name.startswith(OF_THE_WEB)]
    apps.populate([_WithoutModels(name, import_module(name)) for name in names])
