import pytest

from tests.service.events.hooks import Hook
from tests.system.receiver import Receiver


@pytest.fixture
def receiver(settings):
    with Receiver() as server:
        settings.WEBHOOK_HOSTS = [server.origin]
        yield server


@pytest.fixture
def admin(bank):
    return bank.api("administrator")


@pytest.fixture
def hook(admin, receiver):
    return Hook(admin, receiver.endpoint())
