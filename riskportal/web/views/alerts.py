"""The pages of alerts, their rules and the watchlist."""

import uuid
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django.core.paginator import Paginator
from django.db.models import Case, OuterRef, Q, Subquery, When
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.locking import locked
from riskportal.accounts.models import Role
from riskportal.alerts import deliveries, incidents, services
from riskportal.alerts.catalogue import ALL_KINDS, idle_kinds, kinds_for, portfolios_for
from riskportal.alerts.gaps import Gap, gaps_in_checks
from riskportal.alerts.loans.presenting import EarlyWarningView
from riskportal.alerts.loans.replaying import MonthlyReplay
from riskportal.alerts.models import Alert, AlertRule
from riskportal.alerts.presenting import AlertView, on_set_not_applied
from riskportal.alerts.replaying import Replay, replay
from riskportal.alerts.sizes import BeyondLimits, on_pooling
from riskportal.alerts.watchlist import Watchlist, watchlist_of
from riskportal.analyses.market.notes import SOURCES
from riskportal.market.listing import rows_matching
from riskportal.market.tables import QUOTES
from riskportal.overview.selection import query
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.prepared.asking import Preparing
from riskportal.web.forms.alerts import AcknowledgeForm, RuleForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.confirming import ask_first
from riskportal.web.views.shared import PAGE_SIZE, done, own_or_404, page_of, posted
from riskportal.workflows.monitoring import with_snapshots

FIRINGS_SHOWN = ISSUERS_SHOWN = 100


def index(request: PortalRequest) -> HttpResponse:
    shows_all = "all" in request.GET
    alerts = request.actor.own(Alert)
    alerts = alerts if shows_all else alerts.filter(ended_at=None)
    page = page_of(request, incidents.leads(alerts).order_by(*incidents.NEWEST_AND_WORST))
    context = {
        "page": page,
        "incidents": incidents.incidents_of(alerts, page),
        "shows_all": shows_all,
        "unchecked": gaps_in_checks(request.actor.institution),
    }
    return render(request, "portal/alerts/list.html", context)


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    alert = own_or_404(request, Alert, pk)
    if request.method == "POST":
        request.actor.require(Role.ANALYST)
    form = AcknowledgeForm(posted(request))
    if form.is_valid():
        services.acknowledge(actor=request.actor, alert=alert, **form.cleaned_data)
        if alert.acknowledged_at:
            text = _("This alert was already acknowledged. Your comment is kept beside the first.")
            return done(request, text, "alert", pk)
        return redirect("alert", pk)
    together = request.actor.own(Alert).filter(incident=alert.incident)
    others = together.exclude(pk=pk).select_related("portfolio").order_by(*incidents.LEAD_FIRST)
    quotes = rows_matching(QUOTES, request.actor.institution, {"issuer": alert.driver})
    view = AlertView.of(alert)
    context = {
        "alert": alert,
        "view": view,
        "group_query": query(view.where) if isinstance(view, EarlyWarningView) else "",
        "same_move": [AlertView.of(each) for each in others],
        "has_quotes": bool(alert.driver) and quotes.exists(),
        "comments": services.comments_on(alert),
        "deliveries": deliveries.deliveries_of(deliveries.with_deliveries(together).get(pk=pk)),
        "form": form,
    }
    return render(request, "portal/alerts/detail.html", context)


def rules(request: PortalRequest) -> HttpResponse:
    portfolios = request.actor.own(Portfolio)
    idle, by_portfolio = Q(pk=None), idle_kinds(portfolios)
    for kind in set().union(*by_portfolio.values()):
        idle |= Q(kind=kind, portfolio__in=[pk for pk, own in by_portfolio.items() if kind in own])
    found = services.rules_of(request.actor).annotate(is_idle=Case(When(idle, then=1), default=0))
    context = {
        "page": page_of(request, found.order_by("portfolio__name", "is_idle", "created_at")),
        "kinds": kinds_for(portfolios.filter(archived_at=None)),
    }
    return render(request, "portal/alerts/rules.html", context)


def edit_rule(request: PortalRequest, pk: uuid.UUID | None = None) -> HttpResponse:
    """Shows, replays or saves a rule. Anyone may replay it as typed; saving needs a role."""
    actor = request.actor
    rule = get_object_or_404(services.rules_of(actor), pk=pk) if pk else None
    kind = rule.declared if rule else ALL_KINDS.get(request.GET.get("kind", "el_jump"))
    if kind is None:
        raise Http404
    first = portfolios_for(actor, kind).first()
    typed = request.GET if "replay" in request.GET and request.method == "GET" else posted(request)
    form = RuleForm(actor, kind, rule, typed, initial={"portfolio": first})
    context: dict[str, Any] = {"form": form, "kind": kind, "rule": rule}
    if form.is_valid():
        with form.showing_refusals():
            if "replay" in form.data:
                draft = services.draft_rule(actor=actor, rule=rule, **form.changes())
                try:
                    context["replays"] = _replays(request, draft)
                except Preparing:
                    if request.method == "GET":
                        raise
                    return redirect(_replay_address(request, kind.name))
            else:
                with locked(actor, *filter(None, [rule])):
                    draft = services.draft_rule(actor=actor, rule=rule, **form.changes(rule))
                    services.save_rule(actor=actor, rule=draft)
                return done(request, _("The rule was saved."), "rules")
    return render(request, "portal/alerts/rule.html", context)


