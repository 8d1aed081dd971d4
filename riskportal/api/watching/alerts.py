"""The API's alert rules, alerts and valuations."""

from typing import Any

import django_filters
from django.db.models import QuerySet
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.locking import locked
from riskportal.accounts.models import Role
from riskportal.alerts import deliveries, incidents, services
from riskportal.alerts.catalogue import ALL_KINDS
from riskportal.alerts.kinds import KINDS
from riskportal.alerts.loans.presenting import view_of
from riskportal.alerts.models import Alert, AlertRule, AlertState, Delivery, Ending, Valuation
from riskportal.alerts.replaying import replay
from riskportal.api.base import Input, OwnId, Resource
from riskportal.api.document import shapes
from riskportal.api.document.declared import declared_schema
from riskportal.api.idempotency import Write, idempotent, prepared
from riskportal.api.portfolios import SnapshotFilter
from riskportal.api.schema import described_dict
from riskportal.api.watching.early_warnings import Details
from riskportal.api.watching.waiting import PREPARING, may_be_prepared, will_wait
from riskportal.common.json_schema import either, pascal
from riskportal.common.problems import Conflict, problem
from riskportal.market.models import Issuer
from riskportal.portfolios.models import Portfolio

KIND_CHOICES = [(name, name) for name in ALL_KINDS]


_BY_KIND = [declared_schema(f"{pascal(k)}Rule", each.parameters) for k, each in ALL_KINDS.items()]
RuleParameters = described_dict(either(*_BY_KIND), answered=shapes.VALUES)


class RuleChangeSerializer(Input):
    parameters = RuleParameters(required=False)
    each_issuer = serializers.BooleanField(
        required=False, help_text="Watch each issuer's expected loss, not the portfolio's."
    )
    delivery = serializers.ChoiceField(Delivery.values, required=False)
    active = serializers.BooleanField(required=False)


class AlertRuleSerializer(RuleChangeSerializer):
    id = serializers.UUIDField(read_only=True)
    kind = serializers.ChoiceField(list(ALL_KINDS))
    portfolio = OwnId(Portfolio, required=False, allow_null=True)
    issuer = OwnId(Issuer, required=False, allow_null=True)
    created_at = serializers.DateTimeField(read_only=True)


class TriedRuleSerializer(Input):
    kind = serializers.ChoiceField(list(ALL_KINDS))
    portfolio = OwnId(Portfolio)
    issuer = OwnId(Issuer, required=False, allow_null=True)
    parameters = RuleParameters(required=False)
    each_issuer = serializers.BooleanField(required=False)


class ReplayQuery(Input):
    portfolio = OwnId(Portfolio, required=False, help_text="For a rule that has none.")


class FiringSerializer(serializers.Serializer[Any]):
    issuer = serializers.CharField(help_text="Empty for the whole portfolio.")
    is_repeat = serializers.BooleanField()
    old_date = serializers.DateField()
    data_date = serializers.DateField()
    resolved_on = serializers.DateField(allow_null=True)
    old_value = serializers.FloatField(allow_null=True)
    new_value = serializers.FloatField(allow_null=True)
    threshold = serializers.FloatField(allow_null=True)
    money_effect = serializers.FloatField(allow_null=True)
    topic = serializers.CharField(default="", help_text="Of an early warning, as in an alert.")
    details = Details(default=dict, help_text="Of an early warning, as in an alert.")


class ReplaySerializer(serializers.Serializer[Any]):
    currency = serializers.CharField(source="portfolio.currency")
    cds_method = serializers.CharField(source="portfolio.cds_method")
    unit = serializers.CharField(source="kind.unit")
    firings = FiringSerializer(source="findings", many=True)
    issuers_pooled = serializers.IntegerField(
        help_text="Of too many issuers, those watched together, with no firing of their own."
    )
    months_pending = serializers.IntegerField(
        help_text="Months that an early warning still has to examine. Ask again until it is 0."
    )


class RuleFilter(django_filters.FilterSet):
    portfolio = django_filters.UUIDFilter()
    issuer = django_filters.UUIDFilter()
    kind = django_filters.ChoiceFilter(choices=KIND_CHOICES)


