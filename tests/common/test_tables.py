"""One table, as it is printed and as it is written in a workbook."""

import io
import re
import zipfile

from django.template.loader import render_to_string
from python_calamine import CalamineWorkbook

from riskportal.common import formats
from riskportal.common.tables import Figure, Labels, Line, Plain, ShownTable
from riskportal.common.workbooks import Paragraph, Sheet, write_workbook

COLUMNS = (
    Figure("kind", "Kind", Labels({"a": "<b>Homes</b>", "b": "=1+1"})),
    Figure("balance", "Balance"),
    Figure("pd", "PD", formats.percent),
)
LINES = (
    Line(["a", 1234.567, 0.025]),
    Line(["b", 10, None]),
    Line([Plain("Total"), 1244.567, Plain()], "totals"),
)


def rows_of(content):
    return CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0).to_python()


def number_format_of(content, cell):
    """Excel's code for a cell's format, or the number of a built-in one."""
    parts = zipfile.ZipFile(io.BytesIO(content))
    sheet, styles = (parts.read(f"xl/{n}.xml").decode() for n in ("worksheets/sheet1", "styles"))
    place = int(re.search(f'<c r="{cell}" s="([0-9]+)"', sheet)[1])
    number = re.findall('<xf numFmtId="([0-9]+)"', styles.partition("<cellXfs")[2])[place]
    return dict(re.findall('numFmtId="([0-9]+)" formatCode="(.*?)"', styles)).get(number, number)


def test_what_is_printed_is_formatted_and_keeps_its_totals_when_cut():
    whole, cut = ShownTable("", COLUMNS, LINES), ShownTable("", COLUMNS, LINES, most_rows=1)
    assert whole.rows == [
        ["<b>Homes</b>", "1,234.57", "2.50%"],
        ["=1+1", "10.00", "–"],
        ["Total", "1,244.57", ""],
    ]
    assert ([row[0] for row in cut.rows], cut.rows_left_out) == (["<b>Homes</b>", "Total"], 1)
    html = render_to_string("analyses/table.html", {"table": cut})
    assert "&lt;b&gt;Homes" in html
    assert "Rows not shown: 1." in html


def test_a_form_prints_whole_units_and_leaves_the_unknown_blank():
    form = ShownTable("", COLUMNS, LINES[:2], is_form=True)
    assert [row[1:] for row in form.rows] == [["1,235", "2.50%"], ["10", ""]]


def test_a_workbook_has_every_line_unrounded_with_number_formats():
    content = write_workbook([Sheet("One", [ShownTable("", COLUMNS, LINES, most_rows=1)])])
    assert rows_of(content) == [
        ["Kind", "Balance", "PD"],
        ["<b>Homes</b>", 1234.567, 0.025],
        ["=1+1", 10, ""],
        ["Total", 1244.567, ""],
    ]
    assert number_format_of(content, "B2") in ("#,##0.00", "4")
    assert number_format_of(content, "C2") in ("0.00%", "10")
    assert b"<f>" not in zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")


def test_a_line_may_have_a_format_of_its_own_which_is_known_by_what_it_prints():
    line = Line(["a", 0.25, 0.5], format=lambda value: f"{value:.0%}")
    coded = Line(["a", "fitted", 1], format=Labels({"fitted": "Fitted", 1: "First"}))
    content = write_workbook([Sheet("One", [ShownTable("", COLUMNS, [line, coded])])])
    assert rows_of(content)[2][1:] == ["Fitted", "First"]
    assert number_format_of(content, "B2").endswith("%")


def test_a_sheet_for_reading_sets_its_blocks_one_under_another():
    blocks = [ShownTable("By kind", COLUMNS, LINES[1:2]), "Source", Paragraph("Comment", "=2\nb")]
    rows = rows_of(write_workbook([Sheet("One", blocks, ["Title", "March"])]))
    assert [row[0] for row in rows] == [
        *("Title", "March", ""),
        *("By kind", "Kind", "=1+1", "Source", "Comment"),
    ]
    assert rows[-1][1] == "=2\nb"


def test_a_workbook_gives_back_awkward_text_as_it_was():
    texts = ["=1+1", "<r>a</r>", "]]>&<", " a ", "a\r\nb", "\0\x1f\ufffe", "_x000D_", "_x0041\r"]
    table = ShownTable("", [Figure("text", "Text", formats.text)], [Line([e]) for e in texts])
    book = CalamineWorkbook.from_filelike(io.BytesIO(write_workbook([Sheet("One", [table])])))
    assert book.get_sheet_by_index(0).to_python()[1:] == [[each] for each in texts]
