"""What holds for every test: whether it is run, when it may skip, and on which database."""

import contextlib
import gc
import os
import signal

import environ
import pytest
from _pytest import runner
from django.db import connections

from riskportal.common.problems import Refusal
from riskportal.infra.memory import with_room_for_calls
from riskportal.reports.pdf import load_weasyprint, pango_command_for_user
from tests.data import ROOT, THIRD_PARTY_SKIP
from tests.lengthy import LENGTHY, LONGEST
from tests.migrated_database import MigratedDatabase
from tests.servers import PostgreSQL

DATABASE = os.environ.get("RISKPORTAL_TEST_DATABASE") or "sqlite"
SYSTEM_TESTS = ROOT / "tests" / "system"


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="run the tests marked slow too")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: runs only with --all, or when it is named")
    config.addinivalue_line("markers", "needs_pango: renders a PDF, and skips without Pango")
    if DATABASE not in ("sqlite", "postgresql"):
        raise pytest.UsageError("RISKPORTAL_TEST_DATABASE is sqlite or postgresql.")
    # Ended from outside, the fixtures must still stop their servers.
    signal.signal(signal.SIGTERM, signal.default_int_handler)


def pytest_report_header(config):
    return (
        [] if _wants_slow_tests(config) else "slow and lengthy tests: if named; --all runs them all"
    )


def pytest_itemcollected(item):
    # A case called "postgresql" repeats one on SQLite, and starts a server to do it.
    if hasattr(item, "callspec") and "postgresql" in item.callspec.id.split("-"):
        item.add_marker("slow")


def pytest_collection_modifyitems(config, items):
    """Leave out the slow tests that were not asked for, and put the system and longest tests first.

    A worker takes tests from the end of another's queue, so those at its head stay together and
    share one installation.
    """
    items.sort(key=_turn)
    if _wants_slow_tests(config):
        return
    named = {(config.invocation_params.dir / each.split("::")[0]).resolve() for each in config.args}
    slow = {each for each in items if each.get_closest_marker("slow") and each.path not in named}
    if named == {ROOT / "tests"}:
        slow |= {each for each in items if LENGTHY & {each.path, *each.path.parents}}
    config.hook.pytest_deselected(items=list(slow))
    items[:] = [each for each in items if each not in slow]


def _turn(item):
    """An installation costs CPU while it waits, so each is started as late as it can be."""
    if not item.path.is_relative_to(SYSTEM_TESTS):
        return 3 if item.path in LONGEST else 4
    chosen = item.callspec.params.get("installation") if hasattr(item, "callspec") else None
    used = {chosen, *(name.removeprefix("shared_") for name in item.fixturenames)}
    return 2 if "serverless" in used else 1 if "production" in used else 0


def _wants_slow_tests(config):
    return config.option.all or config.option.keyword or config.option.markexpr


def pytest_collection_finish():
    # Otherwise every full collection walks all that SciPy, pandas and Django have loaded.
    gc.freeze()
    # Garbage is cheapest to free while the processor's cache still has it.
    gc.set_threshold(5_000, 20, 50)


@with_room_for_calls
def pytest_runtest_protocol(item, nextitem):
    return runner.pytest_runtest_protocol(item, nextitem)


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """Only a power cut could tell. The processes that the system tests start still wait."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


def pytest_runtest_setup(item):
    if item.get_closest_marker("needs_pango"):
        try:
            load_weasyprint()
        except Refusal:
            pytest.skip(f"Pango was not found: `{pango_command_for_user()}`")


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_skip_in_ci((yield))


def _fail_skip_in_ci(report):
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        _path, _line, reason = report.longrepr
        if THIRD_PARTY_SKIP not in reason:
            report.outcome, report.longrepr = "failed", f"No test may skip in CI. {reason}"
    return report


@pytest.fixture(scope="session")
def django_db_setup(django_db_setup, django_db_modify_db_settings):
    if django_db_modify_db_settings:
        django_db_modify_db_settings.keep()


@pytest.fixture(scope="session")
def django_db_modify_db_settings(request, tmp_path_factory):
    if DATABASE == "sqlite":
        cache = getattr(request.config, "cache", None)
        folder = cache.mkdir("database") if cache else tmp_path_factory.mktemp("database")
        with contextlib.closing(MigratedDatabase(folder)) as database:
            yield database
        return
    with PostgreSQL(tmp_path_factory.mktemp("postgresql")) as server:
        wanted = {"default": environ.Env.db_url_config(server.url())}
        connections.settings.update(connections.configure_settings(wanted))
        del connections["default"]  # loading the models has already made one, for SQLite
        yield
