"""Every route, as a stranger, as a viewer and as another institution."""

import re

import pytest
from django.test import Client
from django.urls import reverse

from riskportal.accounts.tokens import create_token
from riskportal.analyses.definitions import KINDS
from riskportal.api.urls import router
from riskportal.market.tables import TABLES
from riskportal.web.urls import urlpatterns
from tests.service.bank import Bank, codes, upload
from tests.service.stock import stock

PUBLIC = {"sign-in", "sign-out", "language"}
ONLY_POST = {"switch-institution", "revoke-token", "cancel-run", "new-report"}
ONLY_POST |= {"delete-rule", "stop-schedule", "cancel-import", "forget-mapping", "withdraw-setting"}
SEGMENT_WRITES = {"save-segmentation", "segment-report"}
KEPT = [kind.route for kind in KINDS.values()]
ONLY_POST |= SEGMENT_WRITES | {"approve", "rerun", *(f"withdraw-{route}" for route in KEPT)}
WRITES = ("add", "upload", "correct", "withdraw")
NOT_FOR_VIEWERS = {
    *("audit", "new-portfolio", "edit-portfolio", "upload", "new-run", "run-again"),
    *("revoke-token", "cancel-run", "new-report"),
    *("new-issuer", "edit-issuer", "new-market-run", "delete-rule", "stop-schedule"),
    *("import", "cancel-import", "import-rejected", "forget-mapping", "original", "privacy"),
    *("new-national-choices", "new-own-funds", "correct-setting", "withdraw-setting"),
    "run-together",
    *("approve", "rerun", "upload-months", "new-month-end", "save-estimate"),
    *(f"{verb}-{route}" for verb in ("new", "edit", "withdraw") for route in KEPT),
    *SEGMENT_WRITES,
    *(f"{verb}-{each.route}" for verb in WRITES for each in TABLES.values()),
}
pytestmark = pytest.mark.needs_pango


@pytest.fixture
def rows(bank):
    token, _ = create_token(actor=bank.analyst, user=bank.analyst.user, name="core")
    return {**stock(bank), "institutions": bank.institution, "tokens": token}


def pages(rows):
    for pattern in urlpatterns:
        route = str(pattern.pattern)
        if pattern.name not in PUBLIC:
            ids = (
                [rows[route.removeprefix("market/").split("/")[0]].pk]
                if "<uuid:pk>" in route
                else []
            )
            ids += [1] if "<int:number>" in route else []
            method = "post" if pattern.name in ONLY_POST else "get"
            yield pattern.name, method, reverse(pattern.name, args=ids), bool(ids)


def api_routes(rows):
    for pattern in router.urls:
        resource = re.match(r"\^([\w-]+)", str(pattern.pattern))[1]
        ids = [rows[resource].pk] if "<pk>" in str(pattern.pattern) else []
        ids += [1] if "<number>" in str(pattern.pattern) else []
        for method in set(pattern.callback.actions) - {"head"}:
            yield resource, method, reverse(f"api:{pattern.name}", args=ids), bool(ids)


def test_nothing_is_readable_without_signing_in(rows):
    stranger = Client()
    for _name, method, url, _has_id in pages(rows):
        assert getattr(stranger, method)(url).url.startswith("/sign-in/"), url
    for _resource, method, url, _has_id in api_routes(rows):
        assert codes(getattr(stranger, method)(url)) == (401, ["not_authenticated"]), url
    assert stranger.get("/api/v1/schema/").status_code == 401
    assert stranger.get("/api/v1/docs/").url.startswith("/sign-in/")


def test_another_institution_finds_nothing(bank, rows):
    other = Bank("Banco Dos")
    browser, api = other.browser("administrator"), other.api("administrator")
    secrets = [str(row.pk) for row in rows.values()] + [bank.analyst.email]
    doors = [(browser, each) for each in pages(rows)] + [(api, each) for each in api_routes(rows)]
    for client, (_name, method, url, has_id) in doors:
        if has_id:
            assert getattr(client, method)(url).status_code == 404, url
        elif method == "get":
            text = client.get(url).content.decode(errors="replace")
            assert not [secret for secret in secrets if secret in text], url


def test_another_institutions_ids_are_useless_in_a_request(rows):
    api = Bank("Banco Dos").api()
    file = {"portfolio": rows["portfolios"].pk, "as_of": "2025-03-31", "file": upload()}
    own_funds = {"kind": "own_funds", "date": "2025-03-31", "values": {"cet1": 1}}
    for response in [
        api.post("/api/v1/snapshots/", file, format="multipart"),
        api.post("/api/v1/imports/", {**file, "file": upload()}, format="multipart"),
        api.post("/api/v1/runs/", {"model": "capital", "snapshot": rows["snapshots"].pk}),
        api.post("/api/v1/segmentations/", {"name": "Theirs", "run": rows["runs"].pk}),
        api.post("/api/v1/reports/", {"runs": [rows["runs"].pk]}),
        api.post("/api/v1/settings/", own_funds | {"portfolios": [rows["portfolios"].pk]}),
    ]:
        assert codes(response) == (400, ["does_not_exist"])


def test_a_viewer_reads_and_changes_nothing(bank, rows):
    browser, api = bank.browser("viewer"), bank.api("viewer")
    for name, method, url, _has_id in pages(rows):
        allowed = 200 if method == "get" and name != "report" else 302
        assert getattr(browser, method)(url).status_code == (
            403 if name in NOT_FOR_VIEWERS else allowed
        ), url
    for resource, method, url, _has_id in api_routes(rows):
        may = (
            method == "get"
            and resource not in ("audit-events", "imports")
            and "original" not in url
        )
        assert getattr(api, method)(url).status_code == (200 if may else 403), url


@pytest.mark.parametrize("language", ["es", "en"])
def test_an_administrator_opens_every_page(bank, rows, language):
    browser = bank.browser("administrator")
    for _name, method, url, _has_id in pages(rows):
        if method == "get":
            response = browser.get(url, headers={"Accept-Language": language}, follow=True)
            assert (response.status_code, response["Content-Language"]) == (200, language), url
            assert "no-store" in response["Cache-Control"]
