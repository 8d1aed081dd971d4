"""Real PostgreSQL, Redis, S3 and SMTP servers on free loopback ports, as context managers."""

import contextlib
import email
import email.policy
import json
import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import boto3
import botocore.config
import psycopg
import pytest
import redis
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import MISSING
from botocore.exceptions import BotoCoreError, ClientError

from tests.compose import services
from tests.data import ROOT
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
                *("-c", f"unix_socket_directories={self._folder}", "-c", "fsync=off"),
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

    def url(self, database="postgres", role="riskportal"):
        """By default the superuser's, which works until Compose's script has run."""
        return f"postgresql://{role}:{self.password}@{HOST}:{self.port}/{database}"

    def as_superuser(self, database="postgres"):
        place = {"host": self._folder, "port": self.port, "dbname": database}
        return psycopg.connect(**place, user="riskportal", autocommit=True)

    def create_database(self):
        """Create an empty database as Compose does, and return the application's URL of it."""
        name = f"riskportal_{secrets.token_hex(4)}"
        with self.as_superuser() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.give_role(name)

    def give_role(self, database):
        """Run Compose's `database-role` service, and return the application's URL."""
        service = services(defaultdict(str, POSTGRES_PASSWORD=self.password))["database-role"]
        program, *words = (each.replace("/deploy", f"{ROOT}/deploy") for each in service["command"])
        place = {"PGHOST": str(self._folder), "PGPORT": str(self.port), "PGDATABASE": database}
        environment = {"PATH": os.environ["PATH"], **service["environment"], **place}
        command = [self._programs / program, *words]
        subprocess.run(command, env=environment, check=True, timeout=DEADLINE_SECONDS)
        return self.url(database, "riskportal_app")

    def serve_tls(self, certificate, key):
        for path, name in (certificate, "server.crt"), (key, "server.key"):
            copy = Path(shutil.copy(path, self._folder / "data" / name))
            copy.chmod(0o600)
            os.chown(copy, self._account.get("user", -1), -1)
        with self.as_superuser() as connection:
            connection.execute("ALTER SYSTEM SET ssl = on")
        self.stop()
        self.start()

    def dump(self, url):
        command = [self._programs / "pg_dump", url]
        return subprocess.check_output(command, text=True, timeout=DEADLINE_SECONDS)

    def _create_cluster(self):
        password_file = self._folder / "password"
        password_file.write_text(self.password)
        if self._account:
            for path in self._folder, password_file:
                os.chown(path, self._account["user"], self._account["group"])
        made = subprocess.run(
            [
                *(self._programs / "initdb", "--pgdata=data", "--no-sync"),
                *("--username=riskportal", "--pwfile=password", "--auth-host=scram-sha-256"),
                "--auth-local=trust",  # as in PostgreSQL's image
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
        with contextlib.suppress(psycopg.OperationalError), self.as_superuser():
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

    def __init__(self, logs, *options):
        advice = "`sudo apt-get install redis-server` or `brew install redis`"
        program = find_program(["redis-server", "valkey-server"], advice)
        port, password = self.port, self.password = free_port(), secrets.token_hex(16)
        self.url = f"redis://:{password}@{HOST}:{port}/0"
        super().__init__(
            [
                *(program, "--bind", HOST, "--port", port),
                *("--requirepass", password, "--save", "", *options),
            ],
            logs / "redis.log",
            is_ready=self._answers,
            cwd=logs,
        )

    def _answers(self):
        with contextlib.suppress(redis.ConnectionError), redis.Redis.from_url(self.url) as client:
            return client.ping()
        return False


class S3(Process):
    """SeaweedFS, which speaks S3 and checks signatures. It keeps its files through a restart."""

    def __init__(self, folder):
        advice = "`micromamba create -p ./.tools/seaweedfs -c conda-forge seaweedfs`"
        program = find_program(["weed"], advice, [ROOT / ".tools" / "seaweedfs" / "bin"])
        os.environ["AWS_EC2_METADATA_DISABLED"] = "true"  # here and in every child
        os.environ["no_proxy"] = ",".join(filter(None, [HOST, os.environ.get("no_proxy")]))
        self.keys = {"access_key": secrets.token_hex(8), "secret_key": secrets.token_hex(16)}
        key = dict(zip(("accessKey", "secretKey"), self.keys.values(), strict=True))
        identity = {"name": "riskportal", "credentials": [key], "actions": ["Admin"]}
        (home := folder / "seaweedfs").mkdir()
        (home / "keys.json").write_text(json.dumps({"identities": [identity]}))
        parts, taken = ("master", "volume", "filer", "s3"), set()
        while len(taken) < 2 * len(parts):
            taken.add(free_port())
        ports = {f"{part}.{name}": taken.pop() for part in parts for name in ("port", "port.grpc")}
        self._sockets = [
            Path(f"/tmp/seaweedfs-{part}-grpc-{ports[f'{part}.port.grpc']}.sock") for part in parts
        ]
        self.endpoint = f"http://{HOST}:{ports['s3.port']}"
        self.client = boto3.client(
            "s3",
            endpoint_url=self.endpoint,
            aws_access_key_id=self.keys["access_key"],
            aws_secret_access_key=self.keys["secret_key"],
            region_name="us-east-1",
            config=botocore.config.Config(retries={"total_max_attempts": 1}),
        )
        super().__init__(
            [
                *(program, "-logtostderr", "server", "-dir=.", f"-ip={HOST}", f"-ip.bind={HOST}"),
                *("-master.telemetry=false", "-master.peers=none", "-master.volumeSizeLimitMB=256"),
                *("-volume.max=200", "-volume.minFreeSpace=0", "-filer.localSocket=filer.sock"),
                *("-s3", "-s3.config=keys.json", f"-s3.ip.bind={HOST}", "-s3.port.iceberg=0"),
                "-s3.localSocket=s3.sock",
                *(f"-{name}={port}" for name, port in ports.items()),
            ],
            folder / "seaweedfs.log",
            is_ready=self._answers,
            stop_signal=signal.SIGKILL,  # it would wait ten seconds for its clients
            cwd=home,
        )

    def kill(self):
        super().kill()
        for path in self._sockets:  # no option moves them
            path.unlink(missing_ok=True)

    def create_bucket(self):
        self.client.create_bucket(Bucket=(name := f"riskportal-{secrets.token_hex(4)}"))
        return name

    def settings(self, bucket):
        """The RISKPORTAL_* variables of an installation on that bucket."""
        keys = {f"S3_{name.upper()}": value for name, value in self.keys.items()}
        return {"S3_BUCKET": bucket, "S3_ENDPOINT": self.endpoint, "S3_REGION": "us-east-1", **keys}

    def _answers(self):
        with contextlib.suppress(BotoCoreError, ClientError):
            return bool(self.client.list_buckets())
        return False


class Smtp:
    """A mail server that keeps what it receives. It runs in a thread of the tests' own process."""

    def __init__(self, **options):
        port = free_port()
        self.url = f"smtp://{HOST}:{port}"
        self._controller = Controller(self, HOST, port, server_hostname="localhost", **options)
        self._controller.ready_timeout = DEADLINE_SECONDS
        self._is_refusing = False
        self.on_accepting = {}  # by recipient: called once, before the sender hears of it
        self.replies = {}  # said instead of 250: to a sender, a recipient or "DATA"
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

    @property
    def refusals(self):
        return len(self._refused)

    @contextlib.contextmanager
    def refusing(self):
        self._is_refusing = True
        try:
            yield
        finally:
            self._is_refusing = False

    async def handle_MAIL(self, server, session, envelope, address, options):
        return self.replies.get(address, MISSING)

    handle_RCPT = handle_MAIL

    async def handle_DATA(self, server, session, envelope):
        if "DATA" in self.replies:
            return self.replies["DATA"]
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
