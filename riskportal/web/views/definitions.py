"""The pages of versioned tables, such as parameter sets and provision tables."""

import json
import uuid
from dataclasses import replace
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from engines.provisioning.document import written
from riskportal.accounts.locking import locked
from riskportal.accounts.models import Role
from riskportal.analyses import KINDS, MAKERS
from riskportal.analyses.book.grouping import Bands
from riskportal.analyses.provisions.packs.kind import RULE_PACKS
from riskportal.analyses.return_layouts import kind as layouts
from riskportal.analyses.tables.definition import (
    LONGEST_NAME,
    Definition,
    DefinitionKind,
    split_label,
)
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.common.problems import Conflict, problem
from riskportal.common.responses import Download
from riskportal.parameters import definitions
from riskportal.parameters.coverage import gaps_of_users
from riskportal.parameters.governing import instead_of_table, notes_on_table
from riskportal.parameters.models import SavedDefinition
from riskportal.parameters.versions import is_superseded, require_standing
from riskportal.portfolios.models import Portfolio
from riskportal.portfolios.services import save_portfolio
from riskportal.reports.definitions import settings_of, table_of
from riskportal.runs.estimates import renewed
from riskportal.runs.models import Run
from riskportal.runs.services import standing_result_of
from riskportal.web.forms.definitions import DefinitionForm
from riskportal.web.forms.packs import PackForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views import packs
from riskportal.web.views.confirming import ask_first
from riskportal.web.views.shared import done, own_or_404, page_of, posted, tell

MOST_LISTED = 200


def index(request: PortalRequest) -> HttpResponse:
    institution = request.actor.institution
    kinds = [
        (kind, definitions.standing(institution, kind).defer("content")[:MOST_LISTED])
        for kind in KINDS.values()
    ]
    return render(
        request,
        "portal/definitions/index.html",
        {
            "kinds": kinds,
            "shipped_packs": packs.shipped_packs(),
            "shipped_layouts": layouts.shipped(),
        },
    )


def _saved(request: PortalRequest, kind: DefinitionKind, pk: uuid.UUID) -> SavedDefinition:
    return get_object_or_404(definitions.versions(request.actor.institution, kind), pk=pk)


def detail(request: PortalRequest, kind: DefinitionKind, pk: uuid.UUID) -> HttpResponse:
    saved = _saved(request, kind, pk)
    named = definitions.versions(request.actor.institution, kind).filter(name=saved.name)
    users = request.actor.own(Portfolio).filter(parameter_set__in=[saved.name, str(saved)])
    is_latest = not is_superseded(saved)
    context = {
        "kind": kind,
        "saved": saved,
        "notes": [*notes_on_table(saved), *gaps_of_users(saved)] if is_latest else [],
        "table": table_of(saved.definition),
        "settings": settings_of(saved.definition),
        "charts": kind.charts(saved.definition),
        "page": page_of(request, named.defer("content").order_by("-version")),
        "portfolios": users if kind is PARAMETER_SETS else [],
        **(packs.about_pack(saved.definition) if kind is RULE_PACKS else {}),
    }
    return render(request, "portal/definitions/detail.html", context)


def _portfolio_asked(request: PortalRequest) -> Portfolio | None:
    """The portfolio from whose guided month-end the editor was opened."""
    try:
        chosen = uuid.UUID(request.GET["portfolio"]) if "portfolio" in request.GET else None
    except ValueError:
        raise Http404 from None
    return own_or_404(request, Portfolio, chosen) if chosen else None


def new(request: PortalRequest, kind: DefinitionKind) -> HttpResponse:
    portfolio = _portfolio_asked(request)
    start = Definition(kind, "", [], {each.name: each.default for each in kind.settings})
    if kind.example and "example" in request.GET:
        start = kind.of_example()
    elif kind is RULE_PACKS and "name" in request.GET:
        start = packs.to_edit(request)
    elif kind is layouts.RETURN_LAYOUTS and "name" in request.GET:
        return _from_shipped_layout(request, request.GET["name"])
    elif kind is PARAMETER_SETS:
        start = replace(start, rows=Bands([0, 30, 60, 90]).rows[:-1])
    return _edit(request, start, portfolio=portfolio)


def _from_shipped_layout(request: PortalRequest, name: str) -> HttpResponse:
    """Open the institution's own version of it, or else the one that comes with Riskportal."""
    kind = layouts.RETURN_LAYOUTS
    if (start := kind.built_in(name)) is None:
        raise Http404
    own = definitions.standing(request.actor.institution, kind).filter(name=name).first()
    if own and request.method == "GET":
        return redirect(kind.route, own.pk)
    return _edit(request, replace(start, date=f"{timezone.localdate().year - 1}-01-01"))


