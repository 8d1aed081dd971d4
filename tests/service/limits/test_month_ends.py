"""Limits in the month-end, and its parameters as limits."""

import datetime
import importlib
from dataclasses import replace

import pytest
from django.apps import apps

from riskportal.common.problems import problem
from riskportal.jobs.models import Job
from riskportal.limits import reporting, services
from riskportal.limits.judging import Levels, Measured, Reading
from riskportal.limits.subjects import Subject
from riskportal.month_end import limits
from riskportal.month_end.approval import objections
from riskportal.month_end.models import MonthEnd
from riskportal.month_end.other_sources import with_sources
from riskportal.month_end.services import prepare_month_end, start_month_end
from tests.service.bank import fresh
from tests.service.capital import own_funds
from tests.service.lender import close, define, furnish
from tests.service.limiting import limit

pytestmark = pytest.mark.usefixtures("blank_pdfs")
TABLE = [{"category": "A", "days_from": 0, "days_to": None, "rate": 0.01}]
BOOK = (
    "id,cliente,saldo,días de mora,producto,pd,lgd\n"
    "1,SECRET-1,3000,0,Consumo,0.1,0.5\n2,SECRET-2,1000,40,Micro,0.4,0.5\n"
)


def test_a_ratio_net_of_missing_provisions_is_told_from_the_one_booked():
    note = problem("corrected", "It is 13%% as booked, and 10%% net.")
    levels = Levels("own", Subject("total_ratio", is_ceiling=False), 0.12)
    plain = Measured(levels, datetime.date(2025, 3, 31), "PEN", (Reading("", 0.1, "red"),))
    said = [e.message for e in reporting.findings([plain, replace(plain, notes=(note,))])]
    assert said == [
        "Limit breached. Capital ratio: 10.00%, against 12% required.",
        "It is 13% as booked, and 10% net. That is under its limit of 12%.",
    ]
    [[title, *cells]] = next(reporting.blocks([replace(plain, notes=(note,))])).table.rows
    assert ("net of" in title, cells[:5]) == (True, ["Breached", "10.00%", "–", "< 12%", "–"])


@pytest.mark.parametrize("not_in_workings", ["cost_of_risk", "booked", None])
def test_a_long_history_is_computed_by_a_job_and_only_if_a_limit_reads_it(
    bank, monkeypatch, not_in_workings
):
    snapshot, reads_months = bank.snapshot(BOOK), bool(not_in_workings)
    if not_in_workings:  # as the provisions booked are not, when the file has none
        limit(bank, not_in_workings, by="product", red=0.2)
    limit(bank, "par30", by="product", red=0.2)
    define(bank, "provision_table", "One", TABLE)
    define(bank, "provision_table", "Two", TABLE)
    monkeypatch.setattr("riskportal.month_end.services.MOST_ROWS_IN_A_TRANSACTION", 0)
    monkeypatch.setattr("riskportal.workflows.monitoring.request_checks", lambda portfolios: None)
    draft = close(bank, snapshot, asset_class="other_retail", provision_table="Two")
    jobs = Job.objects.filter(kind="month_end.history").values_list("queue", "state")
    assert ([*jobs], draft.status) == ([("compute", "succeeded")] * reads_months, "draft")
    [par30] = [e for e in limits.measured_in(draft) if e.subject.figure == "par30"]
    assert (par30.worst.group, par30.value) == ("Micro", 1)


