"""Files as other systems export them: packed, padded, or as markup named .xls."""

import gzip
import hashlib
import quopri

import pytest
from django.core.files.base import ContentFile

from riskportal.intake.formats.archives import size_as_text
from tests.intake.expanding import zipped
from tests.intake.reading import by_code, english, parquet, read, refused, workbook

CSV = "id;saldo\n007;1.000,50\nPeña;200"
HTML = """<html xmlns:x="urn:schemas-microsoft-com:office:excel"><head><title>Reporte</title>
<style>td {mso-number-format:"\\@"}</style><script>write("<table><td>9</table>")</script>
<!--[if gte mso 9]><xml><x:Name>Hoja</x:Name></xml><![endif]--></head><body>
<TABLE border=1><tr><th>id</th><th title="a>b">saldo</th></tr>
<tr><td>&nbsp;007</td><td><b>1.000</b>,50</td></tr>
<tr><td>Pe&ntilde;a<td><table><tr><td>200</td></tr></table></TABLE></body></html>"""
MHTML = b"""MIME-Version: 1.0
Content-Type: multipart/related; boundary="part"

--part
Content-Location: file:///C:/libro.htm
Content-Type: text/html

<html><frameset><frame src="sheet001.htm"></frameset></html>
--part
Content-Location: file:///C:/sheet001.htm
Content-Transfer-Encoding: quoted-printable
Content-Type: text/html

%s
--part--
""" % quopri.encodestring(HTML.encode())
LINES = [["id", "saldo"], ["007", 1000.5], ["Peña", 200]]


def cell(value, kind="String", more=""):
    return f'<Cell {more}><Data ss:Type="{kind}">{value}</Data></Cell>'


def excel_xml(**sheets):
    body = "".join(
        f'<Worksheet ss:Name="{name}"><Table>{rows}</Table></Worksheet>'
        for name, rows in sheets.items()
    )
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    start = '<?xml version="1.0" encoding="ISO-8859-1"?>'
    return f'{start}<Workbook xmlns="{space}" xmlns:ss="{space}">{body}</Workbook>'.encode("cp1252")


XML_ROWS = (
    f"<Row>{cell('id')}{cell('saldo')}</Row><Row>{cell('007')}{cell(1000.5, 'Number')}</Row>"
    f"<Row>{cell('Peña')}{cell(200, 'Number')}</Row>"
)
LITTER = {"mes/": "", "__MACOSX/mes/._a.csv": "x", "mes/.DS_Store": "x", "mes/Thumbs.db": "x"}
FILES = {
    "html": HTML.encode(),
    "html in Windows-1252": HTML.replace("&ntilde;", "ñ").encode("cp1252"),
    "html in UTF-16": HTML.encode("utf-16"),
    "a bare table": HTML[HTML.index("<TABLE") :].encode(),
    "mhtml": MHTML,
    "xml": excel_xml(a=XML_ROWS, b=""),
    "gzip": gzip.compress(CSV.encode()),
    "gzip in pieces": gzip.compress(CSV[:12].encode()) + gzip.compress(CSV[12:].encode()) + b"\0",
    "zip": zipped({"mes/a.csv": CSV} | LITTER),
    "zip of html": zipped({"a.xls": HTML}),
    "zip of xlsx": zipped({"a.xlsx": workbook(a=LINES)}),
    "zip of parquet": zipped({"a": parquet(id=["007", "Peña"], saldo=[1000.5, 200])}),
    "padded cells": CSV.replace(";", "\0" * 40 + ";").encode(),
}


def loans(data):
    return read(data).frame[["id", "exposure"]].values.tolist()


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_loans(name):
    assert loans(FILES[name]) == LINES[1:]
    assert read(FILES[name]).source_hash == hashlib.sha256(FILES[name]).hexdigest()


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("end", ["\0", "\x1a", "\r\n\0", "\r\n\x1a\r\n", "\x1a" + "\0" * 5000])
def test_end_marks_and_padding(encoding, end):
    assert loans((CSV + end).encode(encoding)) == LINES[1:]
    assert loans(CSV.encode(encoding) + b"\0") == LINES[1:]


