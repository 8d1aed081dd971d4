"""What each release stored opens whole in this one. Never change or remove a fixture."""

import json
import re
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from riskportal.accounts.services import create_institution
from riskportal.common.problems import Refusal
from riskportal.operations.backup import restore
from tests.data import ROOT
from tests.processes import clean_environment
from tests.servers import PostgreSQL
from tests.service.operations.test_encryption import spellings
from tests.stored.answers import ANSWERS, KEYS

FIXTURES = sorted(Path(__file__).parent.glob("*.zip"))
# Wording may improve, and a restore makes a waiting delivery due at once.
FREE_TO_CHANGE = {"message", "label", "title", "next_try_at"}


def differences(then, now, place=""):
    """New keys are none."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key in then.keys() - FREE_TO_CHANGE:
            yield from differences(then[key], now.get(key, "missing"), f"{place}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for pair in zip(then, now, strict=True):
            yield from differences(*pair, place)
    elif then != now:
        yield place, then, now


def run(action, fixture, folder, database_url=""):
    place = {"RISKPORTAL_DATA_DIR": folder / "data", "RISKPORTAL_DATABASE_URL": database_url}
    command = [sys.executable, "-m", "tests.stored", action, fixture]
    environment = clean_environment(**place, RISKPORTAL_LOG_LEVEL="ERROR")
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def upgraded_volume(fixture, folder, server):
    """Upgrades as Compose does. Release 0.1.0 was the superuser, and had no encryption key."""
    run("load", fixture, folder, server.url())
    key, recovery_code, _token = json.loads(zipfile.Path(fixture, KEYS).read_bytes())
    secrets, before = spellings(key, [recovery_code]), server.dump(server.url())
    assert [each in before for each in secrets] == [False, True, True]

    for _ in range(2):
        url = server.give_role("postgres")
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        psycopg.connect(server.url())
    answers, after = run("upgrade", fixture, folder, url), server.dump(url)
    secrets.append((folder / "data" / "encryption_key").read_text().strip())
    assert [each for each in secrets if each in after] == []
    assert "OWNER TO riskportal;" not in after
    return answers


def on_postgresql(fixture, folder):
    with PostgreSQL(folder) as server:
        if fixture.stem == "0.1.0":
            return upgraded_volume(fixture, folder, server)
        return run("open", fixture, folder, server.create_database())


def schema_in(folder):
    """Every definition, and the migrations. A table's columns may be in any order."""
    with closing(sqlite3.connect(folder / "riskportal.sqlite3")) as database:
        defined = database.execute("SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL")
        found = {
            name: sorted(re.findall(r"[^,()]+", sql.replace(", ", ","))) for name, sql in defined
        }
        return found, set(database.execute("SELECT app, name FROM django_migrations"))


def on_sqlite(fixture, folder):
    """Migrated step by step, its database must be the one that is now created in one step."""
    answers = run("open", fixture, folder)
    if fixture.stem == "0.1.0":
        environment = clean_environment(RISKPORTAL_DATA_DIR=folder / "new")
        command = [sys.executable, "-m", "riskportal", "migrate"]
        subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, check=True)
        assert schema_in(folder / "new") == schema_in(folder / "data")
    return answers


@pytest.mark.parametrize("opened", [on_sqlite, on_postgresql], ids=["sqlite", "postgresql"])
@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
def test_every_row_file_and_page_is_as_it_was(fixture, opened, tmp_path):
    then = json.loads(zipfile.Path(fixture, ANSWERS).read_bytes())
    assert {each for route, each in then.items() if route.endswith("/page")} == {200}
    now = json.loads(opened(fixture, tmp_path))
    assert [*differences(then, now)] == []
    if fixture.stem == "0.1.0":  # all of its recipients got the workbook, and still do
        listed = [own for route, own in now.items() if re.fullmatch("portfolios/[^/]+", route)]
        kinds = {(each["kind"], each["workbook"]) for own in listed for each in own["recipients"]}
        assert kinds == {("internal", True), ("outside", True)}


def altered(folder, member, change):
    with zipfile.ZipFile(FIXTURES[0]) as old, zipfile.ZipFile(folder / "new.zip", "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if member in name else old.read(name))
    return folder / "new.zip"


@pytest.mark.parametrize(
    ("member", "change", "code"),
    [
        (".pdf", lambda content: content[:-1], "damaged_backup"),
        ("runs_run", lambda content: content.replace(b"4580", b"4581"), "damaged_backup"),
        ("manifest", lambda content: content.replace(b"0001_", b"9999_"), "later_release"),
        ("manifest", lambda content: content.replace(b'"runs_run":', b'"x":'), "damaged_backup"),
        ("nothing", bytes, "not_empty"),
    ],
)
def test_a_restore_is_refused_before_it_writes(db, settings, tmp_path, member, change, code):
    settings.MEDIA_ROOT = tmp_path / "files"
    create_institution(name="Already here", language="en")
    with pytest.raises(Refusal) as refusal:
        restore(altered(tmp_path, member, change))
    assert [each.code for each in refusal.value.problems] == [code]
    assert not settings.MEDIA_ROOT.exists()