def from_run(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    """Open the editor with what a run estimated, and what was typed in the portfolio's set."""
    run = own_or_404(request, Run, pk)
    request.actor.require(Role.ANALYST)
    portfolio = run.snapshot.portfolio if run.snapshot else None
    kind, maker = MAKERS.get(run.model, MAKERS["estimate"])  # which refuses any other run
    name = f"{maker.prefix} {run.portfolio_names}".replace("@", " ").strip()[:LONGEST_NAME]
    if kind is PARAMETER_SETS and portfolio and portfolio.parameter_set:
        name = split_label(portfolio.parameter_set)[0]
    fresh = kind.of_result(name, standing_result_of(run).to_json(), {})
    start = renewed(run.institution, fresh, None, {})
    return _edit(request, start, portfolio=portfolio, run_id=run.pk)


def edit(request: PortalRequest, kind: DefinitionKind, pk: uuid.UUID) -> HttpResponse:
    saved = _saved(request, kind, pk)
    start = saved.definition
    if is_superseded(saved):
        text = _("This starts from version %(number)s. What later versions changed is not in it.")
        start = replace(start, warnings=(problem("old_version", text, number=saved.version),))
    return _edit(request, start, portfolio=_portfolio_asked(request))


def _edit(
    request: PortalRequest, start: Definition, portfolio: Portfolio | None = None, **about: Any
) -> HttpResponse:
    actor = request.actor
    actor.require(Role.ANALYST)
    editor = PackForm if start.kind is RULE_PACKS else DefinitionForm
    form = editor(actor, start, posted(request), request.FILES or None, portfolio)
    if form.is_valid():
        with form.showing_refusals(), locked(actor):
            saved = _save(request, form, **about)
            if user := form.cleaned_data.get("portfolio"):
                save_portfolio(actor=actor, portfolio=user, parameter_set=saved.name)
            if onward := user or portfolio:
                tell(request, notes_on_table(saved))
                return redirect("month-end-flow", onward.pk)
            return redirect(start.kind.route, saved.pk)
    offered = packs.shipped_packs() if start.kind is RULE_PACKS and not start.basis else {}
    context: dict[str, Any] = {"form": form, "start": start, "shipped_packs": offered}
    if start.kind is RULE_PACKS and start.basis:
        context["pack"] = packs.described_pack(start)
    return render(request, "portal/definitions/form.html", context)


def _save(request: PortalRequest, form: DefinitionForm, **about: Any) -> SavedDefinition:
    """Save the table, merged with any version that was saved while the form was open."""
    read, date, known = form.definition(), form.cleaned_data.get("date"), form.known
    theirs = known and definitions.saved_since(known, date)
    try:
        saved = definitions.save_definition(
            actor=request.actor, definition=read, date=date, note=read.note, known=known, **about
        )
    except Conflict as clashes:
        form.object_once("overruled", theirs and theirs.version, *clashes.problems)
        raise
    messages.success(request, _("Saved. Runs already submitted keep what they used."))
    if theirs and not theirs.withdrawn:
        text = _(
            "Version %(number)s was saved while you were writing. Its changes are in this one."
        )
        messages.info(request, text % {"number": theirs.version})
    tell(request, read.warnings)
    return saved


@require_POST
def withdraw(request: PortalRequest, kind: DefinitionKind, pk: uuid.UUID) -> HttpResponse:
    saved, back = _saved(request, kind, pk), reverse(kind.route, args=[pk])
    request.actor.require(Role.ANALYST)
    require_standing(saved)
    definitions.require_unused(saved)
    instead = instead_of_table(saved)
    question = _("Withdraw “%(name)s”, version %(version)s?") % {
        "name": saved.title,
        "version": saved.version,
    }
    kept = _("Runs already submitted keep what they used.")
    if asking := ask_first(request, question, str(instead), kept, button=_("Withdraw"), back=back):
        return asking
    definitions.withdraw_definition(actor=request.actor, saved=saved)
    return done(request, _("Withdrawn. Runs already submitted keep what they used."), "definitions")


def download(request: PortalRequest, kind: DefinitionKind, pk: uuid.UUID) -> HttpResponse:
    saved = _saved(request, kind, pk)
    content = json.dumps(saved.definition.to_json(), ensure_ascii=False, indent=1)
    if kind is RULE_PACKS:
        content = written(saved.definition.to_json())
    return Download(f"{kind.name}-{saved.reference}.json", content.encode()).response()
