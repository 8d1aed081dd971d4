"""A loan file's cells, with the faults of its bad rows and the corrections made to them."""

import hashlib
import io
import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from riskportal.common.problems import Problem
from riskportal.intake.checks.personal import looks_personal, masked
from riskportal.intake.cleaning.currencies import AMOUNTS
from riskportal.intake.formats.sheet import Cells, Sheet
from riskportal.intake.formats.texts import TEXT
from riskportal.intake.layout.arrangement import Arrangement
from riskportal.intake.layout.field_columns import with_signs
from riskportal.intake.layout.header_names import find_columns
from riskportal.intake.options import ReadOptions
from riskportal.intake.table import RowFault, Trace

FORMAT_VERSION = 1
Cell = tuple[str, bool]  # its text, and whether it was held as a number or a date


@dataclass(frozen=True)
class Correction:
    """What one workbook changed: cells by row and column, and which of its rows are left out."""

    hash: str
    cells: dict[int, dict[int, Cell]]
    left_out: list[int]


@dataclass(frozen=True)
class Listing:
    """The cells of a file as first read, from which its bad rows are listed and corrected.

    `shown` are the columns that it holds. `faults` are those after the last correction read.
    `excluded` are the rows that the option exclude leaves out, which no workbook changes. `units`
    has, by column, how its rates are written: fraction, percent, bp, or signed. `decimals` has
    the decimal separator of each column that shows one.
    """

    first_state: str
    original: Arrangement
    shown: list[int]
    faults: list[RowFault]
    excluded: list[int]
    units: dict[int, str]
    decimals: dict[int, str]
    corrections: list[Correction]

    @classmethod
    def of(
        cls,
        first: Trace,
        last: Trace,
        source_hash: str,
        options: ReadOptions,
        corrections: Sequence[Correction] = (),
    ) -> Self:
        """The listing of a reading. `last` is that with the corrections, if there are any."""
        assert first.arrangement
        original = signs_in_cells(first.arrangement)
        data = original.data
        read = [each for each in first.conventions.items() if each[0] in original.positions]
        units = {
            original.positions[name]: "signed" if each.is_signed else each.unit
            for name, each in read
            if each.unit
        }
        filled = (at for at, cells in enumerate(data.columns) if cells.filled.any())
        left_out = last.arrangement.left_out if last.arrangement else ()
        return cls(
            first_state=_digest(source_hash + (options.sheet or "")),
            original=original,
            shown=sorted({*filled, *(at for span in original.spans.values() for at in span)}),
            faults=last.faults + [each for each in first.faults if each.row in left_out],
            excluded=first.excluded.tolist(),
            units=units,
            decimals={
                original.positions[name]: each.decimal for name, each in read if each.decimal
            },
            corrections=list(corrections),
        )

    @property
    def states(self) -> list[str]:
        """The name of the file as first read, and then after each correction."""
        states = [self.first_state]
        for each in self.corrections:
            states.append(_digest(states[-1] + each.hash))
        return states

    def after(self, count: int | None = None) -> Arrangement:
        """The rows with the first `count` corrections, or with all."""
        return corrected(self.original, self.corrections[:count])

    def only(self, rows: Collection[int]) -> Self:
        data = self.original.data
        original = replace(self.original, data=data.only(np.isin(data.rows, list(rows))))
        return replace(self, original=original)

    def without_personal_data(self, options: ReadOptions) -> Self | None:
        """What a snapshot may keep: only the columns that were read, and no stray name.

        None if the file cannot be read again without a personal column.
        """
        original, data = self.original, self.original.data
        fields = {at: name for name, span in original.spans.items() for at in span}
        if any(name in options.values and looks_personal(data, at) for at, name in fields.items()):
            return None
        excluding, kept = (
            {at for header in headers for at in find_columns(header, data)}
            for headers in (options.exclude, options.keep)
        )
        shown = {*fields, *excluding, *kept}
        figures = {at for at, name in fields.items() if name in ("exposure", "currency")}
        key = original.positions.get("id")
        excluded, slid = np.isin(data.rows, self.excluded), data.cell_counts > 0

        def private(at: int, text: str) -> str:
            return masked(text, fields[at]) if at in fields and at != key else text

        columns = []
        for at, cells in enumerate(data.columns):
            blank = np.full(len(data.rows), at not in shown)
            blank |= excluded & (at not in {*figures, *excluding, key})
            blank |= slid & (not at == key == 0)  # only a first cell cannot have slid
            columns.append(_blanked(cells, blank))
        data = replace(data, columns=columns)
        changed = {(row, at) for c in self.corrections for row in c.cells for at in c.cells[row]}
        faulty = {(f.row, at) for f in self.faults for at in original.spans.get(f.field, ())}
        masks: dict[int, dict[int, Cell]] = {}
        for row, at in changed | faulty | {(row, 0) for row in data.rows[slid].tolist()}:
            index = data.rows.searchsorted(row)
            text = data.columns[at].at(index)
            if (hidden := masked(text, "id") if slid[index] else private(at, text)) != text:
                masks.setdefault(row, {})[at] = hidden, False
        corrections, doubtful = list(self.corrections), set(faulty)
        for place, each in reversed(list(enumerate(corrections))):
            kept_cells = {
                row: {
                    at: (private(at, text) if (row, at) in doubtful else text, typed)
                    for at, (text, typed) in changes.items()
                    if at in shown
                }
                for row, changes in each.cells.items()
            }
            corrections[place] = replace(each, cells=kept_cells)
            doubtful |= {(row, at) for row in each.cells for at in each.cells[row]}  # overwritten
        totals = replace(
            original.totals,
            columns=[
                _blanked(cells, np.full(len(cells.typed), at not in figures))
                for at, cells in enumerate(original.totals.columns)
            ],
        )
        original = replace(original, data=_with_cells(data, masks), totals=totals)
        return replace(self, original=original, shown=sorted(shown), corrections=corrections)

    def to_parquet(self) -> bytes:
        original, data = self.original, self.original.data
        parts = (data, original.totals)
        columns = {
            "row": np.concatenate([each.rows for each in parts]),
            "cell_count": np.concatenate([each.cell_counts for each in parts]),
        }
        for at in self.shown:
            cells = Cells.joined([each.columns[at] for each in parts])
            columns |= {f"text_{at}": cells.text, f"typed_{at}": cells.typed}
        about = {
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in ("first_state", "shown", "faults")},
            **{name: getattr(self, name) for name in ("excluded", "units", "decimals")},
            "corrections": list(map(asdict, self.corrections)),
            **{name: getattr(original, name) for name in ("spans", "positions", "scales")},
            "warnings": [each.to_stored() for each in original.warnings],
            **{name: getattr(data, name) for name in ("headers", "header_row", "is_json")},
            "hides_percent_formats": data.hides_percent_formats,
            "records": len(data.rows),
        }
        output = io.BytesIO()
        pq.write_table(pa.table(columns, metadata={"about": json.dumps(about)}), output)
        return output.getvalue()

    @classmethod
    def from_parquet(cls, content: bytes) -> Self:
        table = pq.read_table(pa.BufferReader(content))
        about = json.loads(table.schema.metadata[b"about"])
        if about["format_version"] != FORMAT_VERSION:
            raise ValueError("These rows need a later release of Riskportal.")
        blank = Cells.of_text(pa.repeat(pa.scalar("", TEXT), len(table)))
        columns = [
            Cells(table[f"text_{at}"].combine_chunks(), table[f"typed_{at}"].to_numpy())
            if at in about["shown"]
            else blank
            for at in range(len(about["headers"]))
        ]
        above = np.arange(1, 1 + (about["header_row"] or 0))
        sheet = Sheet(
            about["headers"],
            columns,
            table["row"].to_numpy(),
            table["cell_count"].to_numpy(),
            is_json=about["is_json"],
            hides_percent_formats=about["hides_percent_formats"],
            top=None if about["header_row"] is None else Sheet([], [], above, 0 * above),
        )
        original = Arrangement(
            data=sheet.between(0, about["records"]),
            totals=sheet.between(about["records"]),
            spans=about["spans"],
            positions=about["positions"],
            scales=_by_number(about["scales"]),
            warnings=tuple(map(Problem.from_stored, about["warnings"])),
        )
        corrections = [
            Correction(
                each["hash"],
                {
                    row: {at: (text, typed) for at, (text, typed) in _by_number(cells).items()}
                    for row, cells in _by_number(each["cells"]).items()
                },
                each["left_out"],
            )
            for each in about["corrections"]
        ]
        return cls(
            first_state=about["first_state"],
            original=original,
            shown=about["shown"],
            faults=[RowFault(*each) for each in about["faults"]],
            excluded=about["excluded"],
            units=_by_number(about["units"]),
            decimals=_by_number(about["decimals"]),
            corrections=corrections,
        )


