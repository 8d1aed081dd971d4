"""Shows a problem in the portal with links to where it is cured: `{% linked problem %}`."""

from collections.abc import Iterable
from typing import Any

from django import forms, template
from django.core.exceptions import ValidationError
from django.urls import reverse
from django.utils.html import conditional_escape, format_html, format_html_join
from django.utils.safestring import SafeString
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem
from riskportal.common.wording import Part, Place
from riskportal.jobs.models import State
from riskportal.parameters.models import Kind
from riskportal.parameters.reading import DECLARED
from riskportal.portfolios.models import Portfolio
from riskportal.web.forms.base import ProblemError

register = template.Library()

# The route and title of each `Problem.page`. Those of a portfolio are forms, for analysts only.
GENERAL_PAGES = {
    "market": ("market", _("Market data")),
    "parameters": ("definitions", _("Parameters")),
    "settings": ("settings", _("Settings")),
    "waiting_runs": ("runs", _("Waiting runs")),
}
# The part of a long page in which a problem of this code is cured.
SECTIONS = {
    **dict.fromkeys(("rules_unconfirmed", "unknown_loan_type", "unknown_value"), "#rule-packs"),
    "layout_unconfirmed": "#return-layouts",
}
SETTING_PAGES: dict[str, str] = {
    Kind.NATIONAL: "new-national-choices",
    Kind.OWN_FUNDS: "new-own-funds",
}
PORTFOLIO_PAGES = {
    "segments": ("segment-flow", _("Segments")),
    "upload": ("upload", _("Upload a loan file")),
    "month_end": ("month-end-flow", _("Month-end")),
    "portfolio": ("edit-portfolio", _("Edit the portfolio")),
}


@register.simple_tag(takes_context=True)
def linked(context: template.Context, note: Problem | ValidationError, beside: str = "") -> str:
    """A problem or a form's error as escaped HTML. `beside` names the field that it is shown at.

    The links follow from the page's `month_end`, `run`, `form`, `portfolio` or `snapshot`. One
    that cannot be made, or that the person's role may not use, is left out.
    """
    if isinstance(note, ProblemError):
        note = note.problem
    if isinstance(note, ValidationError):
        return conditional_escape(" ".join(note.messages))
    parts = [_part(context, each, beside) for each in note.parts(Place.PORTAL)]
    return format_html_join("", "{}", ([each] for each in [*parts, _page_link(context, note)]))


@register.filter
def warnings_of(notes: Iterable[Problem] | None) -> list[Problem]:
    return [each for each in notes or () if not each.is_routine]


@register.filter
def routine_of(notes: Iterable[Problem] | None) -> list[Problem]:
    return [each for each in notes or () if each.is_routine]


def _part(context: template.Context, part: Part, beside: str) -> str:
    if isinstance(part, str):
        return part
    words = part.said(Place.PORTAL)
    name, is_setting, _value = part.code.partition("=")  # a choice at one of its values
    is_parameter = part.kind == "parameter" or (part.kind == "value" and is_setting)
    page = _form_with(context, name) if is_parameter else None
    if page is None or name == beside:
        return words
    return format_html('<a href="{}#id_{}">{}</a>', page, name, words)


def _form_with(context: template.Context, name: str) -> str | None:
    """The address of the form that has this parameter: empty for this page, None if none has."""
    if month_end := context.get("month_end"):
        is_there = name in month_end.parameters
        address = reverse("new-month-end", args=[month_end.snapshot_id])
    elif run := context.get("run"):
        is_there = any(each.name == name for each in run.analysis.parameters)
        address = reverse("run-again", args=[run.pk])
    else:
        form = context.get("form")
        return "" if isinstance(form, forms.BaseForm) and name in form.fields else None
    if not is_there:  # a month-end takes these from the institution's settings
        kinds = (kind for kind, each in DECLARED.items() if any(p.name == name for p in each))
        address = next((reverse(SETTING_PAGES[kind]) for kind in kinds), "")
    return address if address and _can_write(context) else None


def _page_link(context: template.Context, note: Problem) -> SafeString | str:
    if note.page in GENERAL_PAGES:
        route, title = GENERAL_PAGES[note.page]
        address = reverse(route)
    elif note.page in PORTFOLIO_PAGES and _can_write(context) and (pk := _portfolio(context, note)):
        route, title = PORTFOLIO_PAGES[note.page]
        address = reverse(route, args=[pk])
    else:
        return ""
    if address == getattr(context.get("request"), "path", None):
        return ""
    if note.page == "parameters":
        address += SECTIONS.get(note.code, "")
    elif note.page == "waiting_runs":
        address += f"?status={State.QUEUED}"
    return format_html(' <a class="text-nowrap" href="{}">{} →</a>', address, title)


def _portfolio(context: template.Context, note: Problem) -> Any:
    """The id of the one portfolio that a problem is about, if the page has it."""
    if several := context.get("several"):
        names = {note.source.portfolio} if note.source.portfolio else set(note.portfolios)
        return next((s.portfolio_id for s in several if {s.portfolio.name} == names), None)
    if isinstance(portfolio := context.get("portfolio"), Portfolio):
        return portfolio.pk
    return getattr(context.get("snapshot") or context.get("month_end"), "portfolio_id", None)


def _can_write(context: template.Context) -> bool:
    actor = getattr(context.get("request"), "actor", None)
    return bool(actor and actor.can_write)
