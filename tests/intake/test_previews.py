from riskportal.intake import POSITIONS, ReadOptions, preview, read_file
from tests.intake.reading import by_code, one_column, workbook

BOOK = """Cartera
Operación;Apellidos y Nombres 2/;Monto;Estado;PD
A;Rosa Quispe;1.000,50;Vigente;0,5
B;Luis Peña;-5;Vigente;0,7
C;Ana Ríos;30;Castigado;9
TOTAL;;1.025,50;;
"""


def look(source, **options):
    data = source.encode() if isinstance(source, str) else source
    return preview(data, POSITIONS, ReadOptions(**options))


def test_a_file_with_questions_still_shows_its_columns_and_rows():
    seen = look(BOOK)
    assert {(each.code, each.field) for each in seen.questions} == {
        ("missing_column", "exposure"),
        ("ambiguous_unit", "pd"),
    }
    assert (seen.table, seen.errors, seen.header_row) == (None, [], 2)
    assert list(seen.rows.id)[:3] == ["A", "B", "C"]
    assert [each.field for each in seen.columns] == ["id", None, None, None, "pd"]
    assert seen.columns[3].distinct == ["Castigado", "Vigente"]
    assert [each.looks_personal for each in seen.columns] == [False, True, False, False, False]
    assert "Quispe" not in repr(seen.columns)


def test_what_is_settled_reads_next_months_file():
    stated = {"unit": {"pd": "percent"}, "exclude": {"Estado": ["Castigado"]}}
    seen = look(BOOK, map={"exposure": "Monto"}, ledger_rows=3, skip_bad_rows=True, **stated)
    assert (seen.questions, seen.bad_rows, seen.table.rows_in) == ([], 1, 3)
    mapping = {"id": "Operación", "exposure": "Monto", "pd": "PD"}
    assert seen.settled == ReadOptions(map=mapping, **stated)
    table = read_file(b"PD;MONTO;Operacion;Estado\n0,5;7;Z;Vigente", POSITIONS, seen.settled)
    assert table.frame[["id", "exposure", "pd"]].to_numpy().tolist() == [["Z", 7, 0.005]]


def test_a_constant_date_is_not_remembered():
    seen = look("saldo\n1", constant={"date": "2025-03-31", "currency": "USD"})
    assert seen.settled.constant == {"currency": "USD"}


def test_a_gap_with_the_ledger_leaves_the_table_in_view():
    seen = look("saldo\n1", ledger_rows=2)
    assert ([each.code for each in seen.questions], len(seen.table.frame)) == (
        ["ledger_mismatch"],
        1,
    )


def test_sheets_are_listed_before_one_is_chosen():
    seen = look(workbook(a=[["saldo"], [1]], b=[["saldo"], [2]]))
    assert (seen.sheets, seen.questions[0].field) == (["a", "b"], "sheet")


def test_wrong_options_and_wrong_files_do_not_raise():
    seen = look(BOOK, map={"colour": "Monto"})
    assert (seen.questions[0].code, len(seen.columns)) == ("unknown_field", 5)
    assert look(BOOK, header="x").questions[0].field == "header"
    assert set(by_code(look(b"\0\1\2").errors)) == {"unreadable_file"}


def test_a_column_that_is_bad_in_every_row_is_a_question():
    seen = look(BOOK, map={"exposure": "Estado", "pd": ""})
    assert (seen.questions[0].field, seen.errors, seen.bad_rows) == ("exposure", [], 3)


def test_many_texts_are_not_listed():
    assert len(look(one_column("x", range(50))).columns[1].distinct) == 50
    assert look(one_column("x", range(51))).columns[1].distinct is None


def test_columns_that_share_a_header_can_be_chosen():
    file = "id;Saldo;Saldo\nA;1;2"
    assert [each.header for each in look(file).columns] == ["id", "Saldo [B]", "Saldo [C]"]
    assert list(look(file, map={"exposure": "Saldo [C]"}).rows.exposure) == [2]
