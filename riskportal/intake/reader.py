"""The way in: tell the format from the bytes, and hand its sheet to the conversion."""

import hashlib
import re
from typing import Any

from riskportal.intake import limits, workbook
from riskportal.intake.conversion import convert
from riskportal.intake.delimited import read_delimited
from riskportal.intake.encoding import to_utf8
from riskportal.intake.fields import TableKind
from riskportal.intake.headers import Matcher
from riskportal.intake.options import ReadOptions
from riskportal.intake.records import hash_records, parse_json, sheet_of_records
from riskportal.intake.sheet import Sheet
from riskportal.intake.table import Table

_JSON = re.compile(rb'\s*(\{|\[\s*([\[\]{"\d]|$))')
_OTHER_FORMATS = re.compile(rb"%PDF|PAR1|\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def read_file(data: bytes, kind: TableKind, options: ReadOptions | None = None) -> Table:
    """Read CSV, a workbook or JSON. Raises Refusal, and nothing else, for an unusable file."""
    options = _checked(options or ReadOptions(), kind)
    matcher = Matcher(kind, options.map, options.constant)
    limits.check_bytes(len(data))
    sheet = _open(data, options, matcher)
    return convert(sheet, kind, options, matcher, hashlib.sha256(data).hexdigest())


def read_records(
    rows: list[dict[str, Any]], kind: TableKind, options: ReadOptions | None = None
) -> Table:
    """Read the API's JSON rows, in which a rate is a fraction unless `options.unit` says not."""
    options = _checked(options or ReadOptions(), kind)
    matcher = Matcher(kind, options.map, options.constant)
    return convert(sheet_of_records(rows), kind, options, matcher, hash_records(rows))


def _checked(options: ReadOptions, kind: TableKind) -> ReadOptions:
    fields = [each.name for each in kind.fields]
    options = options.with_field_names(fields)
    options.check(fields, rates=[each.name for each in kind.fields if each.cleaning.takes_unit])
    return options


def _open(data: bytes, options: ReadOptions, matcher: Matcher) -> Sheet:
    if data.startswith(workbook.SIGNATURES):
        return workbook.read_workbook(data, options.sheet, matcher.score)
    text = to_utf8(data)
    if _OTHER_FORMATS.match(text):
        raise limits.unreadable_file()
    if _JSON.match(text):
        return sheet_of_records(parse_json(text))
    return read_delimited(text, matcher.score)
