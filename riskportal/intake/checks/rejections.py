"""The rows that were left out: their amounts, their reasons, and their list as a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.common import formats, workbooks
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.tables import Figure, Labels
from riskportal.common.wording import active_place
from riskportal.intake.checks.personal import masked
from riskportal.intake.cleaning import currencies
from riskportal.intake.cleaning.base import Currency, Identifier, column_as_seen
from riskportal.intake.cleaning.column import Cleaned, Column, Context, Fault
from riskportal.intake.cleaning.quantities import Amount
from riskportal.intake.cleaning.replacements import replace_values
from riskportal.intake.formats.exports import csv_for_people, in_words, table_for_people, write_csv
from riskportal.intake.formats.sheet import Sheet
from riskportal.intake.formats.texts import TEXT, distinct
from riskportal.intake.layout.field_columns import Source, constant_column
from riskportal.intake.schemas.fields import TableKind

WRONG_SHAPE = "wrong_cell_count"
_TYPES = {
    "row": "int64",
    "id": "str",
    "exposure": "float64",
    "currency": "str",
    "column": "str",
    "value": "str",
    "code": "str",
}
REASONS = {
    "blank_value": _("A required value is missing"),
    "cds_with_yield": _("A CDS has a yield instead of a spread"),
    "cell_error": _("The cell has an error or a formula with no result"),
    "conflicting_rows": _("Another row gives a different value for the same thing"),
    "currency_mismatch": _("The amount is in a currency other than that of its row"),
    "duplicate_id": _("The identifier is repeated"),
    "equity_mismatch": _("Equity differs from price times shares"),
    "excluded": _("Excluded on request"),
    "invalid_currency": _("The value names no currency for certain"),
    "invalid_date": _("The value is not a date"),
    "invalid_number": _("The value is not a number"),
    "invalid_tenor": _("The value is not a tenor"),
    "lgd_recovery_mismatch": _("LGD and recovery do not add up to one"),
    "negative_value": _("The value is negative"),
    "not_whole": _("The value is not a whole number"),
    "out_of_range": _("The value is outside the allowed range"),
    "spread_and_yield": _("The row has both a spread and a yield"),
    "unknown_value": _("The value is not among those understood"),
    "wrong_cell_count": _("The row does not have one cell for each header"),
    "wrong_diagonal": _("A name’s correlation with itself is not 1"),
}


def shape_problems(misshapen: Sheet) -> list[Problem]:
    if not len(misshapen.rows):
        return []
    text = _(
        "Some rows do not have one cell for each header: the first has %(found)s for "
        "%(expected)s. Look for a missing cell, or for a separator inside a value that is not in "
        "quotation marks."
    )
    found, expected = misshapen.cell_counts[0], len(misshapen.headers)
    return [problem(WRONG_SHAPE, text, rows=misshapen.rows, found=found, expected=expected)]


def _headers(column: Column, where: np.ndarray) -> str | list[str]:
    return column.header if column.origins is None else column.origins.filter(where).to_pylist()


def _masked(text: pa.Array, field: str) -> pd.Series:
    texts, which = distinct(text)
    return pa.array([masked(each, field) for each in texts], TEXT).take(which).to_pandas()


@cache
def _none_rejected() -> pd.DataFrame:
    return pd.DataFrame(columns=list(_TYPES)).astype(_TYPES)


def list_rejected(
    groups: Sequence[tuple[pd.DataFrame, Sequence[Fault]]],
    misshapen: Sheet,
    id_position: int | None,
) -> pd.DataFrame:
    """List each bad row under its first fault. The frames given still have their bad rows."""
    if not len(misshapen.rows) and not any(faults for _frame, faults in groups):
        return _none_rejected().copy()
    # Only a first cell cannot have slid; any other might now hold somebody's name.
    ids = _masked(misshapen.columns[0].text, "id") if id_position == 0 else None
    parts = [pd.DataFrame({"row": misshapen.rows, "id": ids, "code": WRONG_SHAPE})]
    for frame, faults in groups:
        listed = np.zeros(len(frame), bool)
        for fault in faults:
            new = fault.bad & ~listed
            listed |= new
            parts.append(
                frame.loc[new, frame.columns.intersection(list(_TYPES))].assign(
                    column=_headers(fault.column, new),
                    value=_masked(fault.column.cells.text.filter(new), fault.column.field).array,
                    code=fault.problem.code,
                )
            )
    typed = [part.reindex(columns=list(_TYPES)).astype(_TYPES) for part in parts]
    return pd.concat(typed).sort_values("row", ignore_index=True)


def excluded_frame(
    source: Source, kind: TableKind, cleaned: Mapping[str, Cleaned], context: Context
) -> pd.DataFrame:
    """Read the ids, amounts and currencies of excluded rows. A doubtful amount is NaN."""
    rows = source.excluded.rows
    if not len(rows):
        return pd.DataFrame({"row": rows, "exposure": np.zeros(0)})
    frame = pd.DataFrame({"row": rows})
    options = context.options
    columns = {name: constant_column(name, text, rows) for name, text in options.constant.items()}
    columns |= source.excluded.columns
    columns = {n: column_as_seen(each, kind.field(n).cleaning) for n, each in columns.items()}
    for name in {"id", "exposure", "currency"} & set(options.values) & set(columns):
        columns[name], _faults, _warnings = replace_values(
            columns[name], kind.field(name), options.values[name]
        )
    if "id" in columns:
        frame["id"] = Identifier().clean(columns["id"], context).values
    elif kind.key:
        frame["id"] = rows.astype(str)
    frame["exposure"] = np.nan
    if "exposure" in columns and "exposure" in cleaned:
        used = source.columns["exposure"].numerals
        decided = cleaned["exposure"].decimal if used.proven or used.doubtful.any() else None
        frame["exposure"] = _amounts(columns["exposure"], options.decimal or decided, context)
    if "currency" in columns:
        frame["currency"] = Currency().clean(columns["currency"], context).values
    elif "exposure" in columns:
        frame["currency"] = _signed_currency(columns["exposure"], cleaned.get("currency"))
    return frame


def _amounts(column: Column, decimal: str | None, context: Context) -> np.ndarray:
    stated = replace(context, options=replace(context.options, decimal=decimal))
    try:
        return Amount().clean(column, stated).values
    except Refusal:
        point, comma = column.numerals.values("."), column.numerals.values(",")
        return np.where(point == comma, point, np.nan)


def _signed_currency(amounts: Column, inferred: Cleaned | None) -> np.ndarray:
    signs = amounts.numerals.each("currency").astype(object)
    signs[~currencies.are_certain(signs)] = inferred.values.categories[0] if inferred else None
    return signs


def rejected_workbook(rejected: pd.DataFrame) -> bytes:
    table = table_for_people(rejected, _columns())
    return workbooks.write_workbook([workbooks.Sheet(gettext("Rejected rows"), [table])])


def first_faults(rejected: pd.DataFrame) -> pd.DataFrame:
    """The rejected rows in words, under their headings."""
    return in_words(rejected, _columns())


def rejected_csv(rejected: pd.DataFrame) -> bytes:
    """The rejected rows as CSV: in words for people, and as they are stored for programs."""
    if active_place().is_for_people:
        return csv_for_people(rejected, _columns())
    return write_csv(rejected)


def _columns() -> list[Figure]:
    # Programs may read the workbook by its headings, so theirs do not change.
    column, value = _("Column"), _("Value")
    if active_place().is_for_people:
        column, value = _("Column of the file"), _("What the cell holds")
    return [
        Figure("row", _("Row"), formats.text),
        Figure("id", _("Identifier"), formats.text),
        Figure("exposure", _("Amount")),
        Figure("currency", _("Currency"), formats.text),
        Figure("column", column, formats.text),
        Figure("value", value, formats.text),
        Figure("code", _("Reason"), Labels(REASONS)),
    ]
