"""The page that asks before a destructive action."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django_stubs_ext import StrOrPromise

from riskportal.web.sent_forms import is_from_a_page
from riskportal.web.unsent import CONFIRMED, TOKEN


def ask_first(
    request: HttpRequest,
    question: StrOrPromise,
    *consequences: StrOrPromise,
    button: StrOrPromise,
    back: str,
) -> HttpResponse | None:
    """Returns the page that asks, or None once the person has agreed. Check the role first.

    That page sends the same fields to the same address. `back` is where declining leads. A
    script's own post comes from no page, and is not asked.
    """
    if CONFIRMED in request.POST or not is_from_a_page(request):
        return None
    posted = request.POST.lists()
    context = {
        "question": question,
        "consequences": consequences,
        "button": button,
        "back": back,
        "fields": [(name, each) for name, values in posted for each in values if name != TOKEN],
    }
    return render(request, "portal/confirm.html", context)
