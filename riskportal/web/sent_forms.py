"""Makes every form safe to send twice: a repeat does nothing, and gets the first one's answer.

Django masks the CSRF token afresh for each page that it renders, so the token tells one opening of
a form from the next. Two sends are the same if their token, address and content are.
"""

import base64
import datetime
import json
import re
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from http.cookies import SimpleCookie
from typing import Any

from cryptography.fernet import Fernet
from django.conf import settings
from django.contrib.sessions.backends.db import SessionStore
from django.db import DatabaseError, IntegrityError, InterfaceError, connection, transaction
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect, UnreadablePostError
from django.middleware.csrf import CSRF_TOKEN_LENGTH
from django.utils import timezone
from django.utils.crypto import salted_hmac
from django.utils.translation import gettext_lazy as _
from django.views.decorators.cache import never_cache
from django.views.decorators.clickjacking import xframe_options_deny
from django.views.decorators.csrf import csrf_protect
from django_htmx.http import HttpResponseClientRedirect

from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.infra.outages import as_refusal
from riskportal.infra.storage import hash_of_upload
from riskportal.web.middleware import Next
from riskportal.web.models import SentForm
from riskportal.web.unsent import TOKEN, refused

WAITED_FOR = datetime.timedelta(seconds=60)  # by a repeat, counted from the first send
SHOWN_AGAIN_FOR = datetime.timedelta(hours=1)  # a page or a cookie, which may hold a secret
KEPT_FOR = datetime.timedelta(days=1)  # longer than a sign-in lasts
_POLL_SECONDS = 0.05
# Sessions and counts of failed attempts are bookkeeping: a refused send writes those too.
_PASSING = "django_session|axes_|accounts_authenticator|accounts_recoverycodes"
_WRITE = re.compile(rf'\s*(INSERT|UPDATE|DELETE)\b(?![^"]*"({_PASSING}))', re.I)


def is_from_a_page(request: HttpRequest) -> bool:
    """Whether a request is a form that the portal rendered, and not a script's own post."""
    if request.method != "POST" or request.path.startswith("/api/"):
        return False
    try:
        return len(request.POST.get(TOKEN, "")) == CSRF_TOKEN_LENGTH
    except UnreadablePostError:
        return False


@dataclass(frozen=True)
class _Send:
    key: str
    form: str
    secret: bytes  # encrypts the answer. It is never stored, so only the same send can read that

    @classmethod
    def of(cls, request: HttpRequest) -> "_Send":
        form = [request.POST[TOKEN], request.get_full_path()]
        files = {
            name: [(each.name, hash_of_upload(each)) for each in chosen]
            for name, chosen in request.FILES.lists()
        }
        whole = [form, dict(request.POST.lists()), files]
        return cls(_hash("key", whole).hex(), _hash("form", form).hex(), _hash("answer", whole))

    def seal(self, answer: dict[str, Any]) -> bytes:
        return self._cipher.encrypt(zlib.compress(json.dumps(answer).encode()))

    def unseal(self, sealed: bytes) -> Any:
        return json.loads(zlib.decompress(self._cipher.decrypt(sealed)))

    @property
    def _cipher(self) -> Fernet:
        return Fernet(base64.urlsafe_b64encode(self.secret))


def _hash(purpose: str, content: Any) -> bytes:
    text = json.dumps(content, sort_keys=True)
    return salted_hmac(f"sent form {purpose}", text, algorithm="sha256").digest()


class _Writes:
    """Watches a request's queries, to tell whether it left anything in the database."""

    def __init__(self) -> None:
        self.is_committed = False

    def __call__(self, execute: Callable[..., Any], sql: str, *rest: Any) -> Any:
        result = execute(sql, *rest)
        if _WRITE.match(sql) and not self.happened:
            transaction.on_commit(self._commit)  # which Django forgets on a rollback
        return result

    def _commit(self) -> None:
        self.is_committed = True

    @property
    def happened(self) -> bool:
        """Whether a write was committed, or stands in a transaction that is still open."""
        waiting = (waits[1] for waits in connection.run_on_commit)
        return self.is_committed or self._commit in waiting


