from decimal import Decimal

import pytest
from django.utils import translation
from hypothesis import given, strategies as st

from riskportal.common import formats
from riskportal.common.formats import DECIMAL_COMMA, DECIMAL_POINT, NUMBER_FORMATS, number_format

SWAP = str.maketrans(",.", ".,")


@pytest.mark.parametrize(
    ("language", "setting", "active", "expected"),
    [
        ("es", "", None, "1.234,50"),
        ("en", "", None, "1,234.50"),
        ("es", "1,234.56", None, "1,234.50"),
        ("es", "", "1,234.56", "1,234.50"),
        ("en", "1,234.56", "1.234,56", "1.234,50"),
        ("es", "1,234.56", "", "1.234,50"),
    ],
)
def test_the_format_is_the_active_one_or_the_settings_or_the_languages(
    settings, language, setting, active, expected
):
    settings.NUMBER_FORMAT = setting
    with translation.override(language):
        if active is None:
            assert formats.amount(1234.5) == expected
        else:
            with number_format(active):
                assert formats.amount(1234.5) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("15,012.91", "15012.91"),
        ("15012.91", "15012.91"),
        ("1,234", "1234"),
        ("1.234", "1.234"),
        ("1,234,567", "1234567"),
        ("1 234\u00a0567.5", "1234567.5"),
        (" - 12.5 ", "-12.5"),
        ("\u22123", "-3"),
        ("+3", "3"),
        (".5", "0.5"),
        ("0,5", "0.5"),
        ("3,75", "3.75"),
        ("0,125", "0.125"),
        ("1,2345", "1.2345"),
    ],
)
def test_numbers_are_read_in_both_formats(text, expected):
    with number_format(DECIMAL_POINT):
        assert formats.read_number(text) == Decimal(expected)
    with number_format(DECIMAL_COMMA):
        assert formats.read_number(text.translate(SWAP)) == Decimal(expected)


@pytest.mark.parametrize(
    "text",
    [
        *[
            "",
            " ",
            "-",
            ".",
            "1234,567",
            "5.",
            "1e5",
            "nan",
            "inf",
            "1_000",
            "--1",
            "1-",
            "5%",
            "\u0663",
            "1 2",
        ],
        *["1.234,56", "1.2.3", "1,23,456", "12,34.5", "0,123.4", "1,234 567", "1.234 567", "1\n2"],
    ],
)
def test_anything_else_is_refused(text):
    for name, typed in (DECIMAL_POINT, text), (DECIMAL_COMMA, text.translate(SWAP)):
        with number_format(name), pytest.raises(ValueError, match="not a number"):
            formats.read_number(typed)


@given(st.integers(-(10**14), 10**14), st.integers(0, 6), st.sampled_from(NUMBER_FORMATS))
def test_what_is_printed_is_read_back(units, decimals, name):
    value = Decimal(units).scaleb(-decimals)
    with number_format(name):
        assert formats.read_number(formats.number(float(value), decimals)) == value


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(NUMBER_FORMATS))
def test_a_typed_number_loses_nothing(value, name):
    with number_format(name):
        assert float(formats.read_number(formats.typed_number(value))) == value


@pytest.mark.parametrize(
    ("value", "expected"),
    [(1500.0, "1500"), (1e-7, "0,0000001"), (Decimal("-1234.50"), "-1234,5"), (-0.0, "0")],
)
def test_a_typed_number_is_plain(value, expected):
    with number_format(DECIMAL_COMMA):
        assert formats.typed_number(value) == expected


def test_a_list_of_numbers_with_commas_takes_semicolons():
    with translation.override("en"):
        assert formats.listing(["1,5", "2", "1,234"]) == "1,5; 2 and 1,234"
        assert formats.listing(["1.5", "2", "3"]) == "1.5, 2 and 3"
