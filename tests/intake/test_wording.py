"""What the reader says, in each place and language."""

import re

import pytest
from django.utils import translation

from riskportal import intake
from riskportal.common.problems import Refusal
from riskportal.common.wording import Place, read_in
from riskportal.intake import POSITIONS, QUOTES, ReadOptions, TableKind, read_file, read_records
from riskportal.intake.layout.headers import Matcher
from riskportal.intake.option_terms import OPTIONS
from riskportal.intake.schemas import definitions
from tests.intake.reading import read, refused

CANARY = re.compile("canario|7.?351|2047", re.IGNORECASE)
# The code that a file must raise, its rows under `Operación;Saldo;` and a header, and the options.
ODD_FILES = [
    ("duplicate_id", "Nota", "canario;1;x/canario;2;x", {}),
    ("damaged_ids", "Nota", "7.351E+71;1;x", {}),
    ("invalid_number", "PI", "A;1;canario", {}),
    ("negative_value", "PI", "A;-7351;", {}),
    ("out_of_range", "PI", "A;1;7351", {"unit": {"pd": "percent"}}),
    ("not_whole", "Días de mora", "A;1;7351,5", {}),
    ("invalid_date", "Vencimiento", "A;1;canario/B;1;2030-01-31", {}),
    ("short_years", "Vencimiento", "A;1;31-01-47", {}),
    ("month_ends", "Vencimiento", "A;1;2047-03", {}),
    ("invalid_currency", "Moneda", "A;1;canario", {}),
    ("currency_mismatch", "Moneda", "A;USD 7351;PEN", {}),
    ("unknown_value", "Clase de activo", "A;1;canario", {}),
    ("unknown_value", "Nota", "A;1;canario", {"map": {"pd": "Nota"}, "values": {"pd": {"a": "1"}}}),
    (
        "caught_by_star",
        "Nota",
        "A;1;canario",
        {"map": {"pd": "Nota"}, "values": {"pd": {"*": "1"}}},
    ),
    ("excluded", "Nota", "A;1;canario", {"exclude": {"Nota": ["canario"]}}),
    ("nothing_excluded", "Nota", "A;1;x", {"exclude": {"Nota": ["canario"]}}),
    ("cell_error", "PI", "A;1;#CANARIO!", {}),
    ("invalid_cash_flows", "Flujos", "A;1;canario:1", {}),
    ("decimal_inferred", "PI", "A;7.351;0,5", {}),
    ("small_percentages", "PI", "A;1;0,7351/B;1;20/C;1;30", {}),
    ("long_maturity", "Plazo residual en años", "A;1;47,7351", {"decimal": ","}),
    ("total_checked", "Nota", "A;7351;x/Total;7351;", {}),
    ("possible_total", "Nota", "A;7000;x/B;300;x/C;51;x/D;7351;x", {}),
    ("title_unit", "Nota", "A;1;x/Aviso: el canario debe en dólares", {}),
    ("ambiguous_decimal", "Nota", "A;7351,25;x/B;1.5;x/C;7351.25;x", {}),
    ("ambiguous_unit", "PI", "A;1;0,1/B;1;0,2/C;1;7351", {}),
    ("ambiguous_date_order", "Vencimiento", "A;1;03-04-2047", {}),
    ("several_dates", "Fecha de corte", "A;1;2047-01-31/B;1;2047-02-28", {}),
    ("mixed_currencies", "Nota", "A;USD 7351;x/B;PEN 7351;x", {}),
    ("total_mismatch", "Nota", "A;1;x/Total;7351;", {}),
    ("unclosed_quote", "Nota", 'A;1;"canario/B;1;x/C;1;x', {}),
    ("unread_currency", "Divisa usada", "A;1;canario", {}),
    ("ambiguous_column", "Saldo capital", "A;1;2", {}),
    ("ambiguous_column", "Morosidad", "A;5;1", {}),
    ("doubtful_column", "Mora", "A;1;canario", {}),
    ("doubtful_fraction", "PI", "A;1;0,6", {}),
    ("personal_column", "Cliente", "A;1;Ana Canario Ruiz", {}),
    ("ids_from_rows", "Nota", "A;1;x", {"map": {"id": ""}}),
    ("unknown_column", "Nota", "A;1;x", {"map": {"days_past_due": "Otra"}}),
    ("missing_column", "Nota", "A;1;x", {"values": {"days_past_due": {"x": "1"}}}),
    ("constant_and_column", "PI", "A;1;0,1", {"constant": {"pd": "1%"}}),
    ("invalid_number", "Nota", "A;1;x", {"constant": {"days_past_due": "canario"}}),
    ("ledger_mismatch", "Nota", "A;1;x", {"ledger_rows": 9, "ledger_balance": {"": 9}}),
    ("bad_rows", "PI", "A;1;canario", {"skip_bad_rows": False}),
]
CODE_NAME = re.compile(
    r"\w_\w|\w=|--\w|\b(opción|option|map|constant|pd|percent\b(?<!in percent))\b"
)