def _replay_address(request: PortalRequest, kind: str) -> str:
    """The replay of the rule as typed, at an address that its progress page can load again."""
    typed = request.POST.copy()
    typed.pop("csrfmiddlewaretoken", None)
    typed["kind"] = kind
    return f"{request.path}?{typed.urlencode()}"


def _replays(request: PortalRequest, rule: AlertRule) -> list[dict[str, Any]]:
    everywhere: Sequence[Portfolio | None] = (
        [] if rule.portfolio else with_snapshots(request.actor.institution)
    )
    found = [
        replay(actor=request.actor, rule=rule, portfolio=portfolio)
        for portfolio in everywhere or [rule.portfolio]
    ]
    return [
        {
            "portfolio": each.portfolio,
            "count": len(each.findings),
            **_drawn(each),
        }
        for each in found
        if isinstance(each, MonthlyReplay) or each.subjects
    ]


def _drawn(found: Replay | MonthlyReplay) -> dict[str, Any]:
    latest: list[Any] = found.findings[::-1][:FIRINGS_SHOWN]
    views = [found.view(each) for each in latest]
    if isinstance(found, MonthlyReplay):
        return {"views": views, "charts": found.charts, "months_pending": found.months_pending}
    return {"views": views, "chart": found.chart, "notes": on_pooling(found.issuers_pooled)}


@require_POST
def delete_rule(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    rule = get_object_or_404(services.rules_of(request.actor), pk=pk)
    request.actor.require(Role.ANALYST)
    question = _("Delete the rule “%(name)s”?") % {"name": rule.declared.title}
    outcome = _("Its live alerts will be closed. To stop it only for a while, pause it instead.")
    back = reverse("rule", args=[pk])
    if asking := ask_first(request, question, outcome, button=_("Delete the rule"), back=back):
        return asking
    services.delete_rule(actor=request.actor, rule=rule)
    return done(request, _("The rule was deleted."), "rules")


def watch(request: PortalRequest) -> HttpResponse:
    institution = request.actor.institution
    portfolios = with_snapshots(institution)
    latest = Snapshot.objects.standing().filter(portfolio=OuterRef("pk")).values("columns")[:1]
    columns = dict(request.actor.own(Portfolio).values_list("pk", Subquery(latest)))
    with_issuers = [each for each in portfolios if "issuer" in columns[each.pk]]
    asked = [each for each in portfolios if str(each.pk) == request.GET.get("portfolio")]
    portfolio = next(iter(asked or with_issuers or portfolios), None)
    context: dict[str, Any] = {"portfolios": portfolios, "portfolio": portfolio}
    if portfolio:
        try:
            if found := watchlist_of(actor=request.actor, portfolio=portfolio):
                context |= _watched(request, portfolio, found)
        except BeyondLimits as beyond:
            context["unchecked"] = [Gap(portfolio, each) for each in beyond.problems]
    return render(request, "portal/alerts/watchlist.html", context)


def _watched(request: PortalRequest, portfolio: Portfolio, found: Watchlist) -> dict[str, Any]:
    page = Paginator(found.rows, ISSUERS_SHOWN).get_page(request.GET.get("page"))
    live, by_issuer = portfolio.alerts.filter(ended_at=None), defaultdict(list)
    for alert in live.filter(issuer__in=[row["issuer"] for row in page if row["issuer"]]):
        by_issuer[alert.issuer].append(alert)
    issuer = request.GET.get("issuer") if request.GET.get("issuer") in found.issuers else None
    leads = incidents.leads(live).order_by(*incidents.NEWEST_AND_WORST)
    return {
        "snapshot": portfolio.snapshots.get(pk=found.snapshot),
        "data_date": found.data_date,
        "page": page,
        "rows": [
            row | {"label": SOURCES.get(row["source"]), "alerts": by_issuer[row["issuer"]]}
            for row in page
        ],
        "total": found.total,
        "issuer": issuer,
        "has_issuers": bool(found.issuers),
        "issuers_pooled": found.issuers_pooled,
        "unchecked": [Gap(portfolio, each) for each in on_pooling(found.issuers_pooled)],
        "proposed": found.proposed,
        "charts": found.charts(issuer),
        "incidents": incidents.incidents_of(live, leads[:PAGE_SIZE]),
        "incident_count": leads.count(),
        "note": on_set_not_applied(found.set_not_applied),
    }
