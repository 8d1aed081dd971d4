"""Totals are never loans, and loans that have the word are never totals."""

import random

import pytest

from riskportal.common.problems import Refusal
from tests.intake.reading import by_code, read, refused

HEADERS = ["Agencia", "Nº Crédito", "Producto", "Moneda", "Saldo Capital", "Días de mora", "Nota"]
BALANCE = "Saldo Capital"
WORDY = ["Total Perú S.A.", "Garantía total", "pago total"]


def money(cents):
    return f"{cents / 100:,.2f}".translate(str.maketrans(",.", ".,"))


def written(headers, rows):
    def text(row, header):
        return money(row[header]) if header == BALANCE else str(row.get(header, ""))

    return "\n".join([";".join(headers), *(";".join(text(r, h) for h in headers) for r in rows)])


def loans_of(rng, count, headers):
    first, prefix = rng.choice([(1, ""), (1001, ""), (1, "C-")])
    currencies = rng.choice([["PEN"], ["PEN", "USD"]]) if "Moneda" in headers else ["PEN"]
    return [
        {
            "Agencia": rng.choice(["Sur", "Norte"]),
            "Nº Crédito": f"{prefix}{first + at}",
            "Producto": rng.choice(["Consumo", "Vivienda"]),
            "Moneda": rng.choice(currencies),
            BALANCE: rng.randint(50_000, 9_000_000),
            "Días de mora": rng.choice([0, 0, 12, 95]),
            "Nota": rng.choice(["", "ok"]),
        }
        for at in range(count)
    ]


def some_headers(rng):
    headers = [each for each in HEADERS if each in ("Agencia", BALANCE) or rng.random() < 0.7]
    return rng.sample(headers, len(headers)) if rng.random() < 0.5 else headers


def totaller(rng, headers, labelled):
    """A way to add total rows to a block, the same for every block of a level."""
    free = [each for each in headers if each not in (BALANCE, *["Moneda"] * labelled)]
    places = [first := rng.choice(free), *rng.sample([*free, None, None], 2)]
    labels = ["TOTAL", "Subtotal", "Total {}", "{} total", "Totales:"]
    label = rng.choice(labels if labelled else [*labels[:2], "{}", ""])
    above, by_currency = rng.random() < 0.3, "Moneda" in headers and rng.random() < 0.4

    def add(block, name):
        loans, totals = [row for row in block if "total" not in row], []
        for currency in sorted({row["Moneda"] for row in loans}) if by_currency else [""]:
            amounts = [row[BALANCE] for row in loans if currency in ("", row["Moneda"])]
            cells = [label.format(name), len(amounts), money(sum(amounts) // len(amounts))]
            row = {"total": True, "Moneda": currency, BALANCE: sum(amounts)}
            totals.append(row | dict(zip(places, cells, strict=True)) | {first: cells[0]})
        return [*totals, *block] if above else [*block, *totals]

    return add


def book_with_totals(seed, labelled):
    rng = random.Random(seed)
    headers = some_headers(rng)
    sizes = [[rng.randint(1, 12) for _ in range(rng.randint(2, 3))] for _ in range(3)]
    loans = loans_of(rng, sum(map(sum, sizes)), headers)
    for loan in rng.sample(loans, rng.choice([0, 0, 2])):
        loan[rng.choice(["Producto", "Nota"])] = rng.choice(WORDY)
    levels = rng.sample(range(3), rng.randint(1, 3))
    inner, outer, grand = (
        totaller(rng, headers, labelled) if level in levels else lambda block, _name: block
        for level in range(3)
    )
    rows, rest = [], iter(loans)
    for number, region in enumerate(sizes):
        blocks = [inner([next(rest) for _ in range(n)], f"Zona {n}") for n in region]
        rows += outer([row for block in blocks for row in block], f"Región {number}")
    return written(headers, grand(rows, "Cartera")), [loan[BALANCE] / 100 for loan in loans]


@pytest.mark.parametrize(("labelled", "fewest_read"), [(True, 70), (False, 10)])
def test_the_loans_read_are_the_real_ones_or_the_file_is_refused(labelled, fewest_read):
    was_read = 0
    for seed in range(80):
        text, balances = book_with_totals(seed, labelled)
        try:
            table = read(text)
        except Refusal:
            continue
        was_read += 1
        assert list(table.frame.exposure) == balances, seed
    assert was_read >= fewest_read


@pytest.mark.parametrize("seed", range(60))
def test_loans_that_have_the_word_stay_loans(seed):
    rng = random.Random(seed)
    headers = some_headers(rng)
    loans = loans_of(rng, rng.randint(8, 40), headers)
    if seed % 3 == 0:
        for loan in loans:
            loan[BALANCE] = rng.randint(1, 20) * 50_000
    texts = [each for each in ("Agencia", "Producto", "Nota") if each in headers]
    places = rng.sample(range(len(loans) - 2), 3)
    for at, text in zip(places, WORDY, strict=True):
        loans[at][rng.choice(texts)] = text
    at = places[0]
    near = loans[at - 2 : at] if at >= 2 else loans[at + 1 : at + 3]
    loans[at][BALANCE] = sum(each[BALANCE] for each in near)
    total = [{headers[0]: "TOTAL", BALANCE: sum(each[BALANCE] for each in loans)}]
    rows = loans + total * (seed % 2 and headers[0] != BALANCE)
    balances = [each[BALANCE] / 100 for each in loans]
    assert list(read(written(headers, rows)).frame.exposure) == balances


def agency_book(first_id, label, missing=0):
    rng = random.Random(1)
    cents = [rng.randint(50_000, 6_000_000) for _ in range(120)]
    lines = [f"Sur;{first_id + at};{money(each)}" for at, each in enumerate(cents)]
    total = f"{label};120;{money(sum(cents))}"
    return "\n".join(["Agencia;Nº Crédito;Saldo Capital", *lines[missing:], total]), sum(cents)


@pytest.mark.parametrize("first_id", [1, 50_001])
@pytest.mark.parametrize("label", ["TOTAL", "Total cartera", "Suma"])
def test_a_total_with_a_count_for_an_identifier(first_id, label):
    text, cents = agency_book(first_id, label)
    table = read(text)
    assert (len(table.frame), round(100 * table.frame.exposure.sum())) == (120, cents)
    assert by_code(table.warnings)["total_checked"].rows == (122,)


def test_such_a_total_shows_that_rows_are_missing():
    assert refused(agency_book(50_001, "TOTAL", missing=3)[0])["total_mismatch"].rows == (119,)


def test_such_a_total_is_no_loan_when_a_balance_is_unreadable():
    text = agency_book(50_001, "TOTAL")[0].replace("Sur;50002;", "Sur;50002;x")
    table = read(text, skip_bad_rows=True)
    assert (len(table.frame), by_code(table.warnings)["total_not_checked"].rows) == (119, (122,))


@pytest.mark.parametrize("exclude", [{}, {"Nº Crédito": ["50007"]}])
def test_a_total_with_no_label_is_refused(exclude):
    text = agency_book(50_001, "Cartera")[0]
    assert refused(text, exclude=exclude)["unlabelled_subtotals"].rows == (122,)


@pytest.mark.parametrize("grain", [0.01, 1, 500])
def test_chance_sums_in_a_large_book_are_loans(grain):
    rng = random.Random(2)
    amounts = [grain * (1 + round(rng.lognormvariate(7, 1.3) / grain)) for _ in range(30_000)]
    assert len(read("\n".join(["Saldo", *(f"{each:.2f}" for each in amounts)])).frame) == 30_000
