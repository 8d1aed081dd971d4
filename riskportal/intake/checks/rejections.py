"""Lists the rows that were left out, each with its reason."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.intake.checks.personal import masked
from riskportal.intake.cleaning.column import Column, Fault
from riskportal.intake.formats.sheet import TEXT, Sheet, distinct

_WRONG_SHAPE = "wrong_cell_count"
_TYPES = {
    "row": "int64",
    "id": "str",
    "exposure": "float64",
    "currency": "str",
    "column": "str",
    "value": "str",
    "code": "str",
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
    return [problem(_WRONG_SHAPE, text, rows=misshapen.rows, found=found, expected=expected)]


def _headers(column: Column, where: np.ndarray) -> str | list[str]:
    return column.header if column.origins is None else column.origins.filter(where).to_pylist()


def _masked(text: pa.Array, field: str) -> pd.Series:
    texts, which = distinct(text)
    return pa.array([masked(each, field) for each in texts], TEXT).take(which).to_pandas()


def list_rejected(
    groups: Sequence[tuple[pd.DataFrame, Sequence[Fault]]],
    misshapen: Sheet,
    id_position: int | None,
) -> pd.DataFrame:
    """List each bad row under its first fault. The frames given still have their bad rows."""
    # Only a first cell cannot have slid; any other might now hold somebody's name.
    ids = _masked(misshapen.columns[0].text, "id") if id_position == 0 else None
    parts = [pd.DataFrame({"row": misshapen.rows, "id": ids, "code": _WRONG_SHAPE})]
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
