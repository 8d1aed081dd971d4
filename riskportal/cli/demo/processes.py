"""The web server, both workers and beat, started and stopped together."""

import multiprocessing
import os
import signal
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import forkserver
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Self, TypeVar

import requests
from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management.base import CommandError
from django.utils.translation import gettext as _

from riskportal.cli.main import main

HOST = "127.0.0.1"
STOPS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
SECONDS_TO_STOP = 5
SECONDS_FOR_WEB_TO_STOP = 15  # by then Gunicorn has killed its own child, which we cannot
Found = TypeVar("Found")
_FORKS = multiprocessing.get_context("forkserver")


def take_port(asked: int | None, preferred: int | None) -> socket.socket:
    """Listens at once, so that no other server can take the port and answer in the demo's place."""
    for port in [preferred or 0, 0] if asked is None else [asked]:
        try:
            return socket.create_server((HOST, port))
        except (OSError, OverflowError):
            continue
    raise ValidationError(_("Port %(port)s is not free. Choose another.") % {"port": asked})


def _serve(arguments: list[str], log: Path, listener: socket.socket | None) -> None:
    """Runs one server's command in a process that has just been forked."""
    for stop in STOPS:
        signal.signal(stop, signal.SIG_DFL)  # the fork server ignores them
    with log.open("ab") as file:
        for stream in sys.stdout, sys.stderr:
            os.dup2(file.fileno(), stream.fileno())
    sys.argv[1:] = [*arguments, f"--bind=fd://{listener.detach()}"] if listener else arguments
    main()


class Processes:
    """They are forked from one process, which imports the libraries while the demo goes on."""

    def __init__(self, listener: socket.socket) -> None:
        self._listener = listener
        self.address = f"http://{HOST}:{listener.getsockname()[1]}"
        self.http = requests.Session()
        self.http.trust_env = False  # loopback needs no proxy
        # Only Linux ends a killed worker's children. A solo worker has none, and so no lanes.
        pool = "--pool=prefork" if sys.platform == "linux" else "--pool=solo"
        self._commands = {
            "web": ["serve", "--processes=1"],
            "compute": ["worker", "compute", pool],
            "light": ["worker", "light", pool],
            "beat": ["beat"],
        }
        self._logs = settings.DATA_DIR / "logs"
        self._running: dict[str, BaseProcess] = {}

    def __enter__(self) -> Self:
        self._logs.mkdir(exist_ok=True)
        settings.BASE_URL = os.environ["RISKPORTAL_BASE_URL"] = self.address
        _FORKS.set_forkserver_preload(["riskportal.cli.demo.fork_server"])
        # It inherits this. It must outlive the servers, to tell us that they have ended.
        usual = {stop: signal.signal(stop, signal.SIG_IGN) for stop in STOPS}
        forkserver.ensure_running()
        for stop, handler in usual.items():
            signal.signal(stop, handler)
        return self

    def start(self, *names: str) -> None:
        """Starts these, unless they are running. The database must be ready."""
        for name in (each for each in names if each not in self._running):
            listener = self._listener if name == "web" else None
            given = self._commands[name], self._logs / f"{name}.log", listener
            process = _FORKS.Process(target=_serve, args=given)
            process.start()
            self._running[name] = process
            if listener:
                listener.close()  # or requests would wait on it if the web server stopped

    def start_all(self) -> None:
        """Starts those that are not running, and waits until the portal answers."""
        self.start(*self._commands)
        self.wait_until(self._answers)

    def __exit__(self, *error: object) -> None:
        for stop in STOPS:
            signal.signal(stop, signal.SIG_IGN)  # a second Ctrl-C must not leave any behind
        self.http.close()
        for name, process in self._running.items():
            # Gunicorn's quick stop is SIGINT; it would wait on a browser's idle connections.
            if process.pid and process.is_alive():
                with suppress(ProcessLookupError):
                    os.kill(process.pid, signal.SIGINT if name == "web" else signal.SIGTERM)
        asked = time.monotonic()
        for name, process in reversed(self._running.items()):
            seconds = SECONDS_FOR_WEB_TO_STOP if name == "web" else SECONDS_TO_STOP
            process.join(max(0, asked + seconds - time.monotonic()))
            process.kill()  # if it is still there: its job is in the ledger, and resumes next time
            process.join()

    def wait_until(self, look: Callable[[], Found | None], seconds: float = 300) -> Found:
        deadline = time.monotonic() + seconds
        while not (found := look()):
            self.pause(is_late=time.monotonic() > deadline)
        return found

    def pause(self, *, is_late: bool = False) -> None:
        """Waits a moment, and raises if a process has stopped."""
        time.sleep(0.2)
        if is_late or not all(process.is_alive() for process in self._running.values()):
            message = _("The service stopped or does not answer. Its logs are in %(folder)s.")
            raise CommandError(message % {"folder": self._logs})

    def _answers(self) -> bool:
        try:
            return self.http.get(f"{self.address}/sign-in/", timeout=30).ok
        except requests.RequestException:
            return False
