"""The reader's entry points: detect a file's format, open it and convert its sheet."""

import hashlib
import re
from typing import Any

from riskportal.common.problems import Refusal
from riskportal.intake import limits
from riskportal.intake.checks.reconciliation import ledger_problems
from riskportal.intake.conversion import convert
from riskportal.intake.formats import parquet, workbook
from riskportal.intake.formats.delimited import read_delimited
from riskportal.intake.formats.encoding import to_utf8
from riskportal.intake.formats.records import hash_records, parse_json, sheet_of_records
from riskportal.intake.formats.sheet import Sheet
from riskportal.intake.layout.headers import Matcher
from riskportal.intake.options import ReadOptions
from riskportal.intake.schemas.fields import TableKind
from riskportal.intake.table import Progress, Table, Trace

_PARSED = 0.3  # of the time
_JSON = re.compile(rb'\s*(\{|\[\s*([\[\]{"\d]|$))')
_OTHER_FORMATS = re.compile(rb"%PDF|\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def read_file(
    data: bytes,
    kind: TableKind,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
    check_ledger: bool = True,
) -> Table:
    """Read CSV, a workbook, Parquet or JSON. Raises Refusal, and nothing else, for an unusable
    file. `progress` gets the share done, from 0 to 1, and may raise to stop the reading."""
    options, trace = checked(options or ReadOptions(), kind), Trace(progress)
    table = read_traced(data, kind, options, trace)
    trace.report(1.0)
    return _tied(table, options) if check_ledger else table


def read_records(
    rows: list[dict[str, Any]], kind: TableKind, options: ReadOptions | None = None
) -> Table:
    """Read the API's JSON rows, in which a rate is a fraction unless `options.unit` says not."""
    options = checked(options or ReadOptions(), kind)
    sheet, matcher = sheet_of_records(rows), Matcher(kind, options)
    return _tied(convert(sheet, kind, options, matcher, hash_records(rows), Trace()), options)


def read_traced(data: bytes, kind: TableKind, options: ReadOptions, trace: Trace) -> Table:
    """Read a file, noting findings in `trace`. The caller checks the options and the ledger."""
    limits.check_bytes(len(data))
    trace.report(0.0)
    matcher = Matcher(kind, options)
    sheet = _open(data, options, matcher, trace)
    trace.report(_PARSED)
    return convert(sheet, kind, options, matcher, hashlib.sha256(data).hexdigest(), trace)


def checked(options: ReadOptions, kind: TableKind) -> ReadOptions:
    fields = [each.name for each in kind.fields]
    options = options.plain().with_field_names(fields)
    options.check(fields, rates=[each.name for each in kind.fields if each.cleaning.takes_unit])
    return options


def _tied(table: Table, options: ReadOptions) -> Table:
    if problems := ledger_problems(table, options):
        raise Refusal(*problems)
    return table


def _open(data: bytes, options: ReadOptions, matcher: Matcher, trace: Trace) -> Sheet:
    if data.startswith(workbook.SIGNATURES):
        return workbook.read_workbook(data, options, matcher.score, trace)
    # A CSV may begin with the header PAR1 too, but has no zero bytes.
    if data.startswith(parquet.SIGNATURE) and b"\0" in data:
        return parquet.read_parquet(data)
    text = to_utf8(data)
    if _OTHER_FORMATS.match(text):
        raise limits.unreadable_file()
    if _JSON.match(text):
        return sheet_of_records(parse_json(text))
    return read_delimited(text, matcher.score, options.header)
