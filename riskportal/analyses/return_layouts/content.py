"""A return's cells, as texts: what is stored of it, and what a writer turns into a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from riskportal.analyses.return_layouts.layout import Entry, Format, Layout

KEYS = ("row", "id", "obligor")
BLOCK, LINE = "block", "line"


@dataclass(frozen=True, eq=False)
class Content:
    """`cells` has "" for a blank, and numbers with a decimal point.

    A listing has KEYS, by which the export file is matched, and a column for each entry that
    Riskportal holds, named by its place. A cross-table has BLOCK, LINE and a column for each of
    `headings`. `singles` are the opening and closing values, by their entries' places.
    """

    cells: pd.DataFrame
    singles: dict[str, str] = field(default_factory=dict)
    headings: Sequence[str] = ()

    def awaited(self, layout: Layout) -> list[Entry]:
        """The columns that only an export file can fill."""
        columns = layout.columns if layout.is_listing else []
        return [each for each in columns if str(each.place) not in self.cells]

    def single(self, entry: Entry) -> str:
        return self.singles[str(entry.place)]

    def columns(self, layout: Layout) -> list[tuple[Entry, pd.Series]]:
        """The file's columns in order. One that is awaited is blank."""
        blank = pd.Series("", self.cells.index, dtype="str")
        if layout.is_listing:
            return [(each, self.cells.get(str(each.place), blank)) for each in layout.columns]
        keys = [BLOCK, LINE, *map(str, range(len(self.headings) - 2))]
        formats = [Format(), Format(), *[Format("number")] * (len(keys) - 2)]
        named = zip(keys, self.headings, formats, strict=True)
        return [(Entry.plain(name, format), self.cells[key]) for key, name, format in named]
