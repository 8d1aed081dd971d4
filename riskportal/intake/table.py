"""What reading a file gives: its table, and a trace of the findings on the way."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from riskportal.common.problems import Problem
from riskportal.intake.formats.sheet import Sheet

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


@dataclass
class Trace:
    """The findings and the progress of one reading, for a preview of a file that may be refused.

    `positions` has the columns of each field. `mapping` says the same as the option map would, and
    is empty for a wide file or a matrix.
    """

    progress: Progress | None = None
    sheets: list[str] = field(default_factory=list)
    sheet: Sheet | None = None
    positions: dict[str, list[int]] = field(default_factory=dict)
    mapping: dict[str, str] = field(default_factory=dict)
    first_rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    bad_rows: int = 0
    is_reporting: bool = False  # so that an error of `progress` is not blamed on the file

    def report(self, done: float) -> None:
        if self.progress:
            self.is_reporting = True
            self.progress(done)
            self.is_reporting = False
