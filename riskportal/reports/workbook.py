"""The regulatory report as a workbook: a sheet for each table, with real numbers."""

import io
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import xlsxwriter
from django.utils.translation import gettext as _

from riskportal.common import formats
from riskportal.intake.formats.exports import free_name, write_text
from riskportal.reports.document import Document
from riskportal.reports.forms import Form
from riskportal.reports.regulatory import capital_forms, forms_of

Style = Callable[..., Any]
NUMBER_FORMATS: dict[Any, str] = {
    formats.whole: "#,##0",
    formats.percent: "0.00%",
    formats.short_percent: "0.00%",
    formats.fine_percent: "0.000%",
}
HEADING: dict[str, Any] = {
    **{"bold": True, "font_color": "white", "bg_color": "#1f4e79", "text_wrap": True},
    **{"align": "center", "valign": "vcenter", "border": 1, "border_color": "#9db8d2"},
}
LEVELS: dict[str, dict[str, Any]] = {
    "heading-line": {"bold": True, "bg_color": "#e9f0f7"},
    "subtotal": {"bold": True},
    "total": {"bold": True, "top": 1, "bg_color": "#f3f6f9"},
}
FIRST_VALUE = 2  # the column after a line's number and its label
A4 = 9


def render_workbook(document: Document) -> bytes:
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        style = cache(lambda **properties: book.add_format(properties))
        for form in *forms_of(document.first), *capital_forms(document.first):
            sheet = book.add_worksheet(free_name(form.code, book))
            write_text(sheet, 0, 0, form.title, style(bold=True, font_size=13))
            write_text(sheet, 1, 0, heading_of(document), style())
            write_text(sheet, 2, 0, form.note, style(italic=True, font_color="#52606d"))
            if form.lines:
                _write_lines(sheet, form, _write_headings(sheet, form, 4, style), style)
            sheet.hide_gridlines(2)
            sheet.set_landscape()
            sheet.set_paper(A4)
            sheet.fit_to_pages(1, 0)
        sheet = book.add_worksheet(free_name(_("Assumptions"), book))
        sheet.set_column(0, 0, 48)
        sheet.set_column(1, 1, 110)
        for row, pair in enumerate(_basis(document)):
            for column, text in enumerate(pair):
                write_text(sheet, row, column, text, style(text_wrap=True, valign="top"))
    return output.getvalue()


def heading_of(document: Document) -> str:
    result = document.first
    currency = result.currency and _("Amounts in %(currency)s") % {"currency": result.currency}
    date = formats.date(result.as_of) if result.as_of else None
    return " · ".join(filter(None, [document.institution, document.portfolio, date, currency]))


def _write_headings(sheet: Any, form: Form, top: int, style: Style) -> int:
    """Gives the first free row."""
    heading = style(**HEADING)
    tiers = [
        form.has_letters and [(column.letter, 1) for column in form.columns],
        form.groups,
        [(column.label, 1) for column in form.columns],
    ]
    for row, cells in enumerate(filter(None, tiers), top):
        at = 0
        for text, span in [("", FIRST_VALUE), *cells]:  # type: ignore[misc]
            if span > 1:
                sheet.merge_range(row, at, row, at + span - 1, "", heading)
            write_text(sheet, row, at, text, heading)
            at += span
    sheet.set_row(row, 48)
    sheet.set_column(0, 0, 4)
    sheet.set_column(1, 1, max(len(line.label) for line in form.lines) + 4)
    for at, width in enumerate(form.widths, FIRST_VALUE):
        sheet.set_column(at, at, max(width + 4, 12))
    sheet.freeze_panes(row + 1, FIRST_VALUE)
    sheet.repeat_rows(top, row)
    return row + 1


def _write_lines(sheet: Any, form: Form, top: int, style: Style) -> None:
    for row, line in enumerate(form.lines, top):
        look = LEVELS.get(line.level, {})
        sheet.write(row, 0, line.number, style(**look))
        write_text(sheet, row, 1, line.label, style(**look, indent=int(line.level == "of-which")))
        for at, column in enumerate(form.columns):
            value, place = line.values[at] if line.values else None, (row, FIRST_VALUE + at)
            if value is None:
                sheet.write_blank(*place, None, style(**look))
            elif isinstance(value, str | bool):
                write_text(sheet, *place, column.format(value), style(**look, align="right"))
            else:
                digits = NUMBER_FORMATS.get(column.format, "#,##0.00")
                sheet.write_number(*place, value, style(**look, num_format=digits))


def _basis(document: Document) -> Iterator[tuple[str, str]]:
    view = document.sections[0]
    yield _("Regulatory capital report"), heading_of(document)
    yield (
        "",
        _(
            "The tables are modelled on Basel's Pillar 3 templates OV1, CR4, CR5 and CR6. They are "
            "not those templates: check them against your supervisor's before filing."
        ),
    )
    yield (
        "",
        _(
            "These are management figures: they do not replace the capital that "
            "local rules require."
        ),
    )
    if document.is_superseded:
        yield _("Warning"), _("This cut-off date has a later version.")
    yield from ((_("Description"), text) for text in filter(None, [document.description]))
    yield from ((_("Settings"), line) for line in document.settings)
    yield from ((each.label, each.value) for each in view.parameters)
    for name, read in document.inputs:
        yield f"{name} (SHA-256)", read["hash"]
    yield _("Run"), f"{view.reference} Riskportal {view.result.version}".strip()
    yield from ((_("Warning"), each.message) for each in (*view.result.exclusions, *view.warnings))
