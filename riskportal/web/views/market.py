"""The pages that every table of market data shares, and those of issuers."""

import uuid

from django.contrib import messages
from django.db.models import Count, Max, QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django_htmx.http import HttpResponseClientRedirect

from riskportal.accounts.models import Role
from riskportal.market import listing, services
from riskportal.market.models import Change, Issuer
from riskportal.market.tables import PROFILES, QUOTES, RECOVERY_RATES, TABLES, Table
from riskportal.web.forms.market import (
    FilterForm,
    IssuerForm,
    MarketUploadForm,
    RowForm,
    of_typed_row,
)
from riskportal.web.middleware import PortalRequest
from riskportal.web.previews import example_file
from riskportal.web.views.shared import done, own_or_404, page_of, posted, tell


def overview(request: PortalRequest) -> HttpResponse:
    tables = [
        (each, each.current(request.actor.institution).aggregate(rows=Count("*"), last=Max("date")))
        for each in TABLES.values()
        if each is not PROFILES
    ]
    context = {
        "tables": tables,
        "issuer_count": request.actor.own(Issuer).count(),
        "page": page_of(request, request.actor.own(Change)),
    }
    return render(request, "portal/market/overview.html", context)


def index(request: PortalRequest, table: Table) -> HttpResponse:
    form = FilterForm(table, request.GET)
    rows = table.listed().none()
    if form.is_valid():
        rows = listing.rows_matching(table, request.actor.institution, form.cleaned_data)
    context = {
        "table": table,
        "form": form,
        "page": page_of(request, rows),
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
        record = form.record(only_changed=bool(row))
        options = form.read_options(record)
        with form.showing_refusals():
            if row:
                change = services.correct_row(actor=actor, row=row, changes=record, options=options)
            else:
                change = services.load_table(
                    actor=actor, name=table.name, source=[record], options=options
                )
            _tell_of_row(request, change)
            return redirect(f"list-{table.route}")
    context = {"table": table, "form": form, "row": row, "issuer_names": issuer_names(request)}
    return render(request, "portal/market/row_form.html", context)


def withdraw(request: PortalRequest, table: Table, pk: uuid.UUID) -> HttpResponse:
    row = own_or_404(request, table.model, pk)
    request.actor.require(Role.ANALYST)
    if request.method != "POST":
        return render(request, "portal/market/withdraw.html", {"table": table, "row": row})
    services.withdraw_row(actor=request.actor, row=row)
    return done(
        request, _("The row was withdrawn. It stays in the history."), f"list-{table.route}"
    )


def upload(request: PortalRequest, table: Table) -> HttpResponse:
    request.actor.require(Role.ANALYST)
    form = MarketUploadForm(table, posted(request), request.FILES or None)
    if form.is_valid():
        with form.showing_refusals(), form.asking():
            change = services.load_table(
                actor=request.actor,
                name=table.name,
                source=form.cleaned_data["file"],
                options=form.read_options(),
            )
            messages.success(request, change.summary)
            tell(request, (*change.exclusions, *change.warnings))
            onward = redirect("issuers" if table is PROFILES else f"list-{table.route}")
            return HttpResponseClientRedirect(onward["Location"]) if request.htmx else onward
    # With htmx only the options are replaced, so the chosen file stays chosen.
    page = "portal/market/upload_options.html" if request.htmx else "portal/market/upload.html"
    return render(request, page, {"form": form, "table": table})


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
    tell(request, map(of_typed_row, change.warnings))


def issuer_list(request: PortalRequest) -> HttpResponse:
    issuers = listing.with_profiles(request.actor.own(Issuer))
    if search := request.GET.get("search", "").replace("\0", ""):
        issuers = listing.search_issuers(issuers, search)
    context = {"page": page_of(request, issuers), "search": search, "table": PROFILES}
    return render(request, "portal/market/issuers.html", context)


def issuer_detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    issuer = own_or_404(request, Issuer, pk)
    context = {
        "issuer": issuer,
        "profiles": PROFILES,
        "history": PROFILES.listed().filter(issuer=issuer),
        "quotes": QUOTES,
        "latest": listing.latest_quotes(issuer),
        "recovery_rates": RECOVERY_RATES,
        "overrides": RECOVERY_RATES.listed().filter(issuer=issuer, superseded=None),
    }
    return render(request, "portal/market/issuer.html", context)


def edit_issuer(request: PortalRequest, pk: uuid.UUID | None = None) -> HttpResponse:
    issuer = own_or_404(request, Issuer, pk) if pk else None
    request.actor.require(Role.ANALYST)
    form = IssuerForm(posted(request), issuer)
    if form.is_valid():
        with form.showing_refusals():
            saved = services.save_issuer(actor=request.actor, issuer=issuer, **form.record())
            return done(request, _("The issuer was saved."), "issuer", saved.pk)
    context = {"form": form, "issuer": issuer, "issuer_names": issuer_names(request)}
    return render(request, "portal/market/issuer_form.html", context)
