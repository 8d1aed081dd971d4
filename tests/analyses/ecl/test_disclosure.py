"""The roll-forward, the journal entry, credit quality and the comparison with other provisions."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from engines.impairment.roll_forward import (
    Standing,
    balanced_in_cents,
    by_stage,
    in_cents,
    roll_forward,
)
from riskportal.analyses.ecl.analysis import ECL
from riskportal.analyses.provisions.packs.related import LoanFile, LoanFiles
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.intake import POSITIONS, read_file
from tests.analysing import analyse, by, refusal, warnings

# With no interest, a bullet of two years loses 5% in stage 1, 9.5% in stage 2 and 50% in stage 3.
TERMS = {"interest_rate": 0, "remaining_months": 24, "repayment": "bullet"}
DAYS = {1: 0, 2: 45, 3: 120}
FLOOD = "reason,author,amount\nFlood,Risk committee,%s\n"


def book(*loans, **columns):
    """Each loan is its identifier, balance, stage and, optionally, the amount written off."""
    rows = [(name, owed, DAYS[stage], sum(lost)) for name, owed, stage, *lost in loans]
    frame = pd.DataFrame(rows, columns=["id", "exposure", "days_past_due", "written_off_amount"])
    return frame.assign(**{"pd": 0.1, "lgd": 0.5} | columns).to_csv(index=False)


def rolled(before, after, **given):
    return analyse("ecl", after, further={"previous": before}, **TERMS | given)


def stages(result, table="allowance_movement"):
    return {r["cause"]: [r[f"stage_{s}"] for s in (1, 2, 3)] for r in result.tables[table]}


BEFORE = book(
    *(("worsens", 1000, 1), ("cures", 2000, 2), ("defaults", 3000, 2), ("pays", 4000, 1)),
    *(("ends", 500, 1), ("lost", 600, 3), ("vanishes", 700, 3)),
)
AFTER = book(
    *(("worsens", 1000, 2), ("cures", 2000, 1), ("defaults", 3000, 3), ("pays", 3000, 1)),
    *(("lost", 0, 3, 600), ("new", 8000, 1)),
)


def test_each_event_has_its_own_row_as_worked_by_hand():
    result = rolled(BEFORE, AFTER)
    assert stages(result) == {
        "opening": [275, 475, 650],
        "to_stage_1": [190, -190, 0],
        "to_stage_2": [-50, 50, 0],
        "to_stage_3": [0, -285, 285],
        "remeasured": [100 - 190, 95 - 50, 1500 - 285 + 600 - 300],
        "new": [400, 0, 0],
        "repaid": [-50 - 25, 0, 0],
        "left_in_default": [0, 0, -350],
        "written_off": [0, 0, -600],
        "closing": [650, 95, 1500],
    }
    assert stages(result, "gross_movement") == {
        "opening": [5500, 5000, 1300],
        "to_stage_1": [2000, -2000, 0],
        "to_stage_2": [-1000, 1000, 0],
        "to_stage_3": [0, -3000, 3000],
        "new": [8000, 0, 0],
        "repaid": [-1500, 0, 0],
        "left_in_default": [0, 0, -700],
        "written_off": [0, 0, -600],
        "closing": [13_000, 1000, 3000],
    }
    assert {"left_in_default", "opening_recomputed"} <= set(warnings(result))
    assert result.workings["opening_stage"].fillna(0).tolist() == [1, 2, 2, 1, 3, 0]


def test_the_journal_entry_takes_the_books_from_opening_to_closing():
    result = rolled(BEFORE, AFTER)
    assert result.summary["charge"] == 2245 - 1400 + 600 + 350
    assert [tuple(line.values()) for line in result.tables["journal"]] == [
        ("charge", "impairment", 1795, None),
        ("charge", "allowance", None, 1795),
        ("written_off", "allowance", 600, None),
        ("written_off", "loans", None, 600),
        ("left_in_default", "allowance", 350, None),
        ("left_in_default", "unexplained", None, 350),
    ]


def test_a_default_that_leaves_the_file_is_no_gain():
    before, after = book(("A", 1000, 1), ("B", 1000, 3), lgd=0.7), book(("A", 1000, 1), lgd=0.7)
    apart, lost, repaid = (
        rolled(before, after, **given) for given in ({}, {"exits": "lost"}, {"exits": "repaid"})
    )
    assert [each.summary["charge"] for each in (apart, lost, repaid)] == [0, 300, -700]
    assert lost.summary["written_off_amount"] == 1000
    said = warnings(apart)["left_in_default"].message
    assert ("higher by 300.00" in said, "lower by 700.00" in said) == (True, True)
    assert "left_in_default" not in {*warnings(lost), *warnings(repaid)}


# B is written off in February and leaves. C is granted in February, and D leaves in default.
MONTHS = {
    "2025-01-31": (("A", 1000, 1), ("B", 2000, 1), ("D", 300, 1)),
    "2025-02-28": (("A", 1000, 2), ("B", 0, 3, 1900), ("C", 500, 1), ("D", 300, 3)),
    "2025-03-31": (("A", 600, 3, 400), ("C", 0, 3, 450)),
    "2025-04-30": (("A", 500, 3, 500), ("E", 100, 1)),
}


def over_months(first, last, between=(), **given):
    dates = {"previous_as_of": first, "as_of": last}
    tables = {
        day: read_file(book(*MONTHS[day], currency="USD").encode(), POSITIONS) for day in MONTHS
    }
    files = [LoanFile("", date.fromisoformat(day), lambda d=day: tables[d]) for day in between]
    found = {
        "positions": tables[last],
        "previous": tables[first],
        "earlier_months": LoanFiles(files),
    }
    rates = {"currency": "PEN", "exchange_rates": {"USD": 2}, "previous_exchange_rates": {"USD": 2}}
    return ECL.run(ECL.case_of(found, ECL.parse(TERMS | dates | rates | given)))


def test_a_long_period_has_the_write_offs_and_the_charge_of_its_months():
    first, *between, last = MONTHS
    whole = over_months(first, last, between, exits="lost")
    assert whole.summary["written_off_amount"] == 2 * (1900 + 450 + 500 + 300)
    months = [over_months(*pair, exits="lost").summary["charge"] for pair in pairwise(MONTHS)]
    assert whole.summary["charge"] == pytest.approx(sum(months))
    gross = stages(whole, "gross_movement")
    assert (gross["new"], sum(gross["repaid"])) == ([200, 0, 900], -200)
    assert "months_between" not in warnings(whole)
    assert "owing 600.00" in warnings(over_months(first, last, between))["left_in_default"].message


def test_months_with_no_file_may_hide_write_offs_and_the_run_says_so():
    first, *_between, last = MONTHS
    assert "no file: 2" in warnings(over_months(first, last))["months_between"].message


def test_a_loan_granted_and_written_off_since_the_previous_date_is_among_the_write_offs():
    after = book(("A", 1000, 1), ("B", 0, 3, 400), origination_date=["2024-01-15", "2025-02-15"])
    result = rolled(book(("A", 1000, 1)), after, previous_as_of="2024-12-31", as_of="2025-12-31")
    assert (result.summary["written_off_amount"], result.summary["charge"]) == (400, 400)
    assert "written_off_on_arrival" not in warnings(result)


def test_a_release_debits_the_allowance():
    result = rolled(book(("A", 1000, 2)), book(("A", 1000, 1)))
    debit, credit = result.tables["journal"]
    assert (debit["account"], debit["debit"], credit["account"]) == ("allowance", 45, "impairment")


def test_a_devaluation_is_no_charge():
    same = book(("A", 1000, 1), currency="USD")
    rates = {"exchange_rates": {"USD": 4}, "previous_exchange_rates": {"USD": 3}}
    result = rolled(same, same, currency="PEN", **rates)
    assert stages(result)["exchange_rate"] == [50, 0, 0]
    assert stages(result, "gross_movement")["exchange_rate"] == [1000, 0, 0]
    assert result.summary["charge"] == 0


def test_it_starts_from_what_was_reported_and_keeps_models_and_overlays_apart():
    same = book(("A", 1000, 1), ("B", 1000, 3))
    overlays = {"overlays": FLOOD % 29, "previous_overlays": FLOOD % 14.5}
    result = rolled(same, same, reported_ecl="49.5;0;505", **overlays)
    moved = {cause: row for cause, row in stages(result).items() if any(row)}
    # An overlay is shared by what is not yet provided for: 950 and 500.
    assert moved == {
        "opening": [49.5, 0, 505],
        "model": [10, 0, 0],
        "overlays": [9.5, 0, 5],
        "closing": [69, 0, 510],
    }
    assert not {"opening_recomputed", "none_before"} & set(warnings(result))


def test_todays_overlays_do_not_pass_for_last_months():
    same = book(("A", 1000, 1))
    result = rolled(same, same, overlays=FLOOD % 7)
    assert (result.summary["opening_ecl"], result.summary["charge"]) == (50, 7)
    assert "none_before" in warnings(result)


def test_an_unfit_previous_file_costs_only_the_roll_forward():
    result = rolled(book(("A", 1000, 1), pd=None), book(("A", 1000, 1)))
    assert (result.summary["ecl"], result.summary["charge"]) == (pytest.approx(50), None)
    assert "no_roll_forward" in warnings(result)


@pytest.mark.parametrize("stated", ["1;2;3", "1;2", "1;2;-3"])
def test_a_reported_allowance_needs_three_amounts_and_a_previous_file(stated):
    (fault,) = refusal("ecl", book(("A", 1000, 1)), reported_ecl=stated, **TERMS)
    assert fault.field == ("previous" if stated == "1;2;3" else "reported_ecl")


def test_credit_quality_lists_the_gross_amount_from_the_best_loans_to_the_worst():
    loans = (("A", 100, 1), ("B", 200, 1), ("C", 400, 2), ("D", 800, 3))
    content = book(*loans, pd=[0.0099, 0.01, 0.01, 0.01], rating=["AAA", "AA", "AA", "D"])
    tables = analyse("ecl", content, **TERMS).tables

    def gross(name, key):
        return [(row[key], row["stage_1"], row["stage_2"], row["stage_3"]) for row in tables[name]]

    best, second, third = (100, 0, 0), (200, 400, 0), (0, 0, 800)
    assert gross("quality_by_pd", "pd_from") == [(0.005, *best), (0.01, *second), (None, *third)]
    assert gross("quality_by_grade", "grade") == [("AAA", *best), ("AA", *second), ("D", *third)]
    assert gross("quality_by_days", "band") == [
        ("0", 300, 0, 0),
        ("31–60", 0, 400, 0),
        (">90", *third),
    ]


def test_it_stands_beside_perus_provision_and_what_is_booked():
    loans = book(("A", 1000, 1), ("B", 1000, 2), ("C", 1000, 3), booked_provisions=[10, 200, 600])
    rule = {"rules": "pe", "loan_type": "micro", "uit": 5350, "as_of": "2025-06-30"}
    result = analyse("ecl", loans, currency="PEN", **rule, **TERMS)
    assert by("stage", result.tables["comparison"], "required") == {1: 10, 2: 250, 3: 600}
    figures = [result.summary[key] for key in ("ecl", "over_required", "over_booked")]
    assert figures == pytest.approx([645, 645 - 860, 645 - 810])


def test_each_scenario_is_shown_against_the_weighted_allowance():
    scenarios = "scenario,weight,lgd_factor\nBase,0.75,1\nBad,0.25,2\n"
    result = analyse("ecl", book(("A", 1000, 3)), scenario_set=scenarios, **TERMS)
    differences = by("scenario", result.tables["scenarios"], "difference")
    assert differences == pytest.approx({"Base": 500 - 625, "Bad": 1000 - 625})


AMOUNTS = st.just(0.0) | st.floats(0.001, 1e11)
STANDING = st.tuples(st.sampled_from([1, 2, 3]), AMOUNTS, AMOUNTS)
LOANS = st.tuples(
    STANDING | st.just((0, 0, 0)), STANDING | st.just((0, 0, 0)), st.floats(0.2, 5), AMOUNTS,
    st.booleans(),
)  # fmt: skip


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(LOANS, min_size=1, max_size=12))
def test_any_roll_forward_adds_up_to_the_cent(loans):
    then, now, *events = map(np.array, zip(*loans, strict=True))
    opening, closing = Standing(*then.T), Standing(*now.T)
    split = roll_forward(opening, closing, *events)
    for name in "gross", "allowance":
        ends = [by_stage(each.stage, getattr(each, name)) for each in (opening, closing)]
        causes = getattr(split, name)
        assert ends[0] + sum(causes.values()) == pytest.approx(ends[1], abs=0.005, rel=0)
        *rows, last = (cents := balanced_in_cents(ends[0], causes, ends[1], "repaid")).values()
        assert [sum(column) for column in zip(*rows, strict=True)] == last
        assert sum(last) == Decimal(f"{ends[1].sum():.2f}") * 100
        assert [sum(cents[f"to_stage_{stage}"]) for stage in (1, 2, 3)] == [0, 0, 0]


def test_a_gap_is_not_hidden_in_the_rounding():
    with pytest.raises(ValueError, match="miss"):
        balanced_in_cents(np.zeros(3), {"repaid": np.zeros(3)}, np.ones(3), "repaid")


def test_the_annex_says_what_each_assumption_rests_on():
    window = {"first_date": "2024-01-31", "last_date": "2025-06-30", "default_days": 90}
    pds = replace(PARAMETER_SETS.of_rows("Own", [{"pd": 0.2}], {}), basis={"estimate": window})
    content = book(("A", 1000, 1), ("B", 3000, 1), lgd=[0.1, 0.5])
    result = analyse("ecl", content, parameter_set=pds, **TERMS)
    sources = by("subject", result.tables["sources"])
    origins = {subject: row["origin"] for subject, row in sources.items()}
    assert origins == {"staging_policy": "presumed", "pd": "estimated", "lgd": "file"}
    assert (sources["pd"]["table"], sources["pd"]["last_date"]) == ("Own", "2025-06-30")
    means = {"pd": 0.2, "lgd": 0.4, "interest_rate": 0, "remaining_months": 24}
    assert result.tables["averages"] == [pytest.approx({"stage": 1, "gross": 4000, **means})]


def test_a_sum_on_a_half_cent_closes_alike_in_any_order():
    closings = [np.array([0.1, 0.2, 11_378_110.475 + noise]) for noise in (-4e-9, 0, 4e-9)]
    assert len({sum(in_cents(each)) for each in closings}) == 1
