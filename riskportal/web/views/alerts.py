"""The pages of alerts, their rules and the watchlist."""

import uuid
from collections.abc import Sequence
from typing import Any

from django.db.models import Case, OuterRef, Q, Subquery, When
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.locking import locked
from riskportal.accounts.models import Role
from riskportal.alerts import deliveries, incidents, services, watchlist
from riskportal.alerts.catalogue import ALL_KINDS, idle_kinds, kinds_for, portfolios_for
from riskportal.alerts.loans.presenting import EarlyWarningView
from riskportal.alerts.loans.replaying import MonthlyReplay
from riskportal.alerts.models import Alert, AlertRule
from riskportal.alerts.presenting import AlertView, on_set_not_applied
from riskportal.alerts.valuing import value_portfolio
from riskportal.analyses.market.notes import SOURCES
from riskportal.analyses.market.pricing import QUOTE_RECOVERY
from riskportal.analyses.market.reference import date_of
from riskportal.market.listing import rows_matching
from riskportal.market.tables import QUOTES
from riskportal.overview.selection import query
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.web.forms.alerts import AcknowledgeForm, RuleForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.confirming import ask_first
from riskportal.web.views.shared import done, own_or_404, page_of, posted
from riskportal.workflows.monitoring import checked_on, failed_checks, with_snapshots

FIRINGS_SHOWN = 100


def index(request: PortalRequest) -> HttpResponse:
    shows_all = "all" in request.GET
    alerts = request.actor.own(Alert)
    alerts = alerts if shows_all else alerts.filter(ended_at=None)
    page = page_of(request, incidents.leads(alerts).order_by(*incidents.NEWEST_AND_WORST))
    context = {
        "page": page,
        "incidents": incidents.incidents_of(alerts, page),
        "shows_all": shows_all,
        "unchecked": failed_checks(request.actor.institution),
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
    form = RuleForm(actor, kind, rule, posted(request), initial={"portfolio": first})
    context: dict[str, Any] = {"form": form, "kind": kind, "rule": rule}
    if form.is_valid():
        with form.showing_refusals():
            if "replay" in request.POST:
                draft = services.draft_rule(actor=actor, rule=rule, **form.changes())
                context["replays"] = _replays(request, draft)
            else:
                with locked(actor, *filter(None, [rule])):
                    draft = services.draft_rule(actor=actor, rule=rule, **form.changes(rule))
                    services.save_rule(actor=actor, rule=draft)
                return done(request, _("The rule was saved."), "rules")
    return render(request, "portal/alerts/rule.html", context)


def _replays(request: PortalRequest, rule: AlertRule) -> list[dict[str, Any]]:
    everywhere: Sequence[Portfolio | None] = (
        [] if rule.portfolio else with_snapshots(request.actor.institution)
    )
    found = [
        services.replay(actor=request.actor, rule=rule, portfolio=portfolio)
        for portfolio in everywhere or [rule.portfolio]
    ]
    return [
        {
            "portfolio": each.portfolio,
            "count": len(each.findings),
            **_drawn(each),
        }
        for each in found
        if isinstance(each, MonthlyReplay) or each.watch.subjects.issuers
    ]


def _drawn(replay: services.Replay | MonthlyReplay) -> dict[str, Any]:
    if isinstance(replay, MonthlyReplay):
        told = [replay.view(each) for each in replay.findings[::-1][:FIRINGS_SHOWN]]
        return {"views": told, "charts": replay.charts, "months_pending": replay.months_pending}
    views = [replay.view(each) for each in replay.findings[::-1][:FIRINGS_SHOWN]]
    return {"views": views, "chart": watchlist.replay_chart(replay)}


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
    valued = portfolio and value_portfolio(portfolio, checked_on(institution))
    if not (portfolio and valued):
        return render(request, "portal/alerts/watchlist.html")
    history = valued.history
    unended = portfolio.alerts.filter(ended_at=None)
    live = list(unended)
    rows = [
        {
            **row,
            "label": SOURCES.get(row["source"]),
            "alerts": [a for a in live if a.issuer and a.issuer == row["issuer"]],
        }
        for row in watchlist.issuer_rows(history)
    ]
    names = [row["issuer"] for row in rows if row["issuer"]]
    quoted = [row["issuer"] for row in rows if row["quote_recovery"] == QUOTE_RECOVERY.default]
    chosen = [name for name in names if name == request.GET.get("issuer")]
    charted = history.only(chosen) if chosen else history
    context = {
        "portfolios": portfolios,
        "portfolio": portfolio,
        "snapshot": valued.snapshots[-1],
        "data_date": date_of(history.days[history.last_step_with_data]),
        "rows": rows,
        "total": watchlist.issuer_rows(history.in_total()),
        "issuer": next(iter(chosen), None),
        "has_issuers": bool(names),
        "proposed": valued.reference.lacking_latin_recovery(quoted, int(history.days[-1])),
        "charts": watchlist.recent_charts(charted, chosen or names, portfolio.currency),
        "incidents": incidents.incidents_of(unended),
        "note": on_set_not_applied(valued.set_label if valued.unfit else ""),
    }
    return render(request, "portal/alerts/watchlist.html", context)
