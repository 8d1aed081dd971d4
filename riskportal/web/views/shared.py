"""Look-ups, paging, messages and context that several views use."""

import uuid
from collections.abc import Iterable, Sequence
from typing import Any

from django.contrib import messages
from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from riskportal.accounts.actors import OwnedModel
from riskportal.common.holdings import speaking_of_holdings
from riskportal.common.problems import Problem
from riskportal.runs.models import Run
from riskportal.runs.scope import with_replaced
from riskportal.web.middleware import PortalRequest

PAGE_SIZE = 25


def own_or_404(request: PortalRequest, model: type[OwnedModel], pk: uuid.UUID) -> OwnedModel:
    return worded_for(request, get_object_or_404(request.actor.own(model), pk=pk))


def worded_for(request: PortalRequest, subject: OwnedModel) -> OwnedModel:
    """Have the rest of the request say “holdings”, if its subject is of a bond portfolio."""
    request.contexts.enter_context(speaking_of_holdings(getattr(subject, "is_bond_book", False)))
    return subject


def page_of(request: HttpRequest, rows: QuerySet[Any] | Sequence[Any]) -> Page[Any]:
    return Paginator(rows, PAGE_SIZE).get_page(request.GET.get("page"))


def posted(request: HttpRequest) -> Any:
    return request.POST if request.method == "POST" else None


def done(request: HttpRequest, message: str, route: str, *arguments: Any) -> HttpResponse:
    """Goes on to another page, which will say what was done."""
    messages.success(request, message)
    return redirect(route, *arguments)


def tell(request: HttpRequest, notes: Iterable[Problem]) -> None:
    for note in notes:
        (messages.info if note.is_routine else messages.warning)(request, note.message)


def about(run: Run) -> dict[str, Any]:
    """The context with which a page says which portfolios a run covers."""
    return {"run": run, "snapshot": run.snapshot, "several": run.snapshots if run.parts else []}


def runs_of(request: PortalRequest) -> QuerySet[Run]:
    runs = request.actor.own(Run).select_related("job", "snapshot__portfolio")
    return with_replaced(runs.defer("stored_tables"))
