"""Transitions, vintages, PDs, correlation and backtests."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskportal.analyses.tables.parameter_set import from_estimate
from tests.analysing import analyse, by, refusal, warnings
from tests.data import REFERENCE
from tests.monthly_books import CORRELATION, PDS, ROLLS, as_table, one_factor_months, rolling_months

HEAD = "id,exposure,days_past_due,castigado,maturity_date\n"
JANUARY = HEAD + (
    "stays,100,0,no,\ncures,200,45,no,\nvanishes,300,45,no,\nlost,400,120,no,\n"
    "pays,500,0,no,\nends,600,0,no,2024-02-15\ngoes,700,0,no,2030-01-01\nzeroed,800,120,no,\n"
)
FEBRUARY = HEAD + "stays,90,0,no,\ncures,200,0,no,\nlost,0,150,sí,\npays,0,0,no,\nzeroed,0,0,no,\n"
ROLLING = [as_table(each) for each in rolling_months(15, 6000)]
BAND_PDS = np.linalg.matrix_power(np.vstack([ROLLS, np.eye(6)[4:]]), 12)[:4, 4]


def moves(result, key="balance"):
    return {(c["from"], c["to"]): c[key] for c in result.tables["transitions"] if c["loans"]}


def test_a_loan_that_vanishes_is_written_off_repaid_or_unknown_and_never_cured():
    result = analyse("transitions", [JANUARY, FEBRUARY])
    assert moves(result) == {
        ("0", "0"): 100,
        ("0", "repaid"): 500 + 600,
        ("0", "left"): 700,
        ("31–60", "0"): 200,
        ("31–60", "left"): 300,
        ("default", "written_off"): 400,
        ("default", "left"): 800,
    }
    assert result.summary["cure_rate"] == 0
    shares = pd.DataFrame(result.tables["transitions"]).groupby("from").sum(numeric_only=True)
    assert shares[["share_of_loans", "share_of_balance"]].to_numpy() == pytest.approx(1)


def test_the_matrix_recovers_the_rolls_of_a_synthetic_book():
    cells = pd.DataFrame(analyse("transitions", ROLLING).tables["transitions"])
    counts = cells.pivot(index="from", columns="to", values="loans")
    counts = counts.loc[
        ["0", "1–30", "31–60", "61–90"], ["0", "1–30", "31–60", "61–90", "default", "left"]
    ]
    low, high = stats.binom.interval(0.9999, counts.sum(axis=1).to_numpy()[:, None], ROLLS)
    assert ((low <= counts) & (counts <= high)).all(axis=None)


def test_grades_over_a_horizon_skip_missing_months():
    month = "id,exposure,days_past_due,rating\nA,1,0,{}\nB,2,{},B\n".format
    months = [month("A", 0), None, month("B", 100), month("A", 130)]
    result = analyse("transitions", months, by="rating", horizon=2)
    assert moves(result) == {("A", "B"): 1, ("B", "default"): 2}
    assert "missing_months" in warnings(result)
    assert refusal("transitions", months, horizon=7)[0].field == "horizon"


def test_a_vintage_curve_counts_loans_that_were_ever_late():
    head = "id,exposure,days_past_due,fecha de desembolso,monto desembolsado\n"
    old, a, b = "old,9,60,2020-01-15,9\n", "a,{},{},2024-01-15,100\n", "b,{},0,2024-01-20,300\n"
    months = [head + old + a.format(90, days) + b.format(250) for days in (0, 31, 0)]
    curve = analyse("transitions", months, vintage="month").tables["vintages"]
    assert [(r["vintage"], r["share_of_loans"], r["share_of_amount"]) for r in curve] == [
        ("2024-01", 0, 0),
        ("2024-01", 0.5, 0.25),
        ("2024-01", 0.5, 0.25),
    ]


def test_known_pds_and_correlation_lie_within_the_intervals():
    result = analyse("estimate", one_factor_months(10, 4500, seed=1), by="product", by_band=False)
    summary, rows = result.summary, by("value", result.tables["pd"])
    assert (summary["separate_years"], summary["correlation_source"]) == (10, "fitted")
    assert summary["correlation_low"] < CORRELATION < summary["correlation_high"] < 4 * CORRELATION
    for product, known in PDS.items():
        assert known / 3 < rows[product]["pd_low"] < known < rows[product]["pd_high"] < 3 * known
    saved = from_estimate("set", result.to_json(), {})
    assert saved.values["asset_correlation"] == pytest.approx(
        summary["asset_correlation"], abs=1e-6
    )


def test_two_years_need_the_correlation_to_cover_the_known_pd():
    def covered(books, correlation):
        given = {"by": "product", "by_band": False, "interval_correlation": correlation}
        rows = [by("value", analyse("estimate", each, **given).tables["pd"]) for each in books]
        return sum(r["Consumo"]["pd_low"] < PDS["Consumo"] < r["Consumo"]["pd_high"] for r in rows)

    books = [one_factor_months(2, 3000, seed) for seed in range(10)]
    assert covered(books, CORRELATION) >= stats.binom.ppf(0.005, 10, 0.95) > covered(books, 0)


@pytest.mark.parametrize(("months", "method"), [(15, "cohorts"), (5, "chain")])
def test_pds_by_band_are_those_of_the_known_chain(months, method):
    result = analyse("estimate", ROLLING[-months:], interval_correlation=0, confidence=0.999)
    assert result.summary["method"] == method
    assert ("rolled_forward" in warnings(result)) == (method == "chain")
    for row, known in zip(result.tables["pd"], BAND_PDS, strict=True):
        assert row["pd_low"] < known < row["pd_high"]
        assert row["pd"] == pytest.approx(known, rel=0.2)


def year_of(first, *later):
    """Thirteen months, of which the last of these fills the rest."""
    return ["id,exposure,days_past_due\n" + each for each in (first, *later, *[later[-1]] * 12)][
        :13
    ]


def test_with_no_defaults_the_pd_is_an_upper_bound():
    loans = "".join(f"{n},1,0\n" for n in range(200))
    result = analyse("estimate", year_of(loans, loans), interval_correlation=0)
    [row] = result.tables["pd"]
    assert (row["basis"], row["pd"]) == ("cautious", pytest.approx(1 - 0.25 ** (1 / 200)))
    assert "pd_cautious" in warnings(result)
    assert analyse("estimate", year_of(loans, loans)).tables["pd"][0]["pd"] > row["pd"]


def test_a_default_that_cures_counts_and_so_does_leaving_late():
    first = "cures,1,0\nlate,1,0\ngoes,1,0\nback,1,0\nfine,1,0\n"
    second, third = "cures,1,95\nlate,1,31\nback,1,31\nfine,1,0\n", "cures,1,0\nfine,1,0\n"
    months = year_of(first, second, third, third + "back,1,0\n")
    result = analyse("estimate", months, by_band=False)
    assert [(row["loans"], row["defaults"]) for row in result.tables["pd"]] == [(5, 2)]
    assert {"left_late", "left_performing", "loans_returned"} <= set(warnings(result))
    assert analyse("estimate", months, by_band=False, exit_days=31).summary["mean_pd"] == 0.2


def test_one_snapshot_or_no_identifiers_cannot_be_estimated_from():
    assert refusal("estimate", [JANUARY])[0].code == "too_few_months"
    assert refusal("estimate", ["exposure,days_past_due\n1,0\n"] * 2)[0].field == "id"


def test_the_sp_counts_give_the_reference_fits():
    result = analyse("correlation", (REFERENCE / "sp_default_counts_1981_2000.csv").read_bytes())
    fits = pd.read_csv(REFERENCE / "computed_sp_asset_correlation_fits.csv").set_index(
        ["fit", "rating"]
    )
    assert result.summary["asset_correlation"] == pytest.approx(0.0553, abs=5e-5)
    joint, alone = (
        fits.loc["joint"].pd.to_dict(),
        fits.loc["per_rating"].asset_correlation.to_dict(),
    )
    assert by("grade", result.tables["together"], "pd") == pytest.approx(joint, abs=1e-6)
    assert by("grade", result.tables["alone"], "asset_correlation") == pytest.approx(
        alone, abs=1e-4
    )


def test_a_backtest_of_one_file_gives_the_reference_p_values():
    cases = pd.read_csv(REFERENCE / "computed_jeffreys.csv")
    rows = [
        f"1,G{case.Index},{case.pd},{int(loan < case.defaults)}\n"
        for case in cases.itertuples()
        for loan in range(case.obligors)
    ]
    result = analyse("backtest", "exposure,rating,pd,defaulted\n" + "".join(rows))
    found = pd.DataFrame(result.tables["grades"]).sort_values("grade")
    for name in "jeffreys_p_value", "binomial_p_value":
        assert found[name].tolist() == pytest.approx(cases[name].tolist(), abs=1e-9)
    assert result.summary["grades_failing"] == 3


def test_a_backtest_follows_last_years_loans():
    def tested(pds):
        spans = zip((0, 1, 31, 61), (0, 30, 60, 90), pds, strict=True)
        table = "days_from,days_to,pd\n" + "".join(f"{a},{b},{pd}\n" for a, b, pd in spans)
        return analyse("backtest", ROLLING, parameter_set=table, significance=0.001)

    right, low = tested(BAND_PDS), tested(BAND_PDS / 2)
    assert (right.summary["grades_failing"], low.summary["grades_failing"]) == (0, 4)
    assert right.summary["start"] == "2024-03-31"
    counts = [
        each.frame.query("days_past_due < 90").days_past_due.value_counts().sort_index()
        for each in (ROLLING[2], ROLLING[-1])
    ]
    assert right.summary["loans"] == counts[0].sum()
    both_ways = stats.entropy(*counts) + stats.entropy(*counts[::-1])
    assert right.summary["stability_index"] == pytest.approx(both_ways)
    loans = right.workings
    rank = stats.mannwhitneyu(loans.pd[loans.defaulted], loans.pd[~loans.defaulted]).statistic
    assert right.summary["auc"] == pytest.approx(
        rank / loans.defaulted.sum() / (~loans.defaulted).sum()
    )


def test_a_backtest_needs_a_year_and_says_when_it_is_in_sample():
    saved = from_estimate("set", analyse("estimate", ROLLING).to_json(), {})
    assert "in_sample" in warnings(analyse("backtest", ROLLING, parameter_set=saved))
    assert refusal("backtest", ROLLING[:12], parameter_set=saved)[0].code == "too_few_months"
    assert refusal("backtest", ROLLING)[0].field == "pd"
