"""Converts a sheet of text to a Table, gathering every problem before it refuses."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from django.utils.translation import gettext_lazy as _, ngettext_lazy

from riskportal.common.holdings import are_of_bonds, speaking_of_holdings
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import shown
from riskportal.intake import limits
from riskportal.intake.checks.blanks import exclude_blanks, warn_of_blanks
from riskportal.intake.checks.bond_doubts import UNREAD, defer_doubts, may_wait
from riskportal.intake.checks.date_order import stray_dates
from riskportal.intake.checks.personal import is_personal
from riskportal.intake.checks.rejections import (
    WRONG_SHAPE,
    excluded_frame,
    list_rejected,
    shape_problems,
)
from riskportal.intake.checks.repeats import find_repeats
from riskportal.intake.checks.sums import check_sums, doubt_subtotals
from riskportal.intake.cleaning.base import as_kept, column_as_seen
from riskportal.intake.cleaning.column import Cleaned, Column, Context, Fault
from riskportal.intake.cleaning.replacements import replace_values
from riskportal.intake.cleaning.threads import in_parallel
from riskportal.intake.formats.sheet import Sheet
from riskportal.intake.formats.texts import TEXT, may_be_longer
from riskportal.intake.layout.field_columns import Source, long_source
from riskportal.intake.layout.headers import Matcher
from riskportal.intake.layout.matrix import matrix_source
from riskportal.intake.layout.selection import only_for_records
from riskportal.intake.layout.wide import wide_source
from riskportal.intake.option_terms import MAP, SKIP_BAD_ROWS
from riskportal.intake.options import ReadOptions
from riskportal.intake.schemas.fields import Field, TableKind
from riskportal.intake.table import PREVIEW_ROWS, Conventions, Table, Trace

_OPENED, _CLEANED = 0.4, 0.9  # shares of the time, for progress


def convert(
    sheet: Sheet,
    kind: TableKind,
    options: ReadOptions,
    matcher: Matcher,
    source_hash: str,
    trace: Trace,
) -> Table:
    if not (sheet.title_rows or any(cells.filled.any() for cells in sheet.columns)):
        raise limits.empty_file()
    _check_lengths(sheet)
    trace.sheet = sheet
    source = _source(sheet, kind, options, matcher, trace)
    with speaking_of_holdings(are_of_bonds(source.columns)):
        return convert_source(source, sheet, kind, options, source_hash, trace)


def convert_source(
    source: Source,
    sheet: Sheet,
    kind: TableKind,
    options: ReadOptions,
    source_hash: str,
    trace: Trace,
    first: Trace | None = None,
) -> Table:
    """Clean and check a sheet's columns. `first` is its reading before some rows were corrected."""
    source.add_constants(options.constant)
    source.label_columns(kind, options, is_json=sheet.is_json)
    for name, column in source.columns.items():
        source.columns[name] = column_as_seen(column, kind.field(name).cleaning)
    unlisted = _replace_values(source, kind, options)
    trace.report(_OPENED)
    columns, misshapen, questions = source.columns, source.misshapen, source.questions
    context = _context(sheet, source, kind, options)
    cleaned = _clean_all(source, kind, context, unlisted, trace, first.conventions if first else {})
    waiting = set() if trace.asks_about_bonds else may_wait(kind, options) & set(columns)
    unread, deferred = defer_doubts(waiting, cleaned, questions, len(source.rows) if waiting else 0)
    for each in questions:
        if each.code == "ambiguous_column" and each.field:  # a preview must not settle it unasked
            trace.mapping.pop(each.field, None)
            trace.positions.pop(each.field, None)
    if kind.balance in cleaned and sheet.header_row is not None and not options.ledger_balance:
        questions += doubt_subtotals(source, kind.balance, cleaned)
    excluded = excluded_frame(source, kind, cleaned, context)
    warnings = [*source.warnings, *deferred]
    if kind.balance in cleaned and kind.balance in source.totals and len(source.rows):
        try:
            checks = check_sums(source, kind.balance, cleaned, excluded)
            trace.totals_tie = [each.code for each in checks] == ["total_checked"]
            warnings += checks
        except Refusal as refusal:
            if first and first.totals_tie:
                warnings.append(_total_before_corrections(source.totals[kind.balance]))
            else:
                questions += refusal.problems

    faults = [fault for each in cleaned.values() for fault in each.faults]
    frame = _frame(source, kind, cleaned)
    bad = _any(frame, [fault.bad for fault in faults])
    trace.first_rows = frame.head(PREVIEW_ROWS)
    trace.bad_rows = int(bad.sum()) + len(misshapen.rows)
    if deferred:
        frame[UNREAD] = pd.Series(unread, frame.index, dtype="str").mask(unread == "")
    if questions:
        raise Refusal(*questions, *([] if options.skip_bad_rows else _exclusions(source, faults)))
    needless = _any(frame, [each.needless for each in cleaned.values()])
    copies, clashes, repeated = find_repeats(frame, ~bad & ~needless, kind, columns)
    faults += clashes
    bad |= _any(frame, [fault.bad for fault in clashes])
    lacking = exclude_blanks(frame, ~bad, columns, options) if kind.key else []
    left_out = _any(frame, [fault.bad for fault in lacking])
    unused = bad | needless | copies | left_out
    trace.bad_rows = bad_count = int(bad.sum()) + len(misshapen.rows)
    exclusions = _exclusions(source, faults)
    on_request = [fault.problem for fault in (*source.excluded.faults, *lacking)]
    trace.faulty = [(misshapen.rows, "", "", WRONG_SHAPE)] + [
        (each.column.rows[each.bad], each.column.field, each.column.header, each.problem.code)
        for each in (*faults, *lacking)
    ]
    if unused.all():
        raise Refusal(*exclusions, *on_request, _held(bad_count, nothing_left=True))
    if bad_count and not options.skip_bad_rows:
        raise Refusal(*exclusions, _held(bad_count, nothing_left=False))

    warnings += stray_dates(frame, ~unused, kind, columns)
    warnings += [warning for name in frame if name in cleaned for warning in cleaned[name].warnings]
    warnings += warn_of_blanks(frame, ~unused, columns) if kind.key else []
    groups = [(frame, [*faults, *lacking]), (excluded, source.excluded.faults)]
    return Table(
        frame=_usable(frame, unused),
        source_hash=source_hash,
        rows_in=int((~unused | left_out).sum()) + bad_count + len(excluded),
        rejected=list_rejected(groups, misshapen, source.id_position),
        exclusions=(*exclusions, *on_request),
        warnings=(*warnings, *repeated),
        columns={
            name: each.header for name, each in columns.items() if name not in options.constant
        },
        units={name: unit for each in cleaned.values() for name, unit in each.units.items()},
    )


