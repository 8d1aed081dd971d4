"""The pages that every table of market data shares, and those of issuers."""

import datetime
import uuid
from dataclasses import replace

from django.contrib import messages
from django.db.models import Count, Max, Min, QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import locked
from riskportal.accounts.models import Role
from riskportal.common.problems import Conflict
from riskportal.market import fallbacks, listing, quote_recoveries, services
from riskportal.market.loading import Load
from riskportal.market.merging import QUESTIONS
from riskportal.market.models import Change, Issuer, Row, Upload
from riskportal.market.resembling import SIMILAR
from riskportal.market.tables import PROFILES, QUOTES, RECOVERY_RATES, TABLES, Table
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.reports.examples import example_file
from riskportal.web.forms.market import (
    FilterForm,
    IssuerForm,
    QuoteRecoveriesForm,
    ReasonForm,
    RowForm,
    of_typed_row,
)
from riskportal.web.forms.market_doubts import Doubts
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import done, own_or_404, page_of, posted, tell

_LATEST = 8


def overview(request: PortalRequest) -> HttpResponse:
    tables = [
        (each, each.current(request.actor.institution).aggregate(rows=Count("*"), last=Max("date")))
        for each in TABLES.values()
        if each is not PROFILES
    ]
    context = {
        "tables": tables,
        "issuer_count": request.actor.own(Issuer).count(),
        "changes": listing.with_links(request.actor.own(Change))[:_LATEST],
        "waiting": request.actor.own(Upload).filter(ended="").select_related("job"),
    }
    return render(request, "portal/market/overview.html", context)


def index(request: PortalRequest, table: Table) -> HttpResponse:
    form = FilterForm(table, request.GET)
    rows, is_recoveries = table.listed().none(), table is RECOVERY_RATES
    if form.is_valid():
        rows = listing.rows_matching(table, request.actor.institution, form.cleaned_data)
    context = {
        "table": table,
        "form": form,
        "page": page_of(request, rows),
        "notes": fallbacks.built_in_now(request.actor.institution) if is_recoveries else [],
        "has_rows": request.actor.own(table.model).exists(),
        "issuer_names": issuer_names(request),
    }
    return render(request, "portal/market/table.html", context)


def edit(request: PortalRequest, table: Table, pk: uuid.UUID | None = None) -> HttpResponse:
    row = own_or_404(request, table.model, pk) if pk else None
    actor = request.actor
    actor.require(Role.ANALYST)
    form = RowForm(table, posted(request), row, initial={"issuer": request.GET.get("issuer")})
    if form.is_valid():
        with form.showing_refusals(), locked(actor):
            change = _correct(request, form, row) if row else _add(request, form)
            if change:
                _tell_of_row(request, change)
                return redirect(f"list-{table.route}")
    context = {"table": table, "form": form, "row": row, "issuer_names": issuer_names(request)}
    return render(request, "portal/market/row_form.html", context)


def _add(request: PortalRequest, form: RowForm) -> Change | None:
    actor, record = request.actor, form.record()
    options = form.read_options(record)
    load = services.prepare_load(
        actor=actor, name=form.table.name, source=[record], options=options
    )
    answered = _answered(request, form, load)
    return services.save_load(actor=actor, load=answered) if answered else None


def _correct(request: PortalRequest, form: RowForm, opened: Row) -> Change | None:
    row = services.successor_of(actor=request.actor, row=opened)
    record = form.corrections_to(row)
    options = form.read_options(record)
    load = services.prepare_correction(row=row, changes=record, options=options)
    if (answered := _answered(request, form, load, row)) is None:
        return None
    return services.correct_row(
        actor=request.actor, row=row, changes=record, options=options, same_as=answered.same_as
    )


def _answered(
    request: PortalRequest, form: RowForm, load: Load, replacing: Row | None = None
) -> Load | None:
    """The load with the form's answers, or None while the form has a question to ask."""
    found = services.try_load(actor=request.actor, load=load, replacing=replacing)
    form.doubts = doubts = Doubts(request.POST, found.directory.lookalikes)
    load = replace(load, same_as=doubts.same_as)
    if any(load.same_as.values()):
        found = services.try_load(actor=request.actor, load=load, replacing=replacing)
    asked = (each for each in found.change.warnings if each.code in set(QUESTIONS) - {SIMILAR})
    doubts.problems = [of_typed_row(each) for each in asked]
    return load if doubts.are_settled else None


def withdraw(request: PortalRequest, table: Table, pk: uuid.UUID) -> HttpResponse:
    row = own_or_404(request, table.model, pk)
    request.actor.require(Role.ANALYST)
    if row.superseded and row.superseded.is_load and row.superseded.withdrawn:
        messages.info(request, _("This row was already withdrawn."))
        return redirect(f"list-{table.route}")
    form = ReasonForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            change = services.withdraw_row(actor=request.actor, row=row, **form.cleaned_data)
            tell(request, change.warnings)
            text = _("The row was withdrawn. It stays in the history.")
            return done(request, text, f"list-{table.route}")
    context = {"table": table, "row": row, "form": form, "notes": fallbacks.after_withdrawing(row)}
    return render(request, "portal/market/withdraw.html", context)


