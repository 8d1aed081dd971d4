"""Makes a look at stored rows and the write that depends on it one step."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import transaction
from django.db.models import Model

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Institution


@contextmanager
def locked(actor: Actor, *rows: Model) -> Iterator[None]:
    """Opens a transaction that holds the institution's lock and those of the rows, read afresh."""
    with transaction.atomic():
        Institution.objects.select_for_update(no_key=True).get(pk=actor.institution.pk)
        for row in rows:
            stored = type(row)._base_manager.select_for_update(no_key=True)
            row.refresh_from_db(from_queryset=stored)
        yield
