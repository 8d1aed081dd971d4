"""A portfolio's risk, and the loans behind each of its figures."""

import datetime
import uuid
from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _
from django_htmx.http import HttpResponseClientRefresh

from riskportal.common.problems import Refusal, problem
from riskportal.overview.listing import BEHIND, MOST_IN_WORKBOOK, Listing, download_loans
from riskportal.overview.loans import GROUP
from riskportal.overview.reading import History
from riskportal.overview.selection import FILTER
from riskportal.overview.viewing import ROWS_AT_ONCE, NotReady, View, ready_history
from riskportal.portfolios.models import Portfolio
from riskportal.web.middleware import PortalRequest
from riskportal.web.risk_charts import state_label
from riskportal.web.risk_page import RiskPage
from riskportal.web.views.shared import own_or_404, page_of

PAGE = "portal/portfolios/risk/page.html"
ROWS_WITH_THE_PAGE = 1_800_000  # two months of the largest books, which the breakdown reads anyway
Shows = Callable[[PortalRequest, History, dict[str, Any]], HttpResponse]


def _once_ready(shows: Shows) -> Callable[..., HttpResponse]:
    """Give a view the portfolio's history, or show the progress of it or why there is none."""

    @wraps(shows)
    def view(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
        portfolio = own_or_404(request, Portfolio, pk)
        imports = portfolio.imports.filter(ended="").select_related("job")
        context = {"portfolio": portfolio, "tab": "risk", "imports": imports}
        if portfolio.is_bond_book:
            return render(request, PAGE, context | {"is_bond_book": True})
        status = 200
        try:
            with ready_history(portfolio) as history:
                if history.months:
                    return shows(request, history, context)
        except NotReady as waiting:
            context["waiting"] = waiting
        except Refusal as refusal:
            context["refused"] = refusal.problems
            status = refusal.http_status if request.GET else 200
        is_polling = "HX-Request" in request.headers
        if is_polling and ("waiting" not in context or _wants_history(request)):
            return HttpResponseClientRefresh()
        return render(request, PAGE, context, status=status)

    return view


def _wants_history(request: PortalRequest) -> bool:
    return request.headers.get("HX-Target") == "history"


def _view(request: PortalRequest, history: History) -> View:
    try:
        day = datetime.date.fromisoformat(asked) if (asked := request.GET.get("month")) else None
    except ValueError:
        text = _("Write the month as a date, such as 2025-03-31.")
        raise Refusal(problem("invalid_parameter", text, field="month")) from None
    return View(history, day, [each for each in request.GET.getlist(FILTER) if each])


@_once_ready
def overview(request: PortalRequest, history: History, context: dict[str, Any]) -> HttpResponse:
    asked = request.GET
    risk = RiskPage(
        _view(request, history), asked.get("by", ""), asked.get("order", ""), asked.get("page")
    )
    context = context | {"risk": risk, "month": risk.month}
    if _wants_history(request):
        risk.draw_history(ROWS_AT_ONCE)
        return render(request, "portal/portfolios/risk/history.html", context)
    risk.draw_history(ROWS_WITH_THE_PAGE)
    return render(request, PAGE, context)


@_once_ready
def loans(request: PortalRequest, history: History, context: dict[str, Any]) -> HttpResponse:
    view, figure = _view(request, history), request.GET.get("figure", "")
    move = [request.GET[name] for name in ("from", "to") if request.GET.get(name)]
    listing = Listing(view, figure if figure in BEHIND else "exposure", move)
    if (file_type := request.GET.get("type")) in ("csv", "xlsx"):
        return download_loans(actor=request.actor, listing=listing, file_type=file_type).response()
    risk, page = RiskPage(view), page_of(request, listing)  # type: ignore[arg-type]
    unasked = {"opening", "written_off", "recovered"} - {listing.amount}
    columns = [each for each in listing.columns() if each.key not in unasked]
    columns.sort(key=lambda each: (each.key != "id", each.key != listing.amount))
    rows = (row | {GROUP + name: value for name, value in row["groups"].items()} for row in page)
    context = context | {
        "risk": risk,
        "listing": listing,
        "move": [state_label(each) for each in move],
        "amount": columns[1],
        "columns": columns,
        "page": page,
        "rows": [[(e.format(row[e.key]), e.is_text) for e in columns] for row in rows],
        "fits_workbook": len(listing) <= MOST_IN_WORKBOOK,
        "others": [
            (title, risk.loans_link(key), key == listing.figure and not move)
            for key, (title, _amount) in BEHIND.items()
            if key not in view.month.unknown
        ],
    }
    return render(request, "portal/portfolios/risk/loans.html", context)
