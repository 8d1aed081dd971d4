"""Anexo 5 and Anexo 6 against a book worked by hand, and their rounding against exact fractions."""

import math
import random
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from riskportal.analyses.return_layouts import cents
from riskportal.analyses.return_layouts.filling import fill
from riskportal.common.problems import Refusal
from tests.analyses.return_layouts.making import (
    faults,
    file_of,
    loans_of,
    sheet_of,
    shipped_layout,
)

CATEGORIES = ["Normal", "CPP", "Deficiente", "Dudoso", "Pérdida"]
USUAL = {"booked_provisions": 10, "origination_date": "2025-01-20", "original_amount": 9}


def anexo_5(loans):
    """Each block's lines, by its letter and their label."""
    sheet = sheet_of(file_of(shipped_layout("pe-anexo-5"), loans, answers={"Empresa": "X"}))
    return {(name.partition(".")[0], line): cells for name, line, *cells in sheet if cells[0] != ""}


def anexo_6(loans):
    head = "obligor,Apellidos y Nombres / Razón Social,Tipo de Documento,Número de Documento\n"
    members = "".join(f"{each},N,1,0\n" for each in loans.positions.frame["obligor"].unique())
    headings, *rows = sheet_of(file_of(shipped_layout("pe-anexo-6"), loans, head + members))
    return [dict(zip(headings, row, strict=True)) for row in rows]


def test_anexo_5_and_6_of_a_book_worked_by_hand():
    late = {"product": "micro", "exposure": 10_000, "days_past_due": 45, "preferred_cover": 6_000}
    home = {"obligor": "A", "product": "mortgage", "exposure": 200_000, "days_past_due": 0}
    card = {"obligor": "A", "product": "revolving", "exposure": 2_500, "days_past_due": 70}
    book = [
        late,
        home | {"preferred_cover": 200_000},
        card | {"undrawn": 500, "overdue_amount": 300},
    ]
    loans = loans_of("pe", [each | USUAL for each in book], currency="PEN", uit=5350)

    table, listing = anexo_5(loans), anexo_6(loans)

    assert table["Sección", "Línea"] == [*CATEGORIES, "Total"]
    assert table["A", "Total"] == [0, 0, 10_000, 203_000, 0, 213_000]
    assert table["A'", "Total"] == [0, 0, 10_000, 202_500, 0, 212_500]
    assert table["B", "Consumo revolvente"] == table["B", "Hipotecario para vivienda"]
    assert table["B", "Total"] == [0, 0, 1, 1, 0, 2]  # the debtor of two types counts once
    assert table["F", "Total"] == [0, 0, 6_000, 200_000, 0, 206_000]
    assert table["H", "Total"] == [0, 0, 4_000, 2_500, 0, 6_500]
    assert table["J", "Total"] == [0, 0, 1_750, 61_500, 0, 63_250]
    assert table["K", "Microempresa"] == [0, 0, -1_740, 0, 0, -1_740]
    wanted = [
        "Clasificación del Deudor",
        "Capital Vigente",
        "Capital Vencido",
        "Capital Contingente",
    ]
    wanted += ["Provisiones Requeridas", "Fecha de Desembolso"]
    assert [[row[each] for each in wanted] for row in listing] == [
        ["2", 0, 10_000, 0, 1_750, "20250120"],
        ["3", 200_000, 0, 0, 60_000, "20250120"],
        ["3", 2_200, 300, 500, 1_500, "20250120"],
    ]
    assert len(listing[0]) == 60


