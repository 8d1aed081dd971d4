"""Gives every error one shape: {"errors": [{code, severity, message, field, rows, row_count}]}."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from django.contrib.auth.decorators import login_not_required
from django.core.exceptions import (
    BadRequest,
    SuspiciousOperation,
    ValidationError as DjangoValidationError,
)
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.utils.translation import gettext as _
from django.views import defaults
from django.views.decorators.csrf import csrf_exempt
from rest_framework import exceptions, views
from rest_framework.response import Response
from rest_framework.serializers import as_serializer_error

from riskportal.api.watching.waiting import not_yet
from riskportal.common.problems import Refusal, Severity
from riskportal.infra.outages import Unavailable, as_refusal
from riskportal.jobs.quota import OverQuota
from riskportal.prepared.asking import Preparing


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, Preparing):
        return not_yet(error, context["request"])
    if isinstance(error := as_refusal(error), Refusal):
        if isinstance(error, Unavailable):
            _skip_the_body(context["request"]._request)
        body = {"errors": [each.to_json() for each in error.problems]}
        wait = {"Retry-After": str(error.retry_after)} if isinstance(error, OverQuota) else None
        return Response(body, error.http_status, headers=wait)
    if isinstance(error, DjangoValidationError):
        error = exceptions.ValidationError(as_serializer_error(error))
    elif isinstance(error, SuspiciousOperation):
        error = exceptions.ParseError(str(error))
    elif isinstance(error, exceptions.Throttled):
        error.detail = exceptions.ErrorDetail(_("Too many requests. Wait a minute."), "throttled")
    elif isinstance(error, Http404):
        error = exceptions.NotFound()
    response = views.exception_handler(error, context)
    if response is not None:
        is_by_field = isinstance(error, exceptions.ValidationError)
        details = response.data if is_by_field else response.data["detail"]
        response.data = {"errors": list(_flatten(details, ()))}
    return response


def _flatten(details: Any, path: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    if isinstance(details, dict):
        for key, inner in details.items():
            is_general = key in ("non_field_errors", "__all__")
            yield from _flatten(inner, path if is_general else (*path, str(key)))
    elif isinstance(details, list):
        for index, inner in enumerate(details):
            yield from _flatten(inner, path if isinstance(inner, str) else (*path, str(index)))
    else:
        yield _error(getattr(details, "code", None) or "invalid", details, ".".join(path) or None)


def _error(code: str, message: object, field: str | None = None) -> dict[str, Any]:
    what = {"code": code, "severity": Severity.ERROR.value, "message": str(message)}
    return {**what, "field": field, "rows": [], "row_count": 0}


@csrf_exempt
@login_not_required
def unknown_route(request: HttpRequest) -> HttpResponse:
    message = _("There is no such route. The routes are listed at /api/v1/docs/.")
    return JsonResponse({"errors": [_error("not_found", message)]}, status=404)


def _skip_the_body(request: HttpRequest) -> None:
    """Reads the rest of an upload, whose sender would otherwise see a broken connection."""
    with suppress(OSError, BadRequest):
        while request.read(2**20):
            pass


def _unavailable(request: HttpRequest, outage: Unavailable) -> HttpResponse:
    _skip_the_body(request)
    if request.path.startswith("/api/"):
        return JsonResponse({"errors": [each.to_json() for each in outage.problems]}, status=503)
    page = render_to_string("portal/refused.html", {"problems": outage.problems})
    return HttpResponse(page, status=503)


def server_error(request: HttpRequest) -> HttpResponse:
    """Answers what nothing else caught. An outage gets here from middleware, outside any view."""
    error = sys.exception()
    if isinstance(error, Exception) and isinstance(outage := as_refusal(error), Unavailable):
        return _unavailable(request, outage)
    if not request.path.startswith("/api/"):
        return defaults.server_error(request)
    message = _("Something failed on our side. Try again, and tell your operator if it persists.")
    return JsonResponse({"errors": [_error("server_error", message)]}, status=500)
