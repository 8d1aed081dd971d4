import pytest
from django.utils import translation

from riskportal.analyses.provisions.provision_table import PROVISION_TABLES
from riskportal.common.wording import Place, read_in
from riskportal.intake import ReadOptions
from tests.analysing import analyse, by, refusal, warnings

PERU = PROVISION_TABLES.of_example()
KEEP = ReadOptions(keep=["prenda", "clasif"])
HEAD = "category,days_from,days_to,rate\n"


def provide(book, **parameters):
    options = KEEP if "prenda" in book else None
    return analyse("provisions", book, options=options, **{"provision_table": PERU, **parameters})


@pytest.mark.parametrize(
    ("loan_type", "last_days"),
    [
        ("Consumo", (8, 30, 60, 120)),
        ("MICROEMPRESA", (8, 30, 60, 120)),
        ("Hipotecario", (30, 60, 120, 365)),
    ],
)
def test_perus_categories_change_the_day_after_each_limit(loan_type, last_days):
    days = [0, *(each + step for each in last_days for step in (0, 1))]
    book = "exposure,days_past_due\n" + "".join(f"100,{each}\n" for each in days)
    result = provide(book, loan_type=loan_type)
    normal = 0.7 if loan_type == "Hipotecario" else 1
    assert result.workings.required.tolist() == pytest.approx(
        [normal, normal, 5, 5, 25, 25, 60, 60, 100]
    )
    assert "table_unconfirmed" in warnings(result)


def test_collateral_lowers_the_rate_of_the_part_that_it_covers():
    book = """exposure,days_past_due,product,prenda,collateral_value,clasif
1000,100,Microempresa,Preferida,400,
1000,100,Microempresa,preferida de muy rapida realizacion,5000,
1000,200,Consumo,Preferida autoliquidable,,
1000,100,Consumo,Fianza,1000,
1000,100,Consumo,,,
"""
    result = provide(book, collateral_column="prenda")
    assert result.workings.required.tolist() == pytest.approx([120 + 360, 150, 10, 600, 600])
    assert warnings(result)["cover_assumed"].rows == (4,)
    assert warnings(result)["collateral_unlisted"].rows == (5,)
    assert "no_collateral" in warnings(provide(book))


@pytest.mark.parametrize(
    ("loan_type", "days", "collateral", "required"),
    [
        ("Consumo", 100, "Preferida", 600),
        ("Consumo revolvente", 45, "Preferida de muy rápida realización", 250),
        ("Consumo no revolvente", 200, "Preferida", 1000),
        ("Consumo", 100, "Joyas", 300),
        ("Consumo", 100, "Preferida autoliquidable", 10),
        ("Hipotecario", 0, "Preferida", 7),
        ("Hipotecario", 0, "Preferida autoliquidable", 7),
        ("Hipotecario", 200, "Preferida", 300),
        ("Pequeña empresa", 0, "Preferida", 10),
    ],
)
def test_perus_collateral_goes_by_loan_type(loan_type, days, collateral, required):
    head = "exposure,days_past_due,prenda,collateral_value,clasif"
    book = f"{head}\n1000,{days},{collateral},1000,\n"
    result = provide(book, loan_type=loan_type, collateral_column="prenda")
    assert result.summary["required"] == pytest.approx(required)


def test_rescheduled_loans_left_in_the_best_category_are_named():
    book = """exposure,days_past_due,rescheduled,prenda,clasif
100,0,yes,,
100,0,no,,
100,20,yes,,
100,0,yes,,CPP
0,0,yes,,
"""
    result = provide(book, loan_type="Consumo", category_column="clasif")
    assert warnings(result)["rescheduled_in_best_category"].rows == (2,)
    assert result.workings.required.tolist() == pytest.approx([1, 1, 5, 5, 0])


def unlisted_collateral(values, header="prenda"):
    """The warning as the committee report prints it."""
    rows = "".join(f"100,0,Consumo,{each}\n" for each in values)
    book = f"exposure,days_past_due,product,{header}\n{rows}"
    given = {"provision_table": PERU, "collateral_column": header}
    result = analyse("provisions", book, options=ReadOptions(keep=[header]), **given)
    with translation.override("es"), read_in(Place.PAPER):
        return warnings(result)["collateral_unlisted"].masked().message


def test_a_kind_of_collateral_is_not_masked():
    message = unlisted_collateral(["Aval", *["CARTA FIANZA"] * 10, "Preferida"])
    assert "garantías sin tasa en la tabla: «Aval» y «CARTA FIANZA»." in message