def _source(
    sheet: Sheet, kind: TableKind, options: ReadOptions, matcher: Matcher, trace: Trace
) -> Source:
    unfolded = None
    if kind.wide and sheet.header_row != 0:
        unfolded = wide_source(sheet, kind, options, matcher)
    elif kind.may_be_matrix and sheet.header_row != 0:
        unfolded = matrix_source(sheet, kind, options, matcher)
    if unfolded is None:
        return long_source(sheet, kind, options, matcher, trace)
    unfolded.warnings[:0] = sheet.warnings
    if not kind.wide:
        unfolded.questions += only_for_records(options)
    return unfolded


def _replace_values(
    source: Source, kind: TableKind, options: ReadOptions
) -> dict[str, list[Fault]]:
    """Apply the option values, and return the faults of rows whose text it does not list."""
    unlisted = {}
    for name, table in options.values.items():
        if name in source.columns:
            column = source.columns[name]
            personal = kind.may_be_personal and is_personal(column.header, column.cells)
            source.columns[name], unlisted[name], warnings = replace_values(
                column, kind.field(name), table, personal=personal
            )
            source.warnings += warnings
        elif not any(each.field in (name, "map") for each in source.questions):
            text = _("Values were given a meaning for %(name)s, but no column holds that field.")
            cure = MAP.cure(
                _("Name one with the option %(option)s %(name)s=COLUMN."),
                _("Choose one under %(option)s."),
            )
            wanted = kind.field(name)
            source.questions.append(
                problem("missing_column", text, field=name, name=wanted, **cure)
            )
    return unlisted


def _exclusions(source: Source, faults: list[Fault]) -> tuple[Problem, ...]:
    return (*shape_problems(source.misshapen), *(fault.problem for fault in faults))


def _any(frame: pd.DataFrame, masks: Iterable[np.ndarray | None]) -> np.ndarray:
    found = np.zeros(len(frame), bool)
    for each in masks:
        if each is not None:
            found |= each
    return found


def _frame(source: Source, kind: TableKind, cleaned: dict[str, Cleaned]) -> pd.DataFrame:
    if kind.key and kind.key not in cleaned:
        cleaned[kind.key] = _row_numbers(source.rows, kind.field(kind.key))
    values = {each.name: cleaned[each.name].values for each in kind.fields if each.name in cleaned}
    if source.labels is not None:
        values["label"] = pd.array(source.labels, dtype="str")
    values |= {name: as_kept(cells) for name, cells in source.kept.items()}
    return pd.DataFrame({"row": source.rows} | values, copy=False)


def _check_lengths(sheet: Sheet) -> None:
    for position, cells in enumerate(sheet.columns):
        if may_be_longer(cells.text, limits.MAX_CELL_LENGTH):
            lengths = pc.utf8_length(cells.text).to_numpy()
            row = int(sheet.rows[lengths.argmax()])
            limits.check_cell_length(int(lengths.max()), row, shown(sheet.name(position)))


def _context(sheet: Sheet, source: Source, kind: TableKind, options: ReadOptions) -> Context:
    numeric = {
        name: column
        for name, column in source.columns.items()
        if kind.field(name).cleaning.is_numeric and name not in {*source.implied, *options.constant}
    }
    with in_parallel(attrgetter("numerals.proven"), numeric.values(), len(source.rows)) as proven:
        decimals = dict(zip(numeric, proven, strict=True))
    # Prices are often pasted from a terminal, and must not cast doubt on the other columns.
    own = {name: found for name, found in decimals.items() if not kind.field(name).is_of_bonds}
    decimals = own if any(own.values()) else decimals
    return Context(options, decimals, sheet.is_json, sheet.hides_percent_formats)


