"""Searches the audit log, in the same way for the portal, the API and the command line."""

import datetime
from collections.abc import Iterable, Mapping
from functools import partial

from django.db.models import Q, QuerySet
from django_stubs_ext import StrOrPromise

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, AuditEvent, Role
from riskportal.accounts.people import names_at
from riskportal.alerts.catalogue import ALL_KINDS as RULE_KINDS
from riskportal.analyses import ANALYSES
from riskportal.common.names import name_key
from riskportal.market.tables import TABLES

LONGEST_SEARCH = 200
NOBODY = "riskportal"  # as the person: what Riskportal did alone


def audit_events(
    actor: Actor,
    *,
    search: str = "",
    person: str = "",
    action: str = "",
    subject_type: str = "",
    since: datetime.date | None = None,
    until: datetime.date | None = None,
) -> QuerySet[AuditEvent]:
    """The entries that meet every given filter. Both dates are included, by the active clock."""
    actor.require(Role.ADMINISTRATOR)
    exact = {"action": action, "subject_type": subject_type}
    dated = {"created_at__date__gte": since, "created_at__date__lte": until}
    given = {lookup: value for lookup, value in {**exact, **dated}.items() if value}
    events = actor.own(AuditEvent).filter(by_words(actor, search), by_person(actor, person))
    return events.filter(**given)


def by_words(actor: Actor, search: str) -> Q:
    """Each word is in what the entry stores, or in the words that the reader sees for its codes."""
    if not (words := name_key(search).split()):
        return Q()
    names = names_at(actor.institution)
    subjects = {code: each.title for code, each in ANALYSES.items()}
    subjects |= {code: each.title for code, each in RULE_KINDS.items()}
    subjects |= {code: each.title for code, each in TABLES.items()}
    rows = {str(each.model._meta.model_name): each.title for each in TABLES.values()}
    found = Q()
    for word in dict.fromkeys(words):
        having = partial(_having, [word])
        matches = Q(search_text__contains=word) | Q(action__in=having(dict(Action.choices)))
        matches |= Q(actor__in=having(names)) | Q(subject__in=having(names))
        matches |= Q(subject_type__in=having(rows))
        if codes := having(subjects):
            begins = Q(subject__regex=f"^({'|'.join(codes)})[ :]")
            matches |= begins & Q(subject_type__in=("run", "rerun", "alert", "alertrule", "change"))
        found &= matches
    return found


def by_person(actor: Actor, person: str) -> Q:
    """An address, or some words of a name."""
    if not (key := name_key(person)):
        return Q()
    if key == NOBODY or "@" in key:
        return Q(actor="" if key == NOBODY else person.strip().lower())
    return Q(actor__in=_having(key.split(), names_at(actor.institution)))


def _having(words: Iterable[str], labels: Mapping[str, StrOrPromise]) -> list[str]:
    keys = {code: name_key(str(label)) for code, label in labels.items()}
    return [code for code, key in keys.items() if all(word in key for word in words)]
