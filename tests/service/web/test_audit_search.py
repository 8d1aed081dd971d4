"""The audit log's search gives the same entries in the portal, the API and the command line."""

import datetime
import json
import re
from html import unescape

import pytest

from riskportal.accounts.models import AuditEvent, Membership
from riskportal.accounts.people import name_person
from riskportal.accounts.services import set_institution
from tests.service.bank import Bank, codes

ANALYST = "analyst@banco-uno.example"


def entry(bank, subject, when, **fields):
    fields = {"action": "portfolio.changed", "subject_type": "portfolio", "via": "portal"} | fields
    moment = datetime.datetime.fromisoformat(when + "Z")
    AuditEvent.objects.create(
        institution=bank.institution, subject=subject, created_at=moment, **fields
    )


@pytest.fixture
def logged(bank):
    set_institution(actor=bank.operator, time_zone="America/Lima")
    membership = Membership.objects.get(user__email=ANALYST)
    name_person(actor=bank.operator, membership=membership, name="Íñigo Núñez")
    entry(bank, "CRÉDITO ÁGIL", "2020-03-01T12:00", actor=ANALYST, after={"name": ["Año 100%"]})
    entry(bank, "credito lento", "2020-03-02T03:00")  # still 1 March in Lima
    entry(bank, "loss 0123abcd", "2020-03-02T12:00", action="run.cancelled", subject_type="run")
    entry(Bank("Banco Dos"), "crédito ajeno", "2020-03-01T12:00")


def test_each_door_finds_the_same_entries(bank, logged, riskportal):
    quick, slow, run = "CRÉDITO ÁGIL", "credito lento", "loss 0123abcd"
    browser, api = bank.browser("administrator"), bank.api("administrator")
    for given, expected in [
        ({"search": "Crédito"}, [slow, quick]),
        ({"search": "agil  credito"}, [quick]),
        ({"search": "ANO 100%"}, [quick]),
        ({"search": "cr_dito"}, []),
        ({"search": "nunez"}, [quick]),
        ({"search": "cancelled distribution"}, [run]),
        ({"person": ANALYST}, [quick]),
        ({"person": "riskportal"}, [run, slow]),
        ({"action": "run.cancelled"}, [run]),
        ({"subject_type": "portfolio", "search": "lento"}, [slow]),
        ({"since": "2020-03-01", "until": "2020-03-01"}, [slow, quick]),
        ({"since": "2020-03-02"}, [run]),
    ]:
        query = {"until": "2020-12-31", **given}
        page = browser.get("/audit/", query).context["page"]
        answer = api.get("/api/v1/audit-events/", query).json()["results"]
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in query.items()]
        printed = riskportal("audit", "Banco Uno", "--json", *flags).splitlines()
        assert [each.subject for each in page] == expected, given
        assert [each["subject"] for each in answer] == expected, given
        assert [json.loads(each)["subject"] for each in printed] == expected, given
    by_name = riskportal("audit", "Banco Uno", "--person=INIGO", "--until=2020-12-31")
    assert by_name == f"2020-03-01 07:00 UTC-05  {ANALYST}  Changed a portfolio: {quick}\n"


def test_the_next_page_keeps_the_filters(bank):
    for number in range(30):
        entry(bank, f"Perú {number}", "2020-03-01T12:00")
    browser = bank.browser("administrator")
    first = browser.get("/audit/", {"search": "peru", "action": "portfolio.changed"})
    link = unescape(re.search(r'href="(\?[^"]*page=2)"', first.text)[1])
    assert len(browser.get(f"/audit/{link}").context["page"]) == 5


@pytest.mark.parametrize("query", [{"since": "soon"}, {"search": "a\0"}, {"search": "a" * 201}])
def test_a_bad_filter_is_refused_and_lists_nothing(bank, query):
    page = bank.browser("administrator").get("/audit/", query).context
    assert (list(page["form"].errors), len(page["page"])) == (list(query), 0)
    assert codes(bank.api("administrator").get("/api/v1/audit-events/", query))[0] == 400
