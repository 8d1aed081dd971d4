"""Words an audit event for its page: how it was done, to what, and what changed.

Events never change and keep the API's keys and codes, so these are worded when they are read. What
has no words, such as a hash or a key that this release lacks, is marked as part of the record.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts.models import AuditEvent
from riskportal.common import formats
from riskportal.market.tables import Table
from riskportal.web.audit_words import MARKET_ROWS, SUBJECTS, Words, words_for, words_of_columns

ROUTES = {
    "portal": _("In the portal"),
    "api": _("Through the API"),
    "command": _("On the command line"),
    "worker": _("Automatically"),
    "invitation": _("By invitation"),
    "mail": _("By a mailed link"),
    "provider": _("By single sign-on"),
}
_KINDS_OF_SUBJECT = {
    "institution": _("Institution"),
    "user": _("People"),
    "invitation": _("Invitations"),
    "grouprole": _("Groups"),
    "apitoken": _("API tokens"),
    "portfolio": _("Portfolios"),
    "snapshot": _("Snapshots"),
    "import": _("Uploaded files"),
    "issuer": _("Issuers"),
    "change": _("Loads of market data"),
    "setting": _("Settings"),
    "saveddefinition": _("Parameters"),
    "savedsegmentation": _("Saved segmentations"),
    "run": _("Runs"),
    "rerun": _("Reproduced runs"),
    "limitversion": _("Limits"),
    "breach": _("Breaches"),
    "report": _("Reports"),
    "monthend": _("Month-end"),
    "monthendschedule": _("Scheduled month-end"),
    "return": _("Returns"),
    "schedule": _("Monthly reports"),
    "alert": _("Alerts"),
    "alertrule": _("Alert rules"),
    "mail": _("Mail"),
    "webhook": _("Webhooks"),
}
_ID = re.compile(r"[0-9a-f-]{32,}")


class Change(NamedTuple):
    label: StrOrPromise
    old: str  # empty when there was none
    new: str
    is_record: bool


@dataclass(frozen=True)
class AuditView:
    event: AuditEvent

    @property
    def route(self) -> StrOrPromise:
        return ROUTES.get(self.event.via.partition(" ")[0], "")

    @property
    def token(self) -> str:
        """The first characters of the API token that was used, if any."""
        return self.event.via.partition(" ")[2]

    @property
    def subject(self) -> str:
        kind, stored = self.event.subject_type, self.event.subject
        if kind in MARKET_ROWS:
            return _market_row(MARKET_ROWS[kind], self.event.before or self.event.after or {})
        with suppress(KeyError, ValueError):
            return SUBJECTS[kind](stored)
        return stored

    @property
    def changes(self) -> list[Change]:
        words = words_for(self.event)
        changes = (_change(words, *each) for each in _with_mapping_apart(self.event))
        return [each for each in changes if each.old or each.new != formats.UNKNOWN]


def kind_of_subject(subject_type: str) -> StrOrPromise:
    if subject_type in MARKET_ROWS:
        return MARKET_ROWS[subject_type].title
    return _KINDS_OF_SUBJECT.get(subject_type, subject_type.capitalize())


def _change(words: Words, key: str, old: Any, new: Any) -> Change:
    label, show = words.get(key, (key, None))

    def shown(show: formats.Format, is_record: bool) -> Change:
        was, now = ("" if each in (None, "", [], {}) else str(show(each)) for each in (old, new))
        return Change(label, was, now or formats.UNKNOWN, is_record)

    if show and not any(_ID.fullmatch(str(each)) for each in (old, new)):
        with suppress(KeyError, TypeError, ValueError):  # a value that only another release knows
            return shown(show, is_record=False)
    return shown(str, is_record=True)


def _with_mapping_apart(event: AuditEvent) -> Iterator[tuple[str, Any, Any]]:
    """Yields the event's changes, with one for each reading option of a portfolio's mapping."""
    for key, old, new in event.changes:
        if key == "mapping":
            options = AuditEvent(before=old, after=new).changes
            yield from ((f"mapping.{name}", was, now) for name, was, now in options)
        elif key != "subject":  # a rule's own name, which heads the entry
            yield key, old, new


def _market_row(table: Table, row: Mapping[str, Any]) -> str:
    """The table, and the key that says which of its rows it was."""
    words, key = words_of_columns(table), []
    for column in table.key:
        if row.get(column.name) is not None:
            shown = _change(words, column.name, None, row[column.name])
            key.append(f"{shown.label}: {shown.new}" if column.kind == "number" else shown.new)
    return " · ".join([str(table.title), *key])