@pytest.mark.parametrize("header", ["prenda", "Garante"])
def test_peoples_names_in_the_collateral_column_stay_masked(header):
    message = unlisted_collateral(["Rosa Quispe", "MAMANI JUAN", "Preferida"], header)
    assert "garantías sin tasa en la tabla: «•••» y «•••»." in message


@pytest.mark.parametrize(
    ("header", "value"), [("prenda", "70123456"), ("prenda", "CC 70.123.456"), ("Aval", "Quispe")]
)
def test_a_guarantor_of_many_loans_stays_masked(header, value):
    assert "tabla: «•••»." in unlisted_collateral([value] * 20 + ["Preferida"], header)


def test_a_collateral_column_of_documents_numbers_stays_masked():
    message = unlisted_collateral([f"DNI-{40_000_000 + each}" for each in range(60)])
    assert "•••" in message
    assert "DNI" not in message


def test_people_are_told_a_label_and_programs_a_key():
    note = warnings(provide("exposure,days_past_due,product\n1,0,Consumo\n"))["no_collateral"]
    with translation.override("es"):
        assert "No se indicó collateral_column," in note.message
        with read_in(Place.PORTAL):
            assert "No se indicó «Columna de la garantía»," in note.message


def test_an_obligors_loans_take_its_worst_category_only_on_request():
    book = """obligor,exposure,days_past_due,product
X,100,0,Hipotecario
X,100,70,Consumo
Y,100,0,Consumo
Y,0,200,Consumo
,100,0,Consumo
,100,200,Consumo
"""
    assert provide(book).summary["required"] == pytest.approx(162.7)
    result = provide(book, worst_category=True)
    assert result.workings.required.tolist() == pytest.approx([60, 60, 1, 0, 1, 100])
    assert warnings(result)["worst_category"].rows == (2,)
    alone = "exposure,days_past_due,product\n1,0,Consumo\n"
    assert (
        refusal("provisions", alone, provision_table=PERU, worst_category=True)[0].field
        == "obligor"
    )


def test_the_files_own_category_counts_where_it_is_worse():
    book = (
        "exposure,days_past_due,product,prenda,clasif\n100,0,Consumo,,dudoso\n100,40,Consumo,,CPP\n"
    )
    assert provide(book, category_column="clasif").workings.required.tolist() == [60, 25]


def test_required_booked_and_expected_loss_stand_side_by_side():
    book = (
        "exposure,days_past_due,product,booked_provisions\n1000,0,Consumo,10\n200,95,Consumo,100\n"
    )
    result = provide(book, parameter_set="pd,lgd\n0.04,0.5\n")
    figures = [result.summary[key] for key in ("required", "booked", "expected_loss", "surplus")]
    assert figures == pytest.approx([130, 110, 120, -20])
    assert by("category", result.tables["categories"])["Dudoso"]["expected_loss"] == 100
    assert provide(book).summary["expected_loss"] is None


def test_a_types_own_rows_come_before_those_for_any():
    table = f"loan_type,{HEAD},A,0,30,1%\n,B,31,,50%\nAgro,A,0,90,\nAgro,B,91,,20%\n"
    book = "exposure,days_past_due,product\n100,60,Agro\n100,60,Otro\n100,91,Agro\n"
    assert provide(book, provision_table=table).workings.required.tolist() == [1, 50, 20]


@pytest.mark.parametrize(
    ("book", "table", "code", "rows"),
    [
        (
            "exposure,days_past_due,product\n1,0,Consumo\n1,0,Corporativo\n",
            PERU,
            "not_in_table",
            (3,),
        ),
        ("exposure,days_past_due,product\n1,,Consumo\n1,0,Consumo\n", PERU, "missing_value", (2,)),
        ("exposure,days_past_due\n1,0\n", PERU, "missing_parameter", ()),
        ("exposure,days_past_due\n1,0\n", None, "missing_parameter", ()),
        (
            "exposure,days_past_due\n1,0\n1,31\n",
            HEAD + "A,0,30,1%\nB,32,,5%\n",
            "not_in_table",
            (3,),
        ),
        ("exposure,days_past_due\n1,0\n1,31\n", HEAD + "A,0,30,1%\nB,31,,\n", "not_in_table", (3,)),
        ("exposure,days_past_due\n1,0\n", HEAD + "A,0,30,1%\nB,30,,5%\n", "invalid_row", (2, 3)),
        ("exposure,days_past_due\n1,0\n", HEAD + "B,31,,5%\nA,0,30,1%\n", "invalid_row", (3, 2)),
    ],
)
def test_no_loan_is_provided_for_by_a_guess(book, table, code, rows):
    [problem] = refusal("provisions", book, provision_table=table)
    assert (problem.code, problem.rows) == (code, rows)


