"""The institution's position, and what awaits the token's owner."""

from typing import Any, cast

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSet

from riskportal.accounts.actors import Actor
from riskportal.alerts.gaps import gaps_in_checks
from riskportal.api.base import AlwaysJson
from riskportal.api.overview import FiguresSerializer
from riskportal.api.schema import ProblemSerializer
from riskportal.workflows.awaiting import Urgency, awaiting
from riskportal.workflows.position import standings, totals


class StandingSerializer(serializers.Serializer[Any]):
    portfolios = serializers.ListField(child=serializers.UUIDField(), source="portfolio_ids")
    as_of = serializers.DateField()
    currency = serializers.CharField()
    is_of_bonds = serializers.BooleanField()
    figures = FiguresSerializer(allow_null=True, help_text="Null while they are being computed.")
    previous = FiguresSerializer(allow_null=True, help_text="Those of the month before.")
    red = serializers.IntegerField(help_text="Open breaches at that level.")
    amber = serializers.IntegerField()


class ErrandSerializer(serializers.Serializer[Any]):
    kind = serializers.CharField()
    urgency = serializers.ChoiceField(Urgency.choices)
    subject = serializers.CharField()
    text = serializers.CharField()
    address = serializers.CharField(help_text="The path of the portal's page where it is done.")


class UncheckedSerializer(serializers.Serializer[Any]):
    portfolio = serializers.UUIDField(source="portfolio.pk")
    problem = ProblemSerializer(source="problem.to_json")


class DashboardSerializer(serializers.Serializer[Any]):
    totals = StandingSerializer(many=True, help_text="Of the loans, by currency.")
    portfolios = StandingSerializer(many=True)
    awaiting = ErrandSerializer(many=True)
    unchecked = UncheckedSerializer(many=True, help_text="What the last checks did not look at.")


class Dashboard(ViewSet):
    content_negotiation_class = AlwaysJson
    metadata_class = None
    answers_one = True  # though its route is that of a list

    @extend_schema(responses=DashboardSerializer, operation_id="dashboard_list")
    def list(self, request: Request) -> Response:
        """Each portfolio's latest figures, their totals, and what awaits you."""
        actor = cast(Actor, request.auth)
        every, errands = standings(actor), awaiting(actor, timezone.localdate())
        content: dict[str, Any] = {
            "totals": totals(every),
            "portfolios": every,
            "awaiting": errands,
        }
        content["unchecked"] = gaps_in_checks(actor.institution)
        return Response(DashboardSerializer(content).data)
