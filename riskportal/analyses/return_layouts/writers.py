"""Writes a return's file. The same cells always give the same bytes, and nothing touches a disk."""

import datetime
import io
from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.return_layouts import declaration as declared
from riskportal.analyses.return_layouts.cells import as_written
from riskportal.analyses.return_layouts.content import LINE, Content
from riskportal.analyses.return_layouts.cross_tables import TOTAL
from riskportal.analyses.return_layouts.layout import Entry, Layout
from riskportal.analyses.return_layouts.xml_tree import Element, document_tree, record_tree
from riskportal.common import bulk_rows, progress
from riskportal.common.problems import Refusal, problem
from riskportal.common.workbooks import A4, LOOKS, SHEET_ROWS, not_xml
from riskportal.intake.formats.texts import TEXT

Columns = Sequence[tuple[Entry, pd.Series]]
_MADE = datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC)  # the clock would change the hash
_NARROWEST, _WIDEST, _SAMPLE = 14, 70, 200


def written(layout: Layout, content: Content) -> bytes:
    if layout.file_type == "workbook":
        return workbook(layout, content)

    def singles(entries: Sequence[Entry]) -> Columns:
        return [(each, pd.Series([content.single(each)], dtype="str")) for each in entries]

    header, body, footer = (
        [(entry, as_written(texts, entry.format, layout)) for entry, texts in columns]
        for columns in (singles(layout.headers), content.columns(layout), singles(layout.footers))
    )
    if layout.file_type == "xml":
        lines = _xml(layout, header, body, footer)
    else:
        has_names = layout.file_type == "delimited" and layout.settings[declared.HEADINGS]
        names = [(entry, pd.Series([entry.name], dtype="str")) for entry, _texts in body]
        line_of = _fixed if layout.file_type == "fixed" else _delimited
        groups = filter(None, (header, names * has_names, body, footer))
        lines = [line for each in groups for line in line_of(layout, each).tolist()]
    end = declared.LINE_ENDS[layout.settings[declared.LINE_END]]
    return end.join([*lines, ""]).encode(layout.settings[declared.ENCODING])


def _joined(pieces: Iterable[pd.Series | str], separator: str = "") -> pd.Series:
    """Join the pieces of every line at once."""
    every = [pa.array(e) if isinstance(e, pd.Series) else pa.scalar(e, TEXT) for e in pieces]
    return pd.Series(pc.binary_join_element_wise(*every, pa.scalar(separator, TEXT)), dtype="str")


def _delimited(layout: Layout, columns: Columns) -> pd.Series:
    separator = declared.SEPARATORS[layout.settings[declared.SEPARATOR]]

    def quoted(texts: pd.Series) -> pd.Series:
        if not layout.settings[declared.QUOTES]:
            return texts
        needs = texts.str.contains(f'["{separator}]')
        return texts.mask(needs, '"' + texts.str.replace('"', '""') + '"') if needs.any() else texts

    return _joined((quoted(texts) for _entry, texts in columns), separator)


def _fixed(layout: Layout, columns: Columns) -> pd.Series:
    def padded(entry: Entry, texts: pd.Series) -> pd.Series:
        width = entry.width or 0
        if entry.format.kind != "number":
            return texts.str.ljust(width)
        if layout.settings[declared.ZERO_FILL]:  # a blank stays one: it is not a zero
            texts = texts.str.zfill(width).mask(texts == "", "")
        return texts.str.rjust(width)

    return _joined(padded(*each) for each in columns)


def _xml(layout: Layout, header: Columns, body: Columns, footer: Columns) -> list[str]:
    """Each loan's element is on a line of its own."""
    records = _element(record_tree(layout), dict(body), len(body[0][1])).tolist()
    end = declared.LINE_ENDS[layout.settings[declared.LINE_END]]
    inside = pd.Series([end.join(["", *records, ""])], dtype="str")
    root = _element(document_tree(layout), dict([*header, *footer]), 1, inside)
    return [
        f'<?xml version="1.0" encoding="{layout.settings[declared.ENCODING].upper()}"?>',
        root[0],
    ]


def _escaped(texts: pd.Series) -> pd.Series:
    for sign, name in ("&", "amp"), ("<", "lt"), (">", "gt"), ('"', "quot"):
        texts = texts.str.replace(sign, f"&{name};", regex=False)
    return texts


