"""Random files read back equal or are refused, and no bytes give another exception."""

import contextlib
import csv
import datetime
import io
import json
import random
from decimal import Decimal

import pytest

from riskportal.common.problems import Refusal
from riskportal.intake import POSITIONS, ReadOptions, preview
from tests.intake.reading import parquet, read, workbook

NAMES = ["Peña, S.A.", 'El "Sol"', "a;b|c", "Río\tSur", "dos\nlíneas", "Total Gas", "007"]
QUESTIONS = {"ambiguous_decimal", "ambiguous_date_order", "ambiguous_unit"}


def random_loans(rng):
    return [
        {
            "id": f"{index:0{rng.randint(1, 18)}}",
            "issuer": rng.choice(NAMES),
            "exposure": Decimal(rng.randrange(10 ** rng.randint(1, 10))).scaleb(-rng.randint(0, 3)),
            "pd": Decimal(rng.randint(0, 1000)).scaleb(-rng.randint(3, 5)),
            "maturity_date": datetime.date(2026, 1, 1) + datetime.timedelta(rng.randrange(4000)),
        }
        for index in range(rng.randint(1, 5))
    ]


def in_a_random_dialect(loans, rng):
    """The file, the options that it needs, and those that answer its questions."""
    decimal, group = rng.choice([(".", ","), (",", "."), (",", " "), (".", ""), (",", "")])
    order, layout = rng.choice([("dmy", "%d/%m/%Y"), ("mdy", "%m-%d-%Y"), ("dmy", "%Y%m%d")])
    pd_header, scale, sign = rng.choice([("PD", 1, ""), ("PI (%)", 100, ""), ("pd", 100, "%")])

    def number(value):
        return f"{value.normalize():,f}".translate({ord("."): decimal, ord(","): group})

    lines, needed = random_headings(pd_header, rng)
    if lines:
        lines[:0] = rng.choice([[], [["Cartera al cierre"], []]])
    elif scale == 100:
        needed["unit"] = {"pd": "percent"}
    for loan in loans:
        rate = number(loan["pd"] * scale) + sign
        date = loan["maturity_date"].strftime(layout)
        lines.append([loan["id"], loan["issuer"], number(loan["exposure"]), rate, date])
        lines += rng.choice([[], [], [[]], [[""] * 5]])
    total = sum(loan["exposure"] for loan in loans)
    if rng.random() < 0.3:
        lines.append([loans[0]["id"], "Castigada", number(Decimal("1234.5")), "99", "never"])
        needed["exclude"] = {"B" if "header" in needed else "Emisor": ["Castigada"]}
        total += Decimal("1234.5")
    if rng.random() < 0.3:
        lines.append(["TOTAL", "", number(total), "", ""])
    needed["ledger_balance"] = {"": float(total)}
    answers = {"decimal": decimal, "date_order": order}
    if rng.random() < 0.1:
        return workbook(a=lines), needed, answers
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(lines)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    return text.getvalue().encode(encoding), needed, answers


def random_headings(pd_header, rng):
    one = [["Operación", "Emisor", "Saldo", pd_header, "Vencimiento"]]
    split = [["Número de", "Emisor", "Saldo de", pd_header, "Fecha de"]]
    split.append(["Crédito", "", "Capital", "", "Vencimiento"])
    fields = ["id", "issuer", "exposure", "pd", "maturity_date"]
    unnamed = {"header": 0, "map": dict(zip(fields, rng.choice(["ABCDE", "12345"]), strict=True))}
    return rng.choice([(one, {}), (one, {}), (split, {}), ([], unnamed)])


def as_parquet(loans, amount=float):
    columns = {name: [loan[name] for loan in loans] for name in loans[0]}
    return parquet(
        **columns | {name: list(map(amount, columns[name])) for name in ("exposure", "pd")}
    )


def as_loans(table):
    frame = table.frame.drop(columns="row")
    return frame.assign(maturity_date=frame.maturity_date.dt.date).to_dict("records")


@pytest.mark.parametrize("seed", range(4))
def test_a_random_table_reads_back_equal_or_is_a_question(seed):
    rng = random.Random(seed)
    for _each in range(50):
        loans = random_loans(rng)
        data, needed, answers = in_a_random_dialect(loans, rng)
        try:
            table = read(data, **needed)
        except Refusal as refusal:
            codes = {each.code for each in refusal.problems}
            assert codes <= QUESTIONS, data
            table = read(data, **needed, **answers)
        expected = [
            loan | {"exposure": float(loan["exposure"]), "pd": float(loan["pd"])} for loan in loans
        ]
        assert as_loans(table) == expected, data
        assert as_loans(read(as_parquet(loans, rng.choice([float, Decimal])))) == expected


def damaged(data, rng):
    changed = bytearray(data[: rng.choice([len(data), rng.randrange(len(data))])])
    for _each in range(rng.randint(0, 4)):
        place = rng.randint(0, len(changed))
        junk = rng.choice([rng.randbytes(2), bytes([rng.choice(b'",;\n\r-.%e9(')]), b""])
        changed[place : place + rng.randint(0, 2)] = junk
    return bytes(changed)


@pytest.mark.parametrize("seed", range(4))
def test_random_and_truncated_bytes_are_read_or_refused(seed, caplog):
    rng = random.Random(seed)
    book = workbook(a=[["id", "saldo"], ["A", 1]])
    for _each in range(50):
        loans = random_loans(rng)
        text, needed, _answers = in_a_random_dialect(loans, rng)
        preview(damaged(text, rng), POSITIONS, ReadOptions(**needed))
        assert not caplog.records
        records = json.dumps(loans, default=str).encode()
        for data in (text, records, book, as_parquet(loans), rng.randbytes(60)):
            with contextlib.suppress(Refusal):
                table = read(damaged(data, rng), skip_bad_rows=True)
                assert table.rows_in == len(table.frame) + len(table.rejected)
