"""Compose's ordinary database role, on a new volume and on one of release 0.1.0."""

import json
import subprocess
import sys
import zipfile

import psycopg
import pytest

from tests.data import MICROFINANCE, ROOT
from tests.processes import DEADLINE_SECONDS
from tests.service.operations.test_encryption import spellings

pytestmark = pytest.mark.slow

RELEASE = ROOT / "tests" / "stored" / "0.1.0.zip"
# A restore that stops before it migrates leaves the database as that release had it.
AS_IT_WAS = """
import pathlib, sys, django
django.setup()
from riskportal.operations import backup
backup.call_command = lambda *given, **options: sys.exit(0)
backup.restore(pathlib.Path(sys.argv[1]))
"""


def test_the_application_is_an_ordinary_role_that_erases_and_cannot_change_results(production):
    api, url = production.api, production.environment["RISKPORTAL_DATABASE_URL"]
    snapshot = api.upload(api.new_portfolio(), MICROFINANCE)
    api.post(f"snapshots/{snapshot['id']}/withdraw", 200, json={"reason": "Loaded by mistake"})
    assert api.post(f"snapshots/{snapshot['id']}/erase", 200)["erased"] is True
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in (
            *("CREATE DATABASE another", "CREATE ROLE another", "SET ROLE riskportal"),
            *("SELECT pg_read_file('PG_VERSION')", "SET session_replication_role = replica"),
        ):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                connection.execute(statement)
        with pytest.raises(psycopg.IntegrityError, match="never change"):
            connection.execute("DELETE FROM accounts_auditevent")


def test_a_volume_of_the_first_release_is_upgraded_with_its_old_variables(production, tmp_path):
    server = production.postgresql
    with server.as_superuser() as connection:
        connection.execute(f"ALTER ROLE riskportal PASSWORD '{server.password}'")
        connection.execute("CREATE DATABASE upgraded")
    then = {"RISKPORTAL_DATABASE_URL": server.url("upgraded"), "RISKPORTAL_DATA_DIR": str(tmp_path)}
    environment = production.environment | then | {"DJANGO_SETTINGS_MODULE": "riskportal.settings"}
    command = [sys.executable, "-c", AS_IT_WAS, RELEASE]
    subprocess.run(command, env=environment, cwd=ROOT, check=True, timeout=DEADLINE_SECONDS)
    key, recovery_code, _token = json.loads(zipfile.Path(RELEASE, "keys.json").read_bytes())
    secrets = spellings(key, [recovery_code])
    before = server.dump(server.url("upgraded"))
    assert [each in before for each in secrets] == [False, True, True]

    for _ in range(2):
        url = server.give_role("upgraded")
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        psycopg.connect(server.url("upgraded"))
    said = production.command("migrate", DATABASE_URL=url, DATA_DIR=tmp_path, ENCRYPTION_KEY="")
    assert str(tmp_path / "encryption_key") in said
    after = server.dump(url)
    secrets.append((tmp_path / "encryption_key").read_text().strip())
    assert [each for each in secrets if each in after] == []
    assert "OWNER TO riskportal;" not in after
    assert production.select("count(*) FROM accounts_authenticator", url) == [(1,)]
