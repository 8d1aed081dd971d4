"""From a sheet of text to a Table, gathering every problem before refusing."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext_lazy

from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import limits
from riskportal.intake.column import Cleaned, Column, Context, Fault
from riskportal.intake.fields import Field, TableKind
from riskportal.intake.headers import Matcher
from riskportal.intake.matrix import matrix_source
from riskportal.intake.options import ReadOptions
from riskportal.intake.rejections import list_rejected, shape_problems
from riskportal.intake.repeats import find_repeats
from riskportal.intake.sheet import TEXT, Sheet
from riskportal.intake.source import Source, long_source
from riskportal.intake.table import Table
from riskportal.intake.totals import check_totals, ends_with_its_sum
from riskportal.intake.wide import wide_source
from riskportal.intake.words import shown


def convert(
    sheet: Sheet, kind: TableKind, options: ReadOptions, matcher: Matcher, source_hash: str
) -> Table:
    if not (sheet.title_rows or any(cells.filled.any() for cells in sheet.columns)):
        raise limits.empty_file()
    _check_lengths(sheet)
    source = _source(sheet, kind, options, matcher)
    context = _context(sheet, source, kind, options)
    source.add_constants(options.constant)
    columns, misshapen, questions = source.columns, source.misshapen, source.questions
    cleaned = _clean_all(columns, kind, context, questions)
    warnings = [*sheet.warnings, *source.warnings]
    if kind.balance in cleaned and kind.balance in source.totals:
        try:
            totals = source.totals[kind.balance]
            warnings += _check_sums(totals, columns[kind.balance], cleaned, misshapen)
        except Refusal as refusal:
            questions += refusal.problems

    faults = [fault for each in cleaned.values() for fault in each.faults]
    if questions:
        raise Refusal(*questions, *([] if options.skip_bad_rows else _exclusions(source, faults)))
    frame = _frame(source, kind, cleaned)
    needless = _any(frame, [each.needless for each in cleaned.values()])
    bad = _any(frame, [fault.bad for fault in faults])
    copies, clashes, repeated = find_repeats(frame, ~bad & ~needless, kind, columns)
    faults += clashes
    bad |= _any(frame, [fault.bad for fault in clashes])
    unused = bad | needless | copies
    bad_count = int(bad.sum()) + len(misshapen.rows)
    exclusions = _exclusions(source, faults)
    if unused.all() or (bad_count and not options.skip_bad_rows):
        raise Refusal(*exclusions, _held(bad_count, nothing_left=bool(unused.all())))

    warnings += [warning for name in frame if name in cleaned for warning in cleaned[name].warnings]
    return Table(
        frame=_usable(frame, unused),
        source_hash=source_hash,
        rows_in=int((~unused).sum()) + bad_count,
        rejected=list_rejected(frame, faults, misshapen, source.id_position),
        exclusions=exclusions,
        warnings=(*warnings, *repeated),
        columns={
            name: each.header for name, each in columns.items() if name not in options.constant
        },
        units={name: unit for each in cleaned.values() for name, unit in each.units.items()},
    )


def _source(sheet: Sheet, kind: TableKind, options: ReadOptions, matcher: Matcher) -> Source:
    unfolded = None
    if kind.wide:
        unfolded = wide_source(sheet, kind, options, matcher)
    elif kind.may_be_matrix:
        unfolded = matrix_source(sheet, kind, options, matcher)
    return unfolded or long_source(sheet, kind, matcher)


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
        cleaned[kind.key] = _row_numbers(source.rows, kind.key)
    values = {each.name: cleaned[each.name].values for each in kind.fields if each.name in cleaned}
    if source.labels is not None:
        values["label"] = pd.array(source.labels, dtype="str")
    return pd.DataFrame({"row": source.rows} | values)


def _check_lengths(sheet: Sheet) -> None:
    for position, cells in enumerate(sheet.columns):
        lengths = pc.utf8_length(cells.text).to_numpy()
        if len(lengths):
            row = int(sheet.rows[lengths.argmax()])
            limits.check_cell_length(int(lengths.max()), row, shown(sheet.name(position)))


def _context(sheet: Sheet, source: Source, kind: TableKind, options: ReadOptions) -> Context:
    decimals = {
        name: column.numerals.proven
        for name, column in source.columns.items()
        if kind.field(name).cleaning.is_numeric and name not in source.implied
    }
    return Context(options, decimals, sheet.is_json, sheet.hides_percent_formats)


def _clean_all(
    columns: Mapping[str, Column], kind: TableKind, context: Context, questions: list[Problem]
) -> dict[str, Cleaned]:
    cleaned = {}
    for name, column in columns.items():
        try:
            cleaned[name] = _clean(column, kind.field(name), context, is_key=name == kind.key)
        except Refusal as refusal:
            questions += refusal.problems
    for rule in kind.rules:
        try:
            rule(columns, cleaned, context.options)
        except Refusal as refusal:
            questions += refusal.problems
    return cleaned


def _clean(column: Column, field: Field, context: Context, *, is_key: bool) -> Cleaned:
    cleaned = field.cleaning.clean(column, context)
    cleaned.faults += column.error_faults()
    if field.required or is_key:
        cleaned.faults += column.blank_faults()
    else:
        text = _("In column “%(column)s”, values such as “%(value)s” were read as blank.")
        cleaned.warnings += column.warnings("read_as_blank", text, column.missing_words)
    return cleaned


def _check_sums(
    totals: Column, balance: Column, cleaned: Mapping[str, Cleaned], misshapen: Sheet
) -> list[Problem]:
    read = cleaned[balance.field]
    if len(totals.rows):
        currency = cleaned["currency"].values if "currency" in cleaned else None
        complete = not (len(misshapen.rows) or np.isnan(read.values).any())
        return check_totals(
            totals, read.decimal or ".", balance.rows, read.values, currency, complete=complete
        )
    if not ends_with_its_sum(read.values):
        return []
    text = _(
        "The last value in column “%(column)s”, “%(value)s”, equals the sum of those above it. "
        "If that row is a total, delete it or write “Total” in its first cell."
    )
    return balance.warnings("possible_total", text, balance.rows == balance.rows[-1])


def _held(count: int, *, nothing_left: bool) -> Problem:
    if nothing_left:
        return problem("no_usable_rows", _("No row of the file can be used."))
    text = ngettext_lazy(
        "%(count)s row cannot be used. Correct it, or leave it out with the option skip_bad_rows.",
        "%(count)s rows cannot be used. Correct them, or leave them out with the option "
        "skip_bad_rows.",
        "count",
    )
    return problem("bad_rows", text, count=count)


def _row_numbers(rows: np.ndarray, key: str) -> Cleaned:
    text = _(
        "No column of identifiers was read, so each row goes by its row number. "
        "If there is one, name it with the option map %(name)s=COLUMN."
    )
    return Cleaned(
        pd.array(pc.cast(pa.array(rows), TEXT), dtype="str"),
        warnings=[problem("ids_from_rows", text, field=key, name=key)],
    )


def _usable(frame: pd.DataFrame, bad: np.ndarray) -> pd.DataFrame:
    usable = frame[~bad].reset_index(drop=True) if bad.any() else frame
    if "currency" not in usable:
        return usable
    currency = usable["currency"].cat.remove_unused_categories()
    if currency.isna().all():  # Parquet cannot bring back a column with no categories
        return usable.drop(columns="currency")
    return usable.assign(currency=currency)