class AlertRules(Resource):
    """What to watch, in a portfolio, in an issuer, or in one issuer of one portfolio."""

    queryset = AlertRule.objects.filter(deleted_at=None)
    serializer_class = AlertRuleSerializer
    filterset_class = RuleFilter

    @prepared
    def create(self, request: Request) -> Write:
        rule = services.draft_rule(actor=self.actor, **self.read(AlertRuleSerializer))
        return lambda: self.answer(services.save_rule(actor=self.actor, rule=rule), 201)

    @extend_schema(request=RuleChangeSerializer)
    def partial_update(self, request: Request, **route: Any) -> Response:
        rule, changes = self.get_object(), self.read(RuleChangeSerializer)
        with locked(self.actor, rule):
            draft = services.draft_rule(actor=self.actor, rule=rule, **changes)
            return self.answer(services.save_rule(actor=self.actor, rule=draft))

    def destroy(self, request: Request, **route: Any) -> Response:
        services.delete_rule(actor=self.actor, rule=self.get_object())
        return Response(status=204)

    @may_be_prepared({200: ReplaySerializer}, ReplayQuery)
    @action(detail=True, filterset_class=None)
    def replay(self, request: Request, **route: Any) -> Response:
        """When the rule would have fired, over all history. Nothing is stored or mailed."""
        rule, query = self.get_object(), self.read(ReplayQuery, request.query_params)
        # An early warning says what it still lacks in `months_pending`.
        is_waited_for = will_wait(request) and rule.kind in KINDS
        found = replay(actor=self.actor, rule=rule, wait=is_waited_for, **query)
        return Response(ReplaySerializer(found).data)

    @extend_schema(
        operation_id="alert_rules_try",
        request=TriedRuleSerializer,
        responses={200: ReplaySerializer, **PREPARING},
    )
    @action(
        detail=False, methods=["post"], url_path="try", url_name="try", writing_role=Role.VIEWER
    )
    def try_out(self, request: Request) -> Response:
        """Replays a rule without saving it. While a large one is computed it answers 202."""
        rule = services.draft_rule(actor=self.actor, **self.read(TriedRuleSerializer))
        return Response(ReplaySerializer(replay(actor=self.actor, rule=rule)).data)


class CauseSerializer(serializers.Serializer[Any]):
    issuer = serializers.CharField(allow_null=True)
    pd = serializers.FloatField()
    exposure = serializers.FloatField()
    recovery = serializers.FloatField()
    total = serializers.FloatField()


class SpreadMoveSerializer(serializers.Serializer[Any]):
    tenor = serializers.FloatField()
    old_bp = serializers.FloatField()
    new_bp = serializers.FloatField()


class IssuerMoveSerializer(serializers.Serializer[Any]):
    issuer = serializers.CharField()
    tenor = serializers.FloatField(allow_null=True, help_text="The one that tells the move best.")
    spreads = SpreadMoveSerializer(many=True)
    old_rating = serializers.CharField(allow_null=True)
    new_rating = serializers.CharField(allow_null=True)
    quote_recovery = serializers.FloatField(allow_null=True)

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {"source": serializers.CharField(allow_null=True)}


class MoveSeriesSerializer(serializers.Serializer[Any]):
    unit = serializers.CharField(help_text="bp or money.")
    tenor = serializers.FloatField(allow_null=True)
    dates = serializers.ListField(child=serializers.DateField())
    values = serializers.ListField(child=serializers.FloatField())


class MovementCauseSerializer(serializers.Serializer[Any]):
    cause = serializers.CharField()
    amount = serializers.FloatField()


class MarketMoveSerializer(serializers.Serializer[Any]):
    method = serializers.CharField(required=False)
    moves = IssuerMoveSerializer(many=True, required=False)
    issuers_moved = serializers.IntegerField(required=False)
    value_effect = serializers.FloatField(allow_null=True, help_text="On market value.")
    holdings_repriced = serializers.IntegerField(required=False)
    holdings_without_terms = serializers.IntegerField(required=False)
    series = MoveSeriesSerializer(allow_null=True, help_text="To chart.")
    is_outdated = serializers.BooleanField(default=False, help_text="The pricing has changed.")


class DeliveredSerializer(serializers.Serializer[Any]):
    recipient = serializers.EmailField(allow_null=True)
    outcome = serializers.CharField(help_text=f"One of {', '.join(deliveries.OUTCOMES)}.")
    reason = serializers.CharField(help_text="Why it has not arrived, in plain words.")
    sent_at = serializers.DateTimeField(allow_null=True)
    is_correction = serializers.BooleanField(help_text="The mail corrects an earlier one.")


class AlertCommentSerializer(serializers.Serializer[Any]):
    created_by = serializers.CharField()
    created_at = serializers.DateTimeField()
    comment = serializers.CharField()


