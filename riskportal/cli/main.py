"""The entry point. It is Django's own, with hyphens allowed in command names."""

import gc
import importlib
import io
import os
import sys

from riskportal import __version__


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
    # Kernels bring their own threads, and a second pool under each would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # cron's locale may have no room for “Minería”
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    arguments = sys.argv[1:]
    if arguments in (["--version"], ["version"]):
        print(__version__)
        return
    if arguments and not arguments[0].startswith("-"):
        arguments[0] = arguments[0].replace("-", "_")

    _load_libraries()
    from django.core.management import execute_from_command_line

    from riskportal.infra import full_disk

    full_disk.prepare_process()
    execute_from_command_line(["riskportal", *arguments])


def _load_libraries() -> None:
    """Imports the large libraries, and freezes them so that the garbage collector skips them.

    Walking them took a third of a short command, and collecting as often as Python likes took a
    third of `migrate`.
    """
    gc.disable()
    for name in "riskportal.analyses", "django.db.models", "kombu.transport.sqlalchemy":
        importlib.import_module(name)
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()
