"""The outermost layer: probes, a log line and a metric for each request, and security headers."""

import logging
import re
import secrets
import time
import uuid

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from prometheus_client import CONTENT_TYPE_LATEST

from riskportal.common.logs import fields, log_context
from riskportal.infra import memory
from riskportal.operations import health, metrics
from riskportal.web.middleware import Next

logger = logging.getLogger("riskportal.requests")

POLICY = (
    "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
    "frame-ancestors 'none'; form-action 'self'"
)
API_DOCS_POLICY = f"{POLICY}; style-src 'self' 'unsafe-inline'"
METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")

LONG_SECONDS = 0.3


def _alive(request: HttpRequest) -> HttpResponse:
    return JsonResponse({"alive": True})


def _ready(request: HttpRequest) -> HttpResponse:
    is_ready, parts = health.readiness()
    return JsonResponse({"ready": is_ready, **parts}, status=200 if is_ready else 503)


def _metrics(request: HttpRequest) -> HttpResponse:
    given, token = request.headers.get("Authorization", ""), settings.METRICS_TOKEN
    if not (token and secrets.compare_digest(given.encode(), f"Bearer {token}".encode())):
        return HttpResponse(status=401 if token else 404)
    return HttpResponse(metrics.exposition(), content_type=CONTENT_TYPE_LATEST)


# They come by plain HTTP and under any host name, so they are answered before those are checked.
PROBES = {"/health": _alive, "/ready": _ready, "/metrics": _metrics}


def observe(get_response: Next) -> Next:
    @memory.with_room_for_calls
    def middleware(request: HttpRequest) -> HttpResponse:
        if probe := PROBES.get(request.path.rstrip("/")):
            return probe(request)
        given, started = request.headers.get("X-Request-ID", ""), time.perf_counter()
        request_id = given if re.fullmatch(r"[A-Za-z0-9-]{8,64}", given) else uuid.uuid4().hex
        with log_context(request_id=request_id):
            response = get_response(request)
            _record(request, response, seconds := time.perf_counter() - started)
        if seconds > LONG_SECONDS:  # it may have read a large file
            memory.release()
        is_docs = request.path.startswith("/api/v1/docs")
        response["Content-Security-Policy"] = API_DOCS_POLICY if is_docs else POLICY
        response["X-Request-ID"] = request_id
        return response

    return middleware


def _record(request: HttpRequest, response: HttpResponse, seconds: float) -> None:
    """Logs and measures a request by its route's name: a path or a query may hold a secret."""
    match = request.resolver_match
    route, status = match.view_name if match else "", response.status_code
    method = request.method if request.method in METHODS else "other"
    metrics.REQUESTS.labels(method, route, f"{status // 100}xx").observe(seconds)
    if match or status >= 400:
        actor = getattr(request, "actor", None) or getattr(request, "auth", None)
        who = {"institution": actor.institution.pk, "user": actor.user.pk} if actor else {}
        what = {"method": method, "route": route, "status": status, "ms": round(1000 * seconds)}
        subject = {"subject_id": match.kwargs["pk"]} if match and "pk" in match.kwargs else {}
        logger.info("Request", extra=fields(**what, **subject, **who))
