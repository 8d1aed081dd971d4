import io
import os

import pytest
from django.core.management import call_command
from django.db import connection
from django.utils import translation

from riskportal.celery import app
from riskportal.jobs.runner import Attempt
from tests.servers import S3
from tests.service.bank import Bank
from tests.service.unprinted import keep_html_for_pdfs, skip_typesetting

pytest.register_assert_rewrite("tests.service.forms.kinds")
ON_A_BUCKET = os.environ.get("RISKPORTAL_TEST_STORAGE") == "s3"


@pytest.fixture(scope="session", autouse=True)
def _jobs_are_known():
    app.loader.import_default_modules()


@pytest.fixture(autouse=True)
def _installation(db, settings, tmp_path, request):
    settings.MEDIA_ROOT = tmp_path / "files"
    settings.MAIL_DIR = tmp_path / "mail"
    if ON_A_BUCKET:
        request.getfixturevalue("bucket")
    yield
    translation.deactivate()  # a request leaves its language on the thread


@pytest.fixture(autouse=True)
def _no_heartbeat_for_unseen_jobs(_installation, monkeypatch):
    """A heartbeat's own connection cannot see an uncommitted job, and would take it for lost."""
    if connection.vendor == "postgresql" and connection.in_atomic_block:
        monkeypatch.setattr(Attempt, "_beat_until", lambda attempt, over: None)


# It takes CPU while it waits, so it stays up only for the tests that need it.
@pytest.fixture(scope="session" if ON_A_BUCKET else "module")
def s3(tmp_path_factory):
    with S3(tmp_path_factory.mktemp("s3")) as server:
        server.bucket = server.create_bucket()
        yield server


@pytest.fixture
def bucket(s3, settings):
    """Moves the stored files to a new folder of a real bucket, and gives the storage's options."""
    options = {"bucket_name": s3.bucket, "location": os.urandom(4).hex(), **s3.keys}
    options |= {"endpoint_url": s3.endpoint, "region_name": "us-east-1"}
    files = {"BACKEND": settings.BUCKET_STORAGE, "OPTIONS": options}
    settings.STORAGES = {**settings.STORAGES, "default": files}
    return options


@pytest.fixture(autouse=True)
def _typesetting_only_if_marked(request, monkeypatch):
    if not request.node.get_closest_marker("needs_pango"):
        skip_typesetting(monkeypatch)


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
