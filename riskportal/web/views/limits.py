"""The pages of limits and of their breaches."""

import uuid
from collections import Counter
from collections.abc import Sequence
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext as _

from riskportal.accounts.locking import locked, locked_alone
from riskportal.accounts.models import Role
from riskportal.analyses.core.layout import AMBER_LEVEL, LINE_COLOURS, RED_LEVEL, Chart
from riskportal.limits import owners, services
from riskportal.limits.judging import Measured, Reading, Status
from riskportal.limits.models import Breach, Limit
from riskportal.limits.standing import Shown, standing_of, standings
from riskportal.limits.subjects import BASES
from riskportal.overview.selection import query
from riskportal.portfolios.models import Portfolio
from riskportal.web.forms.limits import (
    BreachForm,
    ChangeLimitForm,
    NewLimitForm,
    WithdrawLimitForm,
    kinds_of_limit,
)
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import done, own_or_404, page_of, posted, tell

GROUPS_SHOWN, MONTHS_SHOWN = 25, 25


def index(request: PortalRequest) -> HttpResponse:
    """The institution's breaches, and how many limits each portfolio meets."""
    actor, shows_all = request.actor, "all" in request.GET
    found = owners.worst_first(actor.own(Breach)) if shows_all else owners.open_breaches(actor)
    limits = actor.own(Limit).select_related("portfolio").prefetch_related("versions")
    every = standings(list(limits.filter(portfolio__archived_at=None)))
    counts = Counter((each.limit.portfolio_id, each.status) for each in every)
    portfolios = [
        (each, [(status, counts[each.pk, status]) for status in Status if counts[each.pk, status]])
        for each in actor.own(Portfolio).filter(archived_at=None)
    ]
    context = {"page": page_of(request, found), "portfolios": portfolios, "shows_all": shows_all}
    return render(request, "portal/limits/index.html", context)