def _clean_all(
    source: Source,
    kind: TableKind,
    context: Context,
    unlisted: Mapping[str, list[Fault]],
    trace: Trace,
    earlier: Mapping[str, Conventions],
) -> dict[str, Cleaned]:
    columns, questions, cleaned = source.columns, source.questions, {}

    def attempt(name: str) -> Cleaned | Refusal:
        try:
            return _clean(columns[name], kind, context, unlisted.get(name, []), earlier.get(name))
        except Refusal as refusal:
            return refusal

    with in_parallel(attempt, columns, len(source.rows)) as outcomes:
        for done, (name, outcome) in enumerate(zip(columns, outcomes, strict=True), 1):
            if isinstance(outcome, Refusal):
                questions += outcome.problems
            else:
                cleaned[name] = outcome
                trace.conventions[name] = _conventions(columns[name], outcome)
            trace.report(_OPENED + (_CLEANED - _OPENED) * done / len(columns))
    for rule in kind.rules:
        try:
            rule(columns, cleaned, context.options)
        except Refusal as refusal:
            questions += refusal.problems
    return cleaned


def _conventions(column: Column, cleaned: Cleaned) -> Conventions:
    unit = cleaned.units.get(column.field)
    has_marks = cleaned.decimal and (column.numerals.proven or column.numerals.doubtful.any())
    is_signed = unit in ("percent", "bp") and column.numerals.with_any("unit").any()
    decimal = cleaned.decimal if has_marks else None
    return Conventions(decimal, unit, cleaned.date_order, bool(is_signed))


def _as_before(column: Column, field: Field, context: Context, earlier: Conventions) -> Cleaned:
    """Clean a corrected column. A correction never changes how the other rows are read."""
    with suppress(Refusal):
        cleaned = field.cleaning.clean(column, context)
        now = cleaned.decimal, cleaned.units.get(field.name), cleaned.date_order
        if all(before in (None, after) for before, after in zip(earlier, now, strict=False)):
            return cleaned
    options = replace(
        context.options,
        decimal=earlier.decimal or context.options.decimal,
        unit={field.name: earlier.unit} if earlier.unit else context.options.unit,
        date_order=earlier.date_order or context.options.date_order,
    )
    return field.cleaning.clean(column, replace(context, options=options))


def _total_before_corrections(totals: Column) -> Problem:
    text = _(
        "The total in column “%(column)s” agreed with the rows as they were exported. The "
        "corrections changed the balance, so it no longer does."
    )
    return totals.problem("total_corrected", text, rows=totals.rows)


def _clean(
    column: Column,
    kind: TableKind,
    context: Context,
    unlisted: list[Fault],
    earlier: Conventions | None,
) -> Cleaned:
    field = kind.field(column.field)
    if earlier:
        cleaned = _as_before(column, field, context, earlier)
    else:
        cleaned = field.cleaning.clean(column, context)
    cleaned.faults = [*unlisted, *cleaned.faults, *column.error_faults()]
    if field.required or field.name == kind.key:
        settled = cleaned.zeros | unlisted[0].bad if unlisted else cleaned.zeros
        cleaned.faults += column.blank_faults(~settled)
    else:
        text = _("In column “%(column)s”, values such as “%(value)s” were read as blank.")
        marks = column.missing_words & ~cleaned.zeros
        cleaned.warnings += column.warnings("read_as_blank", text, marks)
    return cleaned


def _held(count: int, *, nothing_left: bool) -> Problem:
    if nothing_left:
        return problem("no_usable_rows", _("No row of the file can be used."))
    text = ngettext_lazy("%(count)s row cannot be used.", "%(count)s rows cannot be used.", "count")
    cure = SKIP_BAD_ROWS.cure(
        _("Correct the file, or leave bad rows out with the option %(option)s."),
        _("Correct the file, or tick %(option)s."),
    )
    return problem("bad_rows", text, count=count, **cure)


def _row_numbers(rows: np.ndarray, key: Field) -> Cleaned:
    text = _("No column of identifiers was read, so each row goes by its row number.")
    cure = MAP.cure(
        _("If there is one, name it with the option %(option)s %(name)s=COLUMN."),
        _("If there is one, choose it under %(option)s, in the reading options."),
    )
    return Cleaned(
        pd.array(pc.cast(pa.array(rows), TEXT), dtype="str"),
        warnings=[problem("ids_from_rows", text, field=key.name, name=key, **cure)],
    )


def _usable(frame: pd.DataFrame, bad: np.ndarray) -> pd.DataFrame:
    usable = frame[~bad].reset_index(drop=True) if bad.any() else frame
    if "currency" not in usable:
        return usable
    currency = usable["currency"]
    if not currency.value_counts().all():
        currency = currency.cat.remove_unused_categories()
    if currency.isna().all():  # Parquet cannot bring back a column with no categories
        return usable.drop(columns="currency")
    return usable.assign(currency=currency)
