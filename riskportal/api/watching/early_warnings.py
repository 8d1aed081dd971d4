"""What the `details` of an early warning hold, for the OpenAPI document. They go out as stored."""

from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from riskportal.api.document.shapes import component
from riskportal.api.schema import described_json


def _number() -> serializers.FloatField:
    return serializers.FloatField(allow_null=True, required=False)


def _text(help_text: str = "") -> serializers.CharField:
    return serializers.CharField(allow_null=True, required=False, help_text=help_text)


class DatedValueSerializer(serializers.Serializer[Any]):
    date = serializers.DateField()
    value = _number()


class DriftingGroupSerializer(serializers.Serializer[Any]):
    column, value = _text(), _text()
    old_value, new_value, exposure, amount = _number(), _number(), _number(), _number()


class BreachedSubjectSerializer(serializers.Serializer[Any]):
    figure, by, group, basis = _text(), _text(), _text(), _text()
    largest = serializers.IntegerField(required=False)
    is_ceiling = serializers.BooleanField(required=False)


class EarlyWarningDetailsSerializer(serializers.Serializer[Any]):
    """Empty for any other alert. Each kind of early warning has its own keys."""

    format_version = serializers.IntegerField(required=False)
    series = DatedValueSerializer(many=True, required=False)

    figure = _text("Of a drift, as are the next three.")
    groups = DriftingGroupSerializer(many=True, required=False)
    is_spread = serializers.BooleanField(required=False)
    written_off = _number()

    breach = serializers.UUIDField(required=False, help_text="Of a limit, as are the next seven.")
    subject = BreachedSubjectSerializer(required=False)
    unit, group, level, owner = _text(), _text(), _text(), _text()
    amber, red = _number(), _number()

    hotspot = described_json({"allOf": [component("HotspotsHotspotsRow")]}, required=False)
    book_series = DatedValueSerializer(many=True, required=False, help_text="Beside a hotspot's.")


@extend_schema_field(EarlyWarningDetailsSerializer)
class Details(serializers.DictField):
    pass