class AlertSerializer(serializers.ModelSerializer[Alert]):
    unit = serializers.CharField(help_text="money, bp, days, notches, share or number.")
    parameters = RuleParameters(help_text="The rule's, when it fired.")
    causes = CauseSerializer(many=True, help_text="Amounts that add up to money_effect.")
    movement = MovementCauseSerializer(many=True, help_text="Of a loan book.")
    market_move = MarketMoveSerializer(help_text="Of bonds: what moved, and what that costs.")

    topic = serializers.CharField(help_text="Of an early warning: what it is about, as a key.")
    details = Details(help_text="Of an early warning: its cause and its series.")
    explanation = serializers.SerializerMethodField(help_text="Of an early warning, in words.")
    incident = serializers.UUIDField(help_text="Shared by the alerts of one move.")
    end_reason = serializers.CharField(help_text=f"Empty, or one of {', '.join(Ending.values)}.")
    deliveries = serializers.SerializerMethodField()
    acknowledgements = AlertCommentSerializer(many=True, help_text="Those sent for this alert.")

    class Meta:
        model = Alert
        fields = (
            *("id", "rule", "kind", "parameters", "portfolio", "issuer", "status", "is_repeat"),
            "is_partial",
            *("old_date", "data_date", "unit", "old_value", "new_value", "threshold"),
            *("currency", "exposure", "money_effect", "causes", "movement", "market_move"),
            *("topic", "details", "explanation", "delivery", "mailed_at"),
            *("acknowledged_by", "acknowledged_at", "comment", "created_at", "ended_at"),
            *("incident", "end_reason", "corrected_at", "deliveries", "acknowledgements"),
        )

    def get_explanation(self, alert: Alert) -> str:
        return " ".join(view_of(alert, alert.declared).story) if alert.topic else ""

    @extend_schema_field(DeliveredSerializer(many=True))
    def get_deliveries(self, alert: Alert) -> Any:
        return DeliveredSerializer(deliveries.deliveries_of(alert), many=True).data


class AcknowledgementSerializer(Input):
    comment = serializers.CharField(max_length=services.LONGEST_COMMENT)


class AlertFilter(django_filters.FilterSet):
    portfolio = django_filters.UUIDFilter()
    rule = django_filters.UUIDFilter()
    issuer = django_filters.CharFilter(help_text="Its name.")
    kind = django_filters.ChoiceFilter(choices=KIND_CHOICES)
    status = django_filters.ChoiceFilter(choices=AlertState.choices)
    since = django_filters.DateFilter(
        "data_date", "gte", help_text="Of its data, which may be long before it was raised."
    )
    raised_since = django_filters.IsoDateTimeFilter(
        "created_at", "gte", help_text="A time, or a date. To miss none, follow `events`."
    )
    incident = django_filters.UUIDFilter()
    end_reason = django_filters.ChoiceFilter(choices=Ending.choices)
    # Last, since it chooses among the alerts that the other filters leave.
    one_per_incident = django_filters.BooleanFilter(method="only_leads")

    def only_leads(self, alerts: QuerySet[Alert], _name: str, wanted: bool) -> QuerySet[Alert]:
        return incidents.leads(alerts) if wanted else alerts


class Alerts(Resource):
    """What the rules have raised."""

    queryset = deliveries.with_deliveries(Alert.objects.prefetch_related("acknowledgements"))
    serializer_class = AlertSerializer
    filterset_class = AlertFilter

    @extend_schema(request=AcknowledgementSerializer)
    @action(detail=True, methods=["post"])
    @idempotent
    def acknowledge(self, request: Request, **route: Any) -> Response:
        """Acknowledges its whole incident. A second comment on one alert is kept, with a 409."""
        alert, given = self.get_object(), self.read(AcknowledgementSerializer)
        if services.acknowledge(actor=self.actor, alert=alert, **given):
            return self.answer(alert)
        text = _("This alert was already acknowledged. Your comment is kept beside the first.")
        # Returned and not raised, so that the comment is not rolled back.
        errors = [problem("already_acknowledged", text).to_json()]
        return Response({"errors": errors}, Conflict.http_status)


class ValuationSerializer(serializers.ModelSerializer[Valuation]):
    class Meta:
        model = Valuation
        fields = (
            *("id", "portfolio", "snapshot", "as_of", "input_hash", "currency", "cds_method"),
            *("exposure", "expected_loss", "created_at", "superseded_at"),
        )


class ValuationFilter(SnapshotFilter):
    current = django_filters.BooleanFilter("superseded_at", "isnull")


class Valuations(Resource):
    """A portfolio's expected loss, worked out unasked whenever its data changes."""

    queryset = Valuation.objects.all()
    serializer_class = ValuationSerializer
    filterset_class = ValuationFilter
