"""Files that could be read in a way that their user did not mean."""

import pytest

from tests.data import MICROFINANCE, third_party
from tests.intake.reading import by_code, english, one_column, read, refused, workbook


def warned(source, **options):
    return by_code(read(source, **options).warnings)


@pytest.mark.parametrize("header", ["Tipo de Moneda", "Cod Moneda", "Moneda Operación"])
def test_usual_currency_headers_are_read(header):
    assert list(read(one_column(header, ["PEN", "USD"])).frame.currency) == ["PEN", "USD"]


@pytest.mark.parametrize(
    ("header", "cells"), [("Moneda origen", ["1", "2"]), ("M", ["PEN", "USD"]), ("X", ["MN", "ME"])]
)
def test_an_unread_currency_column_is_a_question(header, cells):
    file = one_column(header, cells)
    question = refused(file)["unread_currency"]
    assert question.field == "currency"
    assert f"map currency={header}" in english(question)
    assert "currency" not in read(file, map={"currency": ""}).frame


def test_fractions_beside_percentages_are_doubted():
    file = "saldo,pd,lgd\n1,0.01,45\n2,0.02,45"
    assert warned(file)["doubtful_fraction"].field == "pd"
    assert not warned(file)["doubtful_fraction"].is_routine
    assert "doubtful_fraction" not in warned(file, unit={"pd": "fraction"})


def test_a_high_mean_pd_is_doubted_unless_defaults_explain_it():
    assert "doubtful_fraction" in warned(one_column("pd", [0.1, 0.25, 0.8]))
    assert "doubtful_fraction" not in warned(one_column("pd", [0.01, 1, 1]))


def test_real_fractions_are_not_doubted():
    assert "doubtful_fraction" not in warned(MICROFINANCE.read_bytes())
    assert "doubtful_fraction" not in warned(third_party("gcpm_portfolio.csv").read_bytes())


@pytest.mark.parametrize("name", ["lgd", "recovery", "el_best_estimate", "pd"])
def test_small_values_among_percentages_are_named(name):
    cells = [45, 0.45, 60, 0.6, 0, 50]
    assert warned(one_column(name, cells))["small_percentages"].rows == (3, 5)
    assert "small_percentages" not in warned(one_column(f"{name} (%)", cells))


@pytest.mark.parametrize("title", ["(En miles de dólares)", "Cifras en S/", "USD millions"])
def test_a_title_with_a_scale_or_a_currency_is_quoted(title):
    book = workbook(a=[["Banco Sol"], [title], ["id", "saldo"], ["A", 5]])
    for file in (f"Banco Sol\n{title}\nid;saldo\nA;5", book):
        warning = warned(file)["title_unit"]
        assert warning.rows == (2,)
        assert title in english(warning)


def test_two_cut_off_dates_are_refused():
    file = one_column("Fecha de corte", ["31/03/2025", "30/04/2025"])
    assert refused(file, skip_bad_rows=True)["several_dates"].rows == (3,)
    assert len(read(file, map={"date": ""}).frame) == 2
    frame = read(one_column("Fecha de corte", ["31/03/2025", "2025-03-31"])).frame
    assert set(frame.date.astype(str)) == {"2025-03-31"}
