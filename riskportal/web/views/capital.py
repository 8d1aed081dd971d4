"""The further pages of capital: a run's loans, its regulatory tables, and the calculator."""

import uuid
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.http import urlencode
from django.utils.translation import gettext as _

from riskportal.analyses.capital.explorer import PARAMETERS as CALCULATOR, explore
from riskportal.common import formats
from riskportal.common.tables import Figure
from riskportal.intake import ASSET_CLASSES
from riskportal.reports.downloads import download_regulatory_tables
from riskportal.reports.explaining import Explained
from riskportal.reports.exploring import ExplorationView
from riskportal.reports.loans import LISTED, ORDERS, find_loans, read_loan
from riskportal.reports.models import ReportKind, with_state
from riskportal.reports.presenting import with_blanks_named
from riskportal.reports.regulatory import forms_of
from riskportal.reports.services import check_regulatory
from riskportal.runs.models import Run
from riskportal.runs.services import result_of
from riskportal.web.forms.calculator import CalculatorForm
from riskportal.web.forms.runs import ReportForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import PAGE_SIZE, about, own_or_404, runs_of, worded_for


def loans(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    run = worded_for(request, get_object_or_404(runs_of(request), pk=pk))
    orders = ("file", *LISTED.get(run.model, ()))
    filters: dict[str, dict[str, Any]] = {"order": {k: v for k, v in ORDERS.items() if k in orders}}
    if run.model == "capital":
        filters = {"asset_class": {"": _("All classes"), **ASSET_CLASSES}, **filters}
    if run.parts:
        names = {part["name"]: part["name"] for part in run.parts}
        filters = {"portfolio": {"": _("All portfolios"), **names}, **filters}
    chosen = {name: request.GET[name] for name in filters if request.GET.get(name) in filters[name]}
    search = request.GET.get("search", "")
    found: Any = find_loans(run, search=search, **chosen)
    page = Paginator(found, PAGE_SIZE).get_page(request.GET.get("page"))
    labels = run.analysis.own_workings(run.outline or result_of(run))
    for each in page:
        each["class_name"] = ASSET_CLASSES.get(each.get("asset_class"), "")
        for key, name in ("loan_type", "type_name"), ("category", "category_name"):
            figure = labels.get(key)
            each[name] = with_blanks_named(
                figure.format if isinstance(figure, Figure) else formats.text
            )(each.get(key))
    context = {
        **about(run),
        "page": page,
        "search": search,
        "filters": [(name, choices, chosen.get(name)) for name, choices in filters.items()],
        "has_pds": any(each.get("pd") is not None for each in page),
    }
    return render(request, "portal/capital/loans.html", context)


def loan(request: PortalRequest, pk: uuid.UUID, number: int) -> HttpResponse:
    run = worded_for(request, get_object_or_404(runs_of(request), pk=pk))
    explained = Explained(number, read_loan(run, number), run.outline or result_of(run))
    context = {
        **about(run),
        "loan": explained,
        "in_calculator": _in_calculator(explained.workings),
    }
    return render(request, "portal/capital/loan.html", context)


def _in_calculator(own: dict[str, Any]) -> str:
    """The query that opens the calculator at a loan's values, if it went through the formula."""
    if own.get("correlation") is None:
        return ""
    rounded = ("pd", "lgd", "correlation", "maturity")
    values = {name: float(f"{own[name]:.10g}") for name in rounded if own.get(name) is not None}
    values["exposure"] = round(own.get("ead", own["exposure"]), 2)
    values["asset_class"] = own["asset_class"]
    return urlencode({p.name: p.to_text(values[p.name]) for p in CALCULATOR if p.name in values})


def regulatory(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    run = own_or_404(request, Run, pk)
    check_regulatory([run])
    context = {
        **about(run),
        "forms": forms_of(result_of(run)),
        "reports": with_state(run.reports.filter(kind=ReportKind.REGULATORY)),
        "report_form": ReportForm(initial={"language": run.language}),
    }
    return render(request, "portal/capital/regulatory.html", context)


def workbook(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    run = own_or_404(request, Run, pk)
    return download_regulatory_tables(actor=request.actor, run=run).response()


def calculator(request: PortalRequest) -> HttpResponse:
    form, view = CalculatorForm(request.GET), None
    if form.is_valid():
        with form.showing_refusals():
            given = dict(form.cleaned_data)
            measure = given.pop("measure")
            view = ExplorationView(explore(given), measure)
    page = "portal/calculator/answer.html" if request.htmx else "portal/calculator/page.html"
    return render(request, page, {"form": form, "view": view})
