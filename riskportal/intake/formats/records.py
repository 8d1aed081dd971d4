"""Reads a JSON array of objects, from a file or from the API."""

import hashlib
import itertools
import json
from typing import Any

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import shown
from riskportal.intake import limits
from riskportal.intake.formats.sheet import Cells, Sheet

_LEAST_BYTES = len('"a":1,')  # of a value in JSON


def parse_json(data: bytes, allowance: limits.Allowance) -> Any:
    if len(data) > allowance.rows:  # it was packed, and every bracket becomes an object
        allowance.check_shape(min(data.count(b"{") + data.count(b"["), limits.MAX_ROWS), 0)
        allowance.check_count(data.count(b","))
    try:
        return json.loads(data, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        text = _("The JSON is not valid at line %(line)s, character %(place)s. Correct it.")
        raise Refusal(
            problem("invalid_json", text, line=str(error.lineno), place=str(error.colno))
        ) from None
    except RecursionError:
        text = _("The JSON is nested too deeply. The limit is 2 levels: an array of objects.")
        raise Refusal(problem("invalid_json", text)) from None
    except ValueError:
        raise _not_records() from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        names = sorted(name for name, _value in pairs)
        name = next(name for name, after in itertools.pairwise(names) if name == after)
        text = _("A JSON object has the key “%(name)s” twice. Keep one.")
        raise Refusal(problem("invalid_json", text, name=shown(name)))
    return record


def hash_records(records: Any) -> str:
    try:
        canonical = json.dumps(
            records, sort_keys=True, separators=(",", ":"), ensure_ascii=False, default=str
        )
        return hashlib.sha256(canonical.encode()).hexdigest()
    except (TypeError, ValueError, RecursionError):
        raise _not_records() from None


def sheet_of_records(records: Any, allowance: limits.Allowance | None = None) -> Sheet:
    """Turn records into a sheet. `allowance` is that of their file, if they came in one."""
    if not isinstance(records, list):
        raise _not_records()
    limits.check_shape(len(records), 0)
    if odd := [row for row, record in enumerate(records, 1) if not isinstance(record, dict)]:
        raise _not_records(odd)
    names = list(dict.fromkeys(itertools.chain.from_iterable(records)))
    if not names:
        raise limits.empty_file()
    # Records whose keys all differ make a table that is nearly all blanks.
    allowance = allowance or limits.Allowance(len(records) + _LEAST_BYTES * sum(map(len, records)))
    allowance.check_cells(len(records), len(names))
    try:
        # JSON can spell half of a character, which no encoding holds.
        headers = [str(name).encode().decode().strip() for name in names]
        columns = [Cells.of_values([record.get(name) for record in records]) for name in names]
    except ValueError:
        raise _not_records() from None
    rows = np.arange(1, len(records) + 1)
    return Sheet(headers, columns, rows, np.zeros_like(rows), is_json=True)


def _not_records(rows: list[int] | None = None) -> Refusal:
    text = _("The JSON must be an array with one object of plain values for each row.")
    return Refusal(problem("invalid_json", text, rows=rows or ()))
