"""A return's ties and cells, and the calendar, as tables for a page or a terminal."""

from collections.abc import Sequence

from django.utils.translation import gettext as _

from riskportal.analyses.return_layouts.content import BLOCK, LINE, Content
from riskportal.analyses.return_layouts.cross_tables import TOTAL
from riskportal.analyses.return_layouts.layout import Entry
from riskportal.analyses.return_layouts.ties import AGAINST
from riskportal.common import formats
from riskportal.common.tables import Figure, Line, ShownTable, text_table
from riskportal.returns.calendar import Obligation
from riskportal.returns.files import content_of
from riskportal.returns.models import Return

LOANS_SHOWN = 10


def _text(label: str) -> Figure:
    return Figure(label, label, formats.text)


def ties_table(row: Return) -> ShownTable:
    ties = row.ties
    figures = {
        "in_return": _("In the return"),
        **({"left_out": _("Left out by the layout")} if any(e.left_out for e in ties) else {}),
        "in_source": _("In the source"),
        "difference": _("Difference"),
    }
    columns = [_text(_("Figure")), _text(_("Compared with"))]
    columns += [*(Figure(key, label, str) for key, label in figures.items()), _text(_("Status"))]
    lines = [
        Line(
            [
                *(each.label, str(AGAINST[each.against])),
                *(each.shown(getattr(each, key)) for key in figures),
                _("It ties") if each.difference == 0 else _("It does not tie"),
            ],
            "detail" if each.difference == 0 else "totals",
        )
        for each in ties
    ]
    return ShownTable(_("Ties"), columns, lines)


def _number(text: str) -> str:
    """A cell with the institution's marks. One that has other than two decimals stays as it is."""
    decimals = len(text.partition(".")[2])
    return formats.amount(float(text)) if decimals == 2 else text


def content_tables(row: Return) -> list[ShownTable]:
    """A cross-table whole, or a listing's first loans; and the opening and closing values."""
    if row.is_erased:
        return []
    layout = row.layout
    content = content_of(row, LOANS_SHOWN if layout.is_listing else None)
    tables = [_first_loans(row, content) if layout.is_listing else _blocks(row, content)]

    def single(entry: Entry) -> str:
        text = content.single(entry)
        return _number(text) if entry.format.kind == "number" else text

    if singles := [(each.name, single(each)) for each in (*layout.headers, *layout.footers)]:
        tables.append(text_table(_("Opening and closing lines"), singles))
    return tables


def _first_loans(row: Return, content: Content) -> ShownTable:
    awaited = content.awaited(row.layout)
    held = [(entry, texts) for entry, texts in content.columns(row.layout) if entry not in awaited]
    columns = [
        Figure(e.name, e.name, _number) if e.format.kind == "number" else _text(e.name)
        for e, _texts in held
    ]
    lines = [Line(each) for each in zip(*(texts for _entry, texts in held), strict=True)]
    note = _("Without the columns that come from the export file.") if awaited else ""
    return ShownTable(_("Its first loans"), columns, lines, note=note)


def _blocks(row: Return, content: Content) -> ShownTable:
    lines = []
    for name, block in content.cells.groupby(BLOCK, sort=False):
        lines.append(Line([name], "heading-line"))
        for label, *cells in block.drop(columns=BLOCK).itertuples(index=False):
            if label == TOTAL or any(map(float, cells)):
                lines.append(Line([label, *cells], "totals" if label == TOTAL else "detail"))
    columns = [
        Figure(LINE, "", formats.text),
        *(Figure(e, e, _number) for e in content.headings[2:]),
    ]
    return ShownTable(
        row.title, columns, lines, note=_("The file also has the lines that are zero.")
    )


def calendar_table(found: Sequence[Obligation]) -> ShownTable:
    headings = _("Return"), _("Period"), _("Deadline"), _("Status"), _("Latest version")
    lines = [
        Line(
            [
                *(each.title, formats.date(each.period), formats.date(each.due_on)),
                str(each.status.label),
                each.latest and f"{each.latest.reference} {each.latest.status_label}",
                each.filed.file_hash if each.filed else "",
            ]
        )
        for each in found
    ]
    return ShownTable(
        _("Calendar"), [*map(_text, headings), _text(_("File hash (SHA-256)"))], lines
    )
