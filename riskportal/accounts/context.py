"""The active institution, whose number format, time zone and people's names apply to all output.

Requests, jobs and commands enter it as soon as they know their institution.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from django import template
from django.utils import timezone

from riskportal.accounts.models import Institution
from riskportal.accounts.people import names_at
from riskportal.common import formats

register = template.Library()
_names: ContextVar[Callable[[], dict[str, str]]] = ContextVar("names", default=dict)


@contextmanager
def at_institution(institution: Institution) -> Iterator[None]:
    """Makes an institution active. Its people's names are read once, when first needed."""
    token = _names.set(cache(lambda: names_at(institution)))
    try:
        with formats.number_format(institution.number_format), timezone.override(institution.zone):
            yield
    finally:
        _names.reset(token)


@register.filter
def person(email: str) -> str:
    """Shows who did something: a name, else the address, and with no address "Riskportal"."""
    return _names.get()().get(email, email) if email else "Riskportal"
