"""From a sheet of text to a Table, gathering every problem before refusing."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext_lazy

from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import limits
from riskportal.intake.column import Cleaned, Column, Context
from riskportal.intake.fields import Field, TableKind
from riskportal.intake.headers import Matcher
from riskportal.intake.layout import separate
from riskportal.intake.options import ReadOptions
from riskportal.intake.rejections import list_rejected, shape_problems
from riskportal.intake.sheet import TEXT, Sheet
from riskportal.intake.table import Table
from riskportal.intake.totals import check_totals, ends_with_its_sum
from riskportal.intake.words import shown


def convert(
    sheet: Sheet, kind: TableKind, options: ReadOptions, matcher: Matcher, source_hash: str
) -> Table:
    if not (sheet.title_rows or any(cells.filled.any() for cells in sheet.columns)):
        raise limits.empty_file()
    _check_lengths(sheet)
    assignment = matcher.assign(sheet)
    positions, questions = assignment.positions, assignment.problems
    layout = separate(sheet, kind, positions)
    if not len(layout.data.rows):
        raise Refusal(*questions) if questions else limits.empty_file()
    # The cells of a misshapen row may have slid sideways, so they are evidence of nothing.
    whole = layout.data.only(layout.data.cell_counts == 0)
    misshapen = layout.data.only(layout.data.cell_counts > 0)
    columns = _columns(whole, positions)
    cleaned = _clean_all(columns, kind, _context(whole, columns, kind, options), questions)
    warnings = [*sheet.warnings, *layout.warnings]
    if kind.balance in cleaned:
        totals = _columns(layout.totals, positions)[kind.balance]
        try:
            warnings += _check_sums(totals, columns[kind.balance], cleaned, misshapen)
        except Refusal as refusal:
            questions += refusal.problems

    faults = [fault for each in cleaned.values() for fault in each.faults]
    exclusions = [*shape_problems(misshapen), *(fault.problem for fault in faults)]
    bad = np.zeros(len(whole.rows), bool)
    for fault in faults:
        bad |= fault.bad
    bad_count = int(bad.sum()) + len(misshapen.rows)
    if questions:
        raise Refusal(*questions, *([] if options.skip_bad_rows else exclusions))
    if bad.all() or (bad_count and not options.skip_bad_rows):
        raise Refusal(*exclusions, _held(bad_count, nothing_left=bool(bad.all())))

    if kind.key and kind.key not in cleaned:
        cleaned[kind.key] = _row_numbers(whole, kind.key)
    names = [each.name for each in kind.fields if each.name in cleaned]
    frame = pd.DataFrame({"row": whole.rows} | {name: cleaned[name].values for name in names})
    warnings += [warning for name in names for warning in cleaned[name].warnings]
    return Table(
        frame=_usable(frame, bad),
        source_hash=source_hash,
        rows_in=len(layout.data.rows),
        rejected=list_rejected(frame, faults, misshapen, positions.get(kind.key or "")),
        exclusions=tuple(exclusions),
        warnings=(*warnings, *assignment.warnings),
        columns={name: column.header for name, column in columns.items()},
        units={name: unit for each in cleaned.values() for name, unit in each.units.items()},
    )


def _check_lengths(sheet: Sheet) -> None:
    for position, cells in enumerate(sheet.columns):
        lengths = pc.utf8_length(cells.text).to_numpy()
        if len(lengths):
            row = int(sheet.rows[lengths.argmax()])
            limits.check_cell_length(int(lengths.max()), row, shown(sheet.name(position)))


def _columns(sheet: Sheet, positions: Mapping[str, int]) -> dict[str, Column]:
    return {
        name: Column(name, sheet.name(position), sheet.columns[position], sheet.rows)
        for name, position in positions.items()
    }


def _context(
    sheet: Sheet, columns: Mapping[str, Column], kind: TableKind, options: ReadOptions
) -> Context:
    decimals = {
        name: column.numerals.proven
        for name, column in columns.items()
        if kind.field(name).cleaning.is_numeric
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
        text = _("Column “%(column)s” needs a value in every row. Fill in those that have none.")
        cleaned.faults += column.faults("blank_value", text, ~column.present & ~column.errors)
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


def _row_numbers(sheet: Sheet, key: str) -> Cleaned:
    text = _(
        "No column of identifiers was read, so each row goes by its row number. "
        "If there is one, name it with the option map %(name)s=COLUMN."
    )
    return Cleaned(
        pd.array(pc.cast(pa.array(sheet.rows), TEXT), dtype="str"),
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
