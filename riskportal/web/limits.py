"""Refuses an oversized upload by its declared length, before a byte of it is stored."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render

from riskportal.common.problems import Refusal
from riskportal.intake.limits import check_bytes

TOO_LARGE = 413
_FORM_BYTES = 1_000_000  # what a request may carry besides its file

Next = Callable[[HttpRequest], HttpResponse]


def refuse_oversized(get_response: Next) -> Next:
    """The middleware. It goes before the CSRF check, which reads the whole body."""

    def middleware(request: HttpRequest) -> HttpResponse:
        declared = str(request.META.get("CONTENT_LENGTH", ""))
        try:
            check_bytes(int(declared[:30]) - _FORM_BYTES if declared.isdecimal() else 0)
        except Refusal as refusal:
            if request.path.startswith("/api/"):
                errors = [each.to_json() for each in refusal.problems]
                return JsonResponse({"errors": errors}, status=TOO_LARGE)
            context = {"problems": refusal.problems}
            return render(request, "portal/refused.html", context, status=TOO_LARGE)
        return get_response(request)

    return middleware
