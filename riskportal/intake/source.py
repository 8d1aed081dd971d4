"""A sheet as one column for each field, before any cleaning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext_lazy

from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import limits
from riskportal.intake.column import Column
from riskportal.intake.fields import TableKind
from riskportal.intake.headers import Matcher
from riskportal.intake.layout import separate
from riskportal.intake.sheet import TEXT, Cells, Sheet, as_text


@dataclass
class Source:
    """`rows` has the file's row of each cell in `columns`. `questions` refuse the file.
    `implied` are the fields that headings give."""

    columns: dict[str, Column]
    rows: np.ndarray
    misshapen: Sheet
    questions: list[Problem]
    warnings: list[Problem]
    totals: dict[str, Column] = field(default_factory=dict)
    id_position: int | None = None
    labels: pa.Array | None = None
    implied: set[str] = field(default_factory=set)

    def keep(self, wanted: np.ndarray) -> None:
        self.columns = {name: column.only(wanted) for name, column in self.columns.items()}
        self.rows = self.rows[wanted]
        if self.labels is not None:
            self.labels = self.labels.filter(wanted)

    def add_constants(self, constants: Mapping[str, str]) -> None:
        for name, value in constants.items():
            if name not in self.columns:
                text = pa.repeat(pa.scalar(as_text(value), TEXT), len(self.rows))
                header = f"constant {name}"
                self.columns[name] = Column(name, header, Cells.of_text(text), self.rows)

    def drop_gaps(self, names: tuple[str, ...]) -> None:
        """Leave out the rows with nothing in any of these fields."""
        columns = [self.columns[name] for name in names if name in self.columns]
        gaps = np.all([~column.present & ~column.errors for column in columns], axis=0)
        if not gaps.any() or not columns:
            return
        if gaps.all():
            text = _("Every value in the file is blank or marked as not available.")
            raise Refusal(*self.questions, problem("no_usable_rows", text))
        counted = ngettext_lazy(
            "%(count)s value is blank or not available, and was left out as a gap.",
            "%(count)s values are blank or not available, and were left out as gaps.",
            "count",
        )
        rows = np.unique(self.rows[gaps])
        self.warnings.append(problem("gaps", counted, rows=rows, count=gaps.sum()))
        self.keep(~gaps)


def columns_at(sheet: Sheet, positions: Mapping[str, int]) -> dict[str, Column]:
    return {
        name: Column(name, sheet.name(position), sheet.columns[position], sheet.rows)
        for name, position in positions.items()
    }


def stacked(
    sheet: Sheet, positions: Sequence[int], headers: Sequence[str]
) -> tuple[Column, np.ndarray, np.ndarray]:
    """Several columns as one, row by row; and the line and the place that each cell came from."""
    line, place = np.divmod(np.arange(len(sheet.rows) * len(positions)), len(positions))
    cells = Cells.joined([sheet.columns[at] for at in positions])
    cells = cells.take(place * len(sheet.rows) + line)
    origins = pa.array(headers, TEXT).take(place)
    return Column("", "", cells, sheet.rows[line], origins), line, place


def long_source(sheet: Sheet, kind: TableKind, matcher: Matcher) -> Source:
    assignment = matcher.assign(sheet)
    positions, questions = assignment.positions, assignment.problems
    layout = separate(sheet, kind, positions)
    if not len(layout.data.rows):
        raise Refusal(*questions) if questions else limits.empty_file()
    # The cells of a misshapen row may have slid sideways, so they are evidence of nothing.
    whole = layout.data.only(layout.data.cell_counts == 0)
    source = Source(
        columns_at(whole, positions),
        whole.rows,
        layout.data.only(layout.data.cell_counts > 0),
        questions,
        [*layout.warnings, *assignment.warnings],
        totals=columns_at(layout.totals, positions),
        id_position=positions.get(kind.key or ""),
    )
    source.drop_gaps(kind.gaps)
    return source
