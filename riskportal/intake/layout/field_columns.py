"""Arranges a sheet as one column for each field, before any cleaning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from django.utils.translation import gettext_lazy as _, ngettext_lazy

from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import limits
from riskportal.intake.checks.unread_columns import doubtful_header
from riskportal.intake.cleaning.column import Column
from riskportal.intake.cleaning.currencies import AMOUNTS
from riskportal.intake.formats.sheet import TEXT, Cells, Sheet, as_text
from riskportal.intake.layout.data_rows import describing, other_headers, separate
from riskportal.intake.layout.date_parts import JOINER, joined_parts
from riskportal.intake.layout.headers import Assignment, Matcher
from riskportal.intake.layout.selection import KEPT, Excluded, find_excluded, named_columns
from riskportal.intake.layout.stacked_headers import join_headings
from riskportal.intake.layout.unit_rows import ScaledColumn
from riskportal.intake.options import ReadOptions
from riskportal.intake.schemas.fields import TableKind
from riskportal.intake.table import Trace


@dataclass
class Source:
    """The columns of a file by field, with what was found while arranging them.

    `rows` has the file's row of each cell in `columns`. `questions` refuse the file. `implied` are
    the fields that headings give, and `describing` those that no total fills.
    """

    columns: dict[str, Column]
    rows: np.ndarray
    misshapen: Sheet
    questions: list[Problem]
    warnings: list[Problem]
    totals: dict[str, Column] = field(default_factory=dict)
    id_position: int | None = None
    labels: pa.Array | None = None
    implied: set[str] = field(default_factory=set)
    describing: list[str] = field(default_factory=list)
    kept: dict[str, Cells] = field(default_factory=dict)
    excluded: Excluded = field(default_factory=Excluded)

    def keep(self, wanted: np.ndarray) -> None:
        self.columns = {name: column.only(wanted) for name, column in self.columns.items()}
        self.kept = {name: cells.only(wanted) for name, cells in self.kept.items()}
        self.rows = self.rows[wanted]
        if self.labels is not None:
            self.labels = self.labels.filter(wanted)

    def add_constants(self, constants: Mapping[str, str]) -> None:
        for name, value in constants.items():
            if name not in self.columns:
                self.columns[name] = constant_column(name, value, self.rows)

    def label_columns(self, kind: TableKind, options: ReadOptions, *, is_json: bool) -> None:
        """Give each column its field's label, for the messages that people read."""
        for name, column in self.columns.items():
            is_constant = name in options.constant and name not in self.implied
            is_key = is_constant or (is_json and column.header == name)
            label = kind.field(name).label
            self.columns[name] = replace(column, label=label, has_header=not is_key)

    def drop_gaps(self, names: tuple[str, ...]) -> None:
        """Leave out the rows with nothing in any of these fields."""
        columns = [self.columns[name] for name in names if name in self.columns]
        gaps = np.all([~column.present & ~column.errors for column in columns], axis=0)
        if not columns or not gaps.any():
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


def constant_column(name: str, value: str, rows: np.ndarray) -> Column:
    text = pa.repeat(pa.scalar(as_text(value), TEXT), len(rows))
    return Column(name, f"constant {name}", Cells.of_text(text), rows)


def columns_at(
    sheet: Sheet, assignment: Assignment, scales: Mapping[int, int]
) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for name, span in assignment.spans.items():
        parts = [sheet.columns[at] for at in span]
        cells = joined_parts(parts) if len(parts) > 1 else parts[0]
        # Elsewhere, as in a price or an exchange rate, a currency format says nothing needed.
        if name in AMOUNTS:
            cells = _with_signs(cells, sheet.rows, sheet.format_signs.get(span[0], {}))
        header = JOINER.join(map(sheet.name, span))
        if zeros := scales.get(span[0]):
            columns[name] = ScaledColumn(name, header, cells, sheet.rows, zeros=zeros)
        else:
            columns[name] = Column(name, header, cells, sheet.rows)
    return columns


def _with_signs(cells: Cells, rows: np.ndarray, signs: Mapping[str, np.ndarray]) -> Cells:
    text = cells.text
    for sign, signed_rows in signs.items():
        signed = pc.binary_join_element_wise(pa.scalar(sign, TEXT), text, pa.scalar(" ", TEXT))
        text = pc.if_else(np.isin(rows, signed_rows) & cells.typed, signed, text)
    return Cells(text, cells.typed)


def stacked(
    sheet: Sheet, positions: Sequence[int], headers: Sequence[str]
) -> tuple[Column, np.ndarray, np.ndarray]:
    """Stack several columns into one, row by row, with the line and place of each cell."""
    line, place = np.divmod(np.arange(len(sheet.rows) * len(positions)), len(positions))
    cells = Cells.joined([sheet.columns[at] for at in positions])
    cells = cells.take(place * len(sheet.rows) + line)
    origins = pa.array(headers, TEXT).take(place)
    return Column("", "", cells, sheet.rows[line], origins), line, place


def long_source(
    sheet: Sheet, kind: TableKind, options: ReadOptions, matcher: Matcher, trace: Trace
) -> Source:
    sheet, scales, unknown_units = join_headings(sheet, kind, options)
    assignment = matcher.assign(sheet)
    positions, questions = assignment.positions, assignment.problems
    if kind.balance and options.header is None and (kind.balance in positions or not positions):
        questions += doubtful_header(sheet, positions.get(kind.balance))
    layout = separate(sheet, kind, positions)
    if kind.balance in positions:
        questions += other_headers(layout.data, positions[kind.balance], matcher.fields_named)
    # The cells of a misshapen row may have slid sideways, so they are evidence of nothing.
    whole = layout.data.only(layout.data.cell_counts == 0)
    names = sheet.distinct_names()
    trace.sheet, trace.positions = whole, assignment.spans
    trace.mapping = {
        name: JOINER.join(names[at] for at in span) for name, span in assignment.spans.items()
    }
    if not len(layout.data.rows):
        raise Refusal(*questions) if questions else limits.empty_file()
    warnings = [*sheet.warnings, *layout.warnings, *assignment.warnings]
    (warnings if options.skip_bad_rows else questions).extend(unknown_units)
    out, reasons = find_excluded(whole, kind, positions, options, questions, warnings)
    kept = named_columns("keep", options.keep, sheet, questions)
    left_out, used = whole.only(out), whole.only(~out)
    source = Source(
        columns_at(used, assignment, scales),
        used.rows,
        layout.data.only(layout.data.cell_counts > 0),
        questions,
        warnings,
        totals=columns_at(layout.totals, assignment, scales),
        id_position=positions.get(kind.key or ""),
        describing=[name for name, at in positions.items() if at in describing(kind, positions)],
        kept={KEPT + header: used.columns[at] for header, at in kept.items()},
        excluded=Excluded(left_out.rows, columns_at(left_out, assignment, scales), reasons),
    )
    source.drop_gaps(kind.gaps)
    return source
