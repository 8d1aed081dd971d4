import datetime
import io
import zipfile

import pytest
import xlsxwriter

from riskportal.intake import limits
from tests.intake.reading import by_code, english, read, refused, workbook

LOANS = [["id", "saldo"], ["A", 1.234]]


def rewritten(data, old, new):
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(output, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return output.getvalue()


def ods(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )

    def cell(value):
        if isinstance(value, str):
            inner = f'office:value-type="string"><text:p>{value}</text:p>'
        else:
            inner = f'office:value-type="percentage" office:value="{value}">'
        return f"<table:table-cell {inner}</table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="a">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return output.getvalue()


def test_typed_cells_below_a_title():
    date = (datetime.date(2027, 4, 3), "dd/mm/yyyy")
    lines = [[], ["Cartera"], [None, "id", "saldo", "vencimiento", "defaulted"]]
    lines += [[None, 123, 1.234, date, True], [], [None, (123, "00000"), 5, None, False]]
    frame = read(workbook(a=lines), decimal=",").frame
    assert frame[["row", "id", "exposure", "defaulted"]].values.tolist() == [
        [4, "123", 1.234, 1],
        [6, "00123", 5, 0],
    ]
    assert str(frame.maturity_date[0].date()) == "2027-04-03"


def test_numeric_cells_say_nothing_about_text_cells():
    assert refused(workbook(a=[*LOANS, ["B", 2.5], ["C", "1.000"]]))["ambiguous_decimal"].rows == (
        4,
    )
    table = read(workbook(a=[*LOANS, ["B", "1.000,5"]]))
    assert list(table.frame.exposure) == [1.234, 1000.5]
    assert "numbers_as_text" in by_code(table.warnings)


def test_several_sheets_with_data_are_a_question():
    assert len(read(workbook(vacía=[], Cartera=LOANS)).frame) == 1
    data = workbook(Notas=[["x"]], Cartera=LOANS)
    assert "“Notas” and “Cartera”" in english(refused(data)["ambiguous_sheet"])
    assert len(read(data, sheet="cartera").frame) == 1
    assert "unknown_sheet" in refused(data, sheet="Otra")
    assert "empty_file" in refused(workbook(a=[]))


@pytest.mark.parametrize("cell", [(0.005, "0.00%"), (0.005, "0.0 %"), (0.5, '0.0"%"')])
@pytest.mark.parametrize("options", [{}, {"unit": {"pd": "percent"}}])
def test_a_percent_format_is_read_as_shown(cell, options):
    assert read(workbook(a=[["saldo", "PD (%)"], [1, cell]]), **options).frame.pd[0] == 0.005


def test_a_half_formatted_rate_column_is_a_question():
    data = workbook(a=[["saldo", "PD (%)"], [1, (0.05, "0%")], [1, 0.05]])
    assert refused(data)["ambiguous_unit"].rows == (3,)


def test_ods_asks_where_a_percent_format_could_hide():
    assert read(ods([["saldo", "pd"], ["1", 0.05]])).frame.pd[0] == 0.05
    assert "ambiguous_unit" in refused(ods([["saldo", "PD (%)"], ["1", 0.05]]))


def test_errors_and_formulas_without_a_result_are_not_blanks():
    lines = [["saldo", "pd"], [1, ("=1/4", "", 0.25)], [1, ("=1/0", "", "#DIV/0!")]]
    data = rewritten(workbook(a=[*lines, [1, ("=1/8", "", 0.125)]]), b"<v>0.125</v>", b"")
    table = read(data, skip_bad_rows=True)
    assert list(table.frame.pd) == [0.25]
    assert table.rejected[["row", "value", "code"]].values.tolist() == [
        [3, "#DIV/0!", "cell_error"],
        [4, "#FORMULA!", "cell_error"],
    ]


def test_the_zero_of_a_formula_never_calculated_is_not_a_balance():
    assert "cell_error" in refused(workbook(a=[*LOANS, ["B", "=2*3"]]))


def test_a_long_number_is_a_damaged_identifier():
    table = read(workbook(a=[*LOANS, [12345678901234567, 1]]))
    assert by_code(table.warnings)["damaged_ids"].rows == (3,)


def test_dates_that_a_spreadsheet_may_have_swapped_are_reported():
    lines = [
        ["saldo", "vencimiento"],
        [1, (datetime.date(2027, 3, 4), "m/d/yy")],
        [1, "30/04/2027"],
    ]
    assert by_code(read(workbook(a=lines)).warnings)["dates_as_text"].rows == (2,)


def test_hidden_rows_are_read_and_reported():
    data = rewritten(workbook(a=LOANS), b'<row r="2"', b'<row hidden="1" r="2"')
    assert by_code(read(data).warnings)["hidden_rows"].rows == (2,)


def test_far_cells_are_refused_before_memory_is_reserved_for_them():
    output = io.BytesIO()
    with xlsxwriter.Workbook(output) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "saldo")
        sheet.write_column(970_000, 1_900, [1] * 30_000)
    assert "too_many_cells" in refused(output.getvalue())


@pytest.mark.parametrize("gap", [10, 500_000])
def test_rows_keep_their_numbers_and_formats_across_a_gap(gap):
    output = io.BytesIO()
    with xlsxwriter.Workbook(output) as book:
        book.add_worksheet("Notas").write(0, 0, "x")
        sheet, percent = book.add_worksheet("Cartera"), book.add_format({"num_format": "0%"})
        sheet.write_row(2, 0, ["id", "saldo", "PD (%)"])
        for row, name, rate in ((3, "A", 0.01), (gap, "B", 0.02), (2 * gap, "C", 0.03)):
            sheet.write_row(row, 0, [name, 100])
            sheet.write(row, 2, rate, percent)
        sheet.write_formula(gap, 1, "=1/0", None, "#DIV/0!")
        sheet.write_blank(gap + 5, 0, None, percent)
        sheet.set_row(2 * gap, options={"hidden": True})
        sheet.write(2 * gap + 9, 0, "Fuente contabilidad")
    table = read(output.getvalue(), sheet="Cartera", skip_bad_rows=True)
    assert table.frame[["row", "id", "pd"]].values.tolist() == [
        [4, "A", 0.01],
        [2 * gap + 1, "C", 0.03],
    ]
    assert table.rejected[["row", "value"]].values.tolist() == [[gap + 1, "#DIV/0!"]]
    assert by_code(table.warnings)["hidden_rows"].rows == (2 * gap + 1,)
    assert by_code(table.warnings)["skipped_rows"].rows == (2 * gap + 10,)


def test_the_unpacked_size_is_limited(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    assert "file_too_large" in refused(workbook(a=LOANS))
