"""The analyses segments, assign-segments and history, on books that can be counted by hand."""

import datetime
import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from django.template.loader import render_to_string
from django.utils import translation

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.series import Dated, series_of
from riskportal.analyses.segments.picture import pictures
from riskportal.analyses.tables.segment_rules import rule_in_words
from riskportal.analyses.tables.segmentation import Segmentation, definition_of
from riskportal.cli import terminal
from riskportal.common.problems import Refusal
from riskportal.intake import ReadOptions, read_file
from riskportal.reports.presenting import ResultView
from tests.analysing import analyse, warnings
from tests.data import third_party
from tests.loans import BY_INCOME, MONTHLY, grouped

KEEP = ReadOptions(keep=["income"])
BY_AMOUNT = {"100": (100, 30), "200": (100, 31), "900": (100, 4), "1500": (100, 5), "": (100, 70)}


def grown(groups=BY_INCOME, **parameters):
    book = grouped("income", groups)
    return analyse("segments", book, options=KEEP, **{"predictors": "income", **parameters})


def saved(result):
    return Segmentation.of("Tree", json.loads(json.dumps(definition_of(result.to_json()))))


def run(model, content, segmentation=None, options=KEEP, **given):
    """`content` is a file, or one for each date."""
    analysis, series = ANALYSES[model], None
    parameters = analysis.parse(given | ({"segmentation": "Tree"} if segmentation else {}))

    def read(text):
        return read_file(text.encode(), analysis.main_input.table, options)

    if isinstance(content, dict):
        day = datetime.date.fromisoformat
        dated = [Dated(day(date), date, partial(read, text)) for date, text in content.items()]
        series = series_of(dated, parameters["months"])
    positions = series.latest() if series else read(content)
    found = {"positions": positions, "series": series, "segmentation": segmentation}
    result = analysis.run(analysis.case_of(found, parameters))
    json.dumps(result.to_json(), allow_nan=False)
    terminal.as_text(ResultView(result))
    return result


def refused(call, *arguments, **parameters):
    with pytest.raises(Refusal) as refusal:
        call(*arguments, **parameters)
    return refusal.value.problems[0]


def columns(result, table, *names):
    return [tuple(row[name] for name in names) for row in result.tables[table]]


@pytest.mark.parametrize("test", ["pearson", "likelihood_ratio"])
@pytest.mark.parametrize("order", [None, "income: low < high"])
def test_blanks_are_a_segment_and_no_loan_is_dropped(test, order):
    result = grown(test=test, order=order)
    assert result.summary["loans"] == 300
    assert result.summary["default_rate"] == pytest.approx(0.217, abs=0.0005)
    assert columns(result, "segments", "rule", "loans", "defaults", "default_rate") == [
        ("income is blank", 100, 40, 0.4),
        ("income is “low”", 100, 20, 0.2),
        ("income is “high”", 100, 5, 0.05),
    ]


def test_numbers_split_into_ranges_that_are_worded_in_either_language():
    result = grown(BY_AMOUNT)
    assert columns(result, "segments", "rule", "defaults") == [
        ("income is blank", 70),
        ("income is up to 200", 61),
        ("income is over 200", 9),
    ]
    with translation.override("es"):
        assert rule_in_words(result.tables["segments"][1]["conditions"]) == "income: hasta 200"
    assert result.summary["misclassification"] == pytest.approx((30 + 61 + 9) / 500)


def test_the_hold_out_is_kept_from_the_tested_tree_and_ignores_row_order():
    header, *rows = grouped("income", {"low": (900, 180), "high": (900, 45)}).splitlines()
    result, backwards = (
        run("segments", "\n".join([header, *each]), predictors="income", grow_on="training")
        for each in (rows, rows[::-1])
    )
    assert result.tables == backwards.tables
    loans = result.workings
    assert loans["held_out"].mean() == pytest.approx(0.3, abs=0.04)
    rates = loans.groupby(["held_out", "segment"])["defaulted"].mean()
    assert [row["training_rate"] for row in result.tables["holdout"]] == rates[False].tolist()
    assert [row["holdout_rate"] for row in result.tables["holdout"]] == rates[True].tolist()


