"""The sheets that reports' workbooks share, and the regulatory report as a workbook."""

import html
from collections.abc import Iterable

from django.template.loader import render_to_string
from django.utils.html import strip_tags
from django.utils.translation import gettext as _

from riskportal.common import formats
from riskportal.common.filters import one_line
from riskportal.common.tables import Figure, Line, ShownTable, text_table
from riskportal.common.wording import Place, read_in
from riskportal.common.workbooks import Paragraph, Sheet, write_workbook
from riskportal.reports.document import Document
from riskportal.reports.presenting import ResultView, notes_of
from riskportal.reports.regulatory import capital_forms, forms_of


@read_in(Place.PAPER)
def render_workbook(document: Document) -> bytes:
    """The regulatory tables, one on each sheet, and their assumptions."""
    sheets = [
        Sheet(
            form.short_title,
            [form] if form.lines else [],
            [form.title, heading_of(document), form.note],
        )
        for form in (*forms_of(document.first), *capital_forms(document.first))
    ]
    caveats = (
        _(
            "The tables are modelled on Basel's Pillar 3 templates OV1, CR4, CR5 and CR6. They are "
            "not those templates: check them against your supervisor's before filing."
        ),
        _(
            "These are management figures: they do not replace the capital that "
            "local rules require."
        ),
    )
    basis = [(_("Regulatory capital report"), text) for text in caveats]
    basis += [(each.label, each.value) for each in document.sections[0].parameters]
    return write_workbook([*sheets, assumptions_sheet(document, basis)])


def heading_of(document: Document) -> str:
    result = document.first
    currency = result.currency and _("Amounts in %(currency)s") % {"currency": result.currency}
    date = formats.date(result.as_of) if result.as_of else None
    what_if = document.departures and _("What-if")
    parts = [what_if, document.institution, document.portfolio, date, currency]
    return " · ".join(str(each) for each in parts if each)


def figures_table(view: ResultView) -> ShownTable:
    """Every known figure of a result's summary, each in its own format."""
    columns = Figure("label", "", formats.text), Figure("value", "")
    lines = [
        Line([str(each.label), view.summary[each.key]], format=each.format)
        for each in view.analysis.figures
        if view.summary.get(each.key) is not None
    ]
    return ShownTable(_("Figures"), columns, lines)


def in_plain_words(template: str, view: ResultView) -> str:
    """What a template says of a result, as one line of plain text."""
    return one_line(html.unescape(strip_tags(render_to_string(template, {"view": view}))))


def section_sheets(view: ResultView, heading: str) -> list[Sheet]:
    """The sections that have a sheet of their own: their words, and then their tables."""
    return [
        Sheet(
            each.sheet,
            [Paragraph(_("Note"), in_plain_words(each.template, view)), *each.tables],
            [f"{view.analysis.title}: {each.title}", heading],
        )
        for each in view.sections
        if each.sheet and each.tables
    ]


def assumptions_sheet(
    document: Document, basis: Iterable[tuple[str, str]], heading: str = ""
) -> Sheet:
    """The `basis`, the settings, warnings and notes, and last the record for reproducing."""
    later = _("This cut-off date has a later version.")
    pairs = [
        *((_("Warning"), each.message) for each in document.withdrawn),
        *((_("What-if"), line) for line in document.departures),
        *([(_("Warning"), later)] if document.is_superseded else []),
        *([(_("Description"), document.description)] if document.description else []),
        *basis,
        *((_("Source"), f"{table}. {source}") for table, source in document.table_sources),
        *((_("Settings"), line) for line in document.settings),
        *((_("Excluded rows"), each.message) for each in document.first.exclusions),
        *((_("Warning"), f"{of}: {note}" if of else str(note)) for of, note in document.warnings),
        *((_("Note"), each.message) for each in notes_of(document.sections)),
    ]
    record = [
        (f"{name} (SHA-256)", f"{read['hash']} {read.get('name', '')}".strip())
        for name, read in document.inputs
    ]
    record += [
        (str(view.analysis.title), f"{view.reference} Riskportal {view.result.version}".strip())
        for view in document.sections
    ]
    tables = text_table("", pairs), text_table(_("To reproduce these figures"), record)
    return Sheet(_("Assumptions"), tables, [_("Assumptions"), heading or heading_of(document)])
