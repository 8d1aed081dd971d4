"""The API's feed of events."""

from typing import Any

from drf_spectacular.utils import (
    PolymorphicProxySerializer,
    extend_schema,
    extend_schema_field,
    inline_serializer,
)
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.api.base import Few, Input, Resource
from riskportal.api.request_bounds import Pages
from riskportal.events import feed
from riskportal.events.models import FEED_TYPES, EventType
from riskportal.events.payloads import PAYLOADS, as_json

TYPES = [each.value for each in FEED_TYPES]


def _envelope(subject: str) -> serializers.Serializer[Any]:
    data = PAYLOADS[subject]
    types = [each.value for each in EventType if each.subject == subject]
    fields: dict[str, Any] = {
        "id": serializers.UUIDField(help_text="Also the `webhook-id` of its deliveries."),
        "type": serializers.ChoiceField(types),
        "format_version": serializers.IntegerField(),
        "timestamp": serializers.DateTimeField(),
        "institution": serializers.UUIDField(),
        "url": serializers.URLField(help_text="Its subject in the API."),
        "page": serializers.URLField(help_text="Its subject in the portal."),
        "data": data(),
    }
    return inline_serializer(data.__name__.removesuffix("Data"), fields)


ANY_EVENT = PolymorphicProxySerializer("Event", list(map(_envelope, PAYLOADS)), None, many=False)


@extend_schema_field(ANY_EVENT)
class EventField(serializers.Field[Any, Any, Any, Any]):
    def to_representation(self, value: Any) -> dict[str, Any]:
        return as_json(value)


class EventPageSerializer(serializers.Serializer[Any]):
    results = serializers.ListField(child=EventField(), source="events")
    cursor = serializers.CharField(help_text="Keep it, and send it next time. It is never empty.")
    has_more = serializers.BooleanField(help_text="Whether to ask again at once.")


class EventQuery(Input):
    cursor = serializers.CharField(
        required=False,
        allow_blank=True,
        max_length=100,
        help_text="That of the last page. None is the beginning, and `latest` is now.",
    )
    type = Few(child=serializers.ChoiceField(TYPES), required=False, max_length=len(TYPES))
    page_size = serializers.IntegerField(
        min_value=1, max_value=Pages.max_page_size, default=Pages.page_size
    )


class Events(Resource):
    """What has happened, oldest first. A reader that keeps its cursor misses nothing."""

    serializer_class = EventPageSerializer
    pagination_class = None
    answers_one = True

    @extend_schema(operation_id="events_list", parameters=[EventQuery])
    def page(self, request: Request) -> Response:
        query = request.query_params.copy()
        query.setlist(
            "type", [each for given in query.getlist("type") for each in given.split(",")]
        )
        given = self.read(EventQuery, query)
        page = feed.read(
            self.actor,
            cursor=given.get("cursor", ""),
            types=given.get("type", ()),
            size=given["page_size"],
        )
        return Response(EventPageSerializer(page).data)
