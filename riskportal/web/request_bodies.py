"""Gives every view a request's whole body, or refuses the request.

Django reads as many bytes as `Content-Length` declares. By itself it would take a chunked body for
an empty one, and a form that was cut short for a whole one with fewer fields.
"""

import io
from typing import IO, Any, NoReturn

from django.conf import settings
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.intake.limits import check_bytes
from riskportal.web.middleware import Next

_FORM_BYTES = 1_000_000  # what a request may carry besides its file
_MULTIPART = "multipart/form-data"


class LengthRequired(Refusal):
    http_status = 411


class TooLarge(Refusal):
    http_status = 413


class Compressed(Refusal):
    http_status = 415


def whole_bodies(get_response: Next) -> Next:
    """This middleware goes before the CSRF check, which reads the body.

    The body is checked as it is read and never spooled, since an export file stays off the disk.
    """

    def middleware(request: HttpRequest) -> HttpResponse:
        try:
            body = _open_body(request)
        except Refusal as refusal:
            return _refused(request, refusal)
        response = get_response(request)
        return _refused(request, body.refusal) if body and body.refusal else response

    return middleware


class _Body(io.RawIOBase):
    """A body that stops its reader, and keeps the reason, if it is too large or cut short."""

    def __init__(self, request: HttpRequest, source: IO[bytes], declared: int | None) -> None:
        self.refusal: Refusal | None = None
        self._source, self._declared, self._count = source, declared, 0
        self._is_form = request.content_type == _MULTIPART
        boundary = (request.content_params or {}).get("boundary", "")
        self._awaited = f"--{boundary}--".encode() if self._is_form else b""
        self._tail = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            if self.refusal is None:
                data = self._read(len(buffer))
                buffer[: len(data)] = data
                return len(data)
        except Refusal as refusal:
            self.refusal = refusal
        # A middleware may be the reader, and Django would answer any other exception with 500.
        raise BadRequest("The body of the request was refused.")

    def _read(self, size: int) -> bytes:
        try:
            data = self._source.read(size)
        except Exception:  # each server has its own errors for a broken chunk or connection
            _refuse_incomplete()
        self._count += len(data)
        if self._declared is None:
            _check_size(self._count, is_in_memory=not self._is_form)
        if self._awaited:  # the line that closes a form, which two reads may share
            recent = self._tail + data
            self._tail = recent[-len(self._awaited) :]
            self._awaited = b"" if self._awaited in recent else self._awaited
        is_short = self._count < (self._declared or 0) or (self._count and self._awaited)
        if not data and is_short:
            _refuse_incomplete()
        return data


def _open_body(request: Any) -> _Body | None:
    """Puts a checked stream in the place of the request's own, if it has a body."""
    length = str(request.META.get("CONTENT_LENGTH", ""))
    declared = int(length[:30]) if length.isdecimal() else None
    is_chunked = declared is None and "Transfer-Encoding" in request.headers
    if not (declared or is_chunked):
        return None
    _check_encoding(request)
    if not is_chunked:
        _check_size(declared or 0)
        body = _Body(request, request._stream, declared)
        request._stream = io.BufferedReader(body)
        return body
    if not request.META.get("wsgi.input_terminated"):
        text = _("This server cannot read a chunked body. Send it with Content-Length.")
        raise LengthRequired(problem("length_required", text))
    body = _Body(request, request.META["wsgi.input"], None)
    # Parsers ask the length only whether there is a body, and whether its files fit in memory.
    request._stream = io.BufferedReader(body, settings.FILE_UPLOAD_MAX_MEMORY_SIZE + 1)
    try:
        request.META["CONTENT_LENGTH"] = str(len(request._stream.peek()))
    except BadRequest as error:
        raise body.refusal or error from None
    return body


def _check_encoding(request: HttpRequest) -> None:
    for header in "Content-Encoding", "Transfer-Encoding":
        codings = {each.strip() for each in request.headers.get(header, "").lower().split(",")}
        if codings - {"", "identity", "chunked"}:
            text = _("The body of a request cannot be compressed. Send it as it is.")
            raise Compressed(problem("unsupported_encoding", text, field=header))


def _check_size(size: int, is_in_memory: bool = False) -> None:
    if is_in_memory and size > (most := settings.DATA_UPLOAD_MAX_MEMORY_SIZE):
        text = _("A JSON body is at most %(size)s MiB. Send the rows as a file instead.")
        raise TooLarge(problem("too_large", text, size=most // 2**20))
    try:
        check_bytes(size - _FORM_BYTES)
    except Refusal as refusal:
        raise TooLarge(*refusal.problems) from None


def _refuse_incomplete() -> NoReturn:
    text = _("Only a part of the request arrived, so nothing was saved. Send it again.")
    raise Refusal(problem("incomplete_body", text))


def _refused(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    if request.path.startswith("/api/"):
        errors = [each.to_json() for each in refusal.problems]
        return JsonResponse({"errors": errors}, status=refusal.http_status)
    context = {"problems": refusal.problems}
    return render(request, "portal/refused.html", context, status=refusal.http_status)
