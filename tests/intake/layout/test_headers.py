import pytest

from riskportal.intake import POSITIONS
from riskportal.intake.words import key, spellings
from tests.intake.reading import by_code, english, one_column, read, refused


@pytest.mark.parametrize(
    ("header", "field"),
    [
        ("Numero de Crédito 18/", "id"),
        ("Nro Prestamo", "id"),
        ("nro_operacion", "id"),
        ("N° de Operación", "id"),
        ("LoanID", "id"),
        ("Código Socio 7/", "obligor"),
        ("Dias de\nMora 33/", "days_past_due"),
        ("dias_atraso", "days_past_due"),
        ("PI", "pd"),
        ("Probabilidad de incumplimiento (1)", "pd"),
        ("SEVERIDAD", "lgd"),
        ("Tasa de recuperación", "recovery"),
        ("Maturity (years)", "maturity"),
        ("Default", "defaulted"),
    ],
)
def test_headers_as_users_write_them(header, field):
    table = read(f'"{header}";Saldo de colocaciones (créditos directos) 24/\n1;5')
    assert table.columns[field] == header
    assert table.frame.exposure[0] == 5


def test_no_spelling_belongs_to_two_fields():
    keys = [
        each
        for field in POSITIONS.fields
        for each in set(map(key, (field.name, *spellings(field.spellings))))
    ]
    assert len(keys) == len(set(keys))


@pytest.mark.parametrize("header", ["Plazo", "Mora", "Ventas", "Tipo de Crédito 19/"])
def test_a_doubtful_header_is_left_unread_with_a_warning(header):
    table = read(one_column(header, ["12"]))
    assert list(table.frame) == ["row", "id", "exposure"]
    assert header in english(by_code(table.warnings)["doubtful_column"])


def test_months_cannot_be_mapped_to_years():
    text = one_column("Plazo (meses)", ["12"])
    assert "wrong_unit" in refused(text, map={"maturity": "Plazo (meses)"})


def test_the_values_tell_which_maturity_is_meant():
    assert "maturity_date" in read(one_column("Maturity", ["2030-01-01"])).frame
    assert "maturity" in read(one_column("Maturity", ["2.5"])).frame


def test_two_candidates_are_a_question_that_map_answers():
    text = "id,Saldo,EAD,Saldo vencido\nA,1,2,3"
    assert "“Saldo” and “EAD”" in english(refused(text)["ambiguous_column"])
    assert read(text, map={"exposure": "ead"}).frame.exposure[0] == 2
    assert "ambiguous_column" in refused("saldo,saldo\n1,2", map={"exposure": "saldo"})


def test_unread_columns_are_named_and_not_kept():
    table = read("id,saldo,Apellidos y Nombres,pd\nA,1,x,bad", map={"pd": ""})
    assert list(table.frame) == ["row", "id", "exposure"]
    assert "“Apellidos y Nombres” and “pd”" in english(by_code(table.warnings)["unread_columns"])


def test_a_missing_column_comes_with_the_other_problems():
    problems = refused("id;monto;pd\nA;1;x")
    assert set(problems) == {"missing_column", "invalid_number"}
    assert "“monto”" in english(problems["missing_column"])
    assert "map exposure=" in english(problems["missing_column"])


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"map": {"colour": "id"}}, "unknown_field"),
        ({"map": {"pd": "nowhere"}}, "unknown_column"),
        ({"map": {"exposure": ""}}, "missing_column"),
        ({"unit": {"exposure": "percent"}}, "unknown_field"),
        ({"unit": {"pd": "permille"}}, "unknown_unit"),
        ({"decimal": ";"}, "invalid_option"),
        ({"date_order": "ymd"}, "invalid_option"),
    ],
)
def test_wrong_options(options, code):
    assert code in refused("id,saldo\nA,1", **options)
