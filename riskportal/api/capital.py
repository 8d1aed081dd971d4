"""The calculator, and the routes that only a run of capital has."""

from typing import Any

from django.http import HttpResponse
from drf_spectacular.utils import OpenApiParameter, extend_schema, inline_serializer
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSet

from riskportal.analyses.capital.explorer import PARAMETERS, explore
from riskportal.api.base import AlwaysJson, Input, Resource
from riskportal.api.document import shapes
from riskportal.api.document.declared import declared_schema
from riskportal.api.request_bounds import Pages
from riskportal.api.schema import XLSX, ProblemSerializer, described_json
from riskportal.common.json_schema import listed
from riskportal.intake import ASSET_CLASSES
from riskportal.reports.downloads import download_regulatory_tables
from riskportal.reports.explaining import Explained
from riskportal.reports.loans import ORDERS, find_loans, read_loan


class ExplorationSerializer(serializers.Serializer[Any]):
    parameters = described_json(declared_schema("CalculatorParameters", PARAMETERS))
    summary = described_json(shapes.CALCULATOR_SUMMARY)
    tables = described_json(shapes.CALCULATOR_TABLES)
    warnings = ProblemSerializer(many=True)


class Calculator(ViewSet):
    content_negotiation_class = AlwaysJson
    metadata_class = None
    answers_one = True  # though its route is that of a list

    @extend_schema(
        parameters=[OpenApiParameter(p.name, p.schema(), description=p.help) for p in PARAMETERS],
        responses=ExplorationSerializer,
        operation_id="calculator_list",
    )
    def list(self, request: Request) -> Response:
        """The IRB formula for one loan, with no floors or scaling, and its curves and tables."""
        return Response(explore(request.query_params.dict()).to_json())


class LoanQuery(Input):
    search = serializers.CharField(
        default="", max_length=200, help_text="Part of an id or obligor, or a row."
    )
    asset_class = serializers.ChoiceField(list(ASSET_CLASSES), default="")
    portfolio = serializers.CharField(default="", help_text="Its name, in a run of several.")
    order = serializers.ChoiceField(list(ORDERS), default="file")
    page = serializers.IntegerField(required=False)
    page_size = serializers.IntegerField(
        required=False, help_text=Pages.page_size_query_description
    )


class LoanSerializer(serializers.Serializer[Any]):
    number = serializers.IntegerField(help_text="Its place in the workings, from 1.")
    workings = described_json(shapes.CELLS)
    explanation = described_json(shapes.EXPLANATION)


LOAN_PAGE = inline_serializer(
    "LoanPage",
    {
        "count": serializers.IntegerField(),
        "next": serializers.URLField(allow_null=True),
        "previous": serializers.URLField(allow_null=True),
        "results": described_json(listed(shapes.LISTED_LOAN)),
    },
)


class CapitalRoutes(Resource):
    @extend_schema(parameters=[LoanQuery], responses=LOAN_PAGE, operation_id="runs_loans_list")
    @action(detail=True, filter_backends=[])  # `portfolio` filters the loans here, not the runs
    def loans(self, request: Request, **route: Any) -> Response:
        """Find loans in a run of capital or of provisions."""
        query = self.read(LoanQuery, request.query_params.dict())
        wanted = {k: v for k, v in query.items() if not k.startswith("page")}
        pages, found = Pages(), find_loans(self.get_object(), **wanted)
        return pages.get_paginated_response(pages.paginate_queryset(found, request))  # type: ignore[arg-type]

    @extend_schema(parameters=[OpenApiParameter("number", int, "path")], responses=LoanSerializer)
    @action(detail=True, url_path=r"loans/(?P<number>[0-9]{1,10})")
    def loan(self, request: Request, number: str, **route: Any) -> Response:
        """One loan: each input, each rule with its paragraph, and each intermediate value."""
        run = self.get_object()
        row = read_loan(run, int(number))
        return Response(Explained(int(number), row, run.outline).to_json())

    @extend_schema(responses=XLSX)
    @action(detail=True, url_path="regulatory-tables")
    def regulatory_tables(self, request: Request, **route: Any) -> HttpResponse:
        """A workbook with the tables modelled on OV1, CR4, CR5 and CR6."""
        return download_regulatory_tables(actor=self.actor, run=self.get_object()).response()