def example(request: PortalRequest, table: Table) -> HttpResponse:
    return example_file(table.kind, table.title).response()


def issuer_names(request: PortalRequest) -> QuerySet[Issuer, str]:
    return request.actor.own(Issuer).values_list("name", flat=True)


def _tell_of_row(request: PortalRequest, change: Change) -> None:
    if change.corrected:
        messages.success(request, _("The row was corrected. The old one stays in the history."))
    elif change.new:
        messages.success(request, _("The row was added."))
    else:
        messages.info(request, _("Nothing changed: these values were already stored."))
    tell(request, (of_typed_row(each) for each in change.warnings if each.code not in QUESTIONS))


def issuer_list(request: PortalRequest) -> HttpResponse:
    issuers = listing.with_profiles(request.actor.own(Issuer))
    if search := request.GET.get("search", "").replace("\0", ""):
        issuers = listing.search_issuers(issuers, search)
    context = {"page": page_of(request, issuers), "search": search, "table": PROFILES}
    context["proposed"] = quote_recoveries.proposed(request.actor.institution)
    return render(request, "portal/market/issuers.html", context)


def _first_open_day(actor: Actor, issuers: list[Issuer]) -> datetime.date:
    """The day of the issuers' first quote, or the one after the last approved report of bonds.

    From today, a recovery would reach the alerts and miss the month that is being closed.
    """
    quotes = QUOTES.current(actor.institution).filter(issuer__in=issuers)
    first = quotes.aggregate(first=Min("date"))["first"] or timezone.localdate()
    approved = actor.own(MonthEnd).filter(status=MonthEndState.APPROVED, as_of__gte=first)
    last = next((each.as_of for each in approved.order_by("-as_of") if each.is_of_bonds), None)
    return last + datetime.timedelta(1) if last else first


def propose_recoveries(request: PortalRequest) -> HttpResponse:
    actor = request.actor
    actor.require(Role.ANALYST)
    proposed = quote_recoveries.proposed(actor.institution)
    form = QuoteRecoveriesForm(proposed, _first_open_day(actor, proposed), posted(request))
    if not form.proposed:
        messages.info(request, _("No Latin American issuer lacks a quote recovery."))
        return redirect("issuers")
    if form.is_valid():
        with form.showing_refusals():
            quote_recoveries.accept(actor=actor, **form.cleaned_data)
            return done(request, _("The quote recoveries were saved."), "issuers")
    return render(request, "portal/market/quote_recoveries.html", {"form": form})


def issuer_or_404(request: PortalRequest, pk: uuid.UUID) -> Issuer:
    """Also a merged or removed issuer, to which the history and older pages still link."""
    return get_object_or_404(Issuer.everyone, institution=request.actor.institution, pk=pk)


def issuer_detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    issuer = issuer_or_404(request, pk)
    try:
        issuer.require_standing()
    except Conflict as gone:
        messages.info(request, str(gone))
        return redirect("issuers") if issuer.removed_at else redirect("issuer", issuer.survivor.pk)
    context = {
        "issuer": issuer,
        "proposed": [issuer] if issuer.proposed_quote_recovery else [],
        "profiles": PROFILES,
        "history": PROFILES.listed().filter(issuer=issuer),
        "quotes": QUOTES,
        "latest": listing.latest_quotes(issuer),
        "recovery_rates": RECOVERY_RATES,
        "overrides": RECOVERY_RATES.listed().filter(issuer=issuer, superseded=None),
    }
    return render(request, "portal/market/issuer.html", context)


def edit_issuer(request: PortalRequest, pk: uuid.UUID | None = None) -> HttpResponse:
    issuer = issuer_or_404(request, pk) if pk else None
    request.actor.require(Role.ANALYST)
    form = IssuerForm(posted(request), issuer)
    if form.is_valid():
        with form.showing_refusals(), locked(request.actor, *filter(None, [issuer])):
            saved = _change_issuer(request, form, issuer) if issuer else _add_issuer(request, form)
            if saved:
                return done(request, _("The issuer was saved."), "issuer", saved.pk)
    context = {"form": form, "issuer": issuer, "issuer_names": issuer_names(request)}
    return render(request, "portal/market/issuer_form.html", context)


def _change_issuer(request: PortalRequest, form: IssuerForm, issuer: Issuer) -> Issuer:
    issuer.require_standing()
    return services.save_issuer(actor=request.actor, issuer=issuer, **form.record_for(issuer))


def _add_issuer(request: PortalRequest, form: IssuerForm) -> Issuer | None:
    actor, record = request.actor, form.record()
    name = record.pop("name")
    like = listing.lookalikes_of(Issuer(institution=actor.institution, name=name))
    is_taken = listing.issuers_named(actor.institution, name).exists()
    form.doubts = Doubts(request.POST, {name: like} if like and not is_taken else {})
    if not form.doubts.are_settled:
        return None
    if not (meant := form.doubts.same_as.get(name)):
        return services.save_issuer(actor=actor, name=name, **record)
    known = listing.issuer_named(actor.institution, meant, "name")
    aliases = [*known.aliases, name, *record.pop("aliases")]
    typed = {key: value for key, value in record.items() if value not in (None, "")}
    return services.save_issuer(actor=actor, issuer=known, aliases=aliases, **typed)
