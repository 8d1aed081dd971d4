"""The API's webhooks and their deliveries."""

from typing import Any

import django_filters
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.reverse import reverse

from riskportal.accounts.models import Role
from riskportal.api.administration.events import TYPES, EventField
from riskportal.api.base import Few, Input, Resource
from riskportal.api.idempotency import idempotent
from riskportal.events import webhooks
from riskportal.events.answers import Outcome
from riskportal.events.models import (
    DELIVERIES_WITH,
    LONGEST_NAME,
    LONGEST_URL,
    Delivery,
    DeliveryStatus,
    EventType,
    Webhook,
    WebhookStatus,
)


class WebhookInputSerializer(Input):
    name = serializers.CharField(max_length=LONGEST_NAME)
    url = serializers.CharField(max_length=LONGEST_URL, help_text="On a host that is allowed.")
    event_types = Few(
        child=serializers.ChoiceField(TYPES),
        required=False,
        max_length=len(TYPES),
        help_text="None stands for all, those of later releases too.",
    )
    active = serializers.BooleanField(required=False, help_text="While false, deliveries wait.")


class WebhookSerializer(serializers.Serializer[Webhook]):
    id = serializers.UUIDField()
    name = serializers.CharField()
    url = serializers.CharField()
    event_types = serializers.ListField(child=serializers.CharField())
    active = serializers.BooleanField()
    status = serializers.ChoiceField(WebhookStatus.values)
    waiting = serializers.IntegerField(help_text="Deliveries that have not arrived yet.")
    failing_since = serializers.DateTimeField(allow_null=True)
    overlap_until = serializers.DateTimeField(
        allow_null=True, help_text="Until when the former secret signs too."
    )
    created_by = serializers.CharField()
    created_at = serializers.DateTimeField()


class WebhookWithSecretSerializer(WebhookSerializer):
    secret = serializers.CharField(
        allow_null=True, help_text="Shown once: null when an idempotency key repeats the answer."
    )


class SecretRotationSerializer(Input):
    overlap_hours = serializers.IntegerField(
        min_value=0,
        max_value=webhooks.LONGEST_OVERLAP_HOURS,
        default=webhooks.OVERLAP_HOURS,
        help_text="For how long the former secret signs too. Give 0 if it has leaked.",
    )


class RedeliverySerializer(Input):
    since = serializers.DateTimeField(
        required=False, help_text="Also repeat whatever was delivered from this time on."
    )


class WebhookAttemptSerializer(serializers.Serializer[Any]):
    at = serializers.DateTimeField()
    outcome = serializers.ChoiceField(Outcome.values)
    message = serializers.CharField(help_text="The outcome in plain words.")
    http_status = serializers.IntegerField(allow_null=True)
    body = serializers.CharField(help_text="The beginning of a refusal's, as text.")
    milliseconds = serializers.IntegerField()


class WebhookDeliverySerializer(serializers.Serializer[Delivery]):
    id = serializers.UUIDField()
    webhook = serializers.UUIDField(source="webhook_id")
    event = EventField()
    status = serializers.ChoiceField(DeliveryStatus.values)
    attempts = serializers.IntegerField()
    latest_attempts = WebhookAttemptSerializer(source="answers", many=True)
    next_try_at = serializers.DateTimeField(allow_null=True)
    delivered_at = serializers.DateTimeField(source="sent_at", allow_null=True)
    created_at = serializers.DateTimeField()


class Webhooks(Resource):
    """Addresses to which events are posted. For administrators."""

    queryset = Webhook.objects.standing().with_backlog()
    serializer_class = WebhookSerializer
    reading_role = writing_role = Role.ADMINISTRATOR
    tagged_keys = webhooks.EDITABLE

    @extend_schema(request=WebhookInputSerializer, responses={201: WebhookWithSecretSerializer})
    @idempotent
    def create(self, request: Request) -> Response:
        given = self.read(WebhookInputSerializer)
        return self._with_secret(*webhooks.create_webhook(actor=self.actor, **given), 201)

    @extend_schema(request=WebhookInputSerializer)
    def partial_update(self, request: Request, **route: Any) -> Response:
        webhook, changes = self.get_object(), self.read(WebhookInputSerializer, partial=True)
        return self.answer(webhooks.change_webhook(actor=self.actor, webhook=webhook, **changes))

    def destroy(self, request: Request, **route: Any) -> Response:
        webhooks.delete_webhook(actor=self.actor, webhook=self.get_object())
        return Response(status=204)

    @extend_schema(request=SecretRotationSerializer, responses=WebhookWithSecretSerializer)
    @action(detail=True, methods=["post"], url_path="rotate-secret")
    @idempotent
    def rotate_secret(self, request: Request, **route: Any) -> Response:
        webhook, given = self.get_object(), self.read(SecretRotationSerializer)
        secret = webhooks.rotate_secret(actor=self.actor, webhook=webhook, **given)
        return self._with_secret(webhook, secret, 200)

    @extend_schema(request=None, responses={201: WebhookDeliverySerializer})
    @action(detail=True, methods=["post"])
    @idempotent
    def test(self, request: Request, **route: Any) -> Response:
        """Queues a test message, which is tried once. Poll its delivery for the outcome."""
        delivery = webhooks.send_test(actor=self.actor, webhook=self.get_object())
        location = reverse("api:webhook-delivery-detail", [delivery.pk], request=request)
        return Response(
            WebhookDeliverySerializer(delivery).data, 201, headers={"Location": location}
        )

    @extend_schema(request=RedeliverySerializer)
    @action(detail=True, methods=["post"])
    @idempotent
    def redeliver(self, request: Request, **route: Any) -> Response:
        """Tries at once all that waits."""
        webhook, given = self.get_object(), self.read(RedeliverySerializer)
        webhooks.redeliver_all(actor=self.actor, webhook=webhook, **given)
        return self.answer(webhook)

    def _with_secret(self, webhook: Webhook, secret: str, status: int) -> Response:
        response = self.answer(webhook, status)
        response.data["secret"] = secret
        return response


class DeliveryFilter(django_filters.FilterSet):
    webhook = django_filters.UUIDFilter()
    event = django_filters.UUIDFilter("event__id")
    type = django_filters.ChoiceFilter("event__type", choices=EventType.choices)
    status = django_filters.ChoiceFilter(choices=DeliveryStatus.choices, method="with_status")

    def with_status(self, rows: QuerySet[Delivery], _name: str, status: str) -> QuerySet[Delivery]:
        return rows.filter(DELIVERIES_WITH[DeliveryStatus(status)])


class WebhookDeliveries(Resource):
    """Each event for each webhook, newest first, with its attempts. For administrators."""

    queryset = Delivery.objects.filter(webhook__deleted_at=None).select_related("event", "webhook")
    serializer_class = WebhookDeliverySerializer
    filterset_class = DeliveryFilter
    reading_role = writing_role = Role.ADMINISTRATOR

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    @idempotent
    def redeliver(self, request: Request, **route: Any) -> Response:
        """Sends it at once, under the same id."""
        return self.answer(webhooks.redeliver(actor=self.actor, delivery=self.get_object()))

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    @idempotent
    def cancel(self, request: Request, **route: Any) -> Response:
        """Stops trying it."""
        return self.answer(webhooks.cancel_delivery(actor=self.actor, delivery=self.get_object()))
