"""A portfolio's figures by month and by group, and the loans behind them."""

from collections.abc import Callable, Mapping
from typing import Any

from django.http import HttpResponse
from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.api.base import Few, Input, Resource
from riskportal.api.request_bounds import Pages
from riskportal.api.schema import XLSX, ProblemSerializer
from riskportal.api.watching.waiting import PREPARING
from riskportal.common import formats
from riskportal.overview.figures import FIGURES
from riskportal.overview.listing import BEHIND, Listing, download_loans
from riskportal.overview.loans import AMOUNTS
from riskportal.overview.selection import MOST_FILTERS
from riskportal.overview.viewing import ORDERS, ROWS_AT_ONCE, NotReady, View, ready_history


def _serializer(name: str, fields: Mapping[str, Any], **options: Any) -> Any:
    return inline_serializer(name, dict(fields), **options)


def _number(**options: Any) -> serializers.FloatField:
    return serializers.FloatField(allow_null=True, **options)


def _figures() -> dict[str, Any]:
    return {
        key: serializers.IntegerField(allow_null=True)
        if each.format is formats.whole
        else _number()
        for key, each in FIGURES.items()
    }


class _Selection(Input):
    month = serializers.DateField(required=False, help_text="Any day of it. The latest by default.")
    where = Few(
        child=serializers.CharField(),
        required=False,
        max_length=MOST_FILTERS,
        help_text="`COLUMN=VALUE`, once for each column. A blank value is `∅`.",
    )


class RiskQuerySerializer(_Selection):
    by = serializers.CharField(required=False, help_text="One of `columns`, to fill `groups`.")
    order = serializers.ChoiceField(ORDERS, default=ORDERS[0], help_text="Of `groups`, descending.")


class RiskLoansQuerySerializer(_Selection):
    figure = serializers.ChoiceField(list(BEHIND), default="exposure")
    type = serializers.ChoiceField(
        ["csv", "xlsx"], required=False, help_text="Every loan as a file, in place of a page."
    )
    page = serializers.IntegerField(required=False, min_value=1)
    page_size = serializers.IntegerField(required=False, min_value=1)

    def get_fields(self) -> dict[str, Any]:
        text = "With the other, the loans of one cell of `rolls`, in place of a figure's."
        ends = {
            end: serializers.CharField(required=False, help_text=text) for end in ("from", "to")
        }
        return super().get_fields() | ends


FiguresSerializer = type("RiskFiguresSerializer", (serializers.Serializer,), _figures())
_RISK = _serializer(
    "PortfolioRisk",
    {
        "snapshot": serializers.UUIDField(),
        "as_of": serializers.DateField(),
        "previous_as_of": serializers.DateField(allow_null=True),
        "currency": serializers.CharField(),
        "where": serializers.DictField(child=serializers.CharField()),
        "columns": serializers.ListField(child=serializers.CharField()),
        "figures": FiguresSerializer(),
        "unknown": serializers.DictField(
            child=ProblemSerializer(), help_text="By figure, why it is null and what cures it."
        ),
        "warnings": ProblemSerializer(many=True),
        "groups": _serializer(
            "RiskGroup",
            {"value": serializers.CharField(), **_figures(), "par30_change": _number()}
            | {"is_small": serializers.BooleanField()},
            many=True,
        ),
        "months": _serializer(
            "RiskMonth",
            {"date": serializers.DateField(), "currency": serializers.CharField(), **_figures()},
            many=True,
        ),
        "rolls": _serializer(
            "RiskRoll",
            {end: serializers.CharField() for end in ("from", "to")}
            | {"is_exit": serializers.BooleanField(), "loans": serializers.IntegerField()}
            | {name: _number() for name in ("balance", "share_of_loans", "share_of_balance")},
            many=True,
        ),
        "vintages": _serializer(
            "RiskVintage",
            {"vintage": serializers.CharField()}
            | {name: serializers.IntegerField() for name in ("age", "loans")}
            | {name: _number() for name in ("amount", "share_of_loans", "share_of_amount")},
            many=True,
        ),
    },
)
_LOANS = _serializer(
    "RiskLoans",
    {
        "count": serializers.IntegerField(),
        **{name: serializers.URLField(allow_null=True) for name in ("next", "previous")},
        "results": _serializer(
            "RiskLoan",
            {name: serializers.CharField(allow_null=True) for name in ("id", "obligor")}
            | {"days_past_due": _number()}
            | {name: _number(required=False) for name in (*AMOUNTS, "opening")}
            | {"groups": serializers.DictField(child=serializers.CharField())},
            many=True,
        ),
    },
)


class WithRisk(Resource):
    @extend_schema(parameters=[RiskQuerySerializer], responses={200: _RISK, **PREPARING})
    @action(detail=True, filter_backends=[])
    def risk(self, request: Request, **route: Any) -> HttpResponse:
        """Its figures, by month and by group. While they are computed it answers 202: ask again."""

        def answer(view: View, asked: dict[str, Any]) -> Response:
            return Response(view.to_json(asked.get("by"), asked["order"], ROWS_AT_ONCE))

        return self._once_ready(RiskQuerySerializer, answer)

    @extend_schema(
        parameters=[RiskLoansQuerySerializer],
        responses={200: _LOANS, (200, "text/csv"): bytes, **XLSX, **PREPARING},
    )
    @action(detail=True, url_path="risk/loans", filter_backends=[])
    def risk_loans(self, request: Request, **route: Any) -> HttpResponse:
        """The loans behind a figure, the largest first."""

        def answer(view: View, asked: dict[str, Any]) -> HttpResponse:
            move = [asked[end] for end in ("from", "to") if end in asked]
            listing, pages = Listing(view, asked["figure"], move), Pages()
            if kind := asked.get("type"):
                return download_loans(actor=self.actor, listing=listing, file_type=kind).response()
            return pages.get_paginated_response(pages.paginate_queryset(listing, request))  # type: ignore[arg-type]

        return self._once_ready(RiskLoansQuerySerializer, answer)

    def _once_ready(
        self, form: type[Input], answer: Callable[[View, dict[str, Any]], HttpResponse]
    ) -> HttpResponse:
        portfolio, asked = self.get_object(), self.read(form, self.request.query_params)
        try:
            with ready_history(portfolio) as history:
                return answer(View(history, asked.get("month"), asked.get("where", ())), asked)
        except NotReady as waiting:
            return Response({"progress": waiting.progress}, 202, headers={"Retry-After": "1"})
