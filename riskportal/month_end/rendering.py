"""The committee report as a PDF, and as a workbook of the same tables with real numbers."""

import io
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import xlsxwriter
from django.utils.translation import gettext as _

from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.intake.formats.exports import free_name, write_text
from riskportal.month_end.contents import Contents
from riskportal.month_end.plan import COMMENTS, PARTS, SUMMARY
from riskportal.reports.definitions import settings_of, table_of
from riskportal.reports.document import Document
from riskportal.reports.pdf import picture_of, render_template
from riskportal.reports.workbook import HEADING, NUMBER_FORMATS, Style, heading_of

LINES_BESIDE_A_CHART = 7  # of the summary, on page one
LINE = 120
TALLEST_ROW = 409  # points, in Excel


def render_committee_pdf(contents: Contents, document: Document) -> bytes:
    summary, sections = contents.comments.get(SUMMARY, ""), []
    lines = [
        *summary.splitlines(),
        *contents.trend_caveats,
        *contents.month_end.reason.splitlines(),
    ]
    has_room = sum(1 + len(line) // LINE for line in lines) <= LINES_BESIDE_A_CHART
    for view in document.sections:
        part = contents.part_of(view)
        own = [chart for chart in view.charts if chart is contents.trend and not has_room]
        pictures = [(chart, picture_of(chart)) for chart in (*part.charts, *own)]
        sections.append((view, part, pictures, contents.comments.get(view.result.model)))
    saved = contents.parameter_set
    context = {
        "document": document,
        "committee": contents,
        "trend": contents.trend and has_room and picture_of(contents.trend),
        "sections": sections,
        "parameter_settings": saved and settings_of(saved.definition),
        "parameter_table": saved and table_of(saved.definition),
    }
    return render_template("month_end/report.html", context)


class _Sheet:
    def __init__(self, book: Any, style: Style, name: str, heading: str) -> None:
        self.sheet, self.style, self.row = book.add_worksheet(free_name(name, book)), style, 0
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.fit_to_pages(1, 0)
        self.sheet.set_column(0, 0, 40)
        self.sheet.set_column(1, 40, 17)
        self.line(name, bold=True, font_size=13)
        self.line(heading)

    def line(self, *texts: str, **look: Any) -> None:
        for column, text in enumerate(texts):
            write_text(self.sheet, self.row, column, text, self.style(**look))
        self.row += 1

    def paragraph(self, title: str, text: str) -> None:
        """Across five columns. A spreadsheet does not fit a row to merged cells by itself."""
        lines = sum(1 + len(line) // 85 for line in text.splitlines())
        self.sheet.merge_range(self.row, 1, self.row, 5, "")
        self.sheet.set_row(self.row, min(15 * lines, TALLEST_ROW))
        self.line(title, text, text_wrap=True, valign="top")

    def table(self, title: str, columns: Sequence[Figure], rows: Sequence[Row]) -> None:
        self.row += 1
        self.line(title, bold=True)
        self.line(*(str(each.label) for each in columns), **HEADING)
        for row in rows:
            for at, column in enumerate(columns):
                self._cell(at, row.get(column.key), row.get("format", column.format), column)
            self.row += 1

    def _cell(self, at: int, value: Any, format: formats.Format, column: Figure) -> None:
        if isinstance(value, int | float) and not isinstance(value, bool):
            digits = NUMBER_FORMATS.get(format, "#,##0.00" if abs(value) >= 10 else "#,##0.00##")
            self.sheet.write_number(self.row, at, value, self.style(num_format=digits))
        elif value is not None:
            text = (column.format if column.is_text else format)(value)
            write_text(self.sheet, self.row, at, text, self.style())


def render_committee_workbook(contents: Contents, document: Document) -> bytes:
    """It has no loan's own figures, since it may leave the institution."""
    output = io.BytesIO()
    heading = f"{heading_of(document)} · {contents.standing}"
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        style = cache(lambda **properties: book.add_format(properties))
        _key_figures(_Sheet(book, style, _("Key figures"), heading), contents)
        for view in document.sections:
            sheet = _Sheet(book, style, str(view.analysis.title), heading)
            figures = [
                {"label": str(each.label), "value": view.summary[each.key], "format": each.format}
                for each in view.analysis.figures
                if view.summary.get(each.key) is not None
            ]
            pair = Figure("label", _("Figure"), formats.text), Figure("value", _("Value"))
            sheet.table(_("Figures"), pair, figures)
            for key in (*PARTS[view.result.model].tables, "months", "stability"):
                if key in view.laid_out:
                    layout, rows = view.laid_out[key]
                    sheet.table(str(layout.title), layout.columns, rows)
                    for text in contents.trend_caveats if key == "months" else ():
                        sheet.line(text)
        sheet = _Sheet(book, style, _("Assumptions"), heading)
        sheet.sheet.set_column(1, 1, LINE)
        for pair_of_texts in _record(contents, document):
            sheet.line(*pair_of_texts, text_wrap=True, valign="top")
    return output.getvalue()


def _key_figures(sheet: _Sheet, contents: Contents) -> None:
    now, month, year = contents.dates
    columns = (
        Figure("label", _("Figure"), formats.text),
        Figure("now", now),
        Figure("last_month", month or _("Last month")),
        Figure("last_year", year or _("Last year")),
        Figure("limit", _("Limit")),
        Figure("status", _("Status"), formats.text),
    )
    rows = [
        vars(each)
        | {"label": each.label, "status": each.status_label}
        | {"format": formats.percent if each.is_share else formats.amount}
        | ({"format": formats.whole} if each.key == "loans" else {})
        for each in contents.figures
    ]
    sheet.table(_("Key figures"), columns, rows)
    sheet.row += 1
    for text in contents.sources:
        sheet.line(text)
    for key, title in COMMENTS.items():
        if comment := contents.comments.get(key):
            sheet.paragraph(str(title), comment)


def _record(contents: Contents, document: Document) -> Iterator[tuple[str, str]]:
    yield _("Prepared by"), ", ".join(contents.edition["authors"])
    yield _("Approved by"), contents.edition.get("approved_by") or formats.UNKNOWN
    yield from ((_("Reason for the correction"), r) for r in [contents.month_end.reason] if r)
    yield from ((_("Settings"), line) for line in document.settings)
    for name, read in document.inputs:
        yield f"{name} (SHA-256)", f"{read['hash']} {read.get('name', '')}".strip()
    for view in document.sections:
        yield str(view.analysis.title), f"{view.reference} Riskportal {view.result.version}"
    yield from ((_("Left out"), each.message) for each in contents.notes)
    yield from ((_("Excluded rows"), each.message) for each in document.first.exclusions)
    for about, message in document.warnings:
        yield _("Warning"), f"{about}: {message}" if about else message