def test_capital_says_that_it_does_not_net_provisions_that_may_be_general():
    book = "saldo,Provisiones Constituidas 37/\n100,20\n"
    result = analyse("capital", book, approach="standardised", asset_class="other_retail")
    assert (result.summary["rwa"], "booked_not_netted" in warnings(result)) == (75, True)


TWO_TYPES = f"loan_type,{HEAD}Viv,A,0,60,1%\nViv,E,61,,100%\nCon,A,0,30,1%\nCon,C,31,,20%\n"
ONE_OBLIGOR = "obligor,exposure,days_past_due,product\no,1000,400,Viv\no,1000,70,Con\n"
TYPED = "exposure,days_past_due,product\n"
PLAIN = f"loan_type,collateral,{HEAD},,A,0,30,1%\n,,B,31,,50%\n"


@pytest.mark.parametrize(
    "table",
    [
        TWO_TYPES + "Viv,C,,,20%\nCon,E,,,100%\n",
        TWO_TYPES.replace("31,,20%", "31,90,20%") + "Con,E,91,,100%\n",
    ],
)
def test_the_worst_category_goes_by_days_and_rates_and_not_by_first_mention(table):
    result = provide(ONE_OBLIGOR, provision_table=table, worst_category=True)
    assert result.summary["required"] == 2000
    assert [row["category"] for row in result.tables["categories"]] == ["A", "C", "E"]


def test_an_order_in_doubt_is_refused_only_where_it_matters():
    table = TWO_TYPES + "Viv,C,,,20%\nCon,E,,,10%\n"
    assert provide(ONE_OBLIGOR, provision_table=table).summary["required"] == 1200
    [problem] = refusal("provisions", ONE_OBLIGOR, provision_table=table, worst_category=True)
    assert "which of “C” and “E” is worse" in problem.message


def test_days_that_contradict_each_other_are_refused():
    table = f"loan_type,{HEAD}Viv,C,0,60,1%\nViv,E,61,,2%\nCon,E,0,30,1%\nCon,C,31,,2%\n"
    [problem] = refusal("provisions", ONE_OBLIGOR, provision_table=table)
    assert (problem.code, problem.rows) == ("invalid_row", (2, 3, 4, 5))


def test_types_that_took_the_general_rows_are_named_with_the_rows_that_matched_nothing():
    table = PLAIN + "Consumo,,A,0,8,\nConsumo,,B,9,,\n"
    result = provide(TYPED + "1000,20,Crédito de consumo\n", provision_table=table)
    said = warnings(result)["type_general"].message
    assert "rows: “Crédito de consumo”. Its rows for “Consumo” matched no loan" in said
    assert "type_general" not in warnings(provide(TYPED + "1,0,consumo\n", provision_table=table))


def test_a_write_off_with_a_balance_takes_the_worst_category_and_a_default_is_named():
    book = "exposure,days_past_due,written_off,defaulted\n1000,0,1,0\n1000,0,0,1\n0,0,1,0\n"
    result = provide(book, provision_table=PLAIN)
    assert result.workings.required.tolist() == [500, 10, 0]
    assert warnings(result)["written_off_provided"].rows == (2,)
    assert warnings(result)["default_in_best_category"].rows == (3,)


@pytest.mark.parametrize("chosen", [None, "days_from,days_to,pd,lgd\n0,90,2%,50%\n"])
def test_a_loan_with_no_balance_needs_no_days(chosen):
    result = provide(TYPED + "1000,0,Consumo\n0,,Consumo\n", parameter_set=chosen)
    assert (result.summary["required"], result.summary["expected_loss"]) == (10, chosen and 10)
    assert [each.rows for each in result.warnings if each.code == "days_blank_no_balance"] == [(3,)]


@pytest.mark.parametrize(("own", "required"), [("", 7), ("Vivienda,Hipoteca,A,,,0.9%\n", 9)])
def test_a_general_collateral_rate_never_raises_a_types_own(own, required):
    table = PLAIN + "Vivienda,,A,,,0.7%\n,Hipoteca,A,,,1%\n" + own
    book = "exposure,days_past_due,product,prenda,clasif\n1000,0,Vivienda,Hipoteca,\n"
    result = provide(book, provision_table=table, collateral_column="prenda")
    assert result.summary["required"] == pytest.approx(required)
    assert ("own_rate_kept" in warnings(result)) == (not own)
