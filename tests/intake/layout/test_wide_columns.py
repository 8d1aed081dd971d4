"""Columns of a wide file that are computed from others, or left out."""

import random

import pytest

from riskportal.intake import RISK_FREE_RATES
from tests.intake.market import BP, lines, load, refusal
from tests.intake.reading import by_code, english

ONE, FIVE = {"issuer": "Perú"}, {"tenor": "5Y"}


@pytest.mark.parametrize("slope", ["10Y_5Y", "10Y-5Y", "10Y - 5Y (pb)", "5s10s", "5Y5Y", "3M/10Y"])
def test_a_column_of_two_tenors_is_asked_about(slope):
    text = f"Date,1Y,5Y,10Y,{slope}\n2025-01-10,25,55,81,26"
    problems = refusal(text, unit=BP)
    assert problems["missing_column"].field == "issuer"
    assert f"exclude {slope}=*" in english(problems["computed_column"])
    assert set(refusal(text, unit=BP, constant=ONE)) == {"computed_column"}
    table = load(text, unit=BP, constant=ONE, exclude={slope: ["*"]})
    expected = [("Perú", 1, 25), ("Perú", 5, 55), ("Perú", 10, 81)]
    assert lines(table, "issuer tenor spread_bp") == expected
    assert slope in english(by_code(table.warnings)["columns_left_out"])


@pytest.mark.parametrize("header", ["1Y,5Y,Recovery", "3M,5Y,Otra", "6 meses,5 años,Chile"])
def test_tenors_never_become_issuers(header):
    text = f"Date,{header}\n2025-01-10,25,55,40"
    assert refusal(text, unit=BP, constant=FIVE)["ambiguous_heading"].field == "tenor"
    assert refusal(text, unit=BP)["missing_column"].field == "issuer"


def test_a_slope_among_risk_free_rates():
    text, options = "Date,2Y,10Y,10Y-2Y\n2025-01-10,4%,5%,1%", {"constant": {"currency": "USD"}}
    assert "computed_column" in refusal(text, RISK_FREE_RATES, **options)
    table = load(text, RISK_FREE_RATES, exclude={"10Y-2Y": ["*"]}, **options)
    assert lines(table, "tenor rate") == [(2, 0.04), (10, 0.05)]


@pytest.mark.parametrize("formula", [float.__sub__, float.__add__, lambda a, b: (a + b) / 2])
def test_a_computed_issuer_is_known_by_its_values(formula):
    rng = random.Random(0)
    pairs = [(rng.uniform(150, 200), rng.uniform(50, 90)) for _ in range(8)]
    rows = [f"2025-01-1{n},{a:.2f},{b:.2f},{formula(a, b):.2f}" for n, (a, b) in enumerate(pairs)]
    text, options = "\n".join(["Date,Perú,Chile,Andes", *rows]), {"unit": BP, "constant": FIVE}
    assert "“Andes”" in english(refusal(text, **options)["computed_column"])
    assert set(load(text, keep=["Andes"], **options).frame.issuer) == {"Perú", "Chile", "Andes"}
    assert set(load(text, exclude={"andes": ["*"]}, **options).frame.issuer) == {"Perú", "Chile"}


def test_any_column_can_be_left_out():
    text = "Date,A,B\n,PX_LAST,PX_LAST\n2025-01-10,25,55"
    table = load(text, unit=BP, constant=FIVE, exclude={"A": ["*"]})
    assert lines(table, "issuer spread_bp") == [("B", 55)]
    assert refusal(text, unit=BP, constant=FIVE, exclude={"C": ["*"]})["unknown_column"]
