"""Writes the workbook of bad rows. Every cell is text, so a spreadsheet changes none by itself."""

import io
from collections import defaultdict
from functools import cache, lru_cache
from typing import Any

import pandas as pd
import xlsxwriter
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.common import bulk_rows, formats
from riskportal.common.wording import active_place
from riskportal.common.workbooks import (
    LOOKS,
    NARROWEST,
    REMEMBERED_CELLS,
    WIDEST,
    WIDTH_SAMPLE,
    not_xml,
)
from riskportal.intake.checks.rejections import REASONS, first_faults
from riskportal.intake.corrections import marks
from riskportal.intake.corrections.listing import Listing, shape_digest
from riskportal.intake.formats.sheet import Sheet, column_letter
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.layout.selection import EXCLUDED

_OTHER_HEADINGS = (
    _("Identifier"),
    _("Amount"),
    _("Currency"),
    _("Column"),
    _("Value"),
    _("Reason"),
)
_UNIT_HINTS = {
    "fraction": _("This column is in fractions. A value with a percent sign is read as written."),
    "percent": _("This column is in percent: 5 means five percent."),
    "bp": _("This column is in basis points."),
    "signed": _("Write each rate with its percent sign."),
}
_HOW = _(
    "Correct the shaded cells, save this workbook and upload it. A row that you delete stays bad. "
    "Do not change the reference."
)
_WHEN_LEFT_OUT = _("Write X for a row that should not be loaded, such as a loan listed twice.")


def column_headings(data: Sheet) -> list[str]:
    """The file's own headers, with a letter added to one that the workbook uses for itself."""
    own = (marks.ROW, marks.FAULTS, marks.LEAVE_OUT, marks.REFERENCE, *_OTHER_HEADINGS)
    taken = set().union(*map(marks.spellings_of, own))
    names = data.distinct_names()
    keys = list(map(loosely, names))
    return [
        f"{name} [{column_letter(at)}]" if key in taken or keys.count(key) > 1 else name
        for at, (name, key) in enumerate(zip(names, keys, strict=True))
    ]


def read_columns(listing: Listing) -> list[int]:
    return sorted({at for span in listing.original.spans.values() for at in span})


def bad_rows_workbook(listing: Listing, rejected: pd.DataFrame) -> bytes:
    """List these rejected rows, each with all its faults and its cells, ready to be corrected."""
    # Programs read each row's first fault by these headings. People would correct the wrong cell.
    hidden = first_faults(rejected).iloc[:, 1:]
    if active_place().is_for_people:
        rejected = rejected.sort_values("code", key=lambda codes: codes == EXCLUDED, kind="stable")
        hidden = hidden.iloc[:, :0]
    now, state = listing.only(rejected["row"]).after(), listing.states[-1]
    data, names = now.data, column_headings(now.data)
    faults = defaultdict(list)
    for each in listing.faults:
        faults[each.row].append(each)
    texts = {at: data.columns[at].text.to_pylist() for at in listing.shown}
    start, read = 2 + hidden.shape[1], read_columns(listing)
    headings = [marks.ROW, *hidden.columns, marks.FAULTS, *(names[at] for at in listing.shown)]
    headings += [marks.LEAVE_OUT, marks.REFERENCE]

    output, rows = io.BytesIO(), bulk_rows.BulkRows()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        page = book.add_worksheet(gettext("Rejected rows"))
        looks: list[dict[str, Any]] = [{}, {"bg_color": "#fde2c8"}, {"text_wrap": True}]
        plain, shaded, wrapped = (
            book.add_format({"num_format": "@", "valign": "top"} | look) for look in looks
        )
        top = book.add_format({"valign": "top"})
        if start > 2:
            page.set_column(1, start - 2, None, None, {"hidden": True})
        page.set_column(start - 1, start - 1, WIDEST)
        for place, at in enumerate(listing.shown, start):
            longest = max(map(len, [names[at], *texts[at][:WIDTH_SAMPLE]]))
            page.set_column(place, place, min(max(longest + 3, NARROWEST), WIDEST // 2), plain)
            if hint := _hint(listing, at):
                page.write_comment(0, place, hint)
        page.set_column(len(headings) - 2, len(headings) - 2, NARROWEST + 3, plain)
        page.set_column(len(headings) - 1, len(headings) - 1, WIDEST // 2, plain)
        page.write_comment(0, start - 1, str(_HOW), {"x_scale": 2})
        page.write_comment(0, len(headings) - 2, str(_WHEN_LEFT_OUT))
        page.freeze_panes(1, 1)
        heading = book.add_format(LOOKS["heading"] | {"num_format": "@"})
        for place, text in enumerate(headings):
            page.write_string(0, place, not_xml(str(text)), heading)

        plain, shaded, wrapped, top = map(bulk_rows.style_of, (plain, shaded, wrapped, top))
        reason = cache(_in_words)

        @lru_cache(REMEMBERED_CELLS)
        def cell(value: Any, look: str) -> str:
            if isinstance(value, str):
                return bulk_rows.text(value, look) if value else bulk_rows.blank(look)
            return bulk_rows.number(value) if pd.notna(value) else ""

        def line(row: int, index: int, first: list[Any]) -> list[str]:
            said = "\n".join(dict.fromkeys(reason(each.column, each.code) for each in faults[row]))
            wrong = {at for each in faults[row] for at in now.spans.get(each.field, ())}
            reference = f"RP-{state}-{row}"
            if data.cell_counts[index]:
                reference += "-" + shape_digest(texts[at][index] for at in read)
                wrong = set(read)
            return [
                bulk_rows.number(row, top),
                *(cell(value, plain) for value in first),
                cell(said or reason("", EXCLUDED), wrapped),
                *(
                    cell(texts[at][index] or "", shaded if at in wrong else plain)
                    for at in listing.shown
                ),
                cell("X" * (row in now.left_out), plain),
                bulk_rows.text(reference, plain),
            ]

        places = data.rows.searchsorted(rejected["row"].to_numpy()).tolist()
        lines = map(line, rejected["row"].tolist(), places, hidden.to_numpy(object).tolist())
        rows.add(page, 1, len(headings), lines)
    return rows.set_into(output)


def _in_words(column: str, code: str) -> str:
    reason = str(REASONS.get(code, code))
    return f"{column}: {reason}" if column else reason


def _hint(listing: Listing, at: int) -> str:
    if zeros := listing.original.scales.get(at):
        text = gettext("This column's numbers are multiplied by %(factor)s when they are read.")
        return text % {"factor": formats.whole(10**zeros)}
    return str(_UNIT_HINTS.get(listing.units.get(at, ""), ""))