def test_a_written_off_loan_is_a_loss_in_anexo_6_and_both_counts_of_loans_are_given():
    paying = {"obligor": "A", "product": "micro", "exposure": 400, "days_past_due": 0, **USUAL}
    gone = paying | {"exposure": 0, "days_past_due": 389, "written_off": 1}
    loans = loans_of("pe", [gone, paying], currency="PEN")

    wanted = ["Clasificación del Deudor", "Clasificación del Deudor con Alineamiento Interno"]
    listing = [[row[e] for e in (*wanted, "Provisiones Requeridas")] for row in anexo_6(loans)]
    assert listing == [["4", "4", 0], ["0", "0", 4]]
    assert anexo_5(loans)["B", "Total"] == [1, 0, 0, 0, 0, 1]
    [note] = fill(shipped_layout("pe-anexo-6"), loans).warnings
    assert "is 2, and the month-end's is 1" in str(note.message)
    assert loans.result.summary["loans"] == 1

    under_threshold = loans_of("pe", [gone | {"exposure": 5}, paying], currency="PEN")
    [warning] = fill(shipped_layout("pe-anexo-6"), under_threshold).warnings
    assert (warning.code, warning.rows) == ("check_failed", (2,))


def test_an_export_file_with_no_column_is_told_only_those_required():
    loan = {"product": "micro", "exposure": 1, "days_past_due": 0, **USUAL}
    loans = loans_of("pe", [loan], currency="PEN")
    with pytest.raises(Refusal, match=r"“Tipo de Documento” and “Número de Documento”\.$"):
        file_of(shipped_layout("pe-anexo-6"), loans, "obligor,Otra\nD0,x\n")


def test_a_run_in_dollars_is_refused():
    loan = {"product": "micro", "exposure": 1, "days_past_due": 0, **USUAL}
    loans = loans_of("pe", [loan], currency="USD", exchange_rates={"PEN": 0.27})
    assert faults(anexo_5, loans) == {"check_failed": (2,)}


def test_both_annexes_add_up_to_the_cent_where_rounding_each_loan_would_not():
    draw, rate = random.Random(17), Fraction("3.757")
    book = [
        {
            "product": draw.choice(["micro", "consumer"]),
            "currency": draw.choice(["PEN", "USD"]),
            "exposure": Decimal(draw.randrange(10_000, 999_999)) / 100,
            "days_past_due": draw.choice([0, 20, 45]),
            **{
                name: draw.randrange(5_000) / 100
                for name in ("self_liquidating_cover", "overdue_amount")
            },
            **USUAL,
        }
        for _ in range(400)
    ]
    exact = [Fraction(e["exposure"]) * (rate if e["currency"] == "USD" else 1) * 100 for e in book]
    total = math.floor(sum(exact) + Fraction(1, 2))
    assert sum(math.floor(each + Fraction(1, 2)) for each in exact) != total
    loans = loans_of("pe", book, currency="PEN", exchange_rates={"USD": float(rate)})

    table = {
        key: [round(100 * e) for e in row] for key, row in anexo_5(loans).items() if key[0] < "S"
    }
    listing = anexo_6(loans)

    def column(name):
        return [round(100 * row[name]) for row in listing]

    balances = column("Saldo de Colocaciones")
    assert sum(balances) == table["A", "Total"][-1] == total
    assert all(abs(written - own) < 1 for written, own in zip(balances, exact, strict=True))
    assert balances == np.add(column("Capital Vigente"), column("Capital Vencido")).tolist()
    assert table["A'", "Total"] == np.add(table["D", "Total"], table["H", "Total"]).tolist()
    by_category = Counter()
    for row, provision in zip(listing, column("Provisiones Requeridas"), strict=True):
        by_category[int(row["Clasificación del Deudor con Alineamiento Interno"])] += provision
    assert table["J", "Total"][:5] == [by_category[at] for at in range(5)]
    assert table["J", "Total"][5] == round(100 * loans.result.summary["required"])


@pytest.mark.parametrize(
    ("amount", "expected"),
    [
        (1.005, 101),
        (2.675, 268),
        (-1.005, -101),
        (1.0049999, 100),
        (123_456_789.125, 12_345_678_913),
    ],
)
def test_a_half_cent_goes_away_from_zero(amount, expected):
    assert cents.total_cents(np.array([amount])) == expected


def test_a_part_that_is_zero_never_takes_a_cent():
    parts = np.array([[0, 110.008, 0], [0.004, 0, 0.003], [0, 0, 0]])
    found = cents.apportioned(parts, np.array([11_002, 1, 0]))
    assert found.tolist() == [[0, 11_002, 0], [1, 0, 0], [0, 0, 0]]
