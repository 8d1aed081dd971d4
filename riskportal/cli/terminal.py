"""A result as plain text."""

import textwrap
from collections.abc import Iterator, Sequence

from django.utils.translation import gettext as _

from riskportal.common import formats
from riskportal.reports.presenting import ResultView


def as_text(view: ResultView) -> str:
    return "\n".join(_lines(view))


def _lines(view: ResultView) -> Iterator[str]:
    result = view.result
    yield f"{view.analysis.title}\n"
    basis = [
        (_("Cut-off date"), formats.date(result.as_of)),
        (_("Currency"), formats.text(result.currency)),
        *((each.label, each.value) for each in view.parameters),
    ]
    for each in result.inputs.values():
        basis.append((_("Rows used"), formats.whole(each["rows_used"])))
        basis.append((_("Rows excluded"), formats.whole(each["rows_rejected"])))
    yield from aligned([*basis, ("", ""), *((each.label, each.value) for each in view.figures)])
    for table in view.tables:
        yield f"\n{table.title}"
        yield from aligned([table.headings, *table.rows, *filter(None, [table.totals])])
    if notes := (*result.exclusions, *result.warnings):
        yield f"\n{_('Warnings')}"
    for note in notes:
        yield textwrap.fill(note.message, 100, initial_indent="  - ", subsequent_indent="    ")


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *values in rows:
        cells = (value.rjust(width) for value, width in zip(values, widths[1:], strict=True))
        yield "  ".join(["", name.ljust(widths[0]), *cells]).rstrip()
