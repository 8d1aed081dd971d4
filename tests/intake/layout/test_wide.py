import datetime
import random

import pytest

from riskportal.intake import RISK_FREE_RATES
from tests.intake.market import BP, lines, load, refusal
from tests.intake.reading import by_code, workbook

FIVE = {"tenor": "5Y"}
BODY = "2025-06-30,10,20\n2025-06-27,#N/A N/A,21"
A, B = "AA CDS USD SR 5Y D14 Corp  (R2)", "BB CDS USD SR 5Y D14 Corp"


@pytest.mark.parametrize(
    "head",
    [
        "Fecha,AA,BB",
        ",AA,BB",
        "Jornada,AA,BB",
        "Informe diario\n\nFecha,AA,BB",
        "Historia,10 años,\nFecha,AA,BB",
        ",Región andina,\nFecha,AA,BB",
        "Fecha,AA,BB\n,PX_LAST,PX_LAST",
        ",AA,BB\nFecha,Spread,Spread",
        "Fecha,AA 5Y (pb),BB 5Y (pb)",
        "Fecha,CDS AA,CDS BB",
        f"Date,{A},{B}",
        f"Ticker,{A},{B}\nName,Aa Inc,Bb Inc\nDates,PX_LAST,PX_LAST",
        f"Start Date,1/1/2020,\n\n,{A},{B}\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST",
    ],
)
def test_headings_by_issuer(head):
    table = load(f"{head}\n{BODY}", unit=BP, constant=FIVE)
    first = head.count("\n") + 2
    assert lines(table, "row issuer date tenor spread_bp") == [
        (first, "AA", "2025-06-30", 5, 10),
        (first, "BB", "2025-06-30", 5, 20),
        (first + 1, "BB", "2025-06-27", 5, 21),
    ]
    assert by_code(table.warnings)["gaps"].rows == (first + 1,)


def test_a_subordinated_contract_stays_apart():
    sub = A.replace("SR", "SUB")
    table = load(f"Date,{A},{sub}\n2025-06-30,10,20", unit=BP)
    assert lines(table, "issuer label currency") == [("AA", A, "USD"), ("AA SUB", sub, "USD")]
    table = load("Date,AA,AA\n,SR,SUB\n2025-06-30,10,20", unit=BP, constant=FIVE)
    assert lines(table, "issuer label") == [("AA", "AA"), ("AA SUB", "AA SUB")]


def test_names_that_look_like_a_unit_or_a_tenor_are_names():
    text = "Date,BP,3M,Grupo 3A,Banco BP\n2025-06-30,1,2,3,4"
    assert "ambiguous_unit" in refusal(text, constant=FIVE)
    assert "ambiguous_unit" in refusal(text, constant=FIVE | {"instrument": "cds"})
    table = load(text, constant=FIVE, unit={"yield": "percent"})
    assert table.frame.issuer.tolist() == ["BP", "3M", "Grupo 3A", "Banco BP"]
    assert lines(table, "tenor instrument yield")[1] == (5, "bond", 0.02)


def test_by_tenor_with_an_issuer_column_or_constant():
    table = load("Emisor;Fecha;6M;5 años;Recovery\nA;2025-06-30;1,5;2;40", unit=BP)
    assert lines(table, "issuer tenor spread_bp") == [("A", 0.5, 1.5), ("A", 5, 2)]
    assert "unread_columns" in by_code(table.warnings)
    assert load(f"Date,1,3\n{BODY}", unit=BP, constant={"issuer": "A"}).frame.tenor.max() == 3
    assert refusal(f"Date,1Y,3Y\n{BODY}", unit=BP)["missing_column"].field == "issuer"


def test_issuers_merged_over_their_tenors_in_a_workbook():
    day = (datetime.date(2025, 6, 30), "dd/mm/yyyy")
    rows = [["", "A", "", "B"], ["Fecha", "1Y", "5Y", "1Y", "5Y"], ["", *["pb"] * 4]]
    table = load(workbook(Hoja=[*rows, [day, 1.125, 2, 3, 4]]))
    expected = [("A", 1, 1.125), ("A", 5, 2), ("B", 1, 3), ("B", 5, 4)]
    assert lines(table, "issuer tenor spread_bp") == expected


def test_rates_by_tenor():
    text = "Date,1 Mo,10 Yr\n06/30/2025,4.25,-0.1"
    usd = {"currency": "USD"}
    assert "ambiguous_unit" in refusal(text, RISK_FREE_RATES, constant=usd)
    table = load(text, RISK_FREE_RATES, constant=usd, unit={"rate": "percent"})
    assert lines(table, "tenor rate") == [(1 / 12, 0.0425), (10, -0.001)]
    table = load("Fecha,USD 1Y,PEN 1Y\n2025-06-30,4%,5%", RISK_FREE_RATES)
    assert lines(table, "currency rate") == [("USD", 0.04), ("PEN", 0.05)]


def test_the_separator_and_the_date_order_are_decided_for_the_block():
    table = load("Fecha;A;B\n01/02/2025;1.250;80,5\n13/02/2025;;", unit=BP, constant=FIVE)
    assert lines(table, "date spread_bp") == [("2025-02-01", 1250), ("2025-02-01", 80.5)]


