"""What a reading has found so far, for a preview of a file that may yet be refused."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from riskportal.intake.formats.sheet import Sheet

PREVIEW_ROWS = 10
Progress = Callable[[float], None]


@dataclass
class Trace:
    """The findings and the progress of one reading.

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
