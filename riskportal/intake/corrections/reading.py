"""Reads a corrected workbook of bad rows, and finds what its user changed."""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import quoted, shown
from riskportal.intake import limits
from riskportal.intake.cleaning.base import Identifier
from riskportal.intake.cleaning.currencies import AMOUNTS
from riskportal.intake.cleaning.dates import possible_dates
from riskportal.intake.cleaning.numerals import read_numerals
from riskportal.intake.corrections import marks
from riskportal.intake.corrections.listing import (
    Cell,
    Correction,
    Listing,
    shape_digest,
    write_signs,
)
from riskportal.intake.corrections.writing import column_headings, read_columns
from riskportal.intake.formats.sheet import Cells, Sheet
from riskportal.intake.formats.texts import TEXT
from riskportal.intake.layout.arrangement import Arrangement
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.options import ReadOptions
from riskportal.intake.reader import open_sheet
from riskportal.intake.schemas.positions import POSITIONS
from riskportal.intake.table import Trace

_YES, _NO = {"x", "si", "yes", "1", "true", "verdadero"}, {"", "no", "0", "false", "falso"}
_ROUNDED_ID = re.compile(r"\d([.,]\d+)?[eE]\+\d+")
_COULD_BE_THOUSANDS = re.compile(r"\D*[1-9]\d{0,2}([.,])\d{3}\D*")
_REFUSALS: dict[str, StrOrPromise] = {
    "wrong_cell_count": _("Some rows of the workbook do not have one cell for each heading."),
    "added_rows": _(
        "Some rows of the workbook have no valid reference. Only the listed rows can be corrected: "
        "delete the others, or add them to the whole file and upload that."
    ),
    "other_workbook": _(
        "Some rows of the workbook were listed for another file. Download this file's bad rows, "
        "and correct those."
    ),
    "conflicting_rows": _(
        "Some rows of the workbook have the same reference and different values. Keep one of each."
    ),
    "excluded_row": _(
        "Rows that the reading options exclude cannot be corrected here. Undo those changes, or "
        "upload the whole file."
    ),
    "unknown_value": _("In column “%(column)s” of the workbook, write X or nothing."),
    "ambiguous_unit": _(
        "In column “%(column)s” of the workbook, a rate could be a fraction or a percentage. "
        "Write it with its percent sign."
    ),
    "ambiguous_decimal": _(
        "In column “%(column)s” of the workbook, an amount has three decimals, which may be "
        "thousands. Write it without a thousands separator, or add a zero after its decimals."
    ),
}

Refuse = Callable[[str, str], None]  # takes a code and a column


def read_correction(content: bytes, listing: Listing) -> Correction:
    """What a workbook changes in the listed rows. Raises Refusal if any row of it is in doubt.

    A row is compared with what was downloaded, so one that was not touched undoes nobody's work.
    """
    sheet = _open(content)
    reference, leave_out, places = _columns(sheet, listing)
    amounts = {places[s[0]] for name, s in listing.original.spans.items() if name in AMOUNTS}
    sheet = write_signs(sheet, amounts)
    references = [
        marks.REFERENCE_FORM.fullmatch(each.upper())
        for each in sheet.columns[reference].text.to_pylist()
    ]
    listing = listing.only([int(each[2]) for each in references if each])
    states, excluded = listing.states, set(listing.excluded)
    cited = {each[1] for each in references if each}.intersection(states)
    downloaded = {state: listing.after(states.index(state)) for state in cited}
    now, listed = listing.after(), set(listing.original.data.rows.tolist())
    comparer = _Comparer(listing, sheet.hides_percent_formats)
    wrong: dict[tuple[str, str], list[int]] = {}
    found: dict[int, tuple[dict[int, Cell], bool] | None] = {}
    for index in np.flatnonzero(np.any([each.filled for each in sheet.columns], axis=0)):

        def refuse(code: str, column: str = "", line: int = sheet.rows[index]) -> None:
            wrong.setdefault((code, column), []).append(line)

        if sheet.cell_counts[index] or not (cites := references[index]):
            refuse("wrong_cell_count" if sheet.cell_counts[index] else "added_rows")
            continue
        if cites[1] not in downloaded or (row := int(cites[2])) not in listed:
            refuse("other_workbook")
            continue
        mark = "" if leave_out is None else loosely(sheet.columns[leave_out].at(index))
        if leave_out is not None and mark not in _YES | _NO:
            refuse("unknown_value", sheet.name(leave_out))
        before = downloaded[cites[1]]
        is_out = row in before.left_out if leave_out is None else mark in _YES
        given = {at: _cell(sheet, place, index) for at, place in places.items()}
        cells = comparer.changed_row(given, before, row, cites[3], refuse)
        wish = (cells, is_out) if cells or is_out != (row in before.left_out) else None
        if wish and row in excluded:
            refuse("excluded_row")
        if found.setdefault(row, wish) != wish:
            refuse("conflicting_rows")
    if wrong:
        raise Refusal(*_problems(wrong))
    changes = {row: _news(now, row, *wish) for row, wish in found.items() if wish}
    cells_by_row = {row: cells for row, cells in changes.items() if cells is not None}
    left_out = [row for row, wish in found.items() if wish and wish[1] and row in cells_by_row]
    return Correction(hashlib.sha256(content).hexdigest(), cells_by_row, left_out)