def test_the_draft_measures_them_names_nobody_and_shows_the_approver_a_loosened_one(bank, api):
    snapshot = bank.snapshot(BOOK)
    own_funds(bank, [snapshot], cet1=150)
    par = limit(bank, "par30", amber=0.1, red=0.2)
    limit(bank, "concentration", by="client", red=0.5)
    rwa = limit(bank, "rwa", by="product", red=2000)
    first = close(bank, snapshot, asset_class="other_retail")
    assert first.parameters["max_par30"] == 0.2
    frozen = first.report.edition["sources"]["limits"]
    assert "SECRET" not in str(frozen)
    assert [each.message.replace("\xa0", " ") for each in limits.findings(frozen)] == [
        "Under the national minimum. Capital ratio: 5.00%, against 8% required. "
        "The shortfall is PEN 90.",
        "Limit breached. Largest client, over the book: 75.00%, against 50% allowed. "
        "The excess is PEN 1,000.",
        "Limit breached. PAR30: 25.00%, against 20% allowed. The excess is PEN 200.",
        f"Limit breached. {rwa.breaches.get().title}: PEN 2,250, against PEN 2,000 allowed. "
        "The excess is PEN 250.",
    ]
    assert bank.portfolio.breaches.get(limit__figure="total_ratio").excess == pytest.approx(90)
    printed = api.get(f"/api/v1/reports/{first.report.pk}/pdf").content
    assert (b"Largest client, over the book: 75.00%" in printed, b"SECRET" in printed) == (
        True,
        False,
    )

    services.change_limit(actor=bank.analyst, limit=par, amber=0.1, red=0.3)
    [stale] = objections(bank.actors["approver"], fresh(first))
    assert (stale.code, "Limit (PAR30)" in stale.message) == ("inputs_changed", True)
    second = api.get(f"/api/v1/month-ends/{close(bank, snapshot).pk}").json()
    assert {e["title"]: e["version"] for e in second["limits"]}["PAR30"] == 2
    assert "Largest client, over the book" in bank.browser().get(f"/month-ends/{first.pk}/").text
    [moved] = (each for each in second["comparisons"][0]["changes"] if each["kind"] == "limit")
    assert (moved["key"], moved["before"], moved["after"]) == ("max_par30", 0.2, 0.3)
    assert moved["detail"].startswith(f"Loosened. Set by {bank.analyst.email}")
    [relaxed] = (each for each in second["findings"] if each["code"] == "limit_relaxed")
    assert relaxed["message"].endswith("PAR30: 25.00%, against the earlier limit of 20%.")
    assert relaxed["amount"] == pytest.approx(200)
    of_release_one = {k: v for k, v in first.report.edition.items() if k != "sources"}
    assert with_sources(of_release_one, first)["sources"] == {"limits": frozen}
    for body, expected in (
        (second, "amber"),
        (api.get(f"/api/v1/month-ends/{first.pk}").json(), "breached"),
    ):
        assert {each["key"]: each["status"] for each in body["figures"]}["par30"] == expected


def submitted(bank, snapshot, **parameters):
    new, runs = prepare_month_end(actor=bank.analyst, snapshot=snapshot, parameters=parameters)
    return start_month_end(actor=bank.analyst, month_end=new, runs=runs).parameters["max_par30"]


def test_a_parameter_carries_over_as_it_did_in_the_first_release(bank):
    old, middle, new = furnish(bank)
    assert submitted(bank, middle, max_par30=0.1) == 0.1
    assert (submitted(bank, new), submitted(bank, old)) == (0.1, 0.1)
    assert (submitted(bank, middle, max_par30=None), submitted(bank, new)) == (None, 0.1)
    assert (submitted(bank, old, max_par30=0.3), submitted(bank, middle)) == (0.3, None)


def test_a_null_does_not_withdraw_a_limit_that_was_set_on_its_own(bank):
    *_older, new = furnish(bank)
    limit(bank, "par30", amber=0.1, red=0.2)
    assert submitted(bank, new, max_par30=None) == 0.2
    assert submitted(bank, new, max_par30=0.3) == 0.3
    replaced, kept = (each.notes[0] for each in MonthEnd.objects.all())
    assert kept.code == "limit_kept"
    assert replaced.message == "This month-end changed the limit on PAR30 from 20% to 30%."


def test_the_migration_gives_each_date_the_limits_of_its_last_month_end(bank):
    snapshots = furnish(bank)
    for snapshot in snapshots[0], *snapshots:
        submitted(bank, snapshot)
    had = [
        {"max_par30": 0.5},
        {"max_par30": 0.1, "min_coverage": 1.5},
        {"max_par30": 0.1, "min_coverage": None},
        {"max_par30": 0.2},
    ]
    every = list(MonthEnd.objects.order_by("as_of", "version"))
    for month_end, parameters in zip(every, had, strict=True):
        old = {"parameters": month_end.parameters | parameters, "limits": None}
        MonthEnd.objects.filter(pk=month_end.pk).update(**old)
    migration = importlib.import_module(
        "riskportal.month_end.migrations.0005_limits_of_past_month_ends"
    )
    migration.add_limits(apps, None)
    first, second, third = (each.as_of for each in snapshots)
    assert {
        (each.figure, each.is_ceiling): [(v.date, v.red) for v in each.versions.reverse()]
        for each in bank.portfolio.limits.all()
    } == {
        ("par30", True): [(first, 0.1), (third, 0.2)],
        ("coverage30", False): [(first, 1.5), (second, None)],
    }
    assert [list(limits.changed_limits(fresh(each))) for each in every[1:]] == [[], [], []]
    named = {name: (each.figure, each.is_ceiling) for name, each in limits.SUBJECTS.items()}
    assert migration.FIGURES.items() <= named.items()
