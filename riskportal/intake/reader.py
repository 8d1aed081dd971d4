"""The reader's entry points: detect a file's format, open it and convert its sheet."""

import hashlib
import re
from typing import Any

from riskportal.common.problems import Refusal
from riskportal.intake import limits
from riskportal.intake.checks.reconciliation import ledger_problems
from riskportal.intake.conversion import convert
from riskportal.intake.formats import archives, markup, parquet, workbook
from riskportal.intake.formats.delimited import first_records, read_delimited
from riskportal.intake.formats.encoding import to_utf8
from riskportal.intake.formats.records import hash_records, parse_json, sheet_of_records
from riskportal.intake.formats.sheet import HEAD_ROWS, HeaderScore, Sheet
from riskportal.intake.formats.texts import count_byte
from riskportal.intake.layout.headers import Matcher
from riskportal.intake.options import ReadOptions
from riskportal.intake.schemas.fields import TableKind
from riskportal.intake.table import Progress, Table, Trace

_PARSED = 0.3  # of the time
_JSON = re.compile(rb'\s*(\{|\[\s*([\[\]{"\d]|$))')
_DOCUMENTS = (b"%PDF", b"\x89PNG")
_SEPARATORS = ";\t,|"
_HEAD_BYTES = 1 << 20


def read_file(
    data: bytes,
    kind: TableKind,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
    check_ledger: bool = True,
    trace: Trace | None = None,
) -> Table:
    """Read a file of any known format. Raises Refusal, and nothing else, for an unusable file.

    `progress` gets the share done, from 0 to 1, and may raise to stop the reading.
    """
    options, trace = checked(options or ReadOptions(), kind), trace or Trace(progress)
    table = read_traced(data, kind, options, trace)
    trace.report(1.0)
    return _tied(table, options) if check_ledger else table


def read_records(
    rows: list[dict[str, Any]],
    kind: TableKind,
    options: ReadOptions | None = None,
    trace: Trace | None = None,
) -> Table:
    """Read the API's JSON rows, in which a rate is a fraction unless `options.unit` says not."""
    options = checked(options or ReadOptions(), kind)
    sheet, matcher = sheet_of_records(rows), Matcher(kind, options)
    table = convert(sheet, kind, options, matcher, hash_records(rows), trace or Trace())
    return _tied(table, options)


def read_traced(data: bytes, kind: TableKind, options: ReadOptions, trace: Trace) -> Table:
    """Read a file, noting findings in `trace`. The caller checks the options and the ledger."""
    limits.check_bytes(len(data))
    trace.report(0.0)
    matcher = Matcher(kind, options)
    try:
        sheet = open_sheet(data, options, matcher.score, trace)
        trace.report(_PARSED)
        return convert(sheet, kind, options, matcher, hashlib.sha256(data).hexdigest(), trace)
    except MemoryError:
        raise limits.no_memory() from None


def checked(options: ReadOptions, kind: TableKind) -> ReadOptions:
    fields = [each.name for each in kind.fields]
    options = options.plain().with_field_names(fields)
    options.check(fields, rates=[each.name for each in kind.fields if each.cleaning.takes_unit])
    return options


def _tied(table: Table, options: ReadOptions) -> Table:
    if problems := ledger_problems(table, options):
        raise Refusal(*problems)
    return table


def open_sheet(data: bytes, options: ReadOptions, score: HeaderScore, trace: Trace) -> Sheet:
    """Detect a file's format, and open it as a sheet under the header that scores best."""
    allowance = limits.Allowance(len(data))
    data = archives.unpacked(data, allowance)
    if data.startswith(workbook.SIGNATURES):
        return workbook.read_workbook(data, options, score, trace, allowance)
    # A CSV may begin with the header PAR1 too, but has no zero bytes.
    if data.startswith(parquet.SIGNATURE) and b"\0" in data:
        return parquet.read_parquet(data, allowance)
    text = to_utf8(data)
    if data.startswith(_DOCUMENTS):
        raise limits.unreadable_file()
    if markup.START.match(text):
        return markup.read_markup(text, options, score, trace, allowance)
    if _JSON.match(text):
        return sheet_of_records(parse_json(text, allowance), allowance)
    _measure_delimited(text, options.header or 0, allowance)
    return read_delimited(text, score, options.header)


def _measure_delimited(text: bytes, header: int, allowance: limits.Allowance) -> None:
    """Check a CSV's size as a table, in which even an empty line is as wide as the header."""
    limits.check_lines(text)
    if len(text) > allowance.cells:  # it was packed
        allowance.check_count(max(text.count(each) for each in _SEPARATORS.encode()))
    lines = sum(count_byte(text, end) for end in b"\n\r")
    if lines * limits.MAX_COLUMNS <= allowance.cells:
        return
    head, width = text[:_HEAD_BYTES].decode(errors="ignore"), 1
    for separator in (each for each in _SEPARATORS if each in head):
        for record in first_records(head, separator, HEAD_ROWS + header):
            width = max(width, min(len(record), limits.MAX_COLUMNS))
    if lines > allowance.rows or lines * width > allowance.cells:
        allowance.check_shape(lines - text.count(b"\r\n"), width)
