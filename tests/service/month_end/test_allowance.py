"""The IFRS 9 allowance through the service: probation over stored months, and the month-end."""

import datetime
import io

import pytest
from python_calamine import CalamineWorkbook

from riskportal.analyses.ecl.options import EARLIER
from riskportal.common.problems import Conflict
from riskportal.month_end.carrying import Start
from riskportal.month_end.contents import Contents
from riskportal.runs.inputs import resolver_of
from riskportal.runs.inputs.resolver import changed_file
from riskportal.runs.reruns import request_rerun
from tests.analysing import by
from tests.service.bank import fresh, work_off
from tests.service.lender import approved, close, define, furnish

TERMS = {"interest_rate": 0, "remaining_months": 12, "repayment": "bullet"}
STAGES = [{"stage": 2, "days_from": 31}]
HEAD = "id,exposure,pd,lgd,days_past_due\n"


def month(number):
    return datetime.date(2025, number + 1, 1) - datetime.timedelta(1)


def test_probation_reads_the_stored_months_and_a_loan_says_so(bank, api):
    define(bank, "staging_policy", "Own", STAGES, probation_months=2, default_probation_months=1)
    days = {"A": (99, 0, 0, 0), "B": (0, 0, 99, 0), "C": (40, 0, 0, 0), "D": (0, 40, 0, 0)}
    for at in range(4):
        rows = "".join(f"{name},1000,0.1,0.5,{own[at]}\n" for name, own in days.items())
        snapshot = bank.snapshot(HEAD + rows, month(at + 1))
    run = bank.run("ecl", snapshot, staging_policy="Own", **TERMS)
    work_off()
    found = api.get(f"/api/v1/runs/{run.pk}/loans/").json()["results"]
    assert [(each["id"], each["stage"]) for each in found] == [
        ("A", 2),
        ("B", 3),
        ("C", 1),
        ("D", 2),
    ]
    assert fresh(run).summary["ecl"] == pytest.approx(3 * 50 + 500)
    assert "On probation after a default" in bank.browser().get(f"/runs/{run.pk}/loans/2/").text
    assert "500.00" in bank.browser().get(f"/runs/{run.pk}/loans/?order=ecl").text
    corrected = bank.snapshot(
        HEAD + "A,1000,0.1,0.5,0\n", month(1)
    )  # a correction that would release A
    again = request_rerun(actor=bank.analyst, run=fresh(run))
    work_off()
    assert fresh(again).matches
    changed = resolver_of(EARLIER).changes(EARLIER, fresh(run), {})
    assert set(changed) == {changed_file(corrected)}


def test_the_form_proposes_only_tables_that_suit_the_file(bank):
    def proposed(number):
        names = {"ecl_scenario_set", "overlays", "staging_policy"}
        return names & set(Start(bank.portfolio, month(number)).suggested())

    bank.snapshot("id,exposure\nA,1000\n", month(1))
    bank.snapshot("id,exposure,interest_rate\nA,1000,0.3\n", month(2))
    define(bank, "staging_policy", "Own", STAGES)
    define(bank, "scenario_set", "Shocks")
    define(bank, "overlays", "Own", [{"reason": "Flood", "author": "Risk", "amount": 7}])
    assert proposed(2) == {"staging_policy"}
    define(bank, "scenario_set", "Shocks", [{"scenario": "Base", "weight": 1}])
    assert (proposed(1), proposed(2)) == (set(), {"staging_policy", "ecl_scenario_set"})


def test_a_saved_table_that_the_month_end_would_not_take_is_pointed_out(bank):
    snapshot = bank.snapshot("id,exposure,interest_rate\nA,1000,0.3\n", month(1))
    define(bank, "staging_policy", "Own", STAGES, date=month(2))
    define(bank, "overlays", "Flood", [{"reason": "Flood", "author": "Risk", "amount": 7}])
    pages = bank.browser()
    guide = pages.get(f"/portfolios/{bank.portfolio.pk}/month-end/").text
    assert "not yet in force on 31 January 2025" in guide
    form = pages.get(f"/snapshots/{snapshot.pk}/month-end/").text
    assert "“Own” is in force only after" in form
    assert "“Flood” is saved. Choose it" in form
    define(bank, "staging_policy", "Own", STAGES, date=month(1))
    form = pages.get(f"/snapshots/{snapshot.pk}/run/?model=ecl").context["form"]
    assert (form["staging_policy"].value(), form["overlays"].value()) == ("Own", None)


