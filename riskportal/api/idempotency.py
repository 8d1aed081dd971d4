"""`Idempotency-Key`: a repeated POST gets the first one's answer, and does nothing."""

import hashlib
import json
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from django.db import IntegrityError, transaction
from django.utils.translation import gettext_lazy as _
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.actors import Actor
from riskportal.api.models import IdempotencyKey
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.infra.storage import hash_of_upload

HEADER = "Idempotency-Key"
SHOWN_ONCE = "secret"  # a key of an answer that is never stored, and so is null in a replay
Write = Callable[[], Response]


def idempotent(write: Callable[..., Response]) -> Callable[..., Response]:
    """Decorates a resource's POST that is quick enough to run wholly in the key's transaction."""

    @wraps(write)
    def post(view: Any, request: Request, **route: Any) -> Response:
        return once(request, view.actor, lambda: partial(write, view, request, **route))

    return post


def prepared(prepare: Callable[..., Write]) -> Callable[..., Response]:
    """Decorates a resource's POST that does its slow checking first, and returns the write."""

    @wraps(prepare)
    def post(view: Any, request: Request, **route: Any) -> Response:
        return once(request, view.actor, partial(prepare, view, request, **route))

    return post


def once(request: Request, actor: Actor, prepare: Callable[[], Write]) -> Response:
    """Do a write once for each key. `prepare` does the slow checking, and returns the write."""
    key = request.headers.get(HEADER)
    if key is None:
        return prepare()()
    if not (0 < len(key) <= 255 and key.isascii() and key.isprintable()):
        text = _("An idempotency key has 1 to 255 printable ASCII characters.")
        raise Refusal(problem("invalid", text, field=HEADER))
    identity = {"institution": actor.institution, "user": actor.user, "key": key}
    earlier, fingerprint = IdempotencyKey.objects.filter(**identity), _fingerprint(request)
    if not earlier.exists():
        write = prepare()
        try:
            with transaction.atomic():
                # A twin request waits on the unique index here, and then fails it.
                record = IdempotencyKey.objects.create(**identity, fingerprint=fingerprint)
                response = write()
                record.status, record.body = response.status_code, response.data
                if SHOWN_ONCE in record.body:
                    record.body = {**record.body, SHOWN_ONCE: None}
                record.location = response.get("Location", "")
                record.save()
                return response
        except IntegrityError:
            if not earlier.exists():
                raise
    return _replay(earlier.get(), fingerprint)


def _replay(record: IdempotencyKey, fingerprint: str) -> Response:
    if record.fingerprint != fingerprint:
        text = _("This idempotency key was used for a different request. Send a new key.")
        raise Conflict(problem("idempotency_key_reused", text, field=HEADER))
    location = {"Location": record.location} if record.location else {}
    return Response(record.body, record.status, headers={"Idempotent-Replayed": "true", **location})


def _fingerprint(request: Request) -> str:
    """Hash the parsed request, since a retry's multipart boundary differs from the first's."""
    data = dict(request.data.lists()) if hasattr(request.data, "lists") else request.data
    text = json.dumps([request.path.rstrip("/"), data], sort_keys=True, default=hash_of_upload)
    return hashlib.sha256(text.encode()).hexdigest()