def _news(
    now: Arrangement, row: int, cells: dict[int, Cell], is_out: bool
) -> dict[int, Cell] | None:
    """Of a row's cells, those that differ from the present ones. None if nothing is new."""
    index = now.data.rows.searchsorted(row)
    if not now.data.cell_counts[index]:
        cells = {at: cell for at, cell in cells.items() if cell != _cell(now.data, at, index)}
    return cells if cells or is_out != (row in now.left_out) else None


def _cell(sheet: Sheet, at: int, index: int | np.integer) -> Cell:
    text = sheet.columns[at].at(index)
    return text, bool(text and sheet.columns[at].typed[index])


def _problems(wrong: dict[tuple[str, str], list[int]]) -> Iterator[Problem]:
    for (code, column), rows in wrong.items():
        yield problem(code, _REFUSALS[code], field="file", rows=rows, column=shown(column))


def _open(content: bytes) -> Sheet:
    """Open the sheet that has the references, among any that its user added."""
    limits.check_bytes(len(content))
    headings, trace = marks.spellings_of(marks.REFERENCE), Trace()

    def score(line: Sequence[str]) -> tuple[int, int]:
        return len(headings.intersection(map(loosely, line))), 0

    try:
        sheets = [open_sheet(content, ReadOptions(), score, trace)]
    except Refusal as refusal:
        if refusal.problems[0].code != "ambiguous_sheet":
            raise
        sheets = []
        for name in trace.sheets:
            try:
                sheets.append(open_sheet(content, ReadOptions(sheet=name), score, Trace()))
            except Refusal:
                continue  # an empty sheet
    sheets = [each for each in sheets if score(each.headers)[0]]
    if len(sheets) == 1:
        for at, cells in enumerate(sheets[0].columns):
            if len(lengths := pc.utf8_length(cells.text).to_numpy()):
                row, name = int(sheets[0].rows[lengths.argmax()]), shown(sheets[0].name(at))
                limits.check_cell_length(int(lengths.max()), row, name)
        return sheets[0]
    text = _(
        "This is not a workbook of bad rows: it needs one sheet with the column “%(column)s”. "
        "Download the bad rows and correct that workbook, or upload a whole loan file."
    )
    raise Refusal(problem("not_a_bad_rows_workbook", text, field="file", column=marks.REFERENCE))


def _columns(sheet: Sheet, listing: Listing) -> tuple[int, int | None, dict[int, int]]:
    """Find the references, the marks of rows left out, and each of the file's own columns."""
    keys, names = list(map(_plain_heading, sheet.headers)), column_headings(listing.original.data)

    def place_of(spellings: set[str]) -> int | None:
        found = [at for at, key in enumerate(keys) if key in spellings]
        if len(found) > 1:
            text = _("The workbook has the column “%(column)s” twice. Keep one.")
            column = shown(sheet.headers[found[0]])
            raise Refusal(problem("ambiguous_column", text, field="file", column=column))
        return found[0] if found else None

    reference = place_of(marks.spellings_of(marks.REFERENCE))
    assert reference is not None
    cited = map(marks.REFERENCE_FORM.fullmatch, sheet.columns[reference].text.to_pylist())
    if (states := {each[1] for each in cited if each}) and states.isdisjoint(listing.states):
        raise Refusal(another_files_workbook())
    places = {at: place_of({_plain_heading(names[at])}) for at in listing.shown}
    if missing := [names[at] for at in read_columns(listing) if places[at] is None]:
        text = _("The workbook lacks the columns %(names)s. Keep its headings as they were.")
        raise Refusal(problem("missing_column", text, field="file", names=quoted(missing)))
    present = {at: place for at, place in places.items() if place is not None}
    return reference, place_of(marks.spellings_of(marks.LEAVE_OUT)), present


