"""The identifiers and amounts of excluded rows, which the reconciliation still counts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from riskportal.common.problems import Refusal
from riskportal.intake.cleaning import currencies
from riskportal.intake.cleaning.base import Currency, Identifier
from riskportal.intake.cleaning.column import Cleaned, Column, Context
from riskportal.intake.cleaning.quantities import Amount
from riskportal.intake.cleaning.replacements import replace_values
from riskportal.intake.layout.field_columns import Source, constant_column
from riskportal.intake.schemas.fields import TableKind


def excluded_frame(
    source: Source, kind: TableKind, cleaned: Mapping[str, Cleaned], context: Context
) -> pd.DataFrame:
    """Read the ids, amounts and currencies of excluded rows. A doubtful amount is NaN."""
    rows = source.excluded.rows
    frame = pd.DataFrame({"row": rows})
    if not len(rows):
        return frame.assign(exposure=np.nan)
    options = context.options
    columns = {name: constant_column(name, text, rows) for name, text in options.constant.items()}
    columns |= source.excluded.columns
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
    certain = np.isin(signs, list(currencies.CODE_OF_SIGN.values()))
    signs[~certain] = inferred.values.categories[0] if inferred else None
    return signs
