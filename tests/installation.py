"""The product as an operator sets it up: variables, commands, and four long-lived processes."""

import contextlib
import secrets
import signal
import sqlite3
import subprocess
import sys
from functools import partial

import psycopg
import requests

from tests.client import Api, loopback_session
from tests.compose import Compose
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
    """A running installation: docker-compose.yml with `postgresql` and `redis`, or else on SQLite.

    `settings` are further RISKPORTAL_* variables. Temporary files go on `disk`, if it is given.
    """

    def __init__(self, folder, *, smtp, postgresql=None, redis=None, disk=None, **settings):
        self.folder, self.smtp, self.postgresql, self.redis = folder, smtp, postgresql, redis
        self.data, self.disk = folder / "data", disk
        self.email, self.password = EMAIL, secrets.token_hex(12)
        self.parts = {}
        self._bind = f"{HOST}:{free_port()}"
        self.address = f"http://{self._bind}"
        self._database_url = postgresql.create_database() if postgresql else ""
        given = {
            "RISKPORTAL_BASE_URL": self.address,
            "RISKPORTAL_SECRET_KEY": secrets.token_urlsafe(50),
            "RISKPORTAL_EMAIL_URL": smtp.url,
            "RISKPORTAL_METRICS_TOKEN": self.password,
        }
        self.compose = postgresql and self._compose(given)
        if self.compose:
            given = self.compose.environment("migrate")
        hurried = {"JOB_LEASE_SECONDS": 6, "MAIL_RETRY_SECONDS": 0.5}
        unlimited = dict.fromkeys(
            ("API_READS_PER_MINUTE", "API_WRITES_PER_MINUTE", "MOST_WAITING_JOBS"), 10**6
        )
        hurried["DAILY_HOUR"] = 0  # so that no test depends on the time of day
        settings = {"DATA_DIR": self.data, **hurried, **unlimited, **settings}
        given |= {f"RISKPORTAL_{name}": value for name, value in settings.items()}
        given |= {"TMPDIR": disk.temporary} if disk else {}
        self.environment = clean_environment(**given)

    def _compose(self, dotenv):
        passwords = {
            "RISKPORTAL_ENCRYPTION_KEY": secrets.token_hex(32),
            "POSTGRES_PASSWORD": self.postgresql.password,
            "REDIS_PASSWORD": self.redis.password,
        }
        places = {
            "postgres:5432/riskportal": self._database_url.partition("@")[2],
            "redis:6379": f"{HOST}:{self.redis.port}",
            **dict.fromkeys(("0.0.0.0:8000", "127.0.0.1:8000"), self._bind),
        }
        return Compose(dotenv | passwords, places)

    def _arguments(self, service):
        plain = {
            "compute": ["worker", "compute"],
            "light": ["worker", "light"],
            "web": ["serve", f"--bind={self._bind}"],
        }
        return self.compose.arguments(service) if self.compose else plain.get(service, [service])

    def environment_of(self, part):
        """A part's variables. Each has its own sign of life, as a container has its own /tmp."""
        return self.environment | {"RISKPORTAL_ALIVE_FILE": str(self._sign_of(part))}

    def _sign_of(self, part):
        return self.folder / f"{part}.alive"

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
        self.command(*self._arguments("migrate"), seconds=5 * DEADLINE_SECONDS)
        for service in "compute", "light", "beat":
            self.start(service, *self._arguments(service))
        self.command("create-institution", INSTITUTION, "--report-language=en")
        self.command("add-user", INSTITUTION, EMAIL, "administrator", typed=self.password)
        self._token = self.command("create-token", INSTITUTION, EMAIL, "--administers").strip()
        self.api = Api(self.address, self._token)
        serve = self._arguments("web")
        self.start("web", *serve, is_ready=self._answers, stop_signal=signal.SIGINT)

    def command(self, *arguments, typed="", succeeds=True, seconds=DEADLINE_SECONDS, **settings):
        """What a `riskportal` command prints: its output, or its errors if it is to fail."""
        done = subprocess.run(
            [*RISKPORTAL, *map(str, arguments)],
            input=typed,
            env=self.environment | {f"RISKPORTAL_{k}": str(v) for k, v in settings.items()},
            cwd=ROOT,
            capture_output=True,
            text=True,
            timeout=seconds,
        )
        assert (done.returncode == 0) == succeeds, done.stderr
        return done.stdout if succeeds else done.stderr

    def start(self, name, *arguments, **options):
        """Start a further part, as in `start("second", "worker", "compute")`."""
        assert name not in self.parts
        log, environment = self.folder / f"{name}.log", self.environment_of(name)
        part = Process([*RISKPORTAL, *arguments], log, env=environment, cwd=ROOT, **options)
        self.parts[name] = part
        self._sign_of(name).unlink(missing_ok=True)
        part.start()
        return part

    @contextlib.contextmanager
    def second_web(self, **settings):
        """The API of one more web server, which has these further RISKPORTAL_* variables."""
        bind, log = f"{HOST}:{free_port()}", self.folder / "second-web.log"
        environment = self.environment | {f"RISKPORTAL_{k}": str(v) for k, v in settings.items()}
        command = [*RISKPORTAL, "serve", f"--bind={bind}", "--processes=1"]
        is_ready = partial(self._answers, f"http://{bind}")
        with Process(command, log, is_ready, signal.SIGKILL, env=environment, cwd=ROOT):
            yield Api(f"http://{bind}", self._token)

    def start_again(self, *workers):
        """Start those of the workers that are down, and wait until all are ready for work."""
        signs = {name: self._sign_of(name) for name in workers}
        for name, sign in signs.items():
            if not self.parts[name].is_running:
                sign.unlink(missing_ok=True)
                self.parts[name].start()
        for name, sign in signs.items():
            self.parts[name].wait_for(sign.exists)

    def count(self, table_and_condition):
        return self.select(f"count(*) FROM {table_and_condition}")[0][0]

    def select(self, query, database_url=None):
        """Rows of the database, for what the API does not show."""
        with contextlib.closing(self.connect(database_url)) as connection:
            return connection.execute(f"SELECT {query}").fetchall()

    def connect(self, database_url=None):
        if self._database_url:
            return psycopg.connect(database_url or self._database_url, autocommit=True)
        return sqlite3.connect(self.data / "riskportal.sqlite3", timeout=30)

    def stored_files(self):
        """All but those of the cache, which come and go as pages are opened."""
        paths = (self.data / "files").rglob("*")
        return {path for path in paths if path.is_file() and "overview" not in path.parts}

    def wait_until_idle(self):
        """Wait for every job and mail to end, so that a test can count what happened."""

        def is_idle():
            # Jobs first: the last of them commits together with its mail.
            return not (
                self.count("jobs_job WHERE state IN ('queued', 'running')")
                or self.count("outbox_mail WHERE state = 'pending'")
            )

        wait_until(is_idle, "every job and mail to end")

    @contextlib.contextmanager
    def lent(self):
        """Lend it to one test. Afterwards, restart what that stopped and cancel what it left."""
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

    def _answers(self, address=None):
        with contextlib.suppress(requests.ConnectionError), loopback_session() as http:
            return http.get(f"{address or self.address}/sign-in/", timeout=DEADLINE_SECONDS).ok
        return False