def corrected(original: Arrangement, corrections: Iterable[Correction]) -> Arrangement:
    """Apply corrections in order. A misshapen row that was corrected has its shape again."""
    cells: dict[int, dict[int, Cell]] = {}
    left_out: set[int] = set()
    for each in corrections:
        left_out = left_out.difference(each.cells).union(each.left_out)
        for row, changes in each.cells.items():
            cells[row] = cells.get(row, {}) | changes
    data = _with_cells(original.data, cells)
    mended = np.isin(data.rows, [row for row, changes in cells.items() if changes])
    data = replace(data, cell_counts=np.where(mended, 0, data.cell_counts))
    return replace(original, data=data, left_out=frozenset(left_out))


def signs_in_cells(arrangement: Arrangement) -> Arrangement:
    """Write into each amount the currency that only its cell's format showed."""
    amounts = {span[0] for name, span in arrangement.spans.items() if name in AMOUNTS}
    data, totals = (write_signs(each, amounts) for each in (arrangement.data, arrangement.totals))
    return replace(arrangement, data=data, totals=totals)


def write_signs(sheet: Sheet, amounts: Collection[int]) -> Sheet:
    columns = [
        with_signs(cells, sheet.rows, sheet.format_signs.get(at, {})) if at in amounts else cells
        for at, cells in enumerate(sheet.columns)
    ]
    return replace(sheet, columns=columns, format_signs={})


