"""Limits and breaches from the portal, the API and the command line."""

import json

import pytest
from django.urls import reverse

from tests.service.bank import codes, work_off
from tests.service.forms.pages import open_form, strict_browser

BOOK = "id,cliente,saldo,días de mora,agencia\n1,A,800,0,<b>Sur</b>\n2,B,200,40,<b>Sur</b>\n"


@pytest.fixture(autouse=True)
def snapshot(bank):
    return bank.snapshot(BOOK, keep=["agencia"])


def test_a_person_types_percent_and_follows_the_breach(bank):
    browser, own = strict_browser(bank.analyst.user), [bank.portfolio.pk]
    form = open_form(browser, reverse("new-limit", args=own) + "?kind=par30")
    assert "6% must be under 5%" in form.filled(by="agencia", amber="6", red="5").send().text
    assert "Being measured" in form.filled(by="agencia", amber="4", red="5").send().text
    work_off()
    limit, breach = bank.portfolio.limits.get(), bank.portfolio.breaches.get()
    assert (limit.latest.amber, limit.latest.red) == (0.04, 0.05)
    pages = [("limits", own), ("all-limits", []), ("limit", [limit.pk]), ("breach", [breach.pk])]
    for route, row in pages:
        page = browser.get(reverse(route, args=row)).text
        assert all(words in page for words in ("20.00%", "PEN 150", "&lt;b&gt;Sur")), route
        assert "<b>Sur" not in page
    log = bank.browser("administrator").get(reverse("audit")).text
    assert "Micro · PAR30 in agencia “&lt;b&gt;Sur&lt;/b&gt;”" in log


def test_a_program_gives_fractions(bank, api):
    given = {"portfolio": bank.portfolio.pk, "figure": "concentration", "by": "client"}
    given |= {"amber": 0.5, "red": 0.7}
    url = api.post("/api/v1/limits/", given)["Location"]
    assert codes(api.post("/api/v1/limits/", given)) == (409, ["limit_exists"])
    assert codes(api.patch(url, {"red": 0.4})) == (400, ["amber_beyond_red"])
    assert api.patch(url, {"red": 0.75, "reason": "Minute 12"}).json()["amber"] == 0.5
    work_off()
    [limit] = api.get("/api/v1/limits/").json()["results"]
    assert [each["red"] for each in limit["versions"]] == [0.75, 0.7]
    [month] = api.get(f"{url}/history").json()
    assert limit["measured"] == month
    assert (month["status"], month["value"], month["excess"]) == ("red", 0.8, pytest.approx(50))

    breach = f"/api/v1/breaches/{limit['open_breaches'][0]}"
    assert api.patch(breach, {"owner": bank.analyst.email}).json()["has_owner"]
    [said] = api.post(f"{breach}/comments", {"comment": "Selling"}).json()["comments"]
    assert (said["text"], said["created_by"]) == ("Selling", bank.analyst.email)
    assert api.post(f"{url}/withdraw", {"reason": "Sold"}).json()["withdrawn"]
    work_off()
    assert api.get("/api/v1/breaches/?open=true").json()["count"] == 0
    assert api.get(breach).json()["ending"] == "limit_withdrawn"


def test_the_command_line_measures_at_once(bank, riskportal):
    own = ("limits", "Banco Uno", "Micro")
    printed = riskportal(*own, "--add=par30", "--amber=0.1", "--red=15%")
    assert all(words in printed for words in ("Red", "20.00%", "> 15%", "133%", "PEN 50"))
    limit, breach = bank.portfolio.limits.get(), bank.portfolio.breaches.get()
    assert "Selling" in riskportal("breaches", "Banco Uno", breach.reference, "--comment=Selling")
    [changed] = json.loads(riskportal(*own, "--change", limit.reference, "--red=0.3", "--json"))[
        "limits"
    ]
    assert (changed["amber"], changed["measured"]["status"]) == (0.1, "amber")
    with pytest.raises(SystemExit):
        riskportal(*own, "--withdraw", limit.reference)
    assert "Withdrawn" in riskportal(*own, "--withdraw", limit.reference, "--reason=Sold")
    assert json.loads(riskportal("breaches", "Banco Uno", "--json")) == {"breaches": []}
