"""The committee report's files: the board's pages, the technical annex, and its workbook."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from django.utils.translation import gettext as _

from riskportal.accounts.logos import image_of
from riskportal.accounts.models import Logo
from riskportal.common import formats
from riskportal.common.holdings import speaking_of_holdings
from riskportal.common.tables import Figure, Line, ShownTable
from riskportal.common.wording import Place, read_in
from riskportal.common.workbooks import Block, Paragraph, Sheet, write_workbook
from riskportal.limits.reporting import whole_table
from riskportal.month_end import limits
from riskportal.month_end.board import BookPages
from riskportal.month_end.contents import Contents
from riskportal.month_end.findings import blocks_of
from riskportal.month_end.other_sources import LOGO_KEY
from riskportal.month_end.plan import BOND_PORTFOLIO, COMMENTS, PARTS
from riskportal.reports.definitions import settings_of, table_of
from riskportal.reports.document import Document
from riskportal.reports.pdf import html_of, inline, picture_of, render_template
from riskportal.reports.presenting import ResultView
from riskportal.reports.workbook import assumptions_sheet, figures_table, heading_of, section_sheets

ANNEX_TEMPLATE = "month_end/annex.html"


@read_in(Place.PAPER)
def render_committee_pdf(contents: Contents, document: Document) -> bytes:
    """The few pages that the board reads."""
    logo = Logo.objects.get(pk=cited) if (cited := contents.frozen.get(LOGO_KEY)) else None
    context = {
        "document": document,
        "committee": contents,
        "logo": logo and inline("image/png", image_of(logo)),
        "books": [BookPages(each) for each in (contents, contents.bonds) if each],
        "bond_comment": contents.comments.get(BOND_PORTFOLIO.name),
        "bond_carried": contents.carried.get(BOND_PORTFOLIO.name),
    }
    return render_template("month_end/board/report.html", context)


@read_in(Place.PAPER)
def annex_html(contents: Contents, document: Document) -> str:
    """A section for each analysis, then the methods, the warnings and the record."""
    saved, bonds = contents.parameter_set, contents.bonds
    with speaking_of_holdings():
        bond_sections = list(_sections(bonds, bonds.annex)) if bonds else []
    context = {
        "document": document,
        "committee": contents,
        "sections": list(_sections(contents, document)),
        "bond_sections": bond_sections,
        "parameter_settings": saved and settings_of(saved.definition),
    }
    return html_of(ANNEX_TEMPLATE, context)


def _sections(contents: Contents, document: Document) -> Iterator[tuple[Any, ...]]:
    for view in document.sections:
        part, model = contents.part_of(view), view.result.model
        pictures = [(chart, picture_of(chart)) for chart in part.charts]
        comment, carried = (of.get(model) for of in (contents.comments, contents.carried))
        yield view, part, pictures, comment, carried, contents.is_trend_of(view)


@read_in(Place.PAPER)
def render_committee_workbook(contents: Contents, document: Document) -> bytes:
    """The report's tables. It has no loan's own figures, since it may leave the institution."""
    sheets = _sheets(contents, document)
    if bonds := contents.bonds:
        with speaking_of_holdings():
            theirs = _sheets(bonds, bonds.document)
        sheets += [each._replace(name=f"{_('Bonds')} · {each.name}") for each in theirs]
    return write_workbook(sheets)


def _sheets(contents: Contents, document: Document) -> list[Sheet]:
    heading = f"{heading_of(document)} · {contents.standing}"
    comments = [
        Paragraph(str(title), "\n".join([*_unreviewed(contents, key), comment]))
        for key, title in COMMENTS.items()
        if (comment := contents.comments.get(key))
    ]
    notes = [*contents.events.splitlines(), *contents.sources]
    first: list[Block] = [_key_figures(contents), "", *notes, *comments]
    for title, lines in contents.printed_changes:
        first += [Paragraph(title or _("What has changed"), "\n".join(lines))]
    sheets = [Sheet(_("Key figures"), first, [_("Key figures"), heading])]
    if measured := limits.measured_in(contents.month_end):
        sheets.append(Sheet(_("Limits"), [whole_table(measured)], [_("Limits"), heading]))
    for view in document.sections:
        title = str(view.analysis.title)
        sheets.append(Sheet(title, [*_blocks(contents, view)], [title, heading]))
        sheets += section_sheets(view, heading)
    if saved := contents.parameter_set:
        title = _("Parameter set")
        named = f"{title}: {saved.name} (v{saved.version})"
        sheets.append(Sheet(title, [table_of(saved.definition)], [named, heading]))
    if contents.month_end.is_of_bonds:
        title = _("The month")
        sheets.insert(1, Sheet(title, [*_of_the_board(contents)], [title, heading]))
    return [*sheets, assumptions_sheet(document, _approval(contents), heading)]


def _of_the_board(contents: Contents) -> Iterator[Block]:
    """The board's bridges and tables, which compare two months' runs and so are in neither."""
    columns = Figure("cause", _("Cause"), formats.text), Figure("amount", _("Amount"))
    for each in blocks_of(contents.results, contents.frozen):
        if bridge := each.bridge:
            steps = (bridge.opening, *bridge.steps, bridge.closing)
            yield ShownTable(each.title, columns, list(map(Line, steps)))
        elif each.table:
            yield replace(each.table, title=each.title)
        yield from filter(None, [each.lead])


def _unreviewed(contents: Contents, section: str) -> list[str]:
    """The mark of a comment that was written for other figures, if it is one."""
    carried = contents.carried.get(section)
    return [carried.mark] if carried and carried.needs_review else []


def _key_figures(contents: Contents) -> ShownTable:
    now, month, year = contents.dates
    columns = (
        Figure("label", _("Figure"), formats.text),
        Figure("now", now),
        Figure("last_month", month or _("Last month")),
        Figure("last_year", year or _("Last year")),
        Figure("limit", _("Limit")),
        Figure("status", _("Status"), formats.text),
    )
    lines = [
        Line(
            [each.label, each.now, each.last_month, each.last_year, each.limit, each.status_label],
            format=each.declared.figure.format,
        )
        for each in contents.figures
    ]
    return ShownTable(_("Key figures"), columns, lines)


def _blocks(contents: Contents, view: ResultView) -> Iterator[Block]:
    yield figures_table(view)
    part = PARTS[view.result.model]
    apart = {key for each in view.analysis.sections if each.sheet for key in each.tables}
    keys = (key for key in (*part.tables, *part.workbook_tables) if key not in apart)
    yield from filter(None, map(view.by_key.get, keys))
    if contents.is_trend_of(view):
        yield from contents.trend_caveats


def _approval(contents: Contents) -> Iterator[tuple[str, str]]:
    yield _("Prepared by"), "; ".join(contents.prepared_by)
    yield _("Approved by"), contents.approved_by or formats.UNKNOWN
    yield from ((_("Reason for the correction"), r) for r in [contents.month_end.reason] if r)
    yield from ((_("Left out"), each.message) for each in contents.notes)
