"""A result as plain text."""

import textwrap
from collections.abc import Iterator, Sequence

from django.utils.translation import gettext as _

from riskportal.alerts.presenting import AlertView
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
    for name, each in result.inputs.items():
        basis.append((_("Rows used") + f" ({name})", formats.whole(each["rows_used"])))
        basis.append((_("Rows excluded") + f" ({name})", formats.whole(each["rows_rejected"])))
    yield from aligned([*basis, ("", ""), *((each.label, each.value) for each in view.figures)])
    for table in view.tables:
        yield f"\n{table.title}"
        yield from aligned([table.headings, *table.rows, *filter(None, [table.totals])])
        if table.rows_left_out:
            yield "  " + _("%(count)s more") % {"count": formats.whole(table.rows_left_out)}
    if notes := (*result.exclusions, *result.warnings):
        yield f"\n{_('Warnings')}"
    for note in notes:
        yield textwrap.fill(note.message, 100, initial_indent="  - ", subsequent_indent="    ")


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *values in rows:
        cells = (value.rjust(width) for value, width in zip(values, widths[1:], strict=True))
        yield "  ".join(["", name.ljust(widths[0]), *cells]).rstrip()


def alerts_as_text(views: Sequence[AlertView]) -> str:
    headings = [_("Data date"), _("Rule"), _("Issuer"), _("Before"), _("Now")]
    headings += [_("Threshold"), _("Effect on expected loss")]
    rows = [
        [
            str(each.fired.data_date),
            str(each.kind.title),
            each.subject,
            each.old,
            each.new,
            each.threshold,
            each.effect,
        ]
        for each in views
    ]
    return "\n".join(aligned([headings, *rows])) if rows else _("No alerts")
