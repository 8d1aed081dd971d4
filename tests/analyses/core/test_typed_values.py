"""What people type, as against what programs give."""

import pytest
from django.utils import translation
from hypothesis import given, strategies as st

from riskportal.analyses import ANALYSES, KINDS
from riskportal.analyses.core.month_end import Limit
from riskportal.analyses.core.parameters import (
    Amount,
    Choice,
    ExchangeRates,
    Integer,
    Number,
    NumberOrWord,
    Numbers,
)
from riskportal.analyses.core.parsing import doubt_about, parse_parameters, read_typed
from riskportal.analyses.core.pointers import Columns
from riskportal.analyses.core.series import MONTHS
from riskportal.common import formats
from riskportal.common.formats import DECIMAL_COMMA as COMMA, DECIMAL_POINT as POINT
from riskportal.common.problems import Refusal
from riskportal.common.wording import Place, read_in

RATE = {"format": formats.short_percent}
CONFIDENCE = Number("confidence", "Confidence", "", minimum=0.5, maximum=0.99999, **RATE)
SHARE = Number("share", "Share", "", minimum=0, maximum=100, **RATE)
COVERAGE = Number("coverage", "Coverage", "", minimum=0, maximum=10, usual_maximum=3, **RATE)
INTEREST = Number("rate", "Rate", "", minimum=-0.2, maximum=1, **RATE)
LEVELS = Numbers("levels", "Levels", "", minimum=0, maximum=1, most=5, **RATE)
CORRELATION = NumberOrWord(
    "r", "Correlation", "", minimum=0, maximum=1, word="basel", word_label="Basel's", **RATE
)
MATURITY = Number("maturity", "Maturity", "", minimum=0, maximum=25)
SALES = Number("sales", "Sales", "", minimum=0, maximum=1e6)
SCENARIOS = Integer("scenarios", "Scenarios", "", minimum=100, maximum=10**7)
EXPOSURE = Amount("exposure", "Exposure", "")
RATES = ExchangeRates("exchange_rates", "Exchange rates", "")
COLUMNS = Columns("by", "Break down by", "")


def refusal_of(read, place=Place.PORTAL):
    with read_in(place):
        with pytest.raises(Refusal) as refused:
            read()
        return str(refused.value)


@pytest.mark.parametrize(
    ("style", "parameter", "text", "value"),
    [
        (COMMA, CONFIDENCE, "99,9", 0.999),
        (COMMA, CONFIDENCE, "99,9%", 0.999),
        (COMMA, CONFIDENCE, "99,999 %", 0.99999),
        (COMMA, CONFIDENCE, "99.9", 0.999),
        (POINT, CONFIDENCE, "99.9%", 0.999),
        (POINT, INTEREST, "-1.1", -0.011),
        (POINT, INTEREST, "0.5%", 0.005),
        (POINT, INTEREST, "0", 0),
        (COMMA, SHARE, "25", 0.25),
        (COMMA, COVERAGE, "150", 1.5),
        (COMMA, LEVELS, "99,9 %; 95", [0.95, 0.999]),
        (POINT, LEVELS, "95, 99.5", [0.95, 0.995]),
        (COMMA, CORRELATION, "12,5", 0.125),
        (COMMA, CORRELATION, "basel's", "basel"),
        (COMMA, MATURITY, "1,250", 1.25),
        (COMMA, SCENARIOS, "100.000", 100_000),
        (POINT, SCENARIOS, "100,000", 100_000),
        (COMMA, EXPOSURE, "15.012,91", 15012.91),
        (POINT, EXPOSURE, "15,012.91", 15012.91),
        (COMMA, EXPOSURE, "100.000", 100_000),
        (COMMA, RATES, "USD 4.100,5; eur=3,752", {"USD": 4100.5, "EUR": 3.752}),
        (COMMA, MONTHS, "All", "all"),
    ],
)
def test_read_with_no_question_in_either_language(style, parameter, text, value):
    for language in "en", "es":
        with formats.number_format(style), translation.override(language):
            assert read_typed(parameter, text) == value
            assert doubt_about(parameter, text) is None


@pytest.mark.parametrize(
    ("style", "parameter", "text", "advice"),
    [
        (COMMA, CONFIDENCE, "0,999", "for 99,9%, write 99,9."),
        (COMMA, CONFIDENCE, "99.999", "If you meant 99,999, write that."),
        (COMMA, CONFIDENCE, "101", "“Confidence” must be a percentage from 50% to 99,999%."),
        (COMMA, CONFIDENCE, "nan", "must be a percentage"),
        (COMMA, INTEREST, "1.250", "If you meant 1,250, write that."),
        (COMMA, MATURITY, "1.250", "as in 1.234,56. If you meant 1,250, write that."),
        (COMMA, MATURITY, "2%", "a number from 0 to 25."),
        (COMMA, SCENARIOS, "100,000", "If you meant 100.000, write that."),
        (COMMA, EXPOSURE, "15,012.91", "If you meant 15.012,91, write that."),
        (POINT, LEVELS, "95,99", "separated by semicolons"),
        (POINT, CORRELATION, "high", "from 0% to 100%, or “Basel's”"),
        (COMMA, RATES, "USD=3;usd=4", "as in USD=3,75; EUR=4,1"),
        (COMMA, EXPOSURE, "1500.000", "Numbers are written here as in 1.234,56"),
        (POINT, EXPOSURE, "1500,000", "Numbers are written here as in 1,234.56"),
        (COMMA, RATES, "USD=3;USD=4", "one rate above zero for each currency"),
    ],
)
def test_a_refusal_says_what_to_type(style, parameter, text, advice):
    with formats.number_format(style):
        assert advice in refusal_of(lambda: read_typed(parameter, text))


