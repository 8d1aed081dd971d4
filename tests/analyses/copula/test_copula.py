import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from engines.copulas import COPULA_FAMILIES, MARGINAL_FAMILIES
from riskportal.analyses import ANALYSES
from riskportal.analyses.core.result import Result
from riskportal.common.problems import Refusal
from tests.analysing import analyse, warnings
from tests.data import REFERENCE
from tests.histories import synthetic_history

QUICK = {"lgd": 0.5, "scenarios": 20_000, "confidence": 0.99, "levels": "0.99"}
TWO, ONE = synthetic_history(2), synthetic_history(1)
STATED = "segment,default_rate_marginal,exposure_marginal,spearman\n"


def fit(history, **parameters):
    given = QUICK | {"bootstrap_samples": 0} | parameters
    return analyse("copula", history.to_csv(index=False), **given)


def state(rows, **parameters):
    given = QUICK | {"segment_correlation": 0} | parameters
    return analyse("copula-stated", STATED + rows, **given)


def refused(run, *arguments, **parameters):
    with pytest.raises(Refusal) as caught:
        run(*arguments, **parameters)
    return caught.value.problems[0]


@pytest.fixture(scope="module")
def result():
    text = TWO.to_csv(index=False)
    return analyse("copula", text, lgd=0.5, scenarios=100_000, bootstrap_samples=99)


def test_the_eight_consumer_segments_give_the_reference_figures():
    content = (REFERENCE / "consumer_8_segments.csv").read_text()
    found = analyse("copula-stated", content, lgd=0.5, segment_correlation=0)
    levels = {row["confidence"]: row for row in found.tables["quantiles"]}
    assert found.summary["expected_loss"] == pytest.approx(1309, rel=0.01)
    assert [row["var"] for row in levels.values()] == pytest.approx([1919, 2404, 2640, 3231], 0.01)
    assert levels[0.995]["es"] == pytest.approx(3013, rel=0.01)
    expected = pd.read_csv(REFERENCE / "consumer_8_segments.csv")["expected_loss_gaussian"]
    losses = [row["expected_loss"] for row in found.tables["segments"]]
    assert losses == pytest.approx(expected.tolist(), rel=0.01)
    assert "moved_into_range" in warnings(found)


def test_every_table_that_the_page_promises_is_in_the_result(result):
    assert {each.key for each in ANALYSES["copula"].tables} == set(result.tables)
    for layout in ANALYSES["copula"].tables:
        assert {column.key for column in layout.columns} <= set(result.tables[layout.key][0])
    assert set(result.workings) <= set(ANALYSES["copula"].workings)


def test_every_family_is_ranked_and_compared_at_the_four_levels(result):
    ranked = pd.DataFrame(result.tables["marginal_ranking"])
    assert set(ranked["family"]) == set(MARGINAL_FAMILIES)
    compared = pd.DataFrame(result.tables["comparison"]).groupby("model")["confidence"].agg(list)
    models = ("chosen", "history", "independent", *COPULA_FAMILIES)
    assert compared.to_dict() == {model: [0.95, 0.99, 0.995, 0.999] for model in models}


def test_the_history_and_the_tests_are_those_of_the_observations(result):
    losses = (TWO.default_rate * TWO.exposure * 0.5).groupby(TWO.date).sum()
    at_95 = result.tables["quantiles"][0]
    assert at_95["history_var"] == pytest.approx(np.sort(losses)[62])  # ⌈66 × 0.95⌉ is 63
    assert result.summary["history_expected_loss"] == pytest.approx(losses.mean())
    assert result.summary["expected_loss"] == pytest.approx(losses.mean(), rel=0.01)
    first, test = TWO[TWO.segment == "S1"], result.tables["copula_tests"][0]
    kendall = stats.kendalltau(first.default_rate, first.exposure)
    assert (test["observed_kendall_tau"], test["independence_p"]) == pytest.approx(tuple(kendall))
    assert all(row["kendall_tau"] < 0 for row in result.tables["copulas"])


def test_segments_that_worsen_together_risk_more_than_independent_ones(result):
    rows = {row["model"]: row for row in result.tables["comparison"] if row["confidence"] == 0.99}
    assert rows["chosen"]["var_low"] > rows["independent"]["var_high"]


def test_a_stored_result_reads_back(result):
    stored = json.loads(json.dumps(result.to_stored(), allow_nan=False))
    assert Result.from_stored(stored).to_json() == result.to_json()


def test_the_order_of_rows_does_not_matter():
    history = TWO.assign(exposure=1000, default_rate=TWO.default_rate.round(2).clip(0.03, 0.06))
    assert fit(history.iloc[::-1]).tables == fit(history).tables


def test_a_weak_dependence_over_66_months_is_too_close_to_call():
    found = fit(synthetic_history(1, within=0.15))
    assert found.tables["copula_tests"][0]["too_close_to_call"]
    assert "too_close_to_call" in warnings(found)


def test_the_analyst_overrides_a_family_or_states_its_parameters():
    found = fit(TWO, default_rate_marginal="lognormal", copula="frank | S2=clayton(2)")
    rate = found.tables["marginals"][0]
    logs = np.log(TWO.default_rate[:66])
    assert rate["parameters"] == pytest.approx({"mu": logs.mean(), "sigma": logs.std(ddof=0)})
    first, second = found.tables["copulas"]
    assert (first["family"], first["source"]) == ("frank", "family")
    assert (second["kendall_tau"], second["source"]) == (0.5, "stated")
    assert "S2" in str(warnings(found)["copula_against_data"].message)


