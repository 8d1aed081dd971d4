import math

import pytest
from django.core import mail

from riskportal.alerts.services import draft_rule, save_rule
from riskportal.common.problems import Problem
from riskportal.intake import ReadOptions
from riskportal.month_end import plan
from riskportal.month_end.approval import objections
from riskportal.month_end.models import MonthEnd
from riskportal.month_end.services import prepare_month_end
from riskportal.operations.erasing.services import erase_snapshot
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot
from riskportal.returns.calendar import Obligation
from riskportal.runs.models import Run
from riskportal.treasury.models import Proposal
from riskportal.treasury.services import prepare_proposal, submit_proposal
from riskportal.workflows import return_findings
from riskportal.workflows.withdrawing import withdraw_snapshot
from tests.service.bank import codes, fresh, upload, work_off
from tests.service.bond_books import (
    FEBRUARY,
    HEAD,
    HOLDINGS,
    MARCH,
    hold,
    line,
    open_treasury,
    quote,
)
from tests.service.capital import own_funds
from tests.service.forms.pages import form_in
from tests.service.lender import BOOKS, PDS, approved, close, define, run_only
from tests.service.market_data import load

pytestmark = pytest.mark.usefixtures("blank_pdfs")
BOTH, LOANS_ONLY, BONDS_ONLY = (
    "risk@bank.example",
    "supervisor@outside.example",
    "desk@bank.example",
)


def shown(api, month_end):
    found = api.get(f"/api/v1/month-ends/{month_end.pk}/").json()
    return found | {"figures": {each["key"]: each for each in found["figures"]}}


def objected(bank, month_end):
    return " ".join(each.message for each in objections(bank.actors["approver"], fresh(month_end)))


def lend(bank, day):
    if not bank.portfolio.parameter_set:
        define(bank, "parameter_set", "Own", PDS, lgd=0.5)
        choices = {"asset_class": "other_retail", "parameter_set": "Own"}
        bank.portfolio = save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, **choices)
    return bank.snapshot(BOOKS[day], day)


def rated_in_market_data(bank, months):
    """The treasury's last snapshot, with Andina's rating only in the market data."""
    open_treasury(bank, months, rated=False)
    load(bank, "issuers", [{"issuer": "Andina", "rating": "A"}])
    return bank.treasury.snapshots.first()


def yearly_pd(bp):
    return 1 - (1 - (1 - math.exp(-bp / 1e4 * 5)) / 0.6) ** 0.2


def test_a_bond_book_is_compared_with_last_month_and_goes_stale_with_its_market_data(
    bank, api, monkeypatch
):
    run_only(monkeypatch, *plan.PARTS.keys() - {"loss", "concentration"})
    snapshot = rated_in_market_data(bank, [FEBRUARY, MARCH])
    limit = {"kind": "el_limit", "parameters": {"amount": 180}, "portfolio": bank.treasury}
    save_rule(actor=bank.analyst, rule=draft_rule(actor=bank.analyst, **limit))
    work_off()
    month_end = close(bank, snapshot)
    draft = shown(api, month_end)
    figures = draft["figures"]
    assert (figures["face_value"]["now"], figures["face_value"]["last_month"]) == (9000, 9000)
    assert figures["speculative_share"]["now"] == pytest.approx(5 / 9)
    lost = [
        sum(face * yearly_pd(bp) for face, bp in held)
        for held in ([(4000, 80), (3000, 400), (2000, 300)], [(6000, 90), (3000, 200)])
    ]
    loss = figures["expected_loss"]
    assert loss["now"] / loss["last_month"] == pytest.approx(lost[0] / lost[1])
    # Basel III's weights of corporates: 50% for A, and 100% for BB.
    assert figures["rwa"]["now"] == 7000
    assert not {"arrears", "movement", "forecast"} & set(draft["runs"]["now"])
    causes = draft["details"]["movements"]["face_value"]["causes"]
    traded = [causes[key] for key in ("purchases", "sales", "maturities")]
    assert traded == pytest.approx([2000, -1000, -1000])
    assert any("Boreal lost its investment grade" in e["message"] for e in draft["findings"])
    [alert] = month_end.report.edition["sources"]["bond_alerts"]
    said = Problem.from_stored(alert).message
    assert "Boreal 5Y from 200 to 400 bp. Expected loss rose by" in said

    assert objected(bank, month_end) == ""
    quote(bank, MARCH, Boreal=410)
    load(bank, "issuers", [{"issuer": "Andina", "rating": "BBB", "date": "2025-03-20"}])
    save_portfolio(actor=bank.analyst, portfolio=bank.treasury, cds_method="isda")
    stale = objected(bank, month_end)
    assert all(name in stale for name in ("Quotes", "Issuers", "ethod")), stale

    submit_proposal(prepare_proposal(actor=bank.analyst, snapshot=snapshot, sell=[{"id": "B1"}]))
    erasing = {"actor": bank.actors["administrator"], "snapshot": snapshot}
    withdraw_snapshot(**erasing, reason="It has names")
    erase_snapshot(**erasing)
    work_off()
    assert not Proposal.objects.exists()
    assert "bond_alerts" not in fresh(month_end).report.edition["sources"]