def _element(
    element: Element, cells: dict[Entry, pd.Series], count: int, records: pd.Series | None = None
) -> pd.Series:
    """An element's text for each of `count` rows. One with nothing left in it is left out."""
    if element.is_record and records is not None:
        return records
    nothing = pd.Series("", range(count), dtype="str")
    attributes = [nothing]
    for name, entry in element.attributes.items():
        text = _joined([f' {name}="', _escaped(cells[entry]), '"'])
        attributes.append(text.mask((cells[entry] == "") & (entry.if_blank == "omit"), ""))
    inner = [nothing, *(_element(e, cells, count, records) for e in element.children.values())]
    own = element.entry
    opening, within = _joined(attributes), _escaped(cells[own]) if own else _joined(inner)
    text = _joined([f"<{element.name}", opening, ">", within, f"</{element.name}>"])
    may_go = own.if_blank == "omit" if own else not element.is_record
    return text.mask((opening == "") & (within == ""), "") if may_go else text


def workbook(layout: Layout, content: Content, notice: str = "") -> bytes:
    """One sheet: the opening values, the table, and the closing values. `notice` heads it."""
    if len(content.cells) + len(layout.entries) + 5 > SHEET_ROWS:
        text = _("A sheet cannot hold so many loans. Choose another type of file in the layout.")
        raise Refusal(problem("too_many_rows", text, field="layout"))
    output, rows = io.BytesIO(), bulk_rows.BulkRows()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        book.set_properties({"created": _MADE})
        _Sheet(book, layout, content).write(notice, rows)
    return rows.set_into(output)


class _Sheet:
    def __init__(self, book: Any, layout: Layout, content: Content) -> None:
        self.layout, self.content, self.page, self.row = layout, content, book.add_worksheet(), 0
        self.style = cache(lambda look="", **more: book.add_format(LOOKS.get(look, {}) | more))
        self.cell_style = cache(
            lambda look, code: bulk_rows.style_of(self.style(look, num_format=code))
        )

    def write(self, notice: str, rows: bulk_rows.BulkRows) -> None:
        columns = self.content.columns(self.layout)
        for at, (_entry, texts) in enumerate(columns):
            longest = int(texts[:_SAMPLE].str.len().max()) + 4
            self.page.set_column(at, at, min(max(longest, _NARROWEST), _WIDEST))
        if notice:
            self.page.write_string(0, 0, not_xml(notice), self.style("title", font_color="red"))
            self.row = 2
        self._singles(self.layout.headers, rows)
        self.row += bool(self.layout.headers)
        if self.layout.settings[declared.HEADINGS]:
            for at, (entry, _texts) in enumerate(columns):
                self.page.write_string(self.row, at, not_xml(entry.name), self.style("heading"))
            self.page.repeat_rows(self.row)
            self.row += 1
            self.page.freeze_panes(self.row, 0)
        cells = self._listed(columns) if self.layout.is_listing else self._crossed(columns)
        lines = progress.counted_rows(zip(*cells, strict=True), len(self.content.cells))
        self.row += rows.add(self.page, self.row, len(columns), lines) + 1
        self._singles(self.layout.footers, rows)
        self.page.set_landscape()
        self.page.set_paper(A4)
        self.page.fit_to_pages(int(not self.layout.is_listing), 0)

    def _crossed(self, columns: Columns) -> Sequence[Iterable[str]]:
        looks = ["totals" * (each == TOTAL) for each in self.content.cells[LINE]]
        return [map(partial(self._cell, entry), texts, looks) for entry, texts in columns]

    def _listed(self, columns: Columns) -> Sequence[Iterable[str]]:
        """Each column's cells. A text that many loans have is written once."""
        cells = {}
        # Styles are numbered as the rows first use them, and a return's hash rests on that.
        for entry, texts in sorted(columns, key=lambda pair: np.argmax(pair[1] != "")):
            places, distinct = texts.factorize()
            made = [self._cell(entry, str(text), "") for text in distinct.tolist()]
            cells[entry] = np.array(made, object)[places].tolist()
        return [cells[entry] for entry, _texts in columns]

    def _singles(self, entries: Sequence[Entry], rows: bulk_rows.BulkRows) -> None:
        label = bulk_rows.style_of(self.style("subtotal"))
        lines = (
            (bulk_rows.text(each.name, label), self._cell(each, self.content.single(each), ""))
            for each in entries
        )
        self.row += rows.add(self.page, self.row, 2, lines)

    def _cell(self, entry: Entry, text: str, look: str) -> str:
        """A number is a number. A date is its text, in the layout's format."""
        if not text:
            return ""
        if entry.format.kind != "number":
            return bulk_rows.text(text, self.cell_style(look, "@"))
        decimals = len(text.partition(".")[2])
        code = "#,##0." + "0" * decimals if decimals else "0" * max(entry.format.digits, 1)
        return bulk_rows.number(float(text), self.cell_style(look, code))