@pytest.mark.parametrize("middle", ["1\0" + "0", "1" + "\0" * 512])
def test_zero_bytes_that_may_hide_data_are_damage(middle):
    assert "unreadable_file" in refused(f"id;saldo\nA;{middle}\nB;2")


@pytest.mark.parametrize("name", ["html", "mhtml", "xml", "gzip", "zip"])
def test_a_file_cut_short_is_refused(name):
    assert "unreadable_file" in refused(FILES[name][:-45] if name != "gzip" else FILES[name][:-4])


def test_a_zip_must_hold_one_file():
    several = refused(zipped({"a.csv": CSV, "b.csv": CSV} | LITTER))["several_files"]
    assert "holds 2 files" in english(several)
    assert "empty_file" in refused(zipped(LITTER))
    assert "empty_file" in refused(zipped({}))


def test_merged_html_cells_keep_the_columns_in_line():
    table = read(
        "<h1>En miles de soles</h1><table><tr><td colspan='3'>Cartera</table><table>"
        "<tr><th>Oficina<th>id<th>saldo<tr><td rowspan=2>Sur<td>A<td>1<tr><td>B<td>2"
        '<tr><td>Norte<td>C<td>4<tr><td colspan="2">TOTAL<td>7</table>'
    )
    assert table.frame[["row", "id", "exposure"]].values.tolist() == [
        [4, "A", 1],
        [5, "B", 2],
        [6, "C", 4],
    ]
    assert {"title_unit", "total_checked"} <= set(by_code(table.warnings))


def test_a_table_inside_a_page_layout():
    inner = HTML[HTML.index("<TABLE") : HTML.index("</body>")]
    assert loans(f"<table><tr><td>Banco</td></tr><tr><td>{inner}</td></tr></table>") == LINES[1:]


def test_html_numbers_are_judged_as_text():
    assert "ambiguous_decimal" in refused("<table><tr><td>saldo<tr><td>1.000</table>")


def test_excel_xml_places_types_and_errors():
    third = 'ss:Index="3"'
    note = "<Cell><Comment><Data>9</Data></Comment></Cell>"
    rows = (
        f"<Row>{cell('id', more='ss:MergeAcross=' + repr('1'))}{cell('saldo')}"
        f'{cell("vencimiento")}</Row><Row ss:Index="5">{cell("A")}{cell(1.234, "Number", third)}'
        f"{cell('2027-04-03T00:00:00.000', 'DateTime')}</Row>"
        f"<Row>{cell('B')}{note}{cell('#DIV/0!', 'Error')}</Row>"
        f'<Row>{cell("C")}<Cell/><Cell ss:Formula="=1"/></Row>'
    )
    table = read(excel_xml(a=rows), skip_bad_rows=True)
    assert table.frame[["row", "id", "exposure"]].values.tolist() == [[5, "A", 1.234]]
    assert str(table.frame.maturity_date[0].date()) == "2027-04-03"
    assert table.rejected[["row", "value"]].values.tolist() == [[6, "#DIV/0!"], [7, "#FORMULA!"]]


def test_excel_xml_asks_like_a_workbook():
    data = excel_xml(a=XML_ROWS, b=XML_ROWS)
    assert "ambiguous_sheet" in refused(data)
    assert len(read(data, sheet="b").frame) == 2
    rate = f"<Row>{cell('saldo')}{cell('PD (%)')}</Row><Row>{cell(1)}{cell(0.05, 'Number')}</Row>"
    assert "ambiguous_unit" in refused(excel_xml(a=rate))


def test_other_xml_is_not_a_table():
    assert "unreadable_file" in refused('<?xml version="1.0"?><a>saldo</a>')


def test_a_packed_file_weighs_what_it_holds():
    text = b"1\n" * 500_000
    for data in (gzip.compress(text), zipped({"a.csv": text})):
        assert size_as_text(ContentFile(data)) == 1_000_000
