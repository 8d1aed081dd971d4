"""Keeps what was typed into a form that could not be taken, and offers to send it again."""

import json
import re
import time
from collections import defaultdict
from dataclasses import asdict, dataclass
from itertools import zip_longest
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.contrib.sessions.backends.db import SessionStore
from django.http import HttpRequest, HttpResponse, UnreadablePostError
from django.shortcuts import render

from riskportal.common.problems import Refusal

TOKEN = "csrfmiddlewaretoken"
CONFIRMED = "confirmed"  # sent by the page that asks before a destructive action
OPENED_AT = "opened_at_institution"  # where the person was working when a form was opened
OPENED_WITH = "opened_with"  # what an editing form held when it was opened
LABELS = "field_labels"  # added by portal.js: {name: [label, a choice's words or null]}
KEPT = "unsent_form"  # in the session, while its owner signs in again
KEPT_SECONDS = 3600
MOST_KEPT_CHARACTERS = 500_000
_SECRET = re.compile(r"password|^code$")
_NOT_TYPED_NAME = re.compile(rf"({OPENED_WITH}|{LABELS}|action|next|-confirmed)$")
_NOT_TYPED_VALUE = re.compile(r"on|e[ns]|[a-z]+(_[a-z0-9]+)+|[0-9a-f-]{32,}|\s*")


@dataclass(frozen=True)
class Unsent:
    """A form's address and fields, without its files, passwords, codes and confirmation."""

    address: str
    fields: list[tuple[str, str]]
    had_file: bool
    can_be_sent: bool

    @classmethod
    def of(cls, request: HttpRequest) -> "Unsent | None":
        """Returns None for a request that is no form, or that another site sent."""
        if request.method != "POST" or request.path.startswith("/api/"):
            return None
        origin = request.headers.get("Origin")
        own = (f"{request.scheme}://{request.get_host()}", *settings.CSRF_TRUSTED_ORIGINS)
        if origin is not None and origin not in own:
            return None
        try:
            posted = [(name, each) for name, values in request.POST.lists() for each in values]
        except UnreadablePostError:
            return None
        fields = [
            (name, value)
            for name, value in posted
            if name not in (TOKEN, CONFIRMED) and not _SECRET.search(name)
        ]
        has_secret = any(_SECRET.search(name) for name, _value in posted)
        # With neither proof it may be another site's, which must not be given a button.
        is_own = origin is not None or getattr(request, "csrf_processing_done", False)
        return cls(request.get_full_path(), fields, bool(request.FILES), is_own and not has_secret)

    @property
    def typed(self) -> list[str]:
        """What was entered, as lines of text. With no labels, ids and codes are told by shape."""
        if labels := self._labels():
            return self._labelled(labels)
        return [
            value
            for name, value in self.fields
            if not _NOT_TYPED_NAME.search(name) and not _NOT_TYPED_VALUE.fullmatch(value)
        ]

    def _labels(self) -> dict[str, tuple[str, str]]:
        """By name, each field's label and the words of its choice, if the page sent them."""
        try:
            sent = json.loads(dict(self.fields).get(LABELS, "{}"))
            return {name: (str(label), str(words or "")) for name, (label, words) in sent.items()}
        except (AttributeError, RecursionError, TypeError, ValueError):
            return {}

    def _labelled(self, labels: dict[str, tuple[str, str]]) -> list[str]:
        """A line for each field. Repeated fields are a table, with tabs so that Excel takes it."""
        lines, columns = [], []
        by_name = defaultdict(list)
        for name, value in self.fields:
            by_name[name].append(value)
        for name, (label, words) in labels.items():
            values = by_name[name]
            if len(values) > 1:
                columns.append([label, *values])
            elif values and values[0].strip():
                lines.append(f"{label}: {words or values[0]}")
        rows = ["\t".join(row) for row in zip_longest(*columns, fillvalue="") if any(row)]
        return lines + rows if len(rows) > 1 else lines


def refused(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    """The page that says why a request was refused, with what its form carried."""
    context = {"problems": refusal.problems, "unsent": Unsent.of(request)}
    return render(request, "portal/refused.html", context, status=refusal.http_status)


def page_of_origin(request: HttpRequest) -> str:
    """The address of the page from which a form or an htmx request was sent."""
    page = urlsplit(request.headers.get("HX-Current-URL") or request.headers.get("Referer", ""))
    if page.netloc != request.get_host() or not re.match(r"/(?![/\\])", page.path):
        return request.get_full_path()
    return f"{page.path}?{page.query}" if page.query else page.path


def keep(request: HttpRequest, page: str) -> None:
    """Keeps a form in the session, for that page to offer after the person has signed in."""
    unsent = Unsent.of(request)
    if unsent and unsent.typed and len(json.dumps(unsent.fields)) <= MOST_KEPT_CHARACTERS:
        until = time.time() + KEPT_SECONDS
        SessionStore.clear_expired()  # with what was typed into forms that nobody came back for
        request.session[KEPT] = {"page": urlsplit(page).path, "until": until, **asdict(unsent)}


def kept_for(request: HttpRequest) -> Unsent | None:
    """The form that was kept for this page, if there is one."""
    kept: dict[str, Any] = dict(request.session.get(KEPT, {}))
    if kept.pop("page", None) != request.path or time.time() > kept.pop("until"):
        return None
    return Unsent(**kept)


def forget_if_sent(request: HttpRequest) -> None:
    address = request.session.get(KEPT, {}).get("address", "")
    if request.method == "POST" and urlsplit(address).path == request.path:
        del request.session[KEPT]
