"""The active institution, whose number format, time zone and people's names apply to all output.

Requests, jobs and commands enter it as soon as they know their institution.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property

from django import template
from django.utils import timezone

from riskportal.accounts import people
from riskportal.accounts.models import Institution
from riskportal.common import formats

register = template.Library()


@dataclass
class _Active:
    institution: Institution

    @cached_property
    def names(self) -> dict[str, str]:
        return people.names_at(self.institution)


_active: ContextVar[_Active | None] = ContextVar("institution", default=None)


@contextmanager
def at_institution(institution: Institution) -> Iterator[None]:
    """Makes an institution active. Its people's names are read once, when first needed."""
    token = _active.set(_Active(institution))
    try:
        with formats.number_format(institution.number_format), timezone.override(institution.zone):
            yield
    finally:
        _active.reset(token)


@register.filter
def person(email: str) -> str:
    """Shows who did something: a name, else the address, and with no address "Riskportal"."""
    if not email:
        return "Riskportal"
    return active.names.get(email, email) if (active := _active.get()) else email


@register.filter
def signature(email: str) -> str:
    """Shows "Name, Title". Each use takes queries, so lists use `person`."""
    return people.signature(active.institution, email) if (active := _active.get()) else email
