"""Small files that stand for huge tables. `main` reads them with little memory."""

import gzip
import io
import json
import resource
import struct
import time
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from riskportal.common.problems import Refusal
from tests.intake.reading import english, read, workbook

SPARE_BYTES = 500 * 2**20
LONG = "x" * 30_000
LOANS = [["id", "saldo"], ["A", 100], ["B", 200]]
SHEET = "xl/worksheets/sheet1.xml"


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", method) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return output.getvalue()


def xlsx(*changes):
    """Two loans, after each change: a part, a text in it and what takes its place."""
    with zipfile.ZipFile(io.BytesIO(workbook(a=LOANS))) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for part, old, new in changes:
        assert old in parts[part]
        parts[part] = parts[part].replace(old, new, 1)
    return zipped(parts)


def more_rows(rows):
    return SHEET, "</sheetData>", rows + "</sheetData>"


def ods(text, rows=1, columns=1):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        '<table:table table:name="a">'
        f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell '
        f'table:number-columns-repeated="{columns}" office:value-type="string">'
        f"<text:p>{text}</text:p></table:table-cell></table:table-row>"
        "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def xls(cells):
    """A BIFF8 workbook of numbers, by row and column, in a compound file."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def start(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def entry(name, kind, child, first, size):
        name = (name + "\0").encode("utf-16-le")
        return struct.pack("<64sHBB3i36xiQ", name, len(name), kind, 1, -1, -1, child, first, size)

    stream = start(5) + record(0x85, struct.pack("<IHBB", 37, 0, 1, 0) + b"a") + record(10)
    numbers = (record(0x203, struct.pack("<3Hd", *at, 0, value)) for at, value in cells.items())
    stream += start(16) + b"".join(numbers) + record(10)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x9i109i", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0, *[-1] * 108
    )
    chains = struct.pack("<128i", -3, -2, *range(3, 10), -2, *[-1] * 118)
    folder = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    return header + chains + folder.ljust(512, b"\0") + stream.ljust(4096, b"\0")


def parquet(column, **options):
    output = io.BytesIO()
    pq.write_table(pa.table({"saldo": column}), output, compression="zstd", **options)
    return output.getvalue()


def repeated(value, count, kind=None):
    return pa.chunked_array([pa.array([value] * 100, kind)] * (count // 100))


def false_parquet():
    """A page of 30 MB, in a file whose summary says that it has about 2 MB."""
    data = parquet(["x" * 30_000_000], use_dictionary=False, write_statistics=False)
    size = 2 * pq.read_metadata(io.BytesIO(data)).row_group(0).total_byte_size
    true = bytes(size >> shift & 127 | 128 * (shift < 21) for shift in (0, 7, 14, 21))
    false = data.replace(true, true[:3] + b"\1")
    assert pq.read_metadata(io.BytesIO(false)).row_group(0).total_byte_size < 2_100_000
    return false


def false_zip():
    """A zip that says that its 30 MB are 100 bytes."""
    data = zipped({"a.csv": b"1" * 30_000_000})
    return data.replace(struct.pack("<I", 30_000_000), struct.pack("<I", 100))


def excel_xml(rows):
    return f"<Workbook><Worksheet><Table>{rows}</Table></Worksheet></Workbook>".encode()


ENTITIES = "<!DOCTYPE a [<!ENTITY e0 'xxxxxxxxxx'>{}]>".format(
    "".join(f"<!ENTITY e{level + 1} '{f'&e{level};' * 10}'>" for level in range(9))
)
ONE = '<Data Type="Number">1</Data>'
MEMORY, BYTES = ("file_too_large", "MB of memory"), ("file_too_large", "bytes, the limit")
CELLS, ROWS = ("too_many_cells", "limit"), ("too_many_rows", "limit")
COLUMNS, DOCTYPE = ("too_many_columns", "2,000"), ("unreadable_file", "none is allowed")

# The code of each refusal, some words of its message, and what builds the file.
REFUSED = {
    "ods: rows": (*MEMORY, lambda: ods(LONG, rows=400_000)),
    "ods: columns": (*MEMORY, lambda: ods(LONG, columns=16_000)),
    "ods: short cells": (*MEMORY, lambda: ods("1", rows=40_000, columns=1000)),
    "ods: spaces": (*MEMORY, lambda: ods('a<text:s text:c="2000000000"/>b', rows=100_000)),
    "ods: within the parser's memory": (*BYTES, lambda: ods(LONG, rows=1000)),
    "xlsx: a shared string": (
        *MEMORY,
        lambda: xlsx(
            ("xl/sharedStrings.xml", ">id<", f">{LONG}<"),
            more_rows('<row><c t="s"><v>0</v></c></row>' * 300_000),
        ),
    ),
    "xlsx: inline strings": (
        *BYTES,
        lambda: xlsx(more_rows(f'<row><c t="inlineStr"><is><t>{LONG}</t></is></c></row>' * 1000)),
    ),
    "xlsx: far corners": (
        *CELLS,
        lambda: xlsx(
            more_rows('<row><c r="BXX4"><v>1</v></c></row><row r="20000"><c t="e"/></row>')
        ),
    ),
    "xlsx: a cell that only calamine sees": (
        *CELLS,
        lambda: xlsx(more_rows('<y:row r="1000000"><y:c r="ZZ1000000"><y:v>1</y:v></y:c></y:row>')),
    ),
    "xlsx: sheets": (
        "file_too_large",
        "1,000 sheets",
        lambda: xlsx(
            (
                "xl/workbook.xml",
                "</sheets>",
                "".join(f'<sheet name="s{n}" r:id="rId1"/>' for n in range(5000)) + "</sheets>",
            )
        ),
    ),
    "xlsx: styles": (
        *CELLS,
        lambda: xlsx(("xl/styles.xml", "<fonts", "<a/>" * 3_000_000 + "<fonts")),
    ),
    "xlsx: entities in a sheet": (*DOCTYPE, lambda: xlsx((SHEET, "?>", "?>" + ENTITIES))),
    "xlsx: entities in styles": (*DOCTYPE, lambda: xlsx(("xl/styles.xml", "?>", "?>" + ENTITIES))),
    "xls: far corners": (*MEMORY, lambda: xls({(0, 0): 1, (65_535, 255): 1})),
    "xlsb": ("unreadable_file", "CSV", lambda: zipped({"[Content_Types].xml": "", "xl/a.bin": ""})),
    "parquet: a dictionary": (
        *BYTES,
        lambda: parquet(pa.DictionaryArray.from_arrays(np.zeros(400_000, "int8"), [LONG])),
    ),
    "parquet: runs": (*ROWS, lambda: parquet(np.zeros(5_000_000, "int8"))),
    "parquet: lists": (*CELLS, lambda: parquet(repeated([True] * 1000, 10_000))),
    "parquet: fixed width": (*BYTES, lambda: parquet(repeated(None, 1000, pa.binary(30_000)))),
    "parquet: json": (*BYTES, lambda: parquet(repeated(f'"{LONG}"', 20_000, pa.json_()))),
    "parquet: false sizes": (*BYTES, false_parquet),
    "csv: one line": ("file_too_large", "4,000,000", lambda: gzip.compress(b"x" * 15_000_000)),
    "csv: separators": (*CELLS, lambda: gzip.compress(b"id,saldo\n" + (b"," * 10**6 + b"\n") * 15)),
    "csv: a wide header": (*COLUMNS, lambda: b"saldo" + b"," * 500_000 + b"a\n1"),
    "csv: empty lines": (*CELLS, lambda: b"saldo" + b",a" * 1999 + b"\n" * 200_000 + b"1"),
    "csv: short lines": (*CELLS, lambda: b"saldo" + b",a" * 1999 + b"\n1" * 24_000),
    "csv: packed rows": (*ROWS, lambda: gzip.compress(b"saldo" + b"\n1" * 7_000_000)),
    "json: depth": ("invalid_json", "2 levels", lambda: b"[" * 500_000),
    "json: keys": (*CELLS, lambda: json.dumps([{f"k{n % 2000}": 1} for n in range(24_000)])),
    "json: packed objects": (*ROWS, lambda: gzip.compress(b"[" + b"{}," * 5_000_000 + b"{}]")),
    "gzip: members": (*BYTES, lambda: gzip.compress(b"1\n" * 500_000) * 3000),
    "gzip: nested": ("unreadable_file", "1 level", lambda: gzip.compress(gzip.compress(b"1"))),
    "zip: ratio": (*BYTES, lambda: zipped({"a.csv": b"1" * 30_000_000})),
    "zip: false size": ("unreadable_file", "damaged", false_zip),
    "zip: nested": ("unreadable_file", "1 level", lambda: zipped({"a.zip": zipped({"a": "1"})})),
    "zip: bzip2": ("unreadable_file", "method", lambda: zipped({"a": "1"}, zipfile.ZIP_BZIP2)),
    "html: colspan": (*COLUMNS, lambda: "<table><td colspan=999999999>a<td>b</table>"),
    "html: both spans": (*COLUMNS, lambda: "<table><td colspan=99999999 rowspan=9999>a</table>"),
    "html: blanks": (*CELLS, lambda: "<table>" + "<tr><td colspan=1999><td>1" * 9000 + "</table>"),
    "html: broken tags": ("unreadable_file", "damaged", lambda: "<table>" + "<td a='<!--" * 10**5),
    "xml: a far row": (*ROWS, lambda: excel_xml('<Row Index="19000000"/>')),
    "xml: a far column": (
        *COLUMNS,
        lambda: excel_xml(f'<Row><Cell Index="9999">{ONE}</Cell></Row>'),
    ),
    "xml: entities": (*DOCTYPE, lambda: ENTITIES.encode() + excel_xml("&e9;")),
}
# These hold the two loans, and the rows that are rejected.
READ = {
    "a stray cell": (
        [1_048_576],
        lambda: xlsx(more_rows('<row r="1048576"><c r="AT1048576"><v>1</v></c></row>')),
    ),
    "a stray space": (
        [],
        lambda: xlsx(more_rows('<row r="1048576"><c r="AT1048576" t="str"><v> </v></c></row>')),
    ),
    "dimensions": ([], lambda: xlsx((SHEET, "A1:B3", "A1:XFD1048576"))),
    "a merged range": (
        [],
        lambda: xlsx(
            (
                SHEET,
                "</sheetData>",
                '</sheetData><mergeCells><mergeCell ref="C1:XFD1048576"/></mergeCells>',
            )
        ),
    ),
    "a rowspan": (
        [],
        lambda: "<table><tr><td rowspan=999999999><td>saldo<tr><td>100<tr><td>200</table>",
    ),
}


def answer(data):
    start = time.process_time() + _children()
    try:
        table = read(data, skip_bad_rows=True)
        said = [table.frame.exposure.tolist(), table.rejected["row"].tolist()]
    except Refusal as refusal:
        said = [refusal.problems[0].code, english(refusal.problems[0])]
    return {"said": said, "seconds": time.process_time() + _children() - start}


def _children():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main():
    read("saldo\n1")
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + SPARE_BYTES,) * 2)
    print(json.dumps({name: answer(case[-1]()) for name, case in (REFUSED | READ).items()}))
