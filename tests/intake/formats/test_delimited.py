"""What Python's csv module writes is read back, and a stray quotation mark is still named."""

import csv
import io
import random

import pytest

from riskportal.intake import limits
from riskportal.intake.formats import delimited
from tests.intake.reading import read, refused

PIECES = ["Visita", "ñ", " ", '"', '""', ",", ",", ";", "\t", "|", "\n", "\r\n", "\r", "12", "5'"]


def random_file(seed, count):
    rng = random.Random(seed)
    headers = ["id", rng.choice(["Saldo", "Saldo\ncapital"]), "Nota", 'Otra, "larga";\r\nnota']
    order = rng.sample(range(4), 4)

    def note():
        return "".join(rng.choices(PIECES, k=rng.choice([0, 1, 4, 14])))

    rows = [[f"L{at}", str(rng.randint(10_000, 19_999)), note(), note()] for at in range(count)]
    ending, lines = rng.choice(["\n", "\r\n", "\r"]), []
    dialect = {"delimiter": rng.choice(",;\t|"), "quoting": rng.choice([0, 0, csv.QUOTE_ALL])}
    for row in [headers, *rows]:
        csv.writer(line := io.StringIO(), **dialect).writerow([row[at] for at in order])
        lines.append(line.getvalue().removesuffix("\r\n"))
    return ending.join(lines) + rng.choice(["", ending]), rows


def check(text, rows):
    frame = read(text, keep=["Nota"]).frame
    assert list(frame.row) == list(range(2, len(rows) + 2))
    assert list(frame.id) == [row[0] for row in rows]
    assert list(frame.exposure) == [int(row[1]) for row in rows]
    assert list(frame["kept:Nota"].fillna("")) == [row[2].strip() for row in rows]


@pytest.mark.parametrize("seed", range(80))
def test_valid_csv_is_read(seed):
    check(*random_file(seed, count=1 + seed % 40))


@pytest.mark.parametrize("seed", range(12))
def test_valid_csv_is_read_across_blocks(seed, monkeypatch):
    monkeypatch.setattr(delimited, "_SMALL_BLOCK_BYTES", 16 + seed)
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 256 + seed)
    check(*random_file(seed, count=1500))


def test_a_file_larger_than_a_real_block():
    note = "No estaba, local cerrado, volver.\n" * 20 + "Fin"
    rows = [[f"L{at}", "100", note] for at in range(delimited._BLOCK_BYTES // len(note) + 100)]
    csv.writer(text := io.StringIO()).writerows([["id", "Saldo", "Nota"], *rows])
    check(text.getvalue(), rows)


def test_a_note_with_as_many_commas_as_a_row():
    frame = read(
        'id,Saldo,Días de mora,Observaciones\n1,9000,0,ok\n2,1000,45,"Visita el lunes.\n'
        'No estaba, local cerrado, sin teléfono, volver.\nPromesa de pago."\n3,500,0,ok'
    ).frame
    assert list(frame.row) == [2, 3, 4]
    late = frame.exposure[frame.days_past_due > 30].sum()
    assert round(100 * late / frame.exposure.sum(), 2) == 9.52


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("rest", ["C,3,z", 'C,3,"z"', "sin comas"])
def test_an_unclosed_quote_is_named_by_its_row_in_a_spreadsheet(ending, rest):
    lines = ["id,saldo,nota", 'A,1,"dos', 'líneas"', 'B,2,"abierta', rest]
    assert refused(ending.join(lines))["unclosed_quote"].rows == (3,)


def test_line_breaks_in_cells_do_not_count_against_the_limit_of_rows(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    assert len(read('id,saldo,nota\nA,1,"a\nb\nc"\nB,2,"d\ne"\n').frame) == 2
