"""What reading a file gives: its table, and a trace of the findings on the way."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskportal.common.problems import Problem
from riskportal.intake.formats.sheet import Sheet
from riskportal.intake.layout.arrangement import Arrangement

PREVIEW_ROWS = 10
Progress = Callable[[float], None]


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


class RowFault(NamedTuple):
    row: int
    field: str
    column: str
    code: str


class Conventions(NamedTuple):
    """How a column was read, as far as its own cells or the options decided it."""

    decimal: str | None
    unit: str | None
    date_order: str | None
    is_signed: bool  # its rates carry their own sign


@dataclass
class Trace:
    """The findings and the progress of one reading, for a preview of a file that may be refused.

    `positions` has the columns of each field. `mapping` says the same as the option map would, and
    is empty for a wide file or a matrix. `arrangement`, `conventions`, `excluded` (the rows that
    the option exclude leaves out) and `faults` are what correcting its bad rows needs.
    """

    progress: Progress | None = None
    asks_about_bonds: bool = False  # else doubts about their columns wait: see checks.bond_doubts
    sheets: list[str] = field(default_factory=list)
    sheet: Sheet | None = None
    positions: dict[str, list[int]] = field(default_factory=dict)
    mapping: dict[str, str] = field(default_factory=dict)
    first_rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    bad_rows: int = 0
    arrangement: Arrangement | None = None
    conventions: dict[str, Conventions] = field(default_factory=dict)
    excluded: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    faulty: list[tuple[np.ndarray, str, str, str]] = field(default_factory=list)
    totals_tie: bool = False
    is_reporting: bool = False  # so that an error of `progress` is not blamed on the file

    @property
    def faults(self) -> list[RowFault]:
        """Every fault of every bad row."""
        return [RowFault(row, *rest) for rows, *rest in self.faulty for row in rows.tolist()]

    def report(self, done: float) -> None:
        if self.progress:
            self.is_reporting = True
            self.progress(done)
            self.is_reporting = False
