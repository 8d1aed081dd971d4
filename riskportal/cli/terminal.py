"""Results, loans and parameters as plain text for the command line."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING

from django.utils.translation import gettext as _

from riskportal.analyses.core.parameters import Parameter
from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.common.tables import ShownTable
from riskportal.reports.presenting import ResultView

if TYPE_CHECKING:  # `analyze` starts without them
    from riskportal.outbox.models import Mail
    from riskportal.reports.explaining import Explained
    from riskportal.reports.exploring import ExplorationView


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
        if "name" in each:  # a segmentation or a definition, which the parameters name
            continue
        title = str(view.analysis.all_inputs[name].title).lower()
        basis.append((_("Rows used") + f" ({title})", formats.whole(each["rows_used"])))
        basis.append((_("Rows excluded") + f" ({title})", formats.whole(each["rows_rejected"])))
    yield from aligned([*basis, ("", ""), *((each.label, each.value) for each in view.figures)])
    yield from table_lines(view.tables)
    if "ov1" in result.tables:
        from riskportal.reports.regulatory import forms_of

        yield from table_lines([form for form in forms_of(result) if form.lines])
    yield from warning_lines([*result.exclusions, *result.warnings])


def table_lines(tables: Sequence[ShownTable]) -> Iterator[str]:
    for table in tables:
        yield f"\n{table.title}"
        yield from aligned(_wrapped(table), [each.is_text for each in table.columns])
        if table.rows_left_out:
            yield "  " + _("%(count)s more") % {"count": formats.whole(table.rows_left_out)}


def _wrapped(table: ShownTable) -> list[Sequence[str]]:
    """A table's headings and rows, with long text continued on further lines."""
    lines: list[Sequence[str]] = []
    groups = [[each.group for each in table.columns]] if table.groups else []
    for row in [*groups, table.headings, *table.rows]:
        cells = [textwrap.wrap(cell, 60) if len(cell) > 60 else [cell] for cell in row]
        lines += zip_longest(*cells, fillvalue="")
    return lines


def warning_lines(problems: Sequence[Problem]) -> Iterator[str]:
    """The warnings, and then the good news and routine notes under a heading of their own."""
    for heading, is_routine in (_("Warnings"), False), (_("Notes"), True):
        if messages := [each.message for each in problems if each.is_routine == is_routine]:
            yield f"\n{heading}"
        yield from map(bullet, messages)


def bullet(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="  - ", subsequent_indent="    ")


def exploration_as_text(view: ExplorationView) -> str:
    pairs = [(each.label, each.value) for each in view.parameters]
    pairs += [("", ""), *((each.label, each.value) for each in view.steps)]
    lines = [*aligned(pairs), *table_lines(view.tables), *warning_lines(view.exploration.warnings)]
    return "\n".join(lines)


def loan_as_text(loan: Explained) -> str:
    lines = [loan.title]
    for group in loan.groups:
        lines.append(f"\n{group.title}")
        pairs = aligned([(step.label, step.value) for step in group.steps])
        for pair, step in zip(pairs, group.steps, strict=True):
            lines.append(f"{pair}  {step.paragraph}".rstrip())
            lines += textwrap.wrap(
                step.note, 100, initial_indent=" " * 6, subsequent_indent=" " * 6
            )
    return "\n".join(lines)


def parameter_lines(parameters: Sequence[Parameter]) -> Iterator[str]:
    width = max(18, *(len(each.name) + 2 for each in parameters))
    for each in parameters:
        default = "" if each.default is None else f" [{str(each.default).lower()}]"
        required = " [" + _("required") + "]" if each.required else ""
        yield f"  {each.name:{width}}{each.allowed()}{default}{required}"


def aligned(rows: Sequence[Sequence[str]], is_text: Sequence[bool] = ()) -> Iterator[str]:
    """Rows in columns: the first and those of text to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    left = {0, *(place for place, text in enumerate(is_text) if text)}
    for row in rows:
        cells = (
            (str.ljust if at in left else str.rjust)(v, widths[at]) for at, v in enumerate(row)
        )
        yield "  ".join(["", *cells]).rstrip()


def mail_lines(mails: Iterable[Mail]) -> Iterator[str]:
    for mail in mails:
        yield f"{_('Mail')}: {mail.recipient}: {mail.label}. {mail.reason}".rstrip()
