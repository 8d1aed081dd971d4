"""What the OpenAPI document needs to be told."""

import copy
from typing import Any, ClassVar, TypeVar

from drf_spectacular.extensions import (
    OpenApiAuthenticationExtension,
    OpenApiSerializerFieldExtension,
)
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.plumbing import ResolvedComponent
from drf_spectacular.utils import OpenApiParameter
from rest_framework import serializers

from riskportal.analyses import ANALYSES
from riskportal.api.document.declared import by_model, model_key, parameters_schema
from riskportal.api.document.shapes import COMPONENTS, VALUES
from riskportal.api.watching.waiting import may_be_prepared
from riskportal.common.json_schema import NAME, Schema as Shape, named, pascal
from riskportal.common.responses import CONTENT_TYPES

FieldT = TypeVar("FieldT", bound=serializers.Field[Any, Any, Any, Any])

JSON, MULTIPART = "application/json", "multipart/form-data"
_FAILURES: dict[str, dict[str, Any]] = {
    "4XX": {NAME: "Refused", "description": "The request was refused."},
    "429": {
        NAME: "TooManyRequests",
        "description": "Too many requests in this minute, or the quota of waiting work is full.",
        "headers": {
            "Retry-After": {
                "description": "Seconds to wait.",
                "required": True,
                "schema": {"type": "integer", "minimum": 0},
            }
        },
    },
    "503": {
        NAME: "Unavailable",
        "description": "The database or the file storage is not available. Try again.",
    },
}
_ANY_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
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


class Described:
    """A field whose JSON the document describes, and a service checks."""

    schemas: ClassVar[dict[str, Shape]]  # by direction


class DescribedExtension(OpenApiSerializerFieldExtension):
    target_class = Described
    match_subclasses = True

    def map_serializer_field(self, auto_schema: AutoSchema, direction: Any) -> Shape:
        return dict(self.target.schemas[direction])


def described(base: type[FieldT], schema: Shape, answered: Shape | None = None) -> type[FieldT]:
    """Makes a field of this schema. `answered` takes its place in answers.

    That is for a union with no discriminator, of which a client would take the first member.
    """
    schemas = {"request": schema, "response": answered or schema}
    return type(base.__name__, (Described, base), {"schemas": schemas})


def described_dict(schema: Shape, answered: Shape | None = None) -> type[serializers.DictField]:
    return described(serializers.DictField, schema, answered)


def described_json(schema: Shape, **options: Any) -> serializers.JSONField:
    return described(serializers.JSONField, schema)(**options)


# The `parameters` beside a `model`. A request is then described once for each analysis.
ParametersField = described_dict(VALUES)


def _for_each_model(name: str, schema: Shape) -> Shape:
    """Splits a request such as NewRun into NewCapitalRun and the others."""
    own = schema["properties"]
    start, end = name.rpartition("Run")[0] or name, "Run" * name.endswith("Run")
    names = {model: f"{start}{pascal(model)}{end}" for model in own["model"]["enum"]}
    variants = []
    for model, variant in names.items():
        analysis = ANALYSES[model]
        unused = () if analysis.takes_snapshot else ("snapshot", "snapshots")
        properties = {key: each for key, each in own.items() if key not in unused}
        properties |= {"model": model_key(model), "parameters": parameters_schema(analysis)}
        variants.append(named(variant, schema | {"properties": properties}))
    return by_model(names, variants)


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
            if serializer.partial:  # a client would send a default, and so change that key
                for each in schema.get("properties", {}).values():
                    each.pop("default", None)
            if isinstance(serializer.fields.get("parameters"), ParametersField):
                return _for_each_model(type(serializer).__name__.removesuffix("Serializer"), schema)
        return schema

    def _get_request_body(self, direction: Any = "request") -> Any:
        """Describes a form only where it carries a file, and JSON only without that file.

        Given one schema under both, a generated client sends its JSON labelled as a form.
        """
        body = super()._get_request_body(direction)
        content = body["content"] if body else {}
        if MULTIPART in content and content.get(JSON) == content[MULTIPART]:
            name = content[JSON]["schema"]["$ref"].removeprefix(COMPONENTS)
            form = self.registry[name, ResolvedComponent.SCHEMA].schema
            own = form.get("properties", {})
            plain = {key: each for key, each in own.items() if each.get("format") != "binary"}
            if plain == own:
                del content[MULTIPART]
            elif plain:
                without = form | {"properties": plain}
                content[JSON] = {"schema": named(name.replace("Request", "JsonRequest"), without)}
            else:
                del content[JSON]
        return body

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
            content = {JSON: {"schema": failure}}
            if (
                files := operation["responses"].get("200", {}).get("content")
            ) and JSON not in files:
                # Generators give the bytes only of this type, and take the first that they know.
                operation["responses"]["200"]["content"] = _ANY_FILE | files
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