def test_a_tree_of_noise_is_called_overfitted():
    random = np.random.default_rng(3)
    noise = {"income": random.integers(60, size=1000), "defaulted": random.integers(2, size=1000)}
    book = pd.DataFrame(noise).to_csv(index_label="id")
    given = {"predictors": "income", "nominal": "income"}
    assert "overfitted" in warnings(run("segments", book, bonferroni=False, **given))
    assert "no_split" in warnings(run("segments", book, **given))


def test_a_segment_with_no_default_has_a_rate_of_0_but_a_pd_above_it():
    result = grown({"low": (100, 30), "high": (99, 0)})
    assert columns(result, "segments", "default_rate", "pd")[1] == (0, pytest.approx(0.5 / 100))
    assert "S2" in warnings(result)["pd_adjusted"].message


@pytest.mark.parametrize(
    ("groups", "parameters", "code"),
    [
        ({"low": (100, 0)}, {}, "one_outcome"),
        (BY_INCOME, {"predictors": "age"}, "missing_column"),
        (BY_INCOME, {"predictors": "defaulted"}, "invalid_parameter"),
        (BY_INCOME, {"nominal": "age"}, "invalid_parameter"),
        (BY_INCOME, {"order": "income: low < middle"}, "invalid_parameter"),
        (BY_INCOME, {"grow_on": "training", "holdout": 0}, "conflicting_parameters"),
        ({"1.250": (100, 5), "2.500": (100, 50)}, {}, "ambiguous_decimal"),
        ({**{str(n): (5, 1) for n in range(30)}, "12oo": (1, 0)}, {}, "invalid_number"),
        ({f"c{n}": (2, 1) for n in range(1001)}, {"holdout": 0}, "too_many_categories"),
    ],
)
def test_what_cannot_be_grown_is_refused(groups, parameters, code):
    assert refused(grown, groups, **parameters).code == code


def test_the_picture_has_every_segment_once_and_keeps_users_text_as_text():
    groups = {f"<b>{n}</b>": (400, 10 + 15 * n) for n in range(4)}
    result = grown(groups, alpha_merge=0.5)
    badges = [box.badge for each in pictures(result) for box in each.boxes if box.badge]
    assert sorted(badges) == ["S1", "S2", "S3", "S4"]
    drawn = render_to_string("analyses/segments/tree.html", {"view": ResultView(result)})
    assert "&lt;b&gt;3" in drawn
    assert "<b>" not in drawn


def test_the_public_files_are_segmented_as_they_come():
    cards = third_party("taiwan_cards.csv").read_bytes()
    options = ReadOptions(map={"defaulted": "default.payment.next.month"}, keep=["PAY_0", "AGE"])
    result = analyse("segments", cards, options=options, predictors="PAY_0,AGE")
    assert (result.summary["loans"], result.summary["defaults"]) == (30_000, 6_636)
    assert result.tables["splits"][0]["predictor"] == "PAY_0"


def test_a_saved_tree_gives_later_loans_a_segment_and_names_those_it_never_saw():
    tree = saved(grown({"low": (100, 20), "high": (200, 10)}))
    result = run("assign-segments", "id,income\nA,low\nB,high\nC,middle\nD,\n", tree)
    assert result.workings["pd"].tolist() == pytest.approx([0.2, 0.05, 0.05, 0.05])
    assert warnings(result)["unseen_category"].rows == (4, 5)
    shift = (1 / 4 - 1 / 3) * np.log(3 / 4) + (3 / 4 - 2 / 3) * np.log(9 / 8)
    assert result.summary["stability_index"] == pytest.approx(shift)


def test_a_column_that_came_empty_is_named_although_blanks_have_a_segment():
    assert "blank_predictor" in warnings(grown({"": (100, 20)}))
    later = run("assign-segments", "id,income\nA,\nB,\n", saved(grown()))
    assert "blank_predictor" in warnings(later)


def test_later_numbers_in_another_style_are_asked_about_and_the_answer_is_used():
    tree, later = saved(grown(BY_AMOUNT)), "id;income\nA;1.250\nB;150\n"
    assert refused(run, "assign-segments", later, tree).code == "ambiguous_decimal"
    thousands, decimals = (run("assign-segments", later, tree, decimal=each) for each in ",.")
    assert thousands.workings["segment"].tolist() == ["S3", "S2"]
    assert decimals.workings["segment"].tolist() == ["S2", "S2"]
    assert "outside_range" in warnings(decimals)


