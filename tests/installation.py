"""The product as an operator sets it up: variables, commands, and four long-lived processes."""

import contextlib
import secrets
import signal
import sqlite3
import subprocess
import sys

import psycopg
import requests

from tests.client import Api, loopback_session
from tests.data import ROOT
from tests.processes import (
    DEADLINE_SECONDS,
    HOST,
    Process,
    clean_environment,
    free_port,
    wait_until,
)

RISKPORTAL = [sys.executable, "-m", "riskportal"]
INSTITUTION = "Banco de Pruebas"
EMAIL = "administrator@example.com"


class Installation:
    """With no `postgresql` or `redis` it runs on SQLite. `settings` are RISKPORTAL_* variables."""

    def __init__(self, folder, *, smtp, postgresql=None, redis=None, **settings):
        self.folder, self.smtp, self.postgresql, self.redis = folder, smtp, postgresql, redis
        self.data = folder / "data"
        self.email, self.password = EMAIL, secrets.token_hex(12)
        self.parts = {}
        self._bind = f"{HOST}:{free_port()}"
        self.address = f"http://{self._bind}"
        self._database_url = postgresql.create_database() if postgresql else ""
        settings = {
            "DATA_DIR": self.data,
            "BASE_URL": self.address,
            "SECRET_KEY": secrets.token_urlsafe(50),
            "DATABASE_URL": self._database_url,
            "BROKER_URL": redis.url if redis else "",
            "EMAIL_URL": smtp.url,
            "JOB_LEASE_SECONDS": 6,
            "MAIL_RETRY_SECONDS": 0.5,
            **settings,
        }
        variables = {f"RISKPORTAL_{name}": value for name, value in settings.items()}
        self.environment = clean_environment(**variables)

    def __enter__(self):
        try:
            self._install()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        for part in self.parts.values():
            part.kill()

    def _install(self):
        self.command("migrate")
        self.start("compute", "worker", "compute")
        self.start("light", "worker", "light")
        self.start("beat", "beat")
        self.command("create-institution", INSTITUTION, "--report-language=en")
        self.command("add-user", INSTITUTION, EMAIL, "administrator", typed=self.password)
        self.api = Api(self.address, self.command("create-token", INSTITUTION, EMAIL).strip())
        serve = ("serve", f"--bind={self._bind}")
        self.start("web", *serve, is_ready=self._answers, stop_signal=signal.SIGINT)

    def command(self, *arguments, typed=""):
        """What a `riskportal` command prints. It must succeed."""
        done = subprocess.run(
            [*RISKPORTAL, *map(str, arguments)],
            input=typed,
            env=self.environment,
            cwd=ROOT,
            capture_output=True,
            text=True,
            timeout=DEADLINE_SECONDS,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def start(self, name, *arguments, **options):
        """A further part, as in `start("second", "worker", "compute")`."""
        assert name not in self.parts
        log = self.folder / f"{name}.log"
        part = Process([*RISKPORTAL, *arguments], log, env=self.environment, cwd=ROOT, **options)
        self.parts[name] = part
        part.start()
        return part

    def count(self, table_and_condition):
        """Rows in the database, for what the API does not show."""
        if self._database_url:
            connection = psycopg.connect(self._database_url)
        else:
            connection = sqlite3.connect(self.data / "riskportal.sqlite3", timeout=30)
        with contextlib.closing(connection):
            return connection.execute(f"SELECT count(*) FROM {table_and_condition}").fetchone()[0]

    def stored_files(self):
        return {path for path in (self.data / "files").rglob("*") if path.is_file()}

    def wait_until_idle(self):
        """After this nothing more will happen, so a test can count what did."""

        def is_idle():
            # Jobs first: the last of them commits together with its mail.
            return not (
                self.count("jobs_job WHERE state IN ('queued', 'running')")
                or self.count("outbox_mail WHERE state = 'pending'")
            )

        wait_until(is_idle, "every job and mail to end")

    @contextlib.contextmanager
    def lent(self):
        """To one test of several: what it broke or left running must not reach the next."""
        logs = {part.log: part.log.stat().st_size for part in self.parts.values()}
        try:
            yield self
        finally:
            for log, start in logs.items():  # pytest shows this when the test has failed
                print(f"--- {log}\n{log.read_bytes()[start:].decode(errors='replace')}")
            for part in filter(None, [self.postgresql, self.redis, *self.parts.values()]):
                part.start()
            for status in "queued", "running":
                for run in self.api.list("runs", status=status):
                    self.api.request("POST", f"runs/{run['id']}/cancel")

    def _answers(self):
        with contextlib.suppress(requests.ConnectionError), loopback_session() as http:
            return http.get(f"{self.address}/sign-in/", timeout=DEADLINE_SECONDS).ok
        return False
