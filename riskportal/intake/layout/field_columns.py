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
from riskportal.intake.corrections.marks import refuse_as_a_book
from riskportal.intake.formats.sheet import Cells, Sheet, as_text
from riskportal.intake.formats.texts import TEXT
from riskportal.intake.layout.arrangement import Arrangement
from riskportal.intake.layout.data_rows import describing, other_headers, separate
from riskportal.intake.layout.date_parts import JOINER, joined_parts
from riskportal.intake.layout.headers import Matcher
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
    sheet: Sheet, spans: Mapping[str, list[int]], scales: Mapping[int, int]
) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for name, span in spans.items():
        parts = [sheet.columns[at] for at in span]
        cells = joined_parts(parts) if len(parts) > 1 else parts[0]
        # Elsewhere, as in a price or an exchange rate, a currency format says nothing needed.
        if name in AMOUNTS:
            cells = with_signs(cells, sheet.rows, sheet.format_signs.get(span[0], {}))
        header = JOINER.join(map(sheet.name, span))
        if zeros := scales.get(span[0]):
            columns[name] = ScaledColumn(name, header, cells, sheet.rows, zeros=zeros)
        else:
            columns[name] = Column(name, header, cells, sheet.rows)
    return columns


def with_signs(cells: Cells, rows: np.ndarray, signs: Mapping[str, np.ndarray]) -> Cells:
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
    if kind.key:
        refuse_as_a_book(sheet.headers)
    sheet, scales, unknown_units = join_headings(sheet, kind, options)
    assignment = matcher.assign(sheet)
    positions, questions = assignment.positions, assignment.problems
    if kind.balance and options.header is None and (kind.balance in positions or not positions):
        questions += doubtful_header(sheet, positions.get(kind.balance))
    layout = separate(sheet, kind, positions)
    if kind.balance in positions:
        questions += other_headers(layout.data, positions[kind.balance], matcher.fields_named)
    names = sheet.distinct_names()
    trace.mapping = {
        name: JOINER.join(names[at] for at in span) for name, span in assignment.spans.items()
    }
    warnings = [*sheet.warnings, *layout.warnings, *assignment.warnings]
    if len(layout.data.rows):
        (warnings if options.skip_bad_rows else questions).extend(unknown_units)
    arrangement = Arrangement(
        layout.data, layout.totals, assignment.spans, positions, scales, tuple(warnings)
    )
    return source_of(arrangement, kind, options, questions, trace)


def source_of(
    arrangement: Arrangement,
    kind: TableKind,
    options: ReadOptions,
    questions: list[Problem],
    trace: Trace,
) -> Source:
    """Set apart a long file's misshapen and excluded rows, and take each field's column."""
    data, spans, scales = arrangement.data, arrangement.spans, arrangement.scales
    positions, warnings = arrangement.positions, list(arrangement.warnings)
    if arrangement.left_out:
        data = _emptied(data, np.isin(data.rows, list(arrangement.left_out)))
    # The cells of a misshapen row may have slid sideways, so they are evidence of nothing.
    whole = data.only(data.cell_counts == 0)
    trace.sheet, trace.positions, trace.arrangement = whole, spans, arrangement
    if not len(data.rows):
        raise Refusal(*questions) if questions else limits.empty_file()
    out, reasons = find_excluded(
        whole, kind, positions, options, questions, warnings, arrangement.left_out
    )
    kept = named_columns("keep", options.keep, data, questions)
    left_out, used = whole.only(out), whole.only(~out)
    trace.excluded = left_out.rows
    source = Source(
        columns_at(used, spans, scales),
        used.rows,
        data.only(data.cell_counts > 0),
        questions,
        warnings,
        totals=columns_at(arrangement.totals, spans, scales),
        id_position=positions.get(kind.key or ""),
        describing=[name for name, at in positions.items() if at in describing(kind, positions)],
        kept={KEPT + header: used.columns[at] for header, at in kept.items()},
        excluded=Excluded(left_out.rows, columns_at(left_out, spans, scales), reasons),
    )
    source.drop_gaps(kind.gaps)
    return source


def _emptied(data: Sheet, left_out: np.ndarray) -> Sheet:
    """Blank the misshapen rows that are left out, so that they count as excluded and not as bad."""
    slid = left_out & (data.cell_counts > 0)
    columns = [
        Cells(pc.if_else(slid, pa.scalar("", TEXT), each.text), each.typed) for each in data.columns
    ]
    return replace(data, columns=columns, cell_counts=np.where(slid, 0, data.cell_counts))
