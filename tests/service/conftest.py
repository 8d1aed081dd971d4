import io

import pytest
from django.core.management import call_command
from django.db import connection
from django.utils import translation

from riskportal.celery import app
from riskportal.jobs.runner import Attempt
from tests.service.bank import Bank
from tests.service.unprinted import keep_html_for_pdfs

pytest.register_assert_rewrite("tests.service.forms.kinds")


@pytest.fixture(autouse=True)
def _installation(db, settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path / "files"
    settings.MAIL_DIR = tmp_path / "mail"
    app.loader.import_default_modules()
    yield
    translation.deactivate()  # a request leaves its language on the thread


@pytest.fixture(autouse=True)
def _no_heartbeat_for_unseen_jobs(_installation, monkeypatch):
    """A heartbeat's own connection cannot see an uncommitted job, and would take it for lost."""
    if connection.vendor == "postgresql" and connection.in_atomic_block:
        monkeypatch.setattr(Attempt, "_beat_until", lambda attempt, over: None)


@pytest.fixture
def blank_pdfs(monkeypatch):
    """Skip the drawing of PDFs, for a test that needs reports and does not read them."""
    keep_html_for_pdfs(monkeypatch)


@pytest.fixture
def bank():
    return Bank("Banco Uno")


@pytest.fixture
def api(bank):
    return bank.api()


@pytest.fixture
def riskportal():
    """A function that runs a command and returns what it printed."""

    def command(*words):
        printed = io.StringIO()
        call_command(*map(str, words), "--language=en", stdout=printed)
        return printed.getvalue()

    return command
