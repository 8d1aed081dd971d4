"""Previews a file: how it would be read, and what its user must still answer."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from riskportal.common.problems import Problem, Refusal
from riskportal.common.wording import shown
from riskportal.intake import limits
from riskportal.intake.checks.personal import MASK, looks_personal
from riskportal.intake.checks.reconciliation import ledger_problems
from riskportal.intake.checks.rejections import REASONS
from riskportal.intake.formats.sheet import Cells
from riskportal.intake.options import ReadOptions
from riskportal.intake.reader import checked, read_traced
from riskportal.intake.schemas.fields import TableKind
from riskportal.intake.table import PREVIEW_ROWS, Progress, Table, Trace
from riskportal.intake.words import spellings

logger = logging.getLogger(__name__)

Read = Callable[[ReadOptions, Trace], Table]

_SAMPLES, _MOST_DISTINCT, _GLANCE = 5, 50, 2000
_STRETCH = 16_384  # of rows, so that a column of amounts is given up soon
_QUESTIONS = spellings(
    "missing_column, ambiguous_column, ambiguous_sheet, ambiguous_unit, ambiguous_decimal, "
    "ambiguous_date_order, unread_currency, no_header, wrong_unit, unknown_field, "
    "unknown_column, unknown_unit, unknown_sheet, invalid_option, constant_and_column, "
    "ledger_mismatch"
)


@dataclass(frozen=True)
class PreviewColumn:
    """One column of a previewed file.

    `header` is as the option map takes it. `distinct` is None if it has too many texts, or looks
    personal. `field` is the first of `fields`, all those that the column feeds.
    """

    header: str
    samples: list[str]
    distinct: list[str] | None
    looks_personal: bool
    field: str | None
    fields: list[str]


@dataclass(frozen=True, eq=False)
class Preview:
    """The outcome of a trial reading.

    `table` leaves bad rows out. `header_row` is 0 for none, and None if the format has no such row
    or it was not reached. `settled` holds the options that suit next month's file.
    """

    sheets: list[str]
    header_row: int | None
    columns: list[PreviewColumn]
    rows: pd.DataFrame
    table: Table | None
    questions: list[Problem]
    errors: list[Problem]
    bad_rows: int
    settled: ReadOptions
    trace: Trace


def preview(
    data: bytes,
    kind: TableKind,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
    asks_about_bonds: bool = False,
) -> Preview:
    """Read a file on trial, returning its problems. Only `progress` can make it raise."""

    def read(options: ReadOptions, trace: Trace) -> Table:
        return read_traced(data, kind, options, trace)

    return preview_with(read, kind, options or ReadOptions(), progress, asks_about_bonds)


def preview_with(
    read: Read,
    kind: TableKind,
    options: ReadOptions,
    progress: Progress | None = None,
    asks_about_bonds: bool = False,
) -> Preview:
    trace, table = Trace(progress, asks_about_bonds), None
    try:
        options = checked(options, kind)
    except Refusal as refusal:
        # The columns are still needed, to put the options right.
        _attempt(read, _place_only(options, refusal), trace)
        problems = list(refusal.problems)
    else:
        table, problems = _attempt(read, replace(options, skip_bad_rows=True), trace)
        problems += ledger_problems(table, options) if table else []
        options = _settled(options, trace)
    questions, errors = _sorted(problems, kind)
    return Preview(
        sheets=trace.sheets,
        header_row=trace.sheet.header_row if trace.sheet else None,
        columns=_columns(trace, kind),
        rows=table.frame.head(PREVIEW_ROWS) if table else trace.first_rows,
        table=table,
        questions=questions,
        errors=errors,
        bad_rows=trace.bad_rows,
        settled=replace(options, skip_bad_rows=False, ledger_rows=None, ledger_balance={}),
        trace=trace,
    )


def _attempt(read: Read, options: ReadOptions, trace: Trace) -> tuple[Table | None, list[Problem]]:
    try:
        return read(options, trace), []
    except Refusal as refusal:
        return None, list(refusal.problems)
    except Exception:
        if trace.is_reporting:
            raise
        logger.exception("The reader failed on a file")
        return None, list(limits.unreadable_file().problems)


def _place_only(options: ReadOptions, refusal: Refusal) -> ReadOptions:
    wrong = {each.field for each in refusal.problems}
    return ReadOptions(**{name: getattr(options, name) for name in {"sheet", "header"} - wrong})


def _settled(options: ReadOptions, trace: Trace) -> ReadOptions:
    # This month's date must not be stamped on next month's file.
    constant = {name: text for name, text in options.constant.items() if name != "date"}
    return replace(options, map={**options.map, **trace.mapping}, constant=constant)


def _sorted(problems: list[Problem], kind: TableKind) -> tuple[list[Problem], list[Problem]]:
    codes = _QUESTIONS | ({"several_dates"} if kind.balance else set())
    faults = [each for each in problems if each.code in REASONS and each.field]
    if faults and any(each.code == "no_usable_rows" for each in problems):
        return faults, []  # a column that is bad in every row most likely needs another mapping
    questions = [each for each in problems if each.code in codes and each.field]
    return questions, [each for each in problems if each not in questions]


def _columns(trace: Trace, kind: TableKind) -> list[PreviewColumn]:
    sheet, columns = trace.sheet, []
    if sheet is None:
        return []
    for position, header in enumerate(sheet.distinct_names()):
        cells = sheet.columns[position]
        if not (sheet.headers[position] or cells.filled.any()):
            continue
        personal = kind.may_be_personal and looks_personal(sheet, position)
        samples = list(dict.fromkeys(cells.sample(_GLANCE)))[:_SAMPLES]
        fields = [name for name, found in trace.positions.items() if position in found]
        columns.append(
            PreviewColumn(
                header=header,
                samples=[MASK if personal else shown(each) for each in samples],
                distinct=None if personal else _distinct(cells),
                looks_personal=personal,
                field=fields[0] if fields else None,
                fields=fields,
            )
        )
    return columns


def _distinct(cells: Cells) -> list[str] | None:
    texts: set[str] = set()
    for start in range(0, len(cells.text), _STRETCH):
        found = cells.text[start : start + _STRETCH].unique()
        texts.update(filter(None, found[: _MOST_DISTINCT + 2].to_pylist()))
        if len(texts) > _MOST_DISTINCT:
            return None
    return sorted(texts)