@pytest.mark.parametrize(
    ("rate", "code", "loss"), [(0.0, "no_defaults", 0), (0.03, "constant_series", 15)]
)
def test_a_constant_series_gives_its_exact_loss(rate, code, loss):
    found = fit(ONE.assign(default_rate=rate, exposure=1000))
    assert [found.summary[key] for key in ("expected_loss", "var", "es")] == pytest.approx(
        [loss] * 3
    )
    assert code in warnings(found)
    assert not {"var_exceeded", "far_from_history"} & set(warnings(found))


def test_gaps_are_told_and_never_read_as_months_with_no_loss():
    history = TWO.assign(exposure=1000)
    found = fit(history.drop([3, 4, 70]))
    assert (found.summary["periods"], found.summary["complete_periods"]) == (
        65,
        64,
    )  # one month has no row
    assert {"history_gaps", "incomplete_months"} <= set(warnings(found))
    whole = history[~TWO.date.isin(TWO.date[[3, 4]])]
    mean = (whole.default_rate * whole.exposure).sum() * 0.5 / 64
    assert found.summary["history_expected_loss"] == pytest.approx(mean)


def test_a_quarterly_history_has_a_horizon_of_three_months():
    found = fit(ONE.iloc[::3].assign(default_rate=0.03, exposure=1000))
    assert found.summary["horizon_months"] == 3
    assert "history_gaps" not in warnings(found)


def test_a_model_that_misses_a_month_of_the_history_says_so():
    history = ONE.assign(exposure=ONE.exposure.where(ONE.index > 0, 1e9))
    found = fit(history, confidence=0.999, scenarios=100_000)
    assert {"far_from_history", "var_exceeded"} <= set(warnings(found))


def test_many_months_at_zero_keep_their_share_and_are_told():
    found = fit(ONE.assign(default_rate=ONE.default_rate * (ONE.index % 2), exposure=1000))
    assert found.tables["marginals"][0]["zero_share"] == 0.5
    assert "tied_months" in warnings(found)


def test_a_rate_with_a_very_heavy_tail_is_told():
    found = fit(ONE.assign(exposure=1000), default_rate_marginal="student_t(1.1; 0.04; 0.005)")
    assert {"heavy_tail", "far_tail"} <= set(warnings(found))


def test_a_stated_exposure_is_in_the_reporting_currency_for_the_history_too():
    history = ONE.drop(columns="exposure").assign(currency="USD")
    found = fit(history, exposure_marginal="constant(1000)", currency="PEN", exchange_rates="USD=4")
    assert found.summary["history_expected_loss"] == pytest.approx(500 * ONE.default_rate.mean())


@pytest.mark.parametrize(
    ("history", "parameters", "code"),
    [
        (ONE.iloc[:11], {}, "history_length"),
        (ONE.drop(columns="exposure"), {}, "missing_exposure"),
        (ONE.replace("2024-11-30", "2024-12-15"), {}, "repeated_month"),
        (TWO.iloc[np.r_[0:30, 100:132]], {}, "few_shared_months"),
        (TWO.assign(lender=TWO.segment), {}, "several_lenders"),
        (ONE, {"copula": "S9=frank"}, "unknown_name"),
        (ONE, {"exposure_marginal": "cauchy"}, "no_mean"),
        (ONE, {"default_rate_marginal": "normal(4; 1)"}, "outside_range"),
        (ONE, {"exposure_marginal": "constant(250.000)"}, "invalid_parameter"),
        (ONE, {"exposure_marginal": "normal(1,500; 0.5)"}, "invalid_parameter"),
    ],
)
def test_what_cannot_be_modelled_is_refused(history, parameters, code):
    assert refused(fit, history, **parameters).code == code


def test_a_number_that_could_be_thousands_needs_another_to_settle_it():
    found = refused(state, "A,constant(0.1),uniform(1.500; 2.500),0\n")
    assert (found.code, list(found.rows)) == ("invalid_model", [2])
    settled = state("A,constant(0.1),uniform(1.500; 2.5),0\n")
    assert settled.summary["expected_loss"] == pytest.approx(0.1, rel=0.01)


def test_segments_with_a_correlation_of_one_add_their_vars():
    rows = "A,uniform(0; 0.1),constant(100),0\nB,uniform(0; 0.2),constant(300),0\n"
    found = state(rows, segment_correlation=1)
    assert found.summary["var"] == pytest.approx(0.5 * 0.99 * (10 + 60), rel=0.003)


def test_a_stated_negative_correlation_keeps_its_sign_under_clayton():
    found = state("A,beta(3; 200),normal(100; 5),-0.9015\n", copula="clayton")
    (row,) = found.tables["copulas"]
    assert (row["rotation"], row["parameter"]) == (90, pytest.approx(5.621, abs=0.005))
    assert "rotation_assumed" in warnings(found)
    assert (
        refused(state, "A,beta(3; 200),normal(100; 5),-0.9\n", copula="gumbel 180").field
        == "copula"
    )