def test_the_allowance_takes_rating_pds_and_stress_starts_from_the_reports_capital(
    bank, api, monkeypatch
):
    run_only(monkeypatch, "bond-book", "capital", "ecl", "stress")
    open_treasury(bank, months=())
    quote(bank, MARCH, Andina=900)
    load(bank, "issuers", [{"issuer": "Andina", "rating": "A"}])
    load(bank, "ratings", [{"rating": "A", "pd": 0.001}])
    load(bank, "recovery_rates", [{"seniority": "senior_unsecured", "recovery": 0.4}])
    define(bank, "staging_policy", "Own")
    define(bank, "scenario_set", "Shocks", [{"scenario": "Wider", "spread_bp": 100}])
    snapshot = hold(bank, HEAD + line("B1", "Andina", 1000, "", "2030-03-31", 100))
    month_end = close(bank, snapshot, staging_policy="Own", scenario_set="Shocks")
    figures = shown(api, month_end)["figures"]
    # A year's PD times LGD, on what is owed: 1,000, less 25 on average after a coupon is paid.
    assert 0.001 * 0.6 * 975 < figures["ecl"]["now"] <= 0.001 * 0.6 * 1000
    stress = Run.objects.get(pk=month_end.cited["now"]["stress"]).result
    [wider] = stress.tables["scenarios"]
    assert figures["rwa"]["now"] == stress.summary["rwa"] == wider["rwa"] == 500
    # Ten coupons of 2.5 and the principal, at 3% a half-year.
    price = 25 * (1 - 1.03**-10) / 0.03 + 1000 * 1.03**-10
    assert wider["market_value"] == pytest.approx(price, rel=2e-3)


@pytest.mark.parametrize(
    ("columns", "cells", "parameter_set", "is_of_bonds"),
    [
        ("issuer,pd,lgd", "Andina,2%,50%", "", False),
        ("issuer,price,pd,lgd", "Andina,95,2%,50%", "", False),
        ("issuer", "Andina", "Flat", False),
        ("issuer", "Andina", "", True),
        ("issuer,seniority,pd", "Andina,subordinated,2%", "", True),
        ("issuer,coupon", "Andina,5%", "Flat", True),
    ],
)
def test_loans_with_an_issuer_and_their_own_pds_stay_loans(
    bank, columns, cells, parameter_set, is_of_bonds
):
    define(bank, "parameter_set", "Flat", [{"pd": 0.02}], lgd=0.5)
    choices = {"actor": bank.analyst, "portfolio": bank.portfolio, "parameter_set": parameter_set}
    bank.portfolio = save_portfolio(**choices)
    snapshot = bank.snapshot(f"id,exposure,{columns}\nA,1000,{cells}\n")
    assert snapshot.is_bond_book is bank.portfolio.is_bond_book is is_of_bonds


def test_loans_whose_days_past_due_are_a_constant_keep_their_month_end(bank):
    bank.portfolio = save_portfolio(
        actor=bank.analyst, portfolio=bank.portfolio, asset_class="corporate"
    )
    content = "id,exposure,issuer,seniority,pd,lgd\nA,1000,Andina,subordinated,2%,50%\n"
    given = {"source": upload(content), "options": ReadOptions(constant={"days_past_due": "0"})}
    loans = prepare_snapshot(actor=bank.analyst, portfolio=bank.portfolio, as_of=MARCH, **given)
    loans = save_snapshot(actor=bank.analyst, snapshot=loans)
    month_end, runs = prepare_month_end(actor=bank.analyst, snapshot=loans, parameters={})
    assert (month_end.is_of_bonds, "arrears" in runs) == (False, True)


