"""The calendar of returns, and a return from its draft to its filing."""

import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.models import Role
from riskportal.analyses.return_layouts.cents import units
from riskportal.analyses.return_layouts.declaration import CONFIRMED
from riskportal.analyses.return_layouts.kind import shipped
from riskportal.common.problems import Refusal
from riskportal.common.responses import Download
from riskportal.returns import approving, files, preparing
from riskportal.returns.calendar import obligations
from riskportal.returns.choosing import on_changed_files
from riskportal.returns.models import Return, with_status
from riskportal.returns.presenting import content_tables, ties_table
from riskportal.runs.models import Run
from riskportal.web.forms.returns import (
    ExportFileForm,
    FilingForm,
    ReturnForm,
    ReturnWithdrawalForm,
)
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.return_choices import choices, rule_lacking, rule_of
from riskportal.web.views.shared import done, page_of, posted


def index(request: PortalRequest) -> HttpResponse:
    found = obligations(request.actor.institution, timezone.localdate())
    page = page_of(request, found)
    shown = [each.latest.run_id for each in page if each.latest]
    runs = request.actor.own(Run).filter(pk__in=shown).only("snapshot", "parts")
    context = {"page": page, "shipped_layouts": shipped(), "changed": on_changed_files(runs)}
    return render(request, "portal/returns/index.html", context)


def new(request: PortalRequest) -> HttpResponse:
    """Asks for the layout and the run, and then for what those need."""
    actor, asked = request.actor, request.GET
    actor.require(Role.ANALYST)
    if not (asked.get("layout") and asked.get("run")):
        return render(request, "portal/returns/choose.html", choices(actor, asked.dict()))
    try:
        run = get_object_or_404(preparing.usable_runs(actor), pk=uuid.UUID(asked["run"]))
    except ValueError:
        raise Http404 from None
    layout = preparing.layout_for(actor, asked["layout"], run.as_of)
    form = ReturnForm(actor, layout, run, posted(request), request.FILES or None)
    if form.is_valid():
        with form.showing_refusals():
            given = {"layout": asked["layout"], "run": run, **form.request()}
            draft = preparing.prepare_return(actor=actor, **given)
            return redirect("return", preparing.save_return(actor=actor, draft=draft).pk)
    about = {
        "form": form,
        "run": run,
        "is_confirmed": layout.settings[CONFIRMED],
        "rule": rule_of(run),
        "rule_lacking": rule_lacking(layout, run),
        "file_has_changed": bool(on_changed_files([run])),
        "awaited": preparing.awaited_columns(layout, run),
    }
    return render(request, "portal/returns/form.html", about)


def _own(request: PortalRequest, pk: uuid.UUID) -> Return:
    return get_object_or_404(with_status(request.actor.own(Return)), pk=pk)


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    return _page(request, _own(request, pk))


def _shortfall(run: Run) -> dict[str, float] | None:
    """The provisions booked, required and lacking, rounded as the return has them."""
    figures = run.outline.summary if run.outline else {}
    if figures.get("booked") is None:
        return None
    booked, required = units(np.array([figures["booked"], figures["required"]]))
    cents = {"booked": booked, "required": required, "lacking": required - booked}
    return {name: each / 100 for name, each in cents.items()} if required > booked else None


def _page(request: PortalRequest, row: Return, **forms: Any) -> HttpResponse:
    obstacles = approving.obstacles(row)
    context = {
        "row": row,
        "rule": rule_of(row.run),
        "shortfall": _shortfall(row.run),
        "obstacles": obstacles,
        "obstacle_codes": {each.code for each in obstacles},
        "own_work": approving.own_work(request.actor, row),
        "held_back": files.held_back(row),
        "ties": [ties_table(row)],
        "tables": content_tables(row),
        "export_form": ExportFileForm(),
        "filing_form": FilingForm(),
    }
    return render(request, "portal/returns/detail.html", context | forms)


@require_POST
def approve(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    try:
        approving.approve_return(actor=request.actor, row=_own(request, pk))
    except Refusal as refusal:
        messages.warning(request, str(refusal))
    return redirect("return", pk)


@require_POST
def filing(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    row, form = _own(request, pk), FilingForm(request.POST)
    request.actor.require(Role.ANALYST)
    if form.is_valid():
        with form.showing_refusals():
            approving.record_filing(actor=request.actor, row=row, **form.cleaned_data)
            return done(request, _("Recorded as filed."), "return", pk)
    return _page(request, row, filing_form=form)


def withdraw(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    row, form = _own(request, pk), ReturnWithdrawalForm(posted(request))
    request.actor.require(Role.ANALYST)
    if form.is_valid():
        with form.showing_refusals():
            approving.withdraw_return(actor=request.actor, row=row, **form.cleaned_data)
            return redirect("return", pk)
    return render(request, "portal/returns/withdraw.html", {"row": row, "form": form})


def download(request: PortalRequest, pk: uuid.UUID, give: Callable[..., Download]) -> HttpResponse:
    """A post carries the export file."""
    row = _own(request, pk)
    if request.method != "POST":
        return give(actor=request.actor, row=row).response()
    request.actor.require(Role.ANALYST)
    form = ExportFileForm(request.POST, request.FILES)
    if form.is_valid():
        with form.showing_refusals():
            return give(actor=request.actor, row=row, **form.cleaned_data).response()
    return _page(request, row, export_form=form)


def review(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    return download(request, pk, partial(files.review_copy, wait=False))
