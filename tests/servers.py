"""Real PostgreSQL, Redis and SMTP servers on free loopback ports. Each is a context manager."""

import contextlib
import email
import email.policy
import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest
import redis
from aiosmtpd.controller import Controller

from tests.processes import DEADLINE_SECONDS, HOST, Process, free_port


def find_program(names, advice, folders=()):
    """Find the first of these programs on PATH or in `folders`. Without any, the test skips."""
    path = os.pathsep.join([*os.get_exec_path(), *map(str, folders)])
    for name in names:
        if found := shutil.which(name, path=path):
            return Path(found)
    pytest.skip(f"{names[0]} was not found: {advice}")


class PostgreSQL(Process):
    def __init__(self, logs):
        advice = "`sudo apt-get install postgresql` or `brew install postgresql`"
        debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        self._programs = find_program(["postgres"], advice, debian).resolve().parent
        self.password = secrets.token_hex(16)
        self.port = free_port()
        # Not under pytest's own folder, which only its owner may enter.
        self._folder = Path(tempfile.mkdtemp(prefix="riskportal-postgresql-"))
        self._account = _unprivileged_account()
        super().__init__(
            [
                *(self._programs / "postgres", "-D", "data", "-h", HOST, "-p", self.port),
                *("-c", "unix_socket_directories=", "-c", "fsync=off"),
            ],
            logs / "postgresql.log",
            is_ready=self._answers,
            stop_signal=signal.SIGINT,  # on SIGTERM it would wait for its clients to leave
            cwd=self._folder,
            **self._account,
        )

    def __enter__(self):
        try:
            self._create_cluster()
            return super().__enter__()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *error):
        try:
            self.stop()
        finally:
            shutil.rmtree(self._folder)

    def url(self, database="postgres"):
        return f"postgresql://riskportal:{self.password}@{HOST}:{self.port}/{database}"

    def create_database(self):
        """Create an empty database, and return its URL."""
        name = f"riskportal_{secrets.token_hex(4)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def _create_cluster(self):
        password_file = self._folder / "password"
        password_file.write_text(self.password)
        if self._account:
            for path in self._folder, password_file:
                os.chown(path, self._account["user"], self._account["group"])
        made = subprocess.run(
            [
                *(self._programs / "initdb", "--pgdata=data", "--no-sync"),
                *("--username=riskportal", "--pwfile=password", "--auth=scram-sha-256"),
                *("--encoding=UTF8", "--locale=C"),
            ],
            cwd=self._folder,
            capture_output=True,
            text=True,
            timeout=DEADLINE_SECONDS,
            **self._account,
        )
        assert made.returncode == 0, made.stderr

    def _answers(self):
        with contextlib.suppress(psycopg.OperationalError), psycopg.connect(self.url()):
            return True
        return False


def _unprivileged_account():
    """The account to run PostgreSQL as, since it refuses to run as root."""
    if os.geteuid() != 0:
        return {}
    try:
        account = pwd.getpwnam("postgres")
    except KeyError:
        account = pwd.getpwnam("nobody")
    return {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}


class Redis(Process):
    """A Redis server. It saves nothing, so it comes back empty from a restart."""

    def __init__(self, logs):
        advice = "`sudo apt-get install redis-server` or `brew install redis`"
        program = find_program(["redis-server", "valkey-server"], advice)
        port, password = self.port, self.password = free_port(), secrets.token_hex(16)
        self.url = f"redis://:{password}@{HOST}:{port}/0"
        super().__init__(
            [program, "--bind", HOST, "--port", port, "--requirepass", password, "--save", ""],
            logs / "redis.log",
            is_ready=self._answers,
            cwd=logs,
        )

    def _answers(self):
        with contextlib.suppress(redis.ConnectionError), redis.Redis.from_url(self.url) as client:
            return client.ping()
        return False


class Smtp:
    """A mail server that keeps what it receives. It runs in a thread of the tests' own process."""

    def __init__(self):
        port = free_port()
        self.url = f"smtp://{HOST}:{port}"
        self._controller = Controller(self, HOST, port, server_hostname="localhost")
        self._controller.ready_timeout = DEADLINE_SECONDS
        self._is_refusing = False
        self.on_accepting = {}  # by recipient: called once, before the sender hears of it
        self._accepted, self._refused = [], []

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *error):
        self._controller.stop()

    def received(self, recipient):
        return _addressed_to(recipient, self._accepted)

    def refused(self, recipient):
        return _addressed_to(recipient, self._refused)

    @contextlib.contextmanager
    def refusing(self):
        self._is_refusing = True
        try:
            yield
        finally:
            self._is_refusing = False

    async def handle_DATA(self, server, session, envelope):
        if self._is_refusing:
            self._refused.append(envelope)
            return "451 Try again later"
        self._accepted.append(envelope)
        self.on_accepting.pop(envelope.rcpt_tos[0], lambda: None)()
        return "250 OK"


def _addressed_to(recipient, envelopes):
    return [
        email.message_from_bytes(each.content, policy=email.policy.default)
        for each in envelopes
        if recipient in each.rcpt_tos
    ]
