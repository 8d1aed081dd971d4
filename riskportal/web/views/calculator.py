"""The capital calculator's page, and its answer as the person types."""

from django.http import HttpResponse
from django.shortcuts import render

from riskportal.analyses.capital.explorer import explore
from riskportal.reports.exploring import ExplorationView
from riskportal.web.forms.calculator import CalculatorForm
from riskportal.web.middleware import PortalRequest


def calculator(request: PortalRequest) -> HttpResponse:
    form, view = CalculatorForm(request.GET), None
    if form.is_valid():
        with form.showing_refusals():
            given = dict(form.cleaned_data)
            measure = given.pop("measure")
            view = ExplorationView(explore(given), measure)
    page = "portal/calculator/answer.html" if request.htmx else "portal/calculator/page.html"
    return render(request, page, {"form": form, "view": view})