@pytest.mark.parametrize(("amount", "is_large"), [(4, False), (40, True)])
def test_a_new_overlay_is_on_page_one_beside_a_month_without_it(bank, blank_pdfs, amount, is_large):
    snapshot = furnish(bank)[0]
    define(bank, "staging_policy", "Own", STAGES)
    later = bank.snapshot(HEAD + "A,2000,0.02,0.5,0\n", snapshot.as_of + datetime.timedelta(28))
    overlay = {"reason": "Flood", "author": "Risk", "amount": amount}
    define(bank, "overlays", "Own", [overlay], date=later.as_of)
    month_end = approved(bank, close(bank, later, staging_policy="Own", overlays="Own", **TERMS))
    figures = {each.key: each for each in Contents(month_end, month_end.edition).figures}
    assert (figures["ecl"].now, figures["ecl"].last_month) == pytest.approx((20 + amount, 20))
    assert figures["overlays"].now == pytest.approx(amount)
    run = later.runs.get(pk=month_end.compared_runs["ecl"])
    assert ("overlays_large" in {each.code for each in run.result.warnings}) == is_large


def test_the_month_end_approves_an_allowance_only_on_current_tables(bank, blank_pdfs):
    snapshot = furnish(bank)[0]
    define(bank, "staging_policy", "Own", STAGES)
    overlay = {"reason": "Flood", "author": "Risk", "amount": 7}
    define(bank, "overlays", "Own", [overlay])
    chosen = {"staging_policy": "Own", "overlays": "Own", **TERMS}
    month_end = close(bank, snapshot, **chosen)
    define(bank, "overlays", "Own", [overlay | {"amount": 9}])
    with pytest.raises(Conflict, match="Overlays Own"):
        approved(bank, month_end)
    final = approved(bank, close(bank, snapshot, **chosen))
    run = snapshot.runs.get(pk=final.compared_runs["ecl"])
    assert run.summary["ecl"] == pytest.approx(2000 * 0.02 * 0.5 + 9)


def test_the_roll_forward_starts_from_the_approved_allowance(bank, blank_pdfs):
    *_, before, now = furnish(bank)
    define(bank, "staging_policy", "Own", STAGES)
    overlay = {"reason": "Flood", "author": "Risk", "amount": 7}
    define(bank, "overlays", "Own", [overlay])
    chosen = {"staging_policy": "Own", "overlays": "Own", **TERMS}
    last = approved(bank, close(bank, before, **chosen))
    reported = before.runs.get(pk=last.compared_runs["ecl"])
    define(bank, "overlays", "Own", [overlay | {"amount": 9}])
    shorter = close(bank, now, **chosen | {"remaining_months": 6})
    run = now.runs.get(pk=shorter.compared_runs["ecl"])
    moved = by("cause", run.result.tables["allowance_movement"], "total")
    assert moved["opening"] == round(reported.summary["ecl"], 2)
    assert (moved["overlays"], moved["model"] < 0) == (2, True)


def test_a_run_opens_with_the_overlays_that_were_in_force_then(bank):
    snapshot = [bank.snapshot(HEAD + "A,1000,0.1,0.5,0\n", month(at)) for at in (1, 2)][1]
    for amount, day in (7, month(1)), (9, month(2)):
        define(
            bank, "overlays", "Own", [{"reason": "A", "author": "B", "amount": amount}], date=day
        )
    run = bank.run("ecl", snapshot, overlays="Own", **TERMS)
    work_off()
    assert (fresh(run).summary["opening_ecl"], fresh(run).summary["charge"]) == (57, 2)
    content = bank.browser().get(f"/runs/{run.pk}/workings.xlsx").getvalue()
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name
    rows = sheet("IFRS 9 roll-forward").to_python()
    assert ["Balance at 28 February 2025", 59, 0, 0, 59] in [row[:5] for row in rows]


def test_a_years_roll_forward_reads_the_write_offs_of_the_months_between(bank):
    head, stays = HEAD.replace("\n", ",written_off_amount\n"), "A,1000,0.1,0.5,0,0\n"
    own = "B,800,0.1,0.5,0,0\n", "B,0,0.1,0.5,0,800\n", ""
    first, _, last = (bank.snapshot(head + stays + row, month(at)) for at, row in enumerate(own, 1))
    run = bank.run("ecl", last, previous=str(first.pk), **TERMS)
    work_off()
    assert (fresh(run).summary["written_off_amount"], fresh(run).summary["charge"]) == (800, 760)


def test_a_quarterly_close_opens_at_the_last_approved_allowance_or_at_a_typed_one(bank, blank_pdfs):
    def opening(month_end):
        return june.runs.get(pk=month_end.compared_runs["ecl"]).summary["opening_ecl"]

    march, june = (bank.snapshot(HEAD + "A,1000,0.1,0.5,0\n", month(at)) for at in (3, 6))
    define(bank, "staging_policy", "Own", STAGES)
    chosen = {"staging_policy": "Own", "asset_class": "other_retail", **TERMS}
    shorter = chosen | {"remaining_months": 6}
    early = close(bank, june, **shorter, ecl_reported_ecl=[40, 0, 0])
    assert opening(early) == 40
    approved(bank, close(bank, march, **chosen))
    with pytest.raises(Conflict, match="Committee report"):
        approved(bank, early)
    assert opening(close(bank, june, **shorter, ecl_reported_ecl=None)) == 50
