"""A portfolio's watchlist."""

from typing import Any

from django.utils.translation import gettext_lazy as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.alerts.sizes import on_pooling
from riskportal.alerts.watchlist import required_watchlist
from riskportal.analyses.market.notes import SOURCES
from riskportal.api.base import Input, Resource
from riskportal.api.schema import ProblemSerializer
from riskportal.api.watching.waiting import PREPARING
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import shown
from riskportal.market.directory import LONGEST


def _number(help_text: str = "") -> serializers.FloatField:
    return serializers.FloatField(allow_null=True, help_text=help_text)


class WatchlistQuery(Input):
    issuer = serializers.CharField(
        required=False, max_length=LONGEST, help_text="The name of the issuer that `series` is of."
    )


class WatchedTotalSerializer(serializers.Serializer[Any]):
    pd = _number()
    exposure = _number()
    expected_loss = _number("Null while some holding cannot be valued.")
    change = _number("Of expected loss, since the previous date with data.")


class WatchedIssuerSerializer(WatchedTotalSerializer):
    issuer = serializers.CharField(allow_null=True, help_text="Null: loans with none, or pooled.")
    quoted_on = serializers.DateField(allow_null=True)
    spread_bp = _number()
    quote_recovery = _number()
    rating = serializers.CharField(allow_null=True)
    distressed = serializers.BooleanField()
    stale = serializers.BooleanField()

    def get_fields(self) -> dict[str, Any]:
        source = serializers.CharField(allow_null=True, help_text=f"Of {', '.join(SOURCES)}.")
        return super().get_fields() | {"source": source}


class WatchedDateSerializer(serializers.Serializer[Any]):
    date = serializers.DateField()
    expected_loss = _number()
    spread_bp = _number("Only of one issuer.")
    pd = _number("Only of one issuer.")


class WatchlistSerializer(serializers.Serializer[Any]):
    snapshot = serializers.UUIDField()
    data_date = serializers.DateField()
    currency = serializers.CharField()
    cds_method = serializers.CharField()
    parameter_set_not_applied = serializers.CharField(help_text="Its name, or empty.")
    warnings = ProblemSerializer(many=True)
    total = WatchedTotalSerializer(allow_null=True)
    issuers = WatchedIssuerSerializer(
        many=True, help_text="First those that cannot be valued, then by expected loss."
    )
    series = WatchedDateSerializer(many=True, help_text="Twelve months of the total or the issuer.")


class WithWatchlist(Resource):
    @extend_schema(parameters=[WatchlistQuery], responses={200: WatchlistSerializer, **PREPARING})
    @action(detail=True, filter_backends=[])
    def watchlist(self, request: Request, **route: Any) -> Response:
        """Each issuer that it holds. While a large one is computed it answers 202: ask again."""
        portfolio = self.get_object()
        issuer = self.read(WatchlistQuery, request.query_params).get("issuer")
        found = required_watchlist(actor=self.actor, portfolio=portfolio)
        if issuer and issuer not in found.issuers:
            text = _("The watchlist has no issuer “%(name)s”.")
            raise Refusal(problem("unknown_issuer", text, field="issuer", name=shown(issuer)))
        content = {
            **vars(found),
            "cds_method": portfolio.cds_method,
            "parameter_set_not_applied": found.set_not_applied,
            "warnings": [each.to_json() for each in on_pooling(found.issuers_pooled)],
            "total": next(iter(found.total), None),
            "issuers": found.rows,
            "series": found.series(issuer),
        }
        return Response(WatchlistSerializer(content).data)
