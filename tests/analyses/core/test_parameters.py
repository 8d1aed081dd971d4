import pytest

from riskportal.analyses import ANALYSES
from riskportal.common.problems import Refusal


def parse(**given):
    return ANALYSES["loss"].parse(given)


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("confidence", "0,995", 0.995),
        ("scenarios", "1e6", 1_000_000),
        ("scenarios", 20000.0, 20_000),
        ("seed", 0, 0),
        ("asset_correlation", 0, 0),
        ("asset_correlation", "Basel", "basel"),
        ("levels", "0,99; 0,95", [0.95, 0.99]),
        ("levels", "0.99,0.95", [0.95, 0.99]),
        ("exchange_rates", "usd=3,7520; EUR=4100", {"USD": 3.752, "EUR": 4100}),
        ("exchange_rates", {"USD": 3.752}, {"USD": 3.752}),
    ],
)
def test_understood_and_shown_back_in_a_form_that_is_understood(name, typed, value):
    assert parse(**{name: typed})[name] == value
    (declared,) = (each for each in ANALYSES["loss"].parameters if each.name == name)
    assert declared.from_text(declared.to_text(value)) == value


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("confidence", "99.9"),
        ("confidence", "nan"),
        ("confidence", [0.99]),
        ("scenarios", "100.000"),
        ("scenarios", 10**400),
        ("scenarios", 100.5),
        ("seed", True),
        ("sampling", {"a": 1}),
        ("levels", []),
        ("currency", "soles"),
        ("exchange_rates", "USD=4.100"),
        ("exchange_rates", "USD=3;USD=4"),
        ("exchange_rates", "USD"),
        ("exchange_rates", {"USD": -1}),
    ],
)
def test_refused_by_name(name, typed):
    with pytest.raises(Refusal) as refused:
        parse(**{name: typed})
    assert [(p.code, p.field) for p in refused.value.problems] == [("invalid_parameter", name)]


def test_the_error_gives_the_limits_and_what_came():
    with pytest.raises(Refusal, match=r"confidence must be a number from 0\.5 to 0\.99999.*“99”"):
        parse(confidence=99)


def test_a_misspelt_name_is_not_ignored():
    with pytest.raises(Refusal, match="no parameter “corelation”"):
        parse(corelation=0.05)
