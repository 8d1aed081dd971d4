"""The manual's pages and pictures."""

from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _

from riskportal.web import manual
from riskportal.web.middleware import PortalRequest

_STARTING_POINTS = (
    ("analyst/tutorial.md", _("Tutorial")),
    (manual.SCREENS, _("The screens")),
    ("analyst/glossary.md", _("Glossary")),
    (manual.INDEX, _("The manual")),
)


def page(request: PortalRequest, name: str = manual.INDEX) -> HttpResponse:
    if name not in manual.files():
        raise Http404
    if name.endswith(".png"):
        return HttpResponse(manual.files()[name].read_bytes(), content_type="image/png")
    starts = [(manual.in_readers_language(each), label) for each, label in _STARTING_POINTS]
    context = {"page": manual.page(name), "name": name, "starts": starts}
    return render(request, "portal/help.html", context)
