import pytest

from riskportal.accounts.models import Role
from riskportal.sign_on.groups import map_group
from tests.service.sign_on.provider import Provider


@pytest.fixture(scope="session")
def running_provider():
    with Provider() as started:
        yield started


@pytest.fixture
def provider(running_provider, settings, bank, monkeypatch):
    """The provider, set up here. Each role has a group named for it in the plural."""
    monkeypatch.setenv("no_proxy", "*")
    running_provider.reset()
    for name, value in running_provider.register(settings.BASE_URL).items():
        setattr(settings, name, value)
    for role in Role:
        map_group(actor=bank.operator, group=f"{role}s", role=role)
    return running_provider
