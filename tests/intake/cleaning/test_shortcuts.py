"""Each quick way of the reader gives what the plain way would."""

import itertools
import random
import re
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from django.utils import translation

from riskportal.intake import POSITIONS, read_file
from riskportal.intake.cleaning import threads
from riskportal.intake.cleaning.numerals import read_numerals, shift_point
from riskportal.intake.formats import delimited, texts
from riskportal.intake.formats.sheet import Cells
from tests.intake.reading import one_column, read, refused


def sliced(cells):
    """An array that starts inside its buffers, as a column under its header does."""
    return pa.array(["1,2.x", *cells, "9.9"], texts.TEXT)[1:-1]


@pytest.mark.parametrize(("point", "group"), [".,", ",."])
def test_every_short_text_of_digits_and_separators_is_read_by_the_grammar(point, group):
    cells = ["".join(each) for size in range(8) for each in itertools.product("07.,", repeat=size)]
    grammar = rf"\d+|\d*[{point}]\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+([{point}]\d+)?"
    expected = [
        float(each.replace(group, "").replace(point, ".")) if re.fullmatch(grammar, each) else None
        for each in cells
    ]
    values = read_numerals(Cells.of_text(sliced(cells))).values(point)
    np.testing.assert_array_equal(values, np.array(expected, float))


@pytest.mark.parametrize("places", [-4, -2, 2, 4])
def test_the_point_is_shifted_in_decimal(places):
    rng = random.Random(1)
    written = [
        Decimal(rng.choice([-1, 1]) * rng.randrange(1000, 10**9)).scaleb(-rng.randrange(10))
        for _ in range(5000)
    ]
    shifted = shift_point(np.array([*map(float, written), np.nan]), places)
    np.testing.assert_array_equal(shifted, [*(float(x.scaleb(-places)) for x in written), np.nan])


@pytest.mark.parametrize("length", [1, 7, 8, 9, 16, 39, 40, 41, 70])
@pytest.mark.parametrize("copies", [0, 1])
def test_a_repeated_text_is_found_whatever_its_length_and_neighbours(length, copies):
    cells = [f"{number}".rjust(length, "0") for number in range(300)]
    cells += [*cells[7 : 7 + copies], "ñ", ""]
    counts = Counter(cells)
    assert texts.are_repeated(sliced(cells)).tolist() == [counts[each] > 1 for each in cells]


def test_text_that_outgrows_its_first_part_is_joined_whole():
    parts = [[""], ["a"], [], ["largo" * 50] * 40, ["ñ", ""] * 500]
    joined = texts.GrowingText(expected_parts=2)
    for each in parts:
        joined.append(sliced(each))
    assert joined.finish().to_pylist() == list(itertools.chain(*parts))


def test_a_total_is_found_across_two_pieces_of_its_column(monkeypatch):
    for size in range(4, 12):
        monkeypatch.setattr(texts, "_PIECE_BYTES", size)
        table = read("id;saldo\n1;10\n2;20\n3;40\nTotal;70")
        assert table.frame.exposure.tolist() == [10, 20, 40]


def test_short_rows_keep_their_numbers_across_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "_SMALL_BLOCK_BYTES", 64)
    short = [*range(2, 40), 77, 150]
    lines = [f"L{row};5" if row in short else f"L{row};{row};0" for row in range(2, 200)]
    table = read("\n".join(["id;saldo;días de mora", *lines]), skip_bad_rows=True)
    assert table.rejected.row.tolist() == short
    assert (table.frame.row == table.frame.exposure).all()


def test_a_long_file_in_the_windows_encoding_is_not_taken_for_utf8():
    text = one_column("segmento", [*["Pyme"] * 2000, "Microcrédito"])
    assert read(text.encode("cp1252")).frame.segment.iloc[-1] == "Microcrédito"


BOOK = """id;saldo;no dispuesto;pd;lgd (%);vencimiento;moneda
A;10,5;1.234;2,5%;45;31/01/30;PEN
B;x;2.000;n/a;145;28/02/30;USD
B;7,25;3.000;1%;30;30/02/30;?
C;8;4.000;3%;20;31/03/30;PEN
"""


@pytest.mark.parametrize("language", ["en", "es"])
def test_threads_change_neither_the_table_nor_the_problems_and_their_order(language, monkeypatch):
    def outcome():
        table = read(BOOK, skip_bad_rows=True)
        questions = refused("id;saldo;pd;lgd\nA;1.234;0.5;0.5\nB;2.345;3;7\nC;1;0.1;0.1").values()
        problems = [*table.exclusions, *table.warnings, *questions]
        return table.frame, [each.to_stored() for each in problems]

    with translation.override(language):
        frame, problems = outcome()
        monkeypatch.setattr(threads, "FEWEST_ROWS", 0)
        monkeypatch.setattr("os.cpu_count", lambda: 4)
        threaded_frame, threaded_problems = outcome()
    pd.testing.assert_frame_equal(threaded_frame, frame)
    assert threaded_problems == problems
    assert len(problems) > 8


def test_progress_can_stop_a_reading_on_threads(monkeypatch):
    def stop(done):
        if done > 0.4:
            raise InterruptedError

    monkeypatch.setattr(threads, "FEWEST_ROWS", 0)
    with pytest.raises(InterruptedError):
        read_file(BOOK.encode(), POSITIONS, progress=stop)
