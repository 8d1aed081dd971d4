"""Template tags that say when what a page shows rests on a withdrawn snapshot or load."""

from typing import Any

from django import template
from django.utils.html import format_html
from django.utils.translation import gettext as _

from riskportal.common.problems import Problem
from riskportal.market.models import Change
from riskportal.portfolios.models import Snapshot, Withdrawal
from riskportal.portfolios.withdrawing import as_problem
from riskportal.runs import withdrawn_loads
from riskportal.runs.models import Run
from riskportal.runs.sources import WithdrawnSources
from riskportal.web.templatetags.portal import state

register = template.Library()


@register.simple_tag(takes_context=True)
def withdrawals_under(context: template.Context, *subjects: Any) -> list[Withdrawal]:
    """For the first that is given: a snapshot, a run, or anything with `run_ids`.

    A whole page shares one look-up.
    """
    if (subject := next(filter(None, subjects), None)) is None:
        return []
    if isinstance(subject, Snapshot):
        return [subject.withdrawal] if subject.is_withdrawn else []
    request = context["request"]
    if not hasattr(request, "withdrawn_sources"):
        request.withdrawn_sources = WithdrawnSources(request.actor.institution)
    sources: WithdrawnSources = request.withdrawn_sources
    return sources.under([subject.pk] if isinstance(subject, Run) else subject.run_ids)


@register.simple_tag(takes_context=True)
def withdrawn_loads_under(context: template.Context, *subjects: Any) -> list[Change]:
    """Likewise, the withdrawals of loads of market data."""
    subject, request = next(filter(None, subjects), None), context["request"]
    if subject is None or isinstance(subject, Snapshot):
        return []
    if not hasattr(request, "withdrawn_loads"):
        request.withdrawn_loads = withdrawn_loads.WithdrawnLoads(request.actor.institution)
    loads: withdrawn_loads.WithdrawnLoads = request.withdrawn_loads
    return loads.under([subject.pk] if isinstance(subject, Run) else subject.run_ids)


@register.simple_tag(takes_context=True)
def withdrawn_mark(context: template.Context, subject: Any) -> str:
    """Marks a row of a list, with who withdrew its source and why as the mark's title."""
    found = [as_problem(each) for each in withdrawals_under(context, subject)]
    found += map(withdrawn_loads.as_problem, withdrawn_loads_under(context, subject))
    if not found:
        return ""
    why = " ".join(each.message for each in found)
    mark = state("failed", _("Source withdrawn"))
    return format_html('<div title="{}" data-withdrawn>{}</div>', why, mark)


@register.filter
def in_words(withdrawal: Withdrawal | Change) -> Problem:
    if isinstance(withdrawal, Change):
        return withdrawn_loads.as_problem(withdrawal)
    return as_problem(withdrawal)