def test_a_bad_value_spares_the_rest_of_its_row():
    text = "Fecha,A,B\n2025-06-30,10,x\n31/31/2025,1,2\n2025-06-26,3,4"
    table = load(text, unit=BP, constant=FIVE, skip_bad_rows=True)
    assert table.rows_in == 6
    assert table.rejected[["row", "column"]].values.tolist() == [
        [2, "B"],
        [3, "Fecha"],
        [3, "Fecha"],
    ]


@pytest.mark.parametrize(
    ("text", "constant", "code"),
    [
        (f"Date,A (pb),B (%)\n{BODY}", FIVE, "mixed_columns"),
        (f"Date,A CDS,B TIR\n{BODY}", FIVE, "mixed_columns"),
        (f"Date,{A},{B}\n{BODY}", {"tenor": "1Y"}, "ambiguous_heading"),
        (f"Date,{A},{B}\n{BODY}", {"issuer": "C"}, "ambiguous_heading"),
        (f",A,B\n,C,D\nDate,PX_LAST,PX_LAST\n{BODY}", FIVE, "ambiguous_heading"),
        (f"Date,A,a\n{BODY}", FIVE, "conflicting_rows"),
        (f"Date,Bid,Ask\n{BODY}", FIVE, "missing_column"),
        ("Date,Quién,Nivel\n2025-06-30,A,10", FIVE, "missing_column"),
        ("Date,A,Date,B,C\n45838,1,45837,2,3", FIVE, "ambiguous_column"),
        ("Date,A,,B,C\n2025-06-30,1,2025-06-27,2,3", FIVE, "several_dates"),
    ],
)
def test_what_could_be_misread_is_refused(text, constant, code):
    assert code in refusal(text, unit=BP, constant=constant)


@pytest.mark.parametrize("seed", range(20))
def test_a_random_block_reads_back(seed):
    rng = random.Random(seed)
    separator, point = rng.choice([(",", "."), (";", ","), ("\t", ","), (";", ".")])
    names = [f"Emisor {letter}" for letter in "PQRST"[: rng.randint(2, 5)]]
    days = [datetime.date(2024, 1, 1) + datetime.timedelta(n) for n in range(70)]
    rows, expected = [[rng.choice(["", "Fecha", "Dates"]), *names]], []
    for day in days[:: rng.choice([1, -1])]:
        rows.append([day.strftime("%d/%m/%Y")])
        for name in names:
            value = rng.randint(100, 500_000) / 100
            if rng.random() < 0.3:
                rows[-1].append(rng.choice(["", "#N/A N/A"]))
            else:
                rows[-1].append(f"{value:.2f}".replace(".", point))
                expected.append((name, day.isoformat(), value))
    table = load("\n".join(map(separator.join, rows)), unit=BP, constant=FIVE)
    assert lines(table, "issuer date spread_bp") == expected


@pytest.mark.parametrize(
    "head", [f"{A},,,{B},\nDate,PX_LAST,,Date,PX_LAST", f",{A},,,{B}", f"Date,{A},,Date,{B}"]
)
def test_each_series_of_a_terminal_may_have_its_own_dates(head):
    body = "6/30/2025,10,,6/30/2025,20\n6/27/2025,11,,6/26/2025,21\n,,,6/25/2025,22"
    table = load(f"{head}\n{body}", unit=BP)
    assert sorted(lines(table, "issuer date spread_bp")) == [
        *(("AA", "2025-06-27", 11), ("AA", "2025-06-30", 10)),
        *(("BB", "2025-06-25", 22), ("BB", "2025-06-26", 21), ("BB", "2025-06-30", 20)),
    ]


@pytest.mark.parametrize(
    "head", [f"Date,{A},{B}", "Date,AA 5Y upfront,BB 5Y upfront", f",{A},{B}\nDate,Upfront,Upfront"]
)
def test_columns_of_upfronts_need_their_coupon(head):
    text, points = f"{head}\n2025-06-30,15.5,-2", {"upfront": "percent"}
    assert refusal(text, unit=points)["missing_column"].field == "coupon_bp"
    table = load(text, unit=points, constant={"coupon_bp": "500"})
    assert lines(table, "issuer upfront coupon_bp") == [("AA", 0.155, 500), ("BB", -0.02, 500)]


@pytest.mark.parametrize("dates", [("45838", "45835"), ("30.06.2025", "27.06.2025")])
def test_a_series_own_dates_may_look_like_figures(dates):
    table = load("Date,A,Date,B\n{},1,{},2".format(*dates), unit=BP, constant=FIVE)
    assert lines(table, "issuer date") == [("A", "2025-06-30"), ("B", "2025-06-27")]


def test_reading_only_the_bid_is_said():
    table = load(f",{A},,{B},\nDates,PX_BID,PX_ASK,PX_BID,PX_ASK\n2025-06-30,1,2,3,4", unit=BP)
    assert "one_side_only" in by_code(table.warnings)