def shape_digest(texts: Iterable[str]) -> str:
    """Tells whether a row's values were moved, whatever a spreadsheet did to zeros and marks."""
    return _digest("|".join(re.sub(r"[\W_0]", "", each.casefold()) for each in texts))[:6]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12].upper()


def _by_number(stored: Mapping[str, Any]) -> dict[int, Any]:
    return {int(key): value for key, value in stored.items()}


def _blanked(cells: Cells, where: np.ndarray) -> Cells:
    if not where.any():
        return cells
    return Cells(pc.if_else(where, pa.scalar("", TEXT), cells.text), cells.typed & ~where)


def _with_cells(sheet: Sheet, cells: Mapping[int, Mapping[int, Cell]]) -> Sheet:
    columns = list(sheet.columns)
    present = sheet.rows[np.isin(sheet.rows, list(cells))].tolist()
    for at in {at for row in present for at in cells[row]}:
        rows = [row for row in present if at in cells[row]]
        where, typed = np.isin(sheet.rows, rows), columns[at].typed.copy()
        typed[where] = [cells[row][at][1] for row in rows]
        texts = pa.array([cells[row][at][0] for row in rows], TEXT)
        columns[at] = Cells(pc.replace_with_mask(columns[at].text, pa.array(where), texts), typed)
    return replace(sheet, columns=columns)
