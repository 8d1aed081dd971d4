import os
import shutil
import tempfile
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser
from django.core.wsgi import get_wsgi_application
from django.utils import translation
from django.utils.translation import gettext_lazy as _
from gunicorn.app.base import BaseApplication

from riskportal.cli import base, preloading
from riskportal.infra import memory
from riskportal.operations import metrics

LOGS = ("error", "access")  # the second has whole paths, and is dropped
MEMORY = "/dev/shm"


class Server(BaseApplication):
    def __init__(self, **configuration: Any) -> None:
        self.configuration = configuration
        super().__init__()

    def load_config(self) -> None:
        for name, value in self.configuration.items():
            if name in self.cfg.settings:
                self.cfg.set(name, value)

    def load(self) -> Any:
        translation.deactivate()
        application = get_wsgi_application()
        preloading.for_web()
        return application


class Command(base.Command):
    summary = _("Serve the portal and the API.")
    is_server = True
    requires_system_checks = "__all__"

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--bind", default="127.0.0.1:8000", metavar="HOST:PORT")
        parser.add_argument("--processes", type=int, default=2)

    def handle(self, *args: Any, **options: Any) -> None:
        memory.share_one_heap()
        # Metrics are mapped files. On a full disk, a write to one would kill its process.
        place = MEMORY if os.access(MEMORY, os.W_OK) else None
        metrics.share_through(folder := tempfile.mkdtemp(prefix="riskportal-", dir=place))
        own = {f"gunicorn.{name}": {"level": "INFO", "propagate": name == "error"} for name in LOGS}
        Server(
            bind=options["bind"],
            workers=options["processes"],
            preload_app=True,
            threads=8,
            worker_tmp_dir=place,
            timeout=300,
            graceful_timeout=10,
            control_socket_disable=True,
            logconfig_dict=settings.LOGGING | {"loggers": settings.LOGGING["loggers"] | own},
            on_exit=lambda server: shutil.rmtree(folder, ignore_errors=True),
        ).run()