@pytest.mark.parametrize(
    ("style", "parameter", "text", "question"),
    [
        (POINT, SHARE, "2500", "2,500% is unusually high for “Share”."),
        (POINT, SHARE, "101%", "101% is unusually high"),
        (POINT, COVERAGE, "301", "301% is unusually high"),
        (COMMA, SHARE, "0,25", "is read as 0,25%. Rates are in percent here: for 25%, write 25."),
        (POINT, LEVELS, "0.05;0.1", "write 5; 10."),
        (POINT, LEVELS, "0.1;0.2;1", "write 10; 20; 100."),
        (POINT, Limit("floor", "Floor", most=10).parameter, "1.5", "1.5% is unusually low"),
        (COMMA, SHARE, "1.250", "“1.250” is read as 1250. If you meant 1,25, write that."),
        (COMMA, SALES, "1.250", "is read as 1250."),
        (COMMA, RATES, "EUR=4,1; USD=3.752", "If you meant EUR=4,1; USD=3,752, write that."),
        (POINT, RATES, "USD=3,752", "is read as USD=3752."),
        (COMMA, EXPOSURE, "100,000", "is read as 100. If you meant 100000, write that."),
    ],
)
def test_a_likely_slip_is_questioned(style, parameter, text, question):
    with formats.number_format(style), read_in(Place.PORTAL):
        assert question in doubt_about(parameter, text).message


FRACTIONS = st.floats(0, 1)


@pytest.mark.parametrize(
    ("parameter", "values"),
    [
        (INTEREST, st.floats(-0.2, 1)),
        (SHARE, st.floats(0, 100)),
        (LEVELS, st.sets(FRACTIONS, min_size=1, max_size=5).map(sorted)),
        (CORRELATION, FRACTIONS | st.just("basel")),
        (SALES, st.floats(0, 1e6)),
        (SCENARIOS, st.integers(100, 10**7)),
        (EXPOSURE, st.floats(0, 1e17)),
        (RATES, st.dictionaries(st.sampled_from(["USD", "EUR"]), st.floats(1e-9, 1e8), min_size=1)),
        (COLUMNS, st.sampled_from([["Saldo, total"], ["a, b", "c"], ["a"]])),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
@given(data=st.data(), style=st.sampled_from(formats.NUMBER_FORMATS))
def test_a_stored_value_shown_and_posted_back_is_unchanged(parameter, values, data, style):
    value = data.draw(values)
    with formats.number_format(style):
        assert read_typed(parameter, parameter.to_text(value)) == value


@given(st.integers(0, 10**9))
def test_a_percentage_becomes_the_float_that_a_program_would_give(digits):
    typed = f"{digits // 10**7}.{digits % 10**7:07}"
    assert read_typed(INTEREST, typed) == float(f"{digits}e-9")


@pytest.mark.parametrize("language", ["en", "es"])
def test_every_declared_default_survives_a_form(language):
    declared = [each for analysis in ANALYSES.values() for each in analysis.parameters]
    declared += [each for kind in KINDS.values() for each in kind.settings]
    with translation.override(language):
        for each in declared:
            if each.default is not None:
                assert read_typed(each, each.to_text(each.default)) == each.default, each.name


def test_programs_are_told_the_key_and_that_a_rate_is_a_fraction():
    said = refusal_of(lambda: parse_parameters([CONFIDENCE], {"confidence": 99}), Place.API)
    assert "confidence must be a number from 0.5 to 0.99999, as a fraction" in said
    assert "fraction" in CONFIDENCE.description
    assert "fraction" in LEVELS.schema()["items"]["description"]
    assert "fraction" not in MATURITY.description + MATURITY.allowed()
    assert parse_parameters([SHARE], {"share": 25}) == {"share": 25}


def test_people_are_told_labels_and_no_code():
    kind = Choice("asset_class", "Class", "", choices={"other_retail": "Other retail"})
    pd = Number("pd_input", "PD", "", minimum=0, maximum=1, required=True, **RATE)
    loading = Number("loading", "Loading", "", minimum=0, maximum=1, replaces="r")
    given = {"asset_class": "x", "r": 0.1, "loading": 0.3, "no_such": 1}
    said = refusal_of(lambda: parse_parameters([kind, pd, CORRELATION, loading], given))
    assert said.splitlines() == [
        "One of the parameters given does not apply here.",
        "The field “Class” must be one of: Other retail. It was “x”.",
        "The field “PD” is required. It must be a percentage from 0% to 100%.",
        "Give either “Loading” or “Correlation”, not both.",
    ]
