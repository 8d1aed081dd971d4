import pytest

from tests.intake.reading import by_code, english, one_column, read, refused

SPANISH = "Operación;Saldo;Fecha\nA;1.000;03/04/2025\nB;1.355,90;30/04/2025\nTOTAL;2.355,90;\n"


def test_spanish_numbers_and_dates_with_a_total_row():
    table = read(SPANISH.encode("cp1252"), map={"maturity_date": "Fecha"})
    assert list(table.frame.id) == ["A", "B"]
    assert list(table.frame.exposure) == [1000, 1355.9]
    assert list(table.frame.maturity_date.astype(str)) == ["2025-04-03", "2025-04-30"]
    assert by_code(table.warnings)["total_checked"].rows == (4,)
    assert table.rows_in == 2


def test_one_spanish_row_alone_is_two_questions_that_the_options_answer():
    text, mapped = "Operación;Saldo;Fecha\nA;1.000;03/04/2025", {"maturity_date": "Fecha"}
    problems = refused(text, map=mapped)
    assert "option decimal" in english(problems["ambiguous_decimal"])
    assert "option date_order" in english(problems["ambiguous_date_order"])
    frame = read(text, map=mapped, decimal=",", date_order="dmy").frame
    assert (frame.exposure[0], frame.maturity_date[0].month) == (1000, 4)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234,567.89", 1234567.89),
        ("1.234.567,89", 1234567.89),
        ("1.234.567", 1234567),
        ("1\xa0234,567", 1234.567),
        ("1'234,567.89", 1234567.89),
        ("0,125", 0.125),
        ("1234.567", 1234.567),
        ("1e5", 100000),
        ("1,5E+03", 1500),
        ("$ 1,200.50", 1200.5),
        ("S/.100", 100),
        ("12,50 €", 12.5),
        (" +7 ", 7),
        (".5", 0.5),
    ],
)
def test_ways_to_write_an_amount(cell, value):
    assert read(one_column("saldo", [cell])).frame.exposure[0] == value


@pytest.mark.parametrize(
    "cell",
    ["12abc", "1,23,4", "1.2.3", "100 mil", "5k", "5%", "inf", "0x10", "1 2", "--5", "(5", "½"],
)
def test_what_is_not_a_number_is_never_forgiven(cell):
    problem = refused(one_column("saldo", ["1", cell]))["invalid_number"]
    assert problem.rows == (3,)
    assert f"“{cell}”" in english(problem)
    assert "“saldo”" in english(problem)


@pytest.mark.parametrize("cell", ["-5", "(5)", "5-", "−5", "$ (5)", "($5)", "-$5", "$-5"])
def test_a_negative_balance_is_a_bad_row_however_written(cell):
    table = read(one_column("saldo", ["1", cell]), skip_bad_rows=True)
    assert table.rejected[["exposure", "code"]].values.tolist() == [[-5, "negative_value"]]


@pytest.mark.parametrize("cell", ["1e999", "3.45E+71"])
def test_an_absurd_balance_is_a_bad_row(cell):
    assert "out_of_range" in refused(one_column("saldo", ["1", cell]))


def test_another_column_settles_the_separator_and_the_result_says_so():
    table = read("id;saldo;pd\nA;1.000;0,05")
    assert table.frame.exposure[0] == 1000
    assert "decimal_inferred" in by_code(table.warnings)


def test_columns_that_disagree_settle_nothing():
    assert "ambiguous_decimal" in refused("id;saldo;pd;lgd\nA;1.000;0,05;0.45")


def test_two_separators_in_a_column_are_a_question():
    text = one_column("saldo", ["1,5", "2,5", "3.5"])
    assert refused(text)["ambiguous_decimal"].rows == (4,)
    assert refused(text, decimal=",")["invalid_number"].rows == (4,)


def test_one_typing_slip_does_not_divide_a_column_by_a_thousand():
    assert "ambiguous_decimal" in refused(one_column("saldo", ["1.500"] * 99 + ["12.50"]))


