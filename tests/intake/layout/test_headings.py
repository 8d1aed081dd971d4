"""Files with no header, a stated one, or several heading rows."""

import pytest

from tests.intake.reading import by_code, read, refused, workbook


def both(text):
    return text, workbook(a=[line.split(";") for line in text.splitlines()])


@pytest.mark.parametrize("file", both("1,5;2,5;A\n3,5;4,5;B"), ids=["csv", "xlsx"])
def test_with_no_header_columns_go_by_letter_or_number(file):
    frame = read(file, header=0, map={"id": "C", "exposure": "2"}).frame
    assert frame.to_numpy().tolist() == [[1, "A", 2.5], [2, "B", 4.5]]
    assert "unknown_column" in refused(file, header=0, map={"exposure": "4"})


def test_the_first_loan_is_not_taken_for_a_header():
    assert refused("A,100\nB,200")["no_header"].field == "header"
    assert "no_header" in refused("A,100\nB,200", map={"exposure": "100"})
    assert len(read("x,2025\nB,200", map={"exposure": "2025"}, header=1).frame) == 1


@pytest.mark.parametrize("file", both("id;saldo\nresumen;9\nid;monto\nA;5"), ids=["csv", "xlsx"])
def test_a_stated_header(file):
    assert list(read(file, header=3, map={"exposure": "monto"}).frame.row) == [4]
    assert refused(file, header=9)["invalid_option"].field == "header"


@pytest.mark.parametrize(
    "headings",
    [
        "Operación;Saldo;;PD\n;Interés;Capital;(%)",
        "Número de;Saldo de;Saldo de;PD\nCrédito;Interés;Capital;%",
        "Operación;Interés;Saldo;PD\n;USD;USD;%",
        "Operación;Interés;Saldo;PI (%)\nid;interest;exposure;pd",
        "Operación;Importes;;Riesgo\n;Interés;Saldo;PD (%)",
        ";;;%\nOperación;Interés;Saldo;PD",
    ],
)
def test_several_heading_rows(headings):
    for file in both(f"Cartera\n{headings}\nA;1;100;0,5"):
        table = read(file)
        assert table.frame[["row", "id", "exposure", "pd"]].to_numpy().tolist() == [
            [4, "A", 100, 0.005]
        ]
        assert by_code(table.warnings)["joined_headings"].rows == (2, 3)


def test_groups_tell_equal_headers_apart():
    file = ";Anterior;Actual\nid;Saldo;Saldo\nA;1;2"
    assert "missing_column" in refused(file)
    assert list(read(file, map={"exposure": "Actual Saldo"}).frame.exposure) == [2]


@pytest.mark.parametrize("line", ["A;abc;;", ";abc;;", ";;USD;", "A;;USD;nota", ";N/A;;"])
def test_a_bad_first_row_is_no_heading(line):
    table = read(f"id;saldo;moneda;\n{line}\nB;5;USD;", skip_bad_rows=True)
    assert (table.rows_in, list(table.rejected.row)) == (2, [2])