def test_bare_holdings_get_a_report_that_says_so_and_not_the_loans_returns(bank, api, monkeypatch):
    overdue = Obligation("5", "Anexo 5", FEBRUARY, MARCH, [], MARCH.replace(year=2030))
    assert overdue.status == "overdue"
    monkeypatch.setattr(return_findings, "obligations", lambda institution, today: [overdue])
    open_treasury(bank, months=())
    month_end = close(bank, hold(bank, "id,issuer,exposure\nB1,Nadie,700\n"))
    draft = shown(api, month_end)
    assert (draft["status"], draft["figures"]["face_value"]["now"]) == ("draft", 700)
    assert "expected_loss" not in draft["figures"]
    assert "return_overdue" not in {each["code"] for each in draft["findings"]}
    assert {"issuer-risk", "loss"} <= {each["field"] for each in draft["notes"]}
    assert approved(bank, month_end).report.issued_at


def test_a_bond_book_is_asked_only_what_suits_it(bank, api):
    [snapshot] = open_treasury(bank, [MARCH])
    asked = set(form_in(bank.browser().get(f"/snapshots/{snapshot.pk}/month-end/")).controls)
    assert {"approach", "confidence"} <= asked
    assert not asked & {"parameter_set", "rules", "by", "max_par30", "bond_portfolio"}
    given = {"snapshot": snapshot.pk, "parameters": {"booked": 5}}
    assert codes(api.post("/api/v1/month-ends/", given)) == (400, ["invalid_parameter"])


def test_one_approval_covers_loans_and_bonds_and_next_month_cites_both(bank, api, monkeypatch):
    run_only(monkeypatch, "arrears", "capital", "bond-book", "issuer-risk")
    bonds, loans = rated_in_market_data(bank, [FEBRUARY]), lend(bank, FEBRUARY)
    own_funds(bank, [loans, bonds], cet1=900)
    joint = close(bank, loans, bond_portfolio="Tesorería")
    part, approver = joint.bonds, bank.api("approver")
    assert [each.to for each in mail.outbox] == [[BOTH]]
    # 75% of 4,000 of loans, 50% of 6,000 rated A and 75% of 3,000 rated BBB.
    ratios = [shown(api, each)["figures"]["total_ratio"]["now"] for each in (joint, part)]
    assert ratios == pytest.approx([900 / (3000 + 3000 + 2250)] * 2)
    alone = approver.post(f"/api/v1/month-ends/{part.pk}/approve/", {"report": joint.report.pk})
    assert codes(alone) == (409, ["part_of_joint"])
    comments = {"summary": "Of both", "bond_portfolio": "Of the bonds"}
    api.post(f"/api/v1/month-ends/{joint.pk}/comments/", comments)
    work_off()
    mail.outbox.clear()
    joint = approved(bank, fresh(joint))
    assert joint.bonds.approved_by == joint.approved_by
    got = {each.to[0]: each.attachments[0].content.decode() for each in mail.outbox}
    said = {
        email: [words in got[email] for words in ("PAR30", "Boreal", "Of both")] for email in got
    }
    assert said == {
        BOTH: [True, True, True],
        LOANS_ONLY: [True, False, False],
        BONDS_ONLY: [False, True, False],
    }
    assert "Of the bonds" in got[BONDS_ONLY]

    march = lend(bank, MARCH)
    assert codes(api.post("/api/v1/month-ends/", {"snapshot": march.pk})) == (400, ["no_snapshot"])
    hold(bank, HOLDINGS[MARCH])
    later = close(bank, march)
    assert later.approved_before == later.bonds.approved_before == {"last_month": 1}
    assert later.bonds.cited["last_month"]["issuer-risk"] == part.cited["now"]["issuer-risk"]
    hold(bank, HOLDINGS[MARCH].replace("4000", "4100"))
    assert "File Tesorería" in objected(bank, later)


def test_approved_bonds_are_cited_until_their_file_changes(bank, api, monkeypatch):
    run_only(monkeypatch, "arrears", "capital", "bond-book")
    [bonds], loans = open_treasury(bank, [MARCH], currency="USD"), lend(bank, MARCH)
    own_funds(bank, [loans], cet1=900)
    first = approved(bank, close(bank, bonds))
    joint = approved(bank, close(bank, loans, bond_portfolio=str(bank.treasury.pk)))
    assert joint.bonds == first
    assert "bonds_not_in_ratio" in [each.code for each in joint.notes]
    hold(bank, HOLDINGS[MARCH].replace("4000", "4100"))
    mail.outbox.clear()
    withdraw_snapshot(actor=bank.actors["administrator"], snapshot=bonds, reason="Wrong")
    work_off()
    assert shown(api, joint)["withdrawn_sources"]
    assert any("withdrawn: Micro" in each.subject for each in mail.outbox)
    again = close(bank, loans, reason="The bonds' file was wrong")
    assert (again.version, again.bonds.version, again.bonds.reason) == (2, 2, again.reason)
    approved(bank, again)
    assert MonthEnd.objects.get(pk=first.pk).replaced_by == again.bonds_id
