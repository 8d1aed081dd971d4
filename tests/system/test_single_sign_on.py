"""A browser signs in through a real OpenID provider, and is out once it leaves the group."""

import contextlib
import signal

import pytest
import requests
from playwright.sync_api import expect

from tests.browser import Portal
from tests.client import Api, loopback_session
from tests.data import ROOT
from tests.installation import RISKPORTAL
from tests.processes import DEADLINE_SECONDS, HOST, Process, free_port, wait_until
from tests.service.sign_on.provider import Provider

ANA = "ana@bank.example"


@pytest.fixture
def provider():
    with Provider() as started:
        yield started


@pytest.fixture
def address(production, provider, tmp_path):
    """That of a further web process. It and a further light worker know the provider."""
    bind = f"{HOST}:{free_port()}"
    own = f"http://{bind}"
    settings = provider.register(own) | {"BASE_URL": own, "OIDC_CHECK_SECONDS": "1"}
    given = {f"RISKPORTAL_{name}": value for name, value in settings.items()} | {"no_proxy": "*"}

    def answers():
        with contextlib.suppress(requests.ConnectionError), loopback_session() as http:
            return http.get(f"{own}/sign-in/", timeout=DEADLINE_SECONDS).ok

    def part(name, *words, **options):
        environment = production.environment_of(name) | given
        return Process([*RISKPORTAL, *words], tmp_path / name, env=environment, cwd=ROOT, **options)

    serve = "serve", f"--bind={bind}"
    with (
        part("rechecking", "worker", "light", "--pool=solo"),
        part("signing", *serve, is_ready=answers, stop_signal=signal.SIGINT),
    ):
        yield own


def test_a_browser_signs_in_and_a_person_removed_from_the_group_is_out(
    browser, production, provider, address
):
    api = production.api
    group = api.post("group-roles", 201, json={"group": "risk", "role": "analyst"})
    portfolio = api.new_portfolio(recipients=[{"email": ANA}])
    provider.set("ana", "/risk", name="Ana Paz")

    with Portal(browser, address) as tab:
        page = tab.page
        page.route(lambda url: not url.startswith(f"http://{HOST}:"), lambda route: route.abort())

        def sign_in():
            page.get_by_role("link", name="your organisation's account").click()
            page.fill("input[name=sub]", "ana")
            page.get_by_role("button", name="Authorize").click()

        page.goto("/tokens/")
        sign_in()
        page.wait_for_url(f"{address}/tokens/")
        tab.submit(name="script")
        script = Api(address, page.inner_text("#secret"))
        me = script.get("me")
        assert (me["role"], me["group"]) == ("analyst", "risk")

        provider.set("ana", "cafeteria")
        wait_until(lambda: not api.list("people", email=ANA), "the worker to remove her")

        assert api.get(f"portfolios/{portfolio['id']}")["recipients"] == []
        assert script.request("GET", "me").status_code == 401
        page.goto("/")
        expect(page.get_by_role("status")).to_contain_text("Your access has ended")
        sign_in()
        expect(page.locator("body")).to_contain_text("None of your groups has a role")
    assert not [each for each in tab.faults if "Content Security Policy" in each]
    assert api.request("DELETE", f"group-roles/{group['id']}").status_code == 204
