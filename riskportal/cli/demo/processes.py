"""The web server, both workers and beat, started and stopped together."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Self, TypeVar

import requests
from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management.base import CommandError
from django.utils.translation import gettext as _

HOST = "127.0.0.1"
SECONDS_TO_STOP = 5
SECONDS_FOR_WEB_TO_STOP = 15  # by then Gunicorn has killed its own child, which we cannot
Found = TypeVar("Found")


def take_port(asked: int | None, preferred: int | None) -> socket.socket:
    """Listens at once, so that no other server can take the port and answer in the demo's place."""
    for port in [preferred or 0, 0] if asked is None else [asked]:
        try:
            return socket.create_server((HOST, port))
        except (OSError, OverflowError):
            continue
    raise ValidationError(_("Port %(port)s is not free. Choose another.") % {"port": asked})


class Processes:
    def __init__(self, listener: socket.socket) -> None:
        self._listener = listener
        self.address = f"http://{HOST}:{listener.getsockname()[1]}"
        self.http = requests.Session()
        self.http.trust_env = False  # loopback needs no proxy
        # Only Linux ends a killed worker's children. A solo worker has none, and so no lanes.
        pool = "--pool=prefork" if sys.platform == "linux" else "--pool=solo"
        self._commands = {
            "web": ["serve", f"--bind=fd://{listener.fileno()}", "--processes=1"],
            "compute": ["worker", "compute", pool],
            "light": ["worker", "light", pool],
            "beat": ["beat"],
        }
        self._logs = settings.DATA_DIR / "logs"
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Self:
        self._logs.mkdir(exist_ok=True)
        try:
            self._start("web", "compute")
            self._listener.close()  # or requests would wait on it if the web server stopped
        except BaseException:
            self.__exit__()
            raise
        return self

    def _start(self, *names: str) -> None:
        for name in (each for each in names if each not in self._running):
            with (self._logs / f"{name}.log").open("ab") as log:
                self._running[name] = subprocess.Popen(
                    [sys.executable, "-m", "riskportal", *self._commands[name]],
                    env={**os.environ, "RISKPORTAL_BASE_URL": self.address},
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=[self._listener.fileno()] if name == "web" else [],
                )

    def __exit__(self, *error: object) -> None:
        for stop in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            signal.signal(stop, signal.SIG_IGN)  # a second Ctrl-C must not leave any behind
        self.http.close()
        for name, process in self._running.items():
            # Gunicorn's quick stop is SIGINT; it would wait on a browser's idle connections.
            process.send_signal(signal.SIGINT if name == "web" else signal.SIGTERM)
        asked = time.monotonic()
        for name, process in reversed(self._running.items()):
            seconds = SECONDS_FOR_WEB_TO_STOP if name == "web" else SECONDS_TO_STOP
            try:
                process.wait(max(0, asked + seconds - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()  # its job is in the ledger, and resumes at the next start
                process.wait()

    def wait_until(self, look: Callable[[], Found | None], seconds: float = 300) -> Found:
        # Not before, or the light worker would check a portfolio after each month that is loaded.
        self._start("light", "beat")
        deadline = time.monotonic() + seconds
        while not (found := look()):
            self.pause(is_late=time.monotonic() > deadline)
        return found

    def pause(self, *, is_late: bool = False) -> None:
        """Waits a moment, and raises if a process has stopped."""
        time.sleep(0.2)
        if is_late or any(process.poll() is not None for process in self._running.values()):
            message = _("The service stopped or does not answer. Its logs are in %(folder)s.")
            raise CommandError(message % {"folder": self._logs})

    def answers(self) -> bool:
        try:
            return self.http.get(f"{self.address}/sign-in/", timeout=30).ok
        except requests.RequestException:
            return False