def another_files_workbook() -> Problem:
    text = _(
        "This workbook lists the bad rows of another file, or of one that was discarded or "
        "replaced. Download the bad rows of the file that you mean, and correct those."
    )
    return problem("other_workbook", text, field="file")


def _plain(text: str) -> str:
    """A text without what a workbook does to line breaks and control characters."""
    return " ".join(re.sub(r"_x00[01][0-9A-F]_|[\x00-\x1f]", " ", text).split())


def _plain_heading(text: str) -> str:
    return loosely(_plain(text))


class _Comparer:
    """Tells the cells that a person changed from those that a spreadsheet converted."""

    def __init__(self, listing: Listing, hides_percent_formats: bool) -> None:
        self.listing, self.hides_percent_formats = listing, hides_percent_formats
        self.names, self.read = column_headings(listing.original.data), read_columns(listing)
        spans = listing.original.spans
        self.fields = {at: POSITIONS.field(name) for name, span in spans.items() for at in span}
        self.faulty = {(f.row, at) for f in listing.faults for at in spans.get(f.field, ())}

    def changed_row(
        self,
        given: dict[int, Cell],
        before: Arrangement,
        row: int,
        digest: str | None,
        refuse: Refuse,
    ) -> dict[int, Cell]:
        """All the cells of a row in which any was changed, and otherwise none."""
        index = before.data.rows.searchsorted(row)
        old = {at: _cell(before.data, at, index) for at in given}
        changed = [at for at in given if not self._is_same(old[at], given[at], row, at)]
        if before.data.cell_counts[index]:
            as_listed = digest or shape_digest(old[at][0] for at in self.read)
            if as_listed == shape_digest(given[at][0] for at in self.read):
                return {}
        elif not changed:
            return {}
        for at in changed:
            if doubt := self._doubt(old[at], given[at], at):
                refuse(doubt, self.names[at])
        return old | {at: given[at] for at in changed}

    def _is_same(self, old: Cell, new: Cell, row: int, at: int) -> bool:
        (before, was_typed), (text, is_typed) = old, new
        if _plain(before) == _plain(text):
            return True
        field = self.fields.get(at)
        if (
            field
            and isinstance(field.cleaning, Identifier)
            and before.isascii()
            and before.isdigit()
        ):
            if _ROUNDED_ID.fullmatch(text):
                return bool(np.isclose(float(text.replace(",", ".")), float(before), rtol=1e-3))
            rounded = before[:15].ljust(len(before), "0")
            return text in (before.lstrip("0"), rounded)
        if not is_typed or not before:
            return False
        if before.casefold() == text.casefold() or text[:10] in possible_dates(before):
            return True
        # A number typed over a faulty text is its correction, though their digits be the same.
        is_mended = (row, at) in self.faulty and field is not None and field.cleaning.is_numeric
        return not is_mended and bool(_numbers(before, was_typed) & _numbers(text, True))

    def _doubt(self, old: Cell, new: Cell, at: int) -> str:
        (text, is_typed), unit = new, self.listing.units.get(at)
        unseen = is_typed and self.hides_percent_formats and unit == "percent"
        needs_sign = unit == "signed" or unseen
        if needs_sign and any(0 < value <= 1 and not sign for value, sign in _numbers(*new)):
            return "ambiguous_unit"
        is_amount = at in self.fields and self.fields[at].name in AMOUNTS
        # A spreadsheet, or a person, may not have used the file's separators.
        decimal = "." if is_typed and not old[1] else self.listing.decimals.get(at)
        found = _COULD_BE_THOUSANDS.fullmatch(text)
        return "ambiguous_decimal" if is_amount and found and found[1] == decimal else ""


def _numbers(text: str, is_typed: bool) -> set[tuple[float, Any]]:
    """The numbers that a text may be, each with its percent sign, if any."""
    numerals = read_numerals(Cells(pa.array([text], TEXT), np.array([is_typed])))
    values = (float(numerals.values(decimal)[0]) for decimal in ".,")
    return {(value, str(numerals.each("unit")[0])) for value in values if value == value}
