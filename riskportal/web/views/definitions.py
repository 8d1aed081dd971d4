"""The pages of versioned tables, such as parameter sets and provision tables."""

import json
import uuid
from dataclasses import replace
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.models import Role
from riskportal.analyses import KINDS
from riskportal.analyses.book.grouping import Bands
from riskportal.analyses.tables.definition import LONGEST_NAME, Definition, DefinitionKind
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS, from_estimate
from riskportal.common.responses import Download
from riskportal.parameters import definitions
from riskportal.parameters.models import SavedDefinition
from riskportal.portfolios.models import Portfolio
from riskportal.portfolios.services import save_portfolio
from riskportal.reports.definitions import settings_of, table_of
from riskportal.runs.models import Run
from riskportal.runs.services import result_of
from riskportal.web.forms.definitions import DefinitionForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import done, own_or_404, page_of, posted, tell

MOST_LISTED = 200


def index(request: PortalRequest) -> HttpResponse:
    institution = request.actor.institution
    kinds = [
        (kind, definitions.standing(institution, kind).defer("content")[:MOST_LISTED])
        for kind in KINDS.values()
    ]
    return render(request, "portal/definitions/index.html", {"kinds": kinds})


def _saved(request: PortalRequest, kind: DefinitionKind, pk: uuid.UUID) -> SavedDefinition:
    return get_object_or_404(definitions.versions(request.actor.institution, kind), pk=pk)


def detail(request: PortalRequest, kind: DefinitionKind, pk: uuid.UUID) -> HttpResponse:
    saved = _saved(request, kind, pk)
    named = definitions.versions(request.actor.institution, kind).filter(name=saved.name)
    users = request.actor.own(Portfolio).filter(parameter_set__in=[saved.name, str(saved)])
    context = {
        "kind": kind,
        "saved": saved,
        "table": table_of(saved.definition),
        "settings": settings_of(saved.definition),
        "page": page_of(request, named.defer("content").order_by("-version")),
        "portfolios": users if kind is PARAMETER_SETS else [],
    }
    return render(request, "portal/definitions/detail.html", context)


def new(request: PortalRequest, kind: DefinitionKind) -> HttpResponse:
    try:
        chosen = uuid.UUID(request.GET["portfolio"]) if "portfolio" in request.GET else None
    except ValueError:
        raise Http404 from None
    portfolio = own_or_404(request, Portfolio, chosen) if chosen else None
    start = Definition(kind, "", [], {each.name: each.default for each in kind.settings})
    if kind.example and "example" in request.GET:
        start = kind.of_example()
    elif kind is PARAMETER_SETS:
        start = replace(start, rows=Bands([0, 30, 60, 90]).rows[:-1])
    return _edit(request, start, portfolio=portfolio)


def from_run(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    """Open the editor with a run's estimated PDs, and the LGDs of the portfolio's set, if any."""
    run = own_or_404(request, Run, pk)
    request.actor.require(Role.ANALYST)
    portfolio = run.snapshot.portfolio if run.snapshot else None
    name, rows, values = f"PD {run.portfolio_names}".replace("@", " ")[:LONGEST_NAME], [], {}
    version = None
    if portfolio and portfolio.parameter_set:
        last = definitions.saved_as(run.institution, PARAMETER_SETS, portfolio.parameter_set)
        name, version, own = last.name, last.version, last.definition
        rows = [row | {"pd": None} for row in own.rows if row["lgd"] is not None]
        values = {key: own.values[key] for key in ("lgd", "lgd_source")}
    start = replace(from_estimate(name, result_of(run).to_json(), rows, values), version=version)
    return _edit(request, start, portfolio=portfolio, run_id=run.pk)


def edit(request: PortalRequest, kind: DefinitionKind, pk: uuid.UUID) -> HttpResponse:
    return _edit(request, _saved(request, kind, pk).definition)


def _edit(
    request: PortalRequest, start: Definition, portfolio: Portfolio | None = None, **about: Any
) -> HttpResponse:
    actor = request.actor
    actor.require(Role.ANALYST)
    form = DefinitionForm(actor, start, posted(request), request.FILES or None, portfolio)
    if form.is_valid():
        with form.showing_refusals(), transaction.atomic():
            read, given = form.definition(), form.cleaned_data
            saved = definitions.save_definition(
                actor=actor, definition=read, date=given.get("date"), note=read.note, **about
            )
            if user := given.get("portfolio"):
                save_portfolio(actor=actor, portfolio=user, parameter_set=saved.name)
            messages.success(request, _("Saved. Runs already submitted keep what they used."))
            tell(request, read.warnings)
            if onward := user or portfolio:
                return redirect("month-end-flow", onward.pk)
            return redirect(start.kind.route, saved.pk)
    return render(request, "portal/definitions/form.html", {"form": form, "start": start})


@require_POST
def withdraw(request: PortalRequest, kind: DefinitionKind, pk: uuid.UUID) -> HttpResponse:
    definitions.withdraw_definition(actor=request.actor, saved=_saved(request, kind, pk))
    return done(request, _("Withdrawn. Runs already submitted keep what they used."), "definitions")


def download(request: PortalRequest, kind: DefinitionKind, pk: uuid.UUID) -> HttpResponse:
    saved = _saved(request, kind, pk)
    content = json.dumps(saved.definition.to_json(), ensure_ascii=False, indent=1)
    return Download(f"{kind.name}-{saved.reference}.json", content.encode()).response()
