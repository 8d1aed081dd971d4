"""Archiving a portfolio, and bringing it back."""

import datetime

import pytest
from django.utils import timezone

from riskportal.accounts.models import AuditEvent, Institution
from riskportal.alerts.services import draft_rule, save_rule
from riskportal.portfolios.services import save_portfolio
from riskportal.workflows.archiving import archive_portfolio, consequences, unarchive_portfolio
from riskportal.workflows.models import Schedule
from riskportal.workflows.monitoring import with_snapshots
from riskportal.workflows.schedules import create_schedule, start_those_due
from tests.service.bank import codes, fresh, upload, work_off
from tests.service.capital import own_funds
from tests.service.importing import hold
from tests.service.lender import close, furnish

pytestmark = pytest.mark.usefixtures("blank_pdfs")


def test_it_leaves_daily_work_keeps_its_history_and_comes_back(bank, api):
    run, held, pk = bank.run(), hold(bank), bank.portfolio.pk
    work_off()
    first = api.post(f"/api/v1/portfolios/{pk}/archive/").json()
    assert first["archived_at"]
    assert api.post(f"/api/v1/portfolios/{pk}/archive/").json() == first
    assert AuditEvent.objects.filter(action="portfolio.archived").count() == 1
    assert fresh(held).status == "cancelled"
    assert with_snapshots(bank.institution) == []

    queries = ("", "?archived=false", "?archived=true", "?name=Micro")
    assert [api.get(f"/api/v1/portfolios/{q}").json()["count"] for q in queries] == [0, 0, 1, 1]
    browser = bank.browser()
    pickers = (
        "/runs/together/",
        "/alert-rules/new/",
        "/settings/own-funds/",
        "/parameter-sets/new/",
    )
    for page in ("/", "/portfolios/", "/month-ends/", "/watchlist/", *pickers):
        content = browser.get(page).content.decode()
        assert str(pk) not in content, page
        assert str(run.pk) not in content, page
    assert str(pk) in browser.get("/portfolios/?archived=1").content.decode()
    assert "is archived" in browser.get(f"/runs/{run.pk}/").content.decode()
    assert api.get(f"/api/v1/runs/{run.pk}/workings/").status_code == 200

    new_run = {"model": "capital", "snapshot": run.snapshot_id, "report": False}
    file = {"portfolio": pk, "as_of": "2025-04-30"}
    for response in [
        api.post("/api/v1/runs/", new_run),
        api.post("/api/v1/month-ends/", {"snapshot": run.snapshot_id}),
        api.post("/api/v1/snapshots/", {**file, "file": upload()}, format="multipart"),
        api.post("/api/v1/imports/", {**file, "file": upload()}, format="multipart"),
        api.post("/api/v1/schedules/", {"portfolio": pk, "day": 5, "runs": [{"model": "capital"}]}),
    ]:
        assert codes(response) == (409, ["portfolio_archived"])
    namesake = api.post("/api/v1/portfolios/", {"name": "Micro", "currency": "PEN"})
    assert "An archived portfolio has this name" in namesake.json()["errors"][0]["message"]

    assert api.post(f"/api/v1/portfolios/{pk}/unarchive/").json()["archived_at"] is None
    assert api.post("/api/v1/runs/", new_run).status_code == 202


def test_the_portal_and_the_command_do_both(bank, riskportal):
    browser, pk = bank.browser(), bank.portfolio.pk
    browser.post(f"/portfolios/{pk}/archive/")
    assert fresh(bank.portfolio).archived_at
    riskportal("archive_portfolio", "Banco Uno", "Micro", "--undo")
    assert not fresh(bank.portfolio).archived_at
    assert "can be brought back" in riskportal("archive_portfolio", "Banco Uno", "Micro")
    assert fresh(bank.portfolio).archived_at
    browser.post(f"/portfolios/{pk}/unarchive/")
    assert not fresh(bank.portfolio).archived_at


def test_its_alerts_end_and_return_with_it(bank):
    bank.snapshot()
    limit = {"kind": "el_limit", "parameters": {"amount": 1}, "portfolio": bank.portfolio}
    save_rule(actor=bank.analyst, rule=draft_rule(actor=bank.analyst, **limit))
    live = []
    for step in unarchive_portfolio, archive_portfolio, unarchive_portfolio:
        step(actor=bank.analyst, portfolio=bank.portfolio)
        work_off()
        live.append(bank.portfolio.alerts.filter(ended_at=None).count())
    assert live == [1, 0, 1]


def test_its_monthly_reports_pause_and_are_not_caught_up(bank):
    given = {"actor": bank.analyst, "portfolio": bank.portfolio}
    schedule = create_schedule(**given, day=5, runs=[{"model": "capital", "parameters": {}}])
    archive_portfolio(**given)
    Schedule.objects.update(next_on=datetime.date(2025, 4, 5))
    start_those_due(Institution.objects.all(), timezone.localtime())
    unarchive_portfolio(**given)
    start_those_due(Institution.objects.all(), timezone.localtime())
    assert fresh(schedule).last_job is None
    assert fresh(schedule).next_on == schedule.next_on


def test_it_still_counts_behind_the_own_funds_that_it_shared(bank, api):
    march, own = furnish(bank)[-1], bank.portfolio
    alike = {"currency": "PEN", "asset_class": "other_retail", "parameter_set": "Own"}
    bank.portfolio = closed = save_portfolio(actor=bank.analyst, name="Closed", **alike)
    theirs = bank.snapshot("id,saldo,días de mora\nX,7000,0\n")
    archive_portfolio(actor=bank.analyst, portfolio=closed)
    both = {"model": "arrears", "snapshots": [march.pk, theirs.pk], "report": False}
    assert codes(api.post("/api/v1/runs/", both)) == (409, ["portfolio_archived"])

    own_funds(bank, [march, theirs], cet1=1000)
    assert "still counts in the capital ratio" in " ".join(consequences(closed))
    bank.portfolio = own
    joint = [r for r in close(bank, march).report.runs.all() if r.parts]
    assert [run.summary["exposure"] for run in joint] == [5000 + 7000]