def test_a_unit_belongs_to_the_column():
    table = read("saldo,pd,lgd\n1000,0.5,45\n1000,2,45")
    assert table.frame.eval("exposure * pd * lgd").sum() == pytest.approx(11.25)
    assert table.units == {"pd": "percent", "lgd": "percent"}
    assert any("“pd”" in english(each) and "1.250%" in english(each) for each in table.warnings)


def test_a_seven_among_fractions_names_its_row_and_both_cures():
    text = one_column("pd", ["0.01", "7", "0.02"])
    problem = refused(text, skip_bad_rows=True)["ambiguous_unit"]
    assert (problem.field, problem.rows) == ("pd", (3,))
    for part in ("“7”", "Correct", "pd=percent", "pd=fraction"):
        assert part in english(problem)
    assert refused(text, unit={"pd": "fraction"})["out_of_range"].rows == (3,)
    assert list(read(text, unit={"pd": "percent"}).frame.pd) == [0.0001, 0.07, 0.0002]


@pytest.mark.parametrize(
    ("header", "cells", "options", "values"),
    [
        ("PD (%)", ["0.03", "0.07"], {}, [0.0003, 0.0007]),
        ("pd_bp", ["5", "250"], {}, [0.0005, 0.025]),
        ("pd", ["0,5 %", "1%", "0"], {}, [0.005, 0.01, 0]),
        ("pd", ["0", "1"], {}, [0, 1]),
        ("pd", ["5%", "0.5"], {"unit": {"pd": "fraction"}}, [0.05, 0.5]),
        ("PD (%)", ["0.5"], {"unit": {"pd": "fraction"}}, [0.5]),
    ],
)
def test_a_header_a_sign_or_the_option_settles_the_unit(header, cells, options, values):
    assert list(read(one_column(header, cells), **options).frame.pd) == values


@pytest.mark.parametrize("cells", [["5%", "0.05"], ["50", "150", "300"]])
def test_other_doubts_about_a_unit(cells):
    assert "ambiguous_unit" in refused(one_column("pd", cells))


def test_recovery_becomes_lgd_and_must_agree_with_it():
    table = read("id,saldo,recovery\nA,1,55")
    assert (list(table.frame), table.frame.lgd[0]) == (["row", "id", "exposure", "lgd"], 0.45)
    both = "id,saldo,recovery,lgd\nA,1,0.6,0.4\nB,1,0.7,\nC,1,0.6,0.6"
    assert refused(both)["lgd_recovery_mismatch"].rows == (4,)
    assert list(read(both, skip_bad_rows=True).frame.lgd) == [0.4, 0.3]


def test_a_blank_is_never_zero():
    table = read("id,saldo,pd,dpd\nA,1,,N/A\nB,,0.1,0\n,1,0.1,0\nD,N/A,0.1,0", skip_bad_rows=True)
    assert table.frame[["pd", "days_past_due"]].isna().all(axis=None)
    assert list(table.rejected.code) == ["blank_value"] * 3
    assert "read_as_blank" in by_code(table.warnings)


def test_currency_signs_are_not_dropped():
    assert "mixed_currencies" in refused(one_column("saldo", ["S/ 100", "US$ 100"]))
    assert "mixed_currencies" in refused(one_column("saldo", ["100", "US$ 100"]))
    assert refused("saldo,moneda\nS/ 1,PEN\nUS$ 1,PEN")["currency_mismatch"].rows == (3,)
    assert "currency_mismatch" in refused("Saldo (USD),moneda\n1,PEN")
    assert list(read("Saldo (US$)\n5").frame.currency) == ["USD"]
    assert "currency" not in read("Saldo\n$5\n6").frame


def test_days_are_whole():
    assert "not_whole" in refused(one_column("morosidad", ["3.5"]))


@pytest.mark.parametrize("cell", ["5,", ",", "1,2,3", "١٢", "1,5x"])
def test_what_only_looks_like_a_plain_number(cell):
    assert "invalid_number" in refused(one_column("saldo", [cell, "2,5"]))


def test_a_number_whose_separator_was_inferred_is_shown_as_read():
    table = read("id;exposure;pd\nA;1.234;0,5")
    assert "was read as 1,234," in by_code(table.warnings)["decimal_inferred"].message