def of_portfolio(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    portfolio = own_or_404(request, Portfolio, pk)
    found, kinds = standing_of(portfolio), kinds_of_limit(portfolio)
    context = {
        "portfolio": portfolio,
        "tab": "limits",
        "latest": portfolio.snapshots.standing().first(),
        "standings": [each for each in found if not each.is_withdrawn],
        "withdrawn": [each for each in found if each.is_withdrawn],
        "is_pending": any(each.is_pending for each in found),
        "breaches": owners.open_breaches(request.actor).filter(portfolio=portfolio)[:GROUPS_SHOWN],
        "figures": {key: each.title for key, each in kinds.items() if each.declared},
        "bases": {key: BASES[each.basis] for key, each in kinds.items() if each.basis},
    }
    return render(request, "portal/limits/portfolio.html", context)


def add(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    request.actor.require(Role.ANALYST)
    portfolio = own_or_404(request, Portfolio, pk)
    kinds = kinds_of_limit(portfolio)
    if (kind := kinds.get(request.GET.get("kind") or next(iter(kinds)))) is None:
        raise Http404
    form = NewLimitForm(portfolio, kind, posted(request))
    if form.is_valid():
        with form.showing_refusals():
            services.add_limit(actor=request.actor, portfolio=portfolio, **form.request())
            return done(request, _("The limit was saved."), "limits", pk)
    about = kind.title if kind.declared else f"{_('Concentration')}: {BASES[kind.basis].lower()}"
    context = {"form": form, "portfolio": portfolio, "title": _("New limit"), "about": about}
    return render(request, "portal/limits/form.html", context | {"subject": kind})


def change(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    request.actor.require(Role.ANALYST)
    limit = own_or_404(request, Limit, pk)
    form = ChangeLimitForm(limit, posted(request))
    if form.is_valid():
        with form.showing_refusals(), locked(request.actor):
            saved = services.change_limit(actor=request.actor, limit=limit, **form.request(limit))
            tell(request, services.notes_on(saved))
            return done(request, _("The limit was saved."), "limits", limit.portfolio_id)
    context = {"form": form, "title": _("Change the limit"), "subject": limit.subject}
    return render(request, "portal/limits/form.html", context | _about(limit))


def withdraw(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    request.actor.require(Role.ANALYST)
    limit = own_or_404(request, Limit, pk)
    form = WithdrawLimitForm(
        posted(request), initial={"date": services.default_date(limit.portfolio)}
    )
    if form.is_valid():
        with form.showing_refusals():
            services.withdraw_limit(actor=request.actor, limit=limit, **form.cleaned_data)
            return done(request, _("The limit was withdrawn."), "limits", limit.portfolio_id)
    context = {"form": form, "title": _("Withdraw the limit"), "withdraws": True}
    return render(request, "portal/limits/form.html", context | _about(limit))


def _about(limit: Limit) -> dict[str, Any]:
    return {"limit": limit, "portfolio": limit.portfolio, "about": limit.title}


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    limit = get_object_or_404(request.actor.own(Limit).prefetch_related("versions"), pk=pk)
    [standing] = standings([limit])
    now = standing.measured
    readings = now.readings[:GROUPS_SHOWN] if now and limit.subject.is_of_each else ()
    months = [(each, each.worst) for each in _measured(limit)]
    context = {
        "standing": standing,
        "groups": [Shown(now, each) for each in readings if now and each.group],
        "groups_left_out": now.groups - len(readings) if now and readings else 0,
        "breaches": owners.worst_first(limit.breaches.all())[:GROUPS_SHOWN],
    }
    return render(request, "portal/limits/detail.html", context | _about(limit) | _by_month(months))


def breach(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    actor = request.actor
    found = get_object_or_404(owners.with_owners(actor.own(Breach)), pk=pk)
    if request.method == "POST":
        actor.require(Role.ANALYST)
    form = BreachForm(found, posted(request))
    if form.is_valid():
        with form.showing_refusals(), locked_alone(found):
            stored = BreachForm(found, None).initial
            given = form.merged(stored, found)
            if given["owner"] != stored["owner"]:
                owners.assign(actor=actor, breach=found, owner=given["owner"])
            if given["comment"]:
                owners.comment_on(actor=actor, breach=found, text=given["comment"])
            return done(request, _("Saved."), "breach", pk)
    subject = found.limit.subject
    months = [(each, each.reading_of(found.group)) for each in _measured(found.limit)]
    is_of_loans = subject.declared and found.group and not found.portfolio.is_bond_book
    context = {
        "breach": found,
        "form": form,
        "comments": found.comments.all(),
        "loans_query": query({subject.by: found.group}) if is_of_loans else "",
        "latest": months[-1][0] if months else None,
        **_by_month([(measured, reading) for measured, reading in months if reading]),
    }
    return render(request, "portal/limits/breach.html", context | _about(found.limit))


def _measured(limit: Limit) -> list[Measured]:
    return [each.measured for each in limit.measurements.reverse()[:MONTHS_SHOWN]][::-1]


def _by_month(months: Sequence[tuple[Measured, Reading]]) -> dict[str, Any]:
    """The months for a table, the latest first, and their chart if it has two values."""
    chart = None
    if sum(reading.value is not None for _month, reading in months) > 1:
        subject = months[0][0].subject
        series: dict[str, list[float | None]] = {
            _("Value"): [reading.value for _month, reading in months],
            _("Amber level"): [month.levels.amber for month, _reading in months],
            _("Red level"): [month.levels.red for month, _reading in months],
        }
        chart = Chart(
            kind="lines",
            title=_("Month by month"),
            x=[month.as_of.isoformat() for month, _reading in months],
            series=series,
            y_label="",
            y_unit="share" if subject.unit == "share" else "number",
            colours=(LINE_COLOURS[0], AMBER_LEVEL, RED_LEVEL),
        )
    return {"months": [Shown(*pair) for pair in reversed(months)], "chart": chart}
