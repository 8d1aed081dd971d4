"""The table that reading a file gives."""

from dataclasses import dataclass

import pandas as pd

from riskportal.common.problems import Problem


@dataclass(frozen=True, eq=False)
class Table:
    """The usable rows of a file, with an account of the others.

    `frame` has `row`, the number that the user sees, then the fields found, and the columns asked
    for as `kept:<header>`. `rejected` has one line for each row left out, with its first fault:
    row, id, exposure, currency, column, value and code. `exclusions` gives every fault, grouped.
    """

    frame: pd.DataFrame
    source_hash: str
    rows_in: int
    rejected: pd.DataFrame
    exclusions: tuple[Problem, ...]
    warnings: tuple[Problem, ...]
    columns: dict[str, str]
    units: dict[str, str]
