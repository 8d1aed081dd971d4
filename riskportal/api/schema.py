"""What the OpenAPI document needs to be told."""

import copy
from collections.abc import Sequence
from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import OpenApiParameter, extend_schema_field
from rest_framework import serializers

from riskportal.alerts.kinds import Kind
from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.parameters import Parameter
from riskportal.api.watching.waiting import may_be_prepared
from riskportal.common.responses import CONTENT_TYPES

_FAILURES: dict[str, dict[str, Any]] = {
    "4XX": {"description": "The request was refused."},
    "429": {
        "description": "Too many requests in this minute, or the quota of waiting work is full.",
        "headers": {
            "Retry-After": {
                "description": "Seconds to wait.",
                "required": True,
                "schema": {"type": "integer", "minimum": 0},
            }
        },
    },
    "503": {"description": "The database or the file storage is not available. Try again."},
}
XLSX = {(200, CONTENT_TYPES["xlsx"]): bytes}
csv_or_xlsx = may_be_prepared(
    {(200, "text/csv"): bytes, **XLSX},
    OpenApiParameter("type", enum=["csv", "xlsx"], default="csv"),
)


class ProblemSerializer(serializers.Serializer[Any]):
    code = serializers.CharField(help_text="Stable, and never translated.")
    severity = serializers.CharField(help_text="error, warning or info.")
    message = serializers.CharField()
    field = serializers.CharField(allow_null=True)
    rows = serializers.ListField(child=serializers.IntegerField(), help_text="The first 1,000.")
    row_count = serializers.IntegerField()
    portfolios = serializers.ListField(
        child=serializers.CharField(), required=False, help_text="Of each row, in a run of several."
    )


class FailureSerializer(serializers.Serializer[Any]):
    errors = ProblemSerializer(many=True)  # type: ignore[assignment]


def described_dict(schema: dict[str, Any]) -> type[serializers.DictField]:
    """Makes a field for a JSON object whose keys the document describes, and a service checks."""
    return extend_schema_field(schema)(type("DescribedDict", (serializers.DictField,), {}))


def parameters_schema(analysis: Analysis | Kind) -> dict[str, Any]:
    return declared_schema(analysis.name, analysis.parameters)


def declared_schema(title: str, parameters: Sequence[Parameter]) -> dict[str, Any]:
    properties = {
        each.name: {
            **each.schema(),
            "title": str(each.label),
            "description": each.description,
            **({} if each.default is None else {"default": each.default}),
        }
        for each in parameters
    }
    required = [each.name for each in parameters if each.required]
    schema = {"title": title, "type": "object", "properties": properties}
    return {**schema, **({"required": required} if required else {})}


class Schema(AutoSchema):
    def get_override_parameters(self) -> list[Any]:
        key = OpenApiParameter(
            "Idempotency-Key",
            location=OpenApiParameter.HEADER,
            description="Send the same key again to get the first answer and create nothing.",
        )
        tag = OpenApiParameter(
            "If-Match",
            location=OpenApiParameter.HEADER,
            description="The ETag that you read. If it has changed since, the answer is 412.",
        )
        is_conditional = self.method in ("PATCH", "DELETE") or "/comments" in self.path
        return [key] * (self.method == "POST") + [tag] * is_conditional

    def _map_basic_serializer(self, serializer: Any, direction: Any) -> Any:
        schema = super()._map_basic_serializer(serializer, direction)
        if direction == "request":  # every one is an Input, which refuses a key that it lacks
            schema["additionalProperties"] = False
        return schema

    def _insert_field_validators(self, field: Any, schema: Any) -> None:
        """Leave out forbidden patterns, which the generator would give as required ones."""
        field = copy.copy(field)
        field.validators = [v for v in field.validators if not getattr(v, "inverse_match", False)]
        super()._insert_field_validators(field, schema)

    def _is_list_view(self, serializer: Any = None) -> bool:
        return not getattr(self.view, "answers_one", False) and super()._is_list_view(serializer)

    def get_operation(self, *args: Any, **kwargs: Any) -> dict[str, Any] | None:
        operation = super().get_operation(*args, **kwargs)
        if operation:
            failure = self.resolve_serializer(FailureSerializer(), "response").ref
            content = {"application/json": {"schema": failure}}
            for status, about in _FAILURES.items():
                operation["responses"][status] = {**about, "content": content}
        return operation


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = "riskportal.api.authentication.BearerToken"
    name = "token"

    def get_security_definition(self, auto_schema: AutoSchema) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


class SessionScheme(OpenApiAuthenticationExtension):
    target_class = "riskportal.api.authentication.PortalSession"
    name = "session"

    def get_security_definition(self, auto_schema: AutoSchema) -> dict[str, str]:
        return {"type": "apiKey", "in": "cookie", "name": "sessionid"}
