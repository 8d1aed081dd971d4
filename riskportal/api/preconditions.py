"""`ETag` and `If-Match`: a write is refused if its subject changed since the caller read it."""

import hashlib
import json
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any

from django.utils.http import parse_etags
from django.utils.translation import gettext_lazy as _
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.common.problems import Refusal, problem

HEADER = "If-Match"


class PreconditionFailed(Refusal):
    http_status = 412


def tag_of(body: Mapping[str, Any]) -> str:
    text = json.dumps(_without_messages(body), sort_keys=True, default=str)
    return f'"{hashlib.sha256(text.encode()).hexdigest()[:32]}"'


def _without_messages(value: Any) -> Any:
    """Leaves out problems' sentences, which follow the caller's language."""
    if isinstance(value, Mapping):
        kept = (key for key in value if key != "message" or "severity" not in value)
        return {str(key): _without_messages(value[key]) for key in kept}
    return [_without_messages(each) for each in value] if isinstance(value, list) else value


def conditional(write: Callable[..., Response]) -> Callable[..., Response]:
    """Decorates a resource's write, so that it reads, checks `If-Match` and writes under a lock."""

    @wraps(write)
    def guarded(view: Any, request: Request, **route: Any) -> Response:
        subject = view.get_object()
        _body = request.data  # a slow sender must not hold the lock
        with view.locking(subject):
            if (given := request.headers.get(HEADER)) is not None:
                _check(given, view.tag(view.get_serializer(view.get_object()).data))
            return write(view, request, **route)

    return guarded


def _check(given: str, current: str) -> None:
    # A proxy that compresses answers marks their tags as weak.
    tags = [each.removeprefix("W/") for each in parse_etags(given)]
    if not {"*", current} & set(tags):
        text = _("It has changed since you read it. Read it again, and send its new ETag.")
        raise PreconditionFailed(problem("changed_meanwhile", text, field=HEADER))