def test_capital_takes_the_answer_about_the_separator_too():
    tree, later = saved(grown(BY_AMOUNT)), "id;exposure;lgd;asset_class;income\nA;1;1;qrre;1.250\n"
    assert refused(run, "capital", later, tree).code == "ambiguous_decimal"
    assert run("capital", later, tree, decimal=",").workings["segment"].tolist() == ["S3"]


def test_a_book_with_no_pd_gets_its_expected_loss_from_a_segmentation():
    book = "id,exposure,lgd,income,days_past_due\nA,100,0.5,low,0\nB,200,0.5,,0\nC,10,0.5,high,99\n"
    result = run("capital", book, saved(grown()), asset_class="other_retail")
    assert result.summary["expected_loss"] == pytest.approx(0.5 * (20 + 80 + 10))
    assert "one-year PD only if" in warnings(result)["segmentation"].message


def test_over_months_a_loan_defaults_in_any_and_the_pd_is_for_a_year():
    given = {"predictors": "income", "months": "all", "default_days": 15, "holdout": 0}
    result = run("segments", MONTHLY, min_months=3, **given)
    # A, B and C are seen thrice. B defaults and cures. D leaves, and E enters in default.
    assert (result.summary["loans"], result.summary["defaults"]) == (3, 2)
    assert result.workings["months_at_risk"].tolist() == [2, 1, 2, 1, 0]
    assert result.tables["segments"][0]["pd"] == pytest.approx(1 - (1 - 2 / 6) ** 12)
    assert {"observed_briefly", "left_performing"} <= set(warnings(result))
    assert refused(run, "segments", MONTHLY, **given).code == "too_few_months"


def test_a_history_counts_defaults_and_exposure_by_segment_and_month():
    result = run("history", MONTHLY, by="income", default_days=15, describe="exposure")
    assert columns(result, "history", "segment", "default_rate", "exposure") == [
        *[("high", 0, 700), ("high", 0, 680), ("high", 0.5, 780)],
        *[("low", 0, 300), ("low", 0.5, 280), ("low", 0.5, 260)],
    ]
    assert result.tables["descriptions"][1]["means"] == {"exposure": 140}
    assert result.inputs["series"]["rows_used"] == 12
    assert "short_history" in warnings(result)
    assert run("history", MONTHLY).summary["highest_default_rate"] == 0


def test_a_history_says_when_its_default_is_not_the_trees():
    tree = saved(grown(default_days=15))
    assert "other_default_days" in warnings(run("history", MONTHLY, tree))
    assert "other_default_days" not in warnings(run("history", MONTHLY, tree, default_days=15))


def test_new_defaults_are_counted_once_over_last_months_performing_loans():
    result = run("history", MONTHLY, rate="new_defaults", default_days=15)
    assert columns(result, "history", "date", "loans", "defaults", "exposure") == [
        ("2025-02-28", 4, 1, 1000),
        ("2025-03-31", 3, 1, 190 + 290 + 390),
    ]


def test_a_gap_a_repeated_file_and_a_bad_month_are_named():
    january, _, march = MONTHLY.values()
    result = run("history", {"2025-01-31": january, "2025-03-31": january, "2025-04-30": march})
    assert "2025-02" in warnings(result)["missing_months"].message
    assert {"same_file", "history_gaps"} <= set(warnings(result))
    with pytest.raises(Refusal) as refusal:
        run("history", MONTHLY | {"2025-02-28": "id,exposure,income\nA,1,low\n"})
    assert [each.code for each in refusal.value.problems] == ["missing_column", "in_snapshot"]
    assert refused(run, "history", {"2025-01-31": january}).code == "too_few_months"


def test_a_book_that_only_grows_is_said_to_trend():
    days = pd.date_range("2024-01-31", periods=12, freq="ME").strftime("%F")
    books = {day: f"id,exposure,defaulted\nA,{100 + n},{n % 2}\n" for n, day in enumerate(days)}
    result = run("history", books, options=None)
    assert [each.field for each in result.warnings if each.code == "trending_series"] == [
        "exposure"
    ]
