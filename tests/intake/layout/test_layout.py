import hashlib

import pytest

from riskportal.intake import limits
from tests.intake.reading import by_code, english, read, refused


@pytest.mark.parametrize(
    "data", [b"", b" \r\n\n", b"\xef\xbb\xbf", b"id,saldo\n", b"id,saldo", b",,\n,,\n", b"[]"]
)
def test_empty_files(data):
    assert "empty_file" in refused(data)


@pytest.mark.parametrize("data", [b"%PDF-1.7\n", b"<html><table>", b"\x89PNG\r\n\x1a\n\0\0\0\r"])
def test_other_formats(data):
    assert "unreadable_file" in refused(data)


def test_rows_keep_the_numbers_that_a_spreadsheet_shows():
    text = (
        "Cooperativa, Anexo 6\nMoneda:;PEN\n\n;id;saldo;sector;\n"
        ';A;1;"two\nlines";\n\n;;;;\n;B;2;x;\n;id;saldo;sector;\n;C;4;y;\n\nFuente: contabilidad'
    )
    table = read(text)
    assert table.frame[["row", "id"]].values.tolist() == [[5, "A"], [8, "B"], [10, "C"]]
    assert by_code(table.warnings)["skipped_rows"].rows == (1, 2, 9, 12)
    assert table.source_hash == hashlib.sha256(text.encode()).hexdigest()


@pytest.mark.parametrize(
    "text", ["id,saldo,\nA,1\nB,2", "id,saldo\nA,1,\nB,2,", "sep=;\nid;saldo\nA;1\nB;2\n\x1a"]
)
def test_harmless_oddities(text):
    assert list(read(text).frame.exposure) == [1, 2]


def test_lines_in_two_encodings():
    data = "emisor,saldo\nPeña,1\n".encode() + "Peña,2".encode("cp1252")
    assert list(read(data).frame.issuer) == ["Peña", "Peña"]


def test_rows_in_are_rows_used_plus_rows_rejected():
    text = "id,saldo,moneda,pd\nA,1,PEN,\nB,1,000,PEN,\nC,30,usd,x\nD,x,PEN,y\nE,2,PEN,0.1\nF"
    assert set(refused(text)) == {"wrong_cell_count", "invalid_number", "bad_rows"}
    table = read(text, skip_bad_rows=True)
    assert (table.rows_in, list(table.frame.id)) == (6, ["A", "E"])
    assert table.rejected.astype(object).fillna("").values.tolist() == [
        [3, "B", "", "", "", "", "wrong_cell_count"],
        [4, "C", 30, "USD", "pd", "x", "invalid_number"],
        [5, "D", "", "PEN", "saldo", "x", "invalid_number"],
        [7, "F", "", "", "", "", "wrong_cell_count"],
    ]
    assert [each.rows for each in table.exclusions] == [(3, 7), (5,), (4, 5)]


@pytest.mark.parametrize("text", ["id,saldo\nA,x", "id,saldo\nA,1,5\nB,2,5"])
def test_no_usable_row_is_a_refusal(text):
    assert "no_usable_rows" in refused(text, skip_bad_rows=True)


@pytest.mark.parametrize(
    "body", ['A,"x,1\nB,y,2\nC,z",3', 'A,"x,1\nB,y,2\nC,z,3', 'A,x,"1\nB,y,2', '"A,x,1\n"B",y,2']
)
def test_a_stray_quote_cannot_swallow_rows(body):
    problems = refused(f"id,note,saldo\nZ,w,9\n{body}", skip_bad_rows=True)
    assert problems["unclosed_quote"].rows == (3,)


@pytest.mark.parametrize(
    "text", ['id,saldo,"note\nA,1,x\nB,2,"y"\nC,3,z', 'id\tnote\tsaldo\nA\t"\t1\nB\t"\t2']
)
def test_nor_can_one_in_the_header_or_a_ditto_mark(text):
    assert "unclosed_quote" in refused(text)


def test_a_total_that_differs_stops_the_file():
    problem = refused("id,saldo\nA,100\nB,200\nTotal,350", skip_bad_rows=True)["total_mismatch"]
    assert problem.rows == (4,)
    assert "“350”" in english(problem)
    assert "300.00" in english(problem)


@pytest.mark.parametrize(
    "text",
    [
        "id,saldo\nA,1\nB,2\nTotal Lima,3\nC,4\nCusco Total,4\nTotal general,7",
        "id,saldo\nTOTAL:,7\nA,1\nB,2\nC,4",
        "id,nombre,saldo\nA,x,1\nB,y,2\nC,z,4\n,Totales,7",
        "id,moneda,saldo\nA,PEN,1\nB,USD,2\nC,PEN,4\nTotal,PEN,5\nTotal,USD,2",
        "id,saldo,pd\nA,1,0.1\nB,2,0.1\nC,4,0.1\nTotal,7",
        "id,sector,saldo\nA,x,1\nB,y,2\nC,z,4\nTotal,3,7",
        "id,sector,saldo\nA,x,1\nB,y,2\nC,z,4\n,,7",
        "sector,saldo\nx,1\ny,2\nz,4\n,7",
    ],
)
def test_totals_are_checked_and_left_out(text):
    table = read(text)
    assert list(table.frame.exposure) == [1, 2, 4]
    assert "total_checked" in by_code(table.warnings)


def test_a_name_that_starts_with_total_is_a_position():
    assert len(read("emisor,saldo\nOtra,5\nTotal Energía,5").frame) == 2
    assert len(read("id,emisor,saldo\nA,Otra,5\nB,Total,5").frame) == 2


def test_a_total_counts_rejected_rows_or_says_that_it_cannot():
    table = read("id,saldo\nA,5\nB,-1\nTotal,4", skip_bad_rows=True)
    assert "total_checked" in by_code(table.warnings)
    table = read("id,saldo\nA,5\nB,x\nTotal,9", skip_bad_rows=True)
    assert "total_not_checked" in by_code(table.warnings)


def test_a_last_row_that_equals_the_rest_is_pointed_out():
    table = read("id,saldo\nA,1\nB,2\nC,4\nCartera,7")
    assert by_code(table.warnings)["possible_total"].rows == (5,)


@pytest.mark.parametrize(
    ("limit", "code"),
    [
        ("MAX_BYTES", "file_too_large"),
        ("MAX_ROWS", "too_many_rows"),
        ("MAX_COLUMNS", "too_many_columns"),
        ("MAX_CELL_LENGTH", "cell_too_long"),
    ],
)
def test_limits(monkeypatch, limit, code):
    monkeypatch.setattr(limits, limit, 2)
    assert code in refused("id,saldo,pd\nA,100,0\nB,1,0\nC,1,0\n")
