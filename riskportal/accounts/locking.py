"""Makes a look at stored rows and the write that depends on it one step."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.core.exceptions import ObjectDoesNotExist
from django.db import transaction
from django.db.models import Model
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Institution
from riskportal.common.problems import Conflict, problem


@contextmanager
def locked(actor: Actor, *rows: Model) -> Iterator[None]:
    """Opens a transaction that holds the institution's lock and those of the rows, read afresh.

    Give the rows in the order in which their service locks them, or the two could deadlock.
    """
    with transaction.atomic():
        Institution.objects.select_for_update(no_key=True).get(pk=actor.institution.pk)
        for row in rows:
            lock(row)
        yield


@contextmanager
def locked_alone(row: Model) -> Iterator[None]:
    """Opens a transaction that holds only this row's lock."""
    with transaction.atomic():
        lock(row)
        yield


def lock(row: Model) -> None:
    """Locks a row until the transaction ends, and reads it afresh."""
    try:
        row.refresh_from_db(from_queryset=type(row)._base_manager.select_for_update(no_key=True))
    except ObjectDoesNotExist:
        raise Conflict(problem("deleted_meanwhile", _("Someone has just deleted it."))) from None
