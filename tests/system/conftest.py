"""Two installations that all the system tests share, because starting one takes many seconds."""

import pytest

from tests.browser import Portal, chromium
from tests.installation import Installation
from tests.servers import PostgreSQL, Redis, Smtp
from tests.system.faults.disk import Disk
from tests.system.receiver import Receiver


@pytest.fixture(scope="package")
def smtp():
    with Smtp() as server:
        yield server


@pytest.fixture(scope="package")
def receiver():
    """The one host to which the shared installations may send webhooks."""
    with Receiver() as server:
        yield server


@pytest.fixture(scope="package")
def common(smtp, receiver):
    return {"smtp": smtp, "WEBHOOK_HOSTS": receiver.origin, "WEBHOOK_TIMEOUT_SECONDS": 3}


@pytest.fixture(scope="package")
def shared_production(tmp_path_factory, common):
    folder = tmp_path_factory.mktemp("production")
    with (
        PostgreSQL(folder) as postgresql,
        Redis(folder) as redis,
        Installation(folder, postgresql=postgresql, redis=redis, **common) as installation,
    ):
        yield installation


@pytest.fixture(scope="package")
def shared_serverless(tmp_path_factory, common):
    # It too mails by SMTP: a mail written twice to its file would look like one.
    with (
        Disk(tmp_path_factory.mktemp("serverless")) as disk,
        Installation(disk.folder, disk=disk, **common) as installation,
    ):
        yield installation


@pytest.fixture
def production(shared_production):
    """The installation on PostgreSQL and Redis."""
    with shared_production.lent() as installation:
        yield installation


@pytest.fixture
def serverless(shared_serverless):
    """The installation on SQLite, with the SQLite broker."""
    with shared_serverless.lent() as installation:
        yield installation


@pytest.fixture(params=["production", pytest.param("serverless", marks=pytest.mark.slow)])
def installation(request):
    """Each of the two installations in turn."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def portal(browser, production):
    """A signed-in tab. Whatever the test does, no page may log an error or ask another host."""
    with Portal(browser, production.address) as tab:
        tab.sign_in(production.email, production.password)
        yield tab
    assert tab.faults == []
