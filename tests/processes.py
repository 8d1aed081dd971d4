"""Child processes that a test starts, watches and always ends."""

import contextlib
import os
import random
import signal
import socket
import subprocess
import time

HOST = "127.0.0.1"
DEADLINE_SECONDS = 120  # far beyond what anything takes: it only turns a hang into a failure


def wait_until(look, what, seconds=DEADLINE_SECONDS):
    """The first true value that `look` returns."""
    start = time.monotonic()
    while not (found := look()):
        if (waited := time.monotonic() - start) > seconds:
            raise TimeoutError(f"Waited {seconds} s for {what}")
        time.sleep(0.1 if waited < 2 else 0.3)  # looking takes CPU from what is awaited
    return found


def free_port():
    """A free port below those that systems give to clients: it stays free in a restart."""
    for port in random.SystemRandom().sample(range(20_000, 32_000), 100):
        with contextlib.suppress(OSError), socket.create_server((HOST, port)):
            return port
    raise OSError("No free port")


def clean_environment(**variables):
    """This process's environment, less all that could lead the product to a real installation."""
    foreign = ("RISKPORTAL_", "DJANGO_", "CELERY_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    return kept | {name: str(value) for name, value in variables.items()}


class Process:
    """A child process. It leads its own group, so a signal reaches its children and no other."""

    def __init__(self, command, log, is_ready=None, stop_signal=signal.SIGTERM, **options):
        self.command = [str(word) for word in command]
        self.log = log
        self._is_ready = is_ready or (lambda: True)
        self._stop_signal = stop_signal
        self._options = options
        self._child = None

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *error):
        self.stop()

    @property
    def pid(self):
        return self._child.pid

    @property
    def is_running(self):
        return self._child is not None and self._child.poll() is None

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    def start(self):
        """Start it and wait until it is ready, unless it is running."""
        if self.is_running:
            return
        self.kill()
        with self.log.open("ab") as log:
            self._child = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **self._options,
            )
        self.wait_for(self._is_ready)

    def wait_for(self, look, seconds=DEADLINE_SECONDS):
        """Like `wait_until`, but fails at once, with the output, if the process ends."""

        def look_while_running():
            assert self.is_running, f"{self.log.stem} ended:\n{self.output}"
            return look()

        return wait_until(look_while_running, self.log.stem, seconds)

    def wait(self, seconds=DEADLINE_SECONDS):
        return self._child.wait(seconds)

    def signal_group(self, number):
        # macOS answers PermissionError for a group of which only zombies are left.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, number)

    def group(self):
        """Its own id, and those of its children."""
        listing = subprocess.check_output(["ps", "-A", "-o", "pid=", "-o", "pgid="], text=True)
        pairs = (map(int, line.split()) for line in listing.splitlines())
        return [pid for pid, leader in pairs if leader == self.pid]

    @contextlib.contextmanager
    def frozen(self):
        """Suspend it. Its sockets stay open and nothing answers, as on a host that hangs."""
        self.signal_group(signal.SIGSTOP)
        try:
            yield
        finally:
            self.signal_group(signal.SIGCONT)

    @contextlib.contextmanager
    def stopped(self):
        self.stop()
        try:
            yield
        finally:
            self.start()

    def stop(self):
        try:
            if self.is_running:
                self._child.send_signal(self._stop_signal)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self.wait(15)
        finally:
            self.kill()

    def kill(self):
        if self._child is not None:
            self.signal_group(signal.SIGKILL)
            self._child.wait()
            self._child = None
