"""How a route says that a job is preparing its answer."""

import re
from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.prepared.asking import Preparing


class PreparingSerializer(serializers.Serializer[Any]):
    progress = serializers.FloatField(help_text="From 0 to 1. Ask the same again.")


PREPARING: dict[Any, Any] = {202: PreparingSerializer}
_PREFER = OpenApiParameter(
    "Prefer",
    str,
    OpenApiParameter.HEADER,
    description="With `respond-async`, a large answer is prepared by a job. The status is then 202 "
    "until it is ready: send the same request again.",
)


def may_be_prepared(responses: dict[Any, Any], *parameters: Any, **more: Any) -> Any:
    """Describes a route that answers 202 only to a caller who prefers that to waiting."""
    return extend_schema(parameters=[*parameters, _PREFER], responses=PREPARING | responses, **more)


def will_wait(request: Request) -> bool:
    """Whether the caller expects the answer itself, however long it takes (RFC 7240)."""
    preferences = re.split(r"\s*[,;]\s*", request.headers.get("Prefer", "").strip().lower())
    return "respond-async" not in preferences


def not_yet(preparing: Preparing, request: Request) -> Response:
    headers = {"Location": request.build_absolute_uri(), "Retry-After": "1"}
    return Response({"progress": preparing.job.progress}, 202, headers=headers)