def send_once(get_response: Next) -> Next:
    """Handles each send of a form once.

    It stands outside sessions and the CSRF check. A sign-in or a new password replaces their
    cookies, and the repeat of a double click still carries the old ones.
    """

    def middleware(request: HttpRequest) -> HttpResponse:
        if not is_from_a_page(request):
            return get_response(request)
        send = _Send.of(request)
        try:
            earlier = _claim_or_wait(send)
            if earlier is not None:
                return _answer_again(request, send, earlier)
        except (DatabaseError, InterfaceError) as error:
            if not isinstance(outage := as_refusal(error), Refusal):
                raise
            return _refused(request, outage)
        writes = _Writes()
        with connection.execute_wrapper(writes):
            response = get_response(request)
        # If this fails the answer is still true, and a repeat is told that the outcome is unknown.
        with suppress(DatabaseError, InterfaceError):
            _settle(request, send, response, has_written=writes.happened)
        return response

    return middleware


def _claim_or_wait(send: _Send) -> SentForm | None:
    """Returns None if this send is the first, or else the first once it has ended or is overdue."""
    while True:
        if (first := SentForm.objects.filter(key=send.key).first()) is None:
            with suppress(IntegrityError), transaction.atomic():
                SentForm.objects.create(key=send.key, form=send.form)
                return None
        elif first.answer or first.is_interrupted or timezone.now() > first.created_at + WAITED_FOR:
            return first
        time.sleep(_POLL_SECONDS)


def _settle(
    request: HttpRequest, send: _Send, response: HttpResponse, *, has_written: bool
) -> None:
    own = SentForm.objects.filter(key=send.key)
    # A download is not kept: a return's may name borrowers. A repeat downloads it again.
    if not has_written or response.has_header("Content-Disposition"):
        own.delete()
        return
    if response.status_code >= 500 or response.streaming:
        own.update(is_interrupted=True)
        return
    came_with = request.COOKIES.get(settings.SESSION_COOKIE_NAME)
    given = response.cookies.get(settings.SESSION_COOKIE_NAME)
    answer = {
        "status": response.status_code,
        "headers": dict(response.headers),
        "cookies": [each.OutputString() for each in response.cookies.values()],
        "content": response.content.decode("latin-1"),
        "sessions": [came_with, came_with if given is None else given.value],
    }
    with transaction.atomic():
        own.update(answer=send.seal(answer))
        # Going back to what this form said before its last change is a new request.
        SentForm.objects.filter(form=send.form).exclude(key=send.key).exclude(answer=None).delete()
        SentForm.objects.filter(created_at__lt=timezone.now() - KEPT_FOR).delete()


def _answer_again(request: HttpRequest, send: _Send, first: SentForm) -> HttpResponse:
    if not first.answer:
        text = _(
            "This form was already sent, and it was interrupted or has not finished. "
            "Check whether it was saved before you send it again."
        )
        return _refused(request, Conflict(problem("outcome_unknown", text)))
    answer = send.unseal(bytes(first.answer))
    headers, sessions = answer["headers"], answer["sessions"]
    if (
        timezone.now() > first.created_at + SHOWN_AGAIN_FOR
        or request.COOKIES.get(settings.SESSION_COOKIE_NAME) not in sessions
        or (sessions[-1] and not SessionStore().exists(sessions[-1]))
    ):
        onward = headers.get("Location") or headers.get("HX-Redirect") or request.get_full_path()
        is_htmx = "HX-Request" in request.headers
        return HttpResponseClientRedirect(onward) if is_htmx else HttpResponseRedirect(onward)
    content = answer["content"].encode("latin-1")
    kept = {"content": content, "status": answer["status"], "headers": headers}
    location = headers.get("Location")
    response = HttpResponseRedirect(location, **kept) if location else HttpResponse(**kept)
    for cookie in answer["cookies"]:
        response.cookies.update(SimpleCookie(cookie))
    return response


def _refused(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    """Refuses with the CSRF check and the headers that the inner middleware would have given."""
    return xframe_options_deny(never_cache(csrf_protect(refused)))(request, refusal)
