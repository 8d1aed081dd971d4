"""The pages of portfolios and of their snapshots."""

import uuid
from functools import partial

from django.db.models import Count, Max, Q
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.locking import locked
from riskportal.accounts.models import Role
from riskportal.analyses import ANALYSES
from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.month_end import BookKind
from riskportal.intake import POSITIONS
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.portfolios.services import save_portfolio
from riskportal.reports.downloads import download_original, download_rejected_workbook
from riskportal.reports.examples import example_file
from riskportal.runs.scope import covering
from riskportal.web.forms.portfolios import PortfolioForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.previews import mapping_in_words
from riskportal.web.views.confirming import ask_first
from riskportal.web.views.shared import done, own_or_404, page_of, posted, runs_of
from riskportal.workflows.models import Schedule
from riskportal.workflows.opening import open_portfolio
from riskportal.workflows.schedules import delete_schedule
from riskportal.workflows.withdrawing import Dependants


def index(request: PortalRequest) -> HttpResponse:
    standing = Q(snapshots__withdrawal=None)
    portfolios = request.actor.own(Portfolio).annotate(
        latest=Max("snapshots__as_of", filter=standing),
        snapshot_count=Count("snapshots", filter=standing),
    )
    archived, shows_archived = portfolios.exclude(archived_at=None), "archived" in request.GET
    listed = archived if shows_archived else portfolios.filter(archived_at=None)
    context = {
        "page": page_of(request, listed.order_by("name")),
        "shows_archived": shows_archived,
        "archived_count": archived.count(),
    }
    return render(request, "portal/portfolios/list.html", context)


def files(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    portfolio = own_or_404(request, Portfolio, pk)
    context = {
        "portfolio": portfolio,
        "tab": "files",
        "page": page_of(request, portfolio.snapshots.select_related("withdrawal")),
        "imports": portfolio.imports.filter(ended="").select_related("job"),
        "mapping": list(mapping_in_words(portfolio.mapping)),
        "runs": runs_of(request).filter(snapshot__portfolio=portfolio)[:5],
    }
    return render(request, "portal/portfolios/files.html", context)


def settings(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    portfolio = own_or_404(request, Portfolio, pk)
    schedules = portfolio.schedules.select_related("last_job", "last_report")
    context = {"portfolio": portfolio, "tab": "settings", "schedules": schedules}
    return render(request, "portal/portfolios/settings.html", context)


@require_POST
def stop_schedule(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    schedule = own_or_404(request, Schedule, pk)
    request.actor.require(Role.ANALYST)
    if asking := ask_first(
        request,
        _("Stop this monthly report?"),
        schedule.in_words,
        _("It will no longer be issued or mailed. The reports already issued stay."),
        button=_("Stop it"),
        back=reverse("portfolio-settings", args=[schedule.portfolio_id]),
    ):
        return asking
    delete_schedule(actor=request.actor, schedule=schedule)
    return done(
        request, _("The monthly report was stopped."), "portfolio-settings", schedule.portfolio_id
    )


def edit(request: PortalRequest, pk: uuid.UUID | None = None) -> HttpResponse:
    portfolio = own_or_404(request, Portfolio, pk) if pk else None
    request.actor.require(Role.ANALYST)
    initial = {"language": request.actor.institution.language, "internal": request.user.email}
    form = PortfolioForm(
        request.actor,
        posted(request),
        initial=PortfolioForm.initial_for(portfolio) if portfolio else initial,
    )
    if form.is_valid():
        with form.showing_refusals(), locked(request.actor, *filter(None, [portfolio])):
            save = partial(save_portfolio, portfolio=portfolio) if portfolio else open_portfolio
            saved = save(actor=request.actor, **form.changes(portfolio))
            return done(
                request,
                _("The portfolio was saved."),
                "portfolio-settings" if portfolio else "upload",
                saved.pk,
            )
    return render(request, "portal/portfolios/form.html", {"form": form, "portfolio": portfolio})


def _analyses_of(snapshot: Snapshot) -> list[Analysis]:
    """Those that a snapshot's page offers. Bonds have no history of arrears to follow."""
    every = [each for each in ANALYSES.values() if each.takes_snapshot]
    if not snapshot.is_bond_book:
        return every
    suited = (each for each in every if not each.takes_series)
    return sorted(suited, key=lambda e: not (e.month_end and BookKind.BONDS in e.month_end.books))


def snapshot_detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    as_read = {**snapshot.options, "map": snapshot.columns, "unit": snapshot.units}
    context = {
        "snapshot": snapshot,
        "analyses": _analyses_of(snapshot),
        "columns": [] if snapshot.is_erased else list(mapping_in_words(as_read)),
        "can_run": request.actor.can_write and Snapshot.objects.usable().filter(pk=pk).exists(),
        "outcomes": Dependants(snapshot).outcomes if snapshot.is_withdrawn else [],
        "page": page_of(request, runs_of(request).filter(covering(snapshot.pk))),
    }
    return render(request, "portal/portfolios/snapshot.html", context)


def rejected(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    return download_rejected_workbook(actor=request.actor, subject=snapshot, wait=False).response()


def original(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    return download_original(actor=request.actor, snapshot=snapshot).response()


def file_template(request: PortalRequest) -> HttpResponse:
    return example_file(POSITIONS, _("Loan file")).response()
