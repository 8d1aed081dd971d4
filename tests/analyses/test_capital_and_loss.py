"""What capital and loss both do with a book of several classes, currencies and bad rows."""

import json

import pytest
from django.utils import translation

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.result import Result
from riskportal.cli.demo.examples import synthetic_book
from riskportal.intake import ReadOptions
from tests.analysing import analyse, refusal, warnings

pytestmark = pytest.mark.parametrize("model", ["capital", "loss"])
BOOK = synthetic_book().iloc[::10]
TWO_CURRENCIES = "id,exposure,currency,pd,lgd\nA,100,PEN,0.1,0.5\nB,100,USD,0.1,0.5\n"


def of(model, frame, **parameters):
    return analyse(model, frame.to_csv(index=False), **parameters)


def test_row_order_does_not_matter(model):
    assert of(model, BOOK.iloc[::-1]).summary == pytest.approx(of(model, BOOK).summary, rel=1e-12)


def test_amounts_scale_with_the_book(model):
    once, twice = of(model, BOOK), of(model, BOOK.assign(exposure=2 * BOOK.exposure))
    for key in ANALYSES[model].headline:
        assert twice.summary[key] == pytest.approx(2 * once.summary[key])


def test_tables_and_workings_add_up_to_the_summary(model):
    result = of(model, BOOK)
    for key in {"exposure", "expected_loss", "rwa", "capital"} & set(result.summary):
        assert result.workings[key].sum() == pytest.approx(result.summary[key])
        for table in "by_class", "by_pd_band":
            total = sum(row[key] for row in result.tables[table])
            assert total == pytest.approx(result.summary[key])
    by_class = {row["asset_class"]: row["exposure"] for row in result.tables["by_class"]}
    assert by_class == pytest.approx(BOOK.groupby("asset_class").exposure.sum().to_dict())


def test_every_column_of_the_workings_is_explained(model):
    assert set(of(model, BOOK).workings) <= set(ANALYSES[model].workings)


def test_a_stored_result_reads_back_whole_in_either_language(model):
    result = of(model, BOOK)
    restored = Result.from_stored(json.loads(json.dumps(result.to_stored(), allow_nan=False)))
    assert restored.to_json() == result.to_json()
    with translation.override("es"):
        spanish = restored.to_json()
    assert spanish["warnings"][0]["message"] != result.to_json()["warnings"][0]["message"]
    with pytest.raises(ValueError, match="later release"):
        Result.from_stored({**result.to_stored(), "format_version": 99})


def test_a_results_own_parameters_reproduce_it(model):
    result = of(model, BOOK)
    assert of(model, BOOK, **result.parameters).to_json() == result.to_json()


def test_a_book_of_zeros_has_unknown_means_and_no_nan(model):
    result = analyse(model, "exposure,pd,lgd\n0,0.1,0.5\n", asset_class="qrre")
    assert result.summary["average_pd"] is None
    assert "NaN" not in json.dumps(result.to_json())


def test_currencies_are_never_added_without_a_rate(model):
    for given in {}, {"currency": "PEN"}, {"currency": "PEN", "exchange_rates": "EUR=4"}:
        (problem,) = refusal(model, TWO_CURRENCIES, asset_class="qrre", **given)
        assert problem.code == "mixed_currencies"
    result = analyse(
        model, TWO_CURRENCIES, asset_class="qrre", currency="pen", exchange_rates="USD=3,75"
    )
    assert (result.currency, result.summary["exposure"]) == ("PEN", 475)
    assert warnings(result)["currency_converted"].rows == (3,)


def test_everything_missing_is_named_at_once_and_a_blank_is_no_zero(model):
    problems = refusal(model, "id,exposure,pd\nA,100,0.1\nB,100,\n")
    assert [(each.code, each.field, each.rows) for each in problems] == [
        ("missing_value", "pd", (3,)),
        ("missing_column", "lgd", ()),
        ("missing_asset_class", "asset_class", ()),
    ]


def test_a_stated_class_fills_only_blanks_and_says_so(model):
    book = "id,exposure,pd,lgd,asset_class\nA,1,0.1,0.5,qrre\nB,2,0.1,0.5,\n"
    assert refusal(model, book)[0].rows == (3,)
    result = analyse(model, book, asset_class="other_retail")
    assert result.workings.asset_class.tolist() == ["qrre", "other_retail"]
    assert set(warnings(result)) >= {"asset_class_filled", "asset_class_kept"}


def test_excluded_rows_are_counted_and_listed(model):
    book = "id,exposure,pd,lgd\nA,100,0.1,0.5\nB,30,7,0.5\n"
    options = ReadOptions(unit={"pd": "fraction"}, skip_bad_rows=True)
    printed = analyse(model, book, options=options, asset_class="qrre").to_json()
    positions = printed["inputs"]["positions"]
    assert (positions["rows_used"], positions["rows_rejected"]) == (1, 1)
    assert positions["exposure_rejected"] == [{"currency": None, "exposure": 30}]
    assert (printed["warnings"][0]["field"], printed["warnings"][0]["rows"]) == ("pd", [3])
