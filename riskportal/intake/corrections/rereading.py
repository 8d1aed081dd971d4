"""Reads a file again with its corrections, as if they had been made in the file itself."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from riskportal.common.wording import shown
from riskportal.intake.checks.personal import masked
from riskportal.intake.conversion import convert_source
from riskportal.intake.corrections.listing import Correction, Listing, corrected, signs_in_cells
from riskportal.intake.layout.arrangement import Arrangement
from riskportal.intake.layout.field_columns import source_of
from riskportal.intake.options import ReadOptions
from riskportal.intake.previews import Preview, preview_with
from riskportal.intake.schemas.positions import POSITIONS
from riskportal.intake.table import Table, Trace

# These suspect the spreadsheet that saved a file, and a typed correction is no sign of that.
_MIXED_CELLS = ("numbers_as_text", "dates_as_text")
_MOST_SHOWN = 200


def preview_rows(
    rows: Arrangement,
    source_hash: str,
    options: ReadOptions,
    first: Trace | None = None,
    *,
    asks_about_bonds: bool = True,
) -> Preview:
    """Read rows that are already arranged. `first` is their reading before any correction."""

    def read(options: ReadOptions, trace: Trace) -> Table:
        source = source_of(rows, POSITIONS, options, [], trace)
        return convert_source(source, rows.data, POSITIONS, options, source_hash, trace, first)

    return preview_with(read, POSITIONS, options, None, asks_about_bonds)


def with_corrections(
    first: Preview, corrections: Sequence[Correction], options: ReadOptions
) -> Preview:
    """Apply corrections to a reading. The rows that were good keep their units and separators."""
    if not (corrections and first.table and first.trace.arrangement):
        return first
    rows = corrected(signs_in_cells(first.trace.arrangement), corrections)
    asks = first.trace.asks_about_bonds
    seen = preview_rows(rows, first.table.source_hash, options, first.trace, asks_about_bonds=asks)
    table, known = seen.table, {(each.code, each.field) for each in first.table.warnings}
    if table:
        warnings = (
            each
            for each in table.warnings
            if each.code not in _MIXED_CELLS or (each.code, each.field) in known
        )
        table = replace(table, warnings=tuple(warnings))
    return replace(seen, table=table, sheets=first.sheets, settled=first.settled)


def changed_cells(listing: Listing) -> list[dict[str, Any]]:
    """The first cells that were corrected in the columns read, each as it was and as it is."""
    before, after = listing.original.data, listing.after().data
    fields = {at: name for name, span in listing.original.spans.items() for at in span}
    places = {(row, at) for c in listing.corrections for row in c.cells for at in c.cells[row]}
    changes = []
    for row, at in sorted(each for each in places if each[1] in fields)[:_MOST_SHOWN]:
        index = before.rows.searchsorted(row)
        old, new = (masked(each.columns[at].at(index), fields[at]) for each in (before, after))
        if old != new:
            cells = {"before": shown(old), "after": shown(new)}
            changes.append({"row": row, "column": before.name(at), **cells})
    return changes