def said_of(header, rows, options):
    lines = [f"Operación;Saldo;{header}", "Z;0;", *rows.split("/")]
    try:
        table = read("\n".join(lines), **{"skip_bad_rows": True, **options})
    except Refusal as refusal:
        return refusal.problems
    return (*table.warnings, *table.exclusions)


def sentences(problems, places=Place):
    found = []
    for language in "es", "en":
        for place in places:
            with translation.override(language), read_in(place):
                found.append(" ".join(each.message for each in problems))
    return found


@pytest.mark.parametrize(("code", "header", "rows", "options"), ODD_FILES)
def test_masking_hides_every_cell_and_people_read_no_code_name(code, header, rows, options):
    problems = said_of(header, rows, options)
    assert code in {each.code for each in problems}
    plain, masked = sentences(problems), sentences([each.masked() for each in problems])
    assert [each for each in masked if CANARY.search(each)] == []
    for name in "Operación", "Saldo", header:
        assert [each.count(name) for each in masked] == [each.count(name) for each in plain]
    for_people = sentences(problems, [Place.PORTAL, Place.PAPER])
    assert [each for each in for_people if CODE_NAME.search(each)] == []
    assert [t for each in problems for t in each.parts(Place.PAPER) if t[:1] == ("option",)] == []


def test_a_cure_speaks_the_language_of_its_place():
    doubt = [each for each in said_of("Mora", "A;1;3", {}) if each.code == "doubtful_column"]
    fact = "Column “Mora” was not read, because its meaning or unit is in doubt."
    assert sentences(doubt)[4:] == [
        f"{fact} To read it as “Days past due”, use the option map days_past_due=Mora.",
        f"{fact} To read it as “Days past due”, use the option --map days_past_due=Mora.",
        f"{fact} To read it as “Days past due”, choose it under “Columns” when you load the file.",
        fact,
    ]


def test_the_terminal_is_told_the_flag():
    problems = refused("id,saldo\nA,1\nB,x\n")
    assert "the option --skip-bad-rows." in sentences([problems["bad_rows"]], [Place.TERMINAL])[1]


def test_every_option_has_a_term():
    assert set(OPTIONS) == set(vars(ReadOptions()))


def test_people_get_the_label_of_a_json_key():
    with pytest.raises(Refusal) as caught:
        read_records([{"exposure": 1, "days_past_due": -1}], POSITIONS)
    api, _terminal, portal, _paper = sentences(caught.value.problems[:1])[4:]
    assert ("“days_past_due”" in api, "“Days past due”" in portal) == (True, True)


@pytest.mark.parametrize(
    "text",
    [
        "Emisor;Fecha;Plazo\nA;2020-01-31;5",
        "Emisor;Fecha;Plazo;Spread (pb)\nA;2020-01-31;5;1\nA;2020-01-31;5;2",
        "Emisor;Fecha;Plazo;Spread (pb);TIR (%)\nA;2020-01-31;5;1;2",
        "Fecha;Perú 5Y;Chile 5Y\n2020-01-31;70;80",
        "Fecha;Perú 5Y (spread);Chile 5Y (TIR)\n2020-01-31;70;8",
    ],
)
def test_people_read_no_code_name_about_quotes(text):
    with pytest.raises(Refusal) as caught:
        read_file(text.encode(), QUOTES)
    for_people = sentences(caught.value.problems, [Place.PORTAL, Place.PAPER])
    assert [each for each in for_people if CODE_NAME.search(each)] == []


@pytest.mark.parametrize("language", ["es", "en"])
def test_the_header_that_a_message_suggests_is_understood(language):
    declared = [*vars(intake).values(), *vars(definitions).values()]
    for kind in (each for each in declared if isinstance(each, TableKind)):
        for field in kind.fields:
            if field.required or (field.name,) in kind.either:
                with translation.override(language):
                    assert field.name in Matcher(kind).fields_named(field.usual_header)


@pytest.mark.parametrize(("cell", "is_routine"), [("0.02", True), ("2%", True), ("2", False)])
def test_a_unit_is_routine_unless_it_was_scaled_on_a_guess(cell, is_routine):
    (note,) = read(f"id,saldo,pd\nA,1,{cell}\n").warnings
    assert note.is_routine == is_routine
