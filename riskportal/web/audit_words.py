"""The labels and formats of what audit events store: their subjects, keys and values."""

import datetime
import json
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts.context import person
from riskportal.accounts.models import Action, AuditEvent, Role
from riskportal.alerts.catalogue import ALL_KINDS as RULE_KINDS
from riskportal.alerts.models import Delivery
from riskportal.analyses import ANALYSES, KINDS
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.market.pricing import METHODS
from riskportal.common import formats
from riskportal.common.filters import moment
from riskportal.common.languages import LANGUAGES
from riskportal.events.models import EventType
from riskportal.intake import ASSET_CLASSES, field_term, value_term
from riskportal.intake.option_terms import CURRENT_IF, CURRENT_WHEN, EXCLUDE_BLANK
from riskportal.limits.judging import Status
from riskportal.limits.models import Ending
from riskportal.limits.subjects import Subject
from riskportal.market.tables import PROFILES, TABLES, Table
from riskportal.month_end.plan import COMMENTS, PARAMETERS
from riskportal.parameters.models import Kind
from riskportal.parameters.reading import DECLARED
from riskportal.portfolios.models import Audience, ImportState
from riskportal.reports.models import ReportKind
from riskportal.web.forms.reading import DATE_ORDERS, DECIMALS, UNITS

# By stored key: its label, and how to show its value. None marks a value as part of the record.
Words = Mapping[str, tuple[StrOrPromise, formats.Format | None]]
MARKET_ROWS = {str(table.model._meta.model_name): table for table in TABLES.values()}


def _one_of(labels: Mapping[str, StrOrPromise] | Iterable[Any]) -> formats.Format:
    return lambda code: str(dict(labels)[code])


def _each(show: formats.Format = str) -> formats.Format:
    return lambda items: "; ".join(map(show, items))


def _pairs(show: Callable[[str, Any], str]) -> formats.Format:
    return lambda pairs: "; ".join(show(*pair) for pair in pairs.items())


def _by_field(show: Callable[[str, Any], object]) -> formats.Format:
    return _pairs(lambda name, value: f"{field_term(name).words}: {show(name, value)}")


def _dated(stored: str) -> str:
    """Words the date and version in "Portfolio, 2025-03-31, v2"."""
    text = re.sub(r"(?<=, )v(\d+)(?=$|; )", lambda found: _version(found[1]), stored)
    return re.sub(r"(^|(?<=, ))\d{4}-\d\d-\d\d(?=$|, )", lambda found: formats.date(found[0]), text)


def _version(number: str) -> str:
    return gettext("version %(number)s") % {"number": number}


def _run(stored: str) -> str:
    model, reference = stored.split()
    return f"{ANALYSES[model].title} ({reference})"


def _rule(stored: str) -> str:
    kind, about = stored.split(": ", 1)
    return f"{RULE_KINDS[kind].title} · {_dated(about)}"


def _limit(stored: str) -> str:
    portfolio, code = stored.split(': {"figure"', 1)
    subject = Subject(**json.loads('{"figure"' + code))
    return f"{portfolio} · {subject.title}"


def _load(stored: str) -> str:
    return str(TABLES[stored.partition(" ")[0]].title)


def _setting(stored: str) -> str:
    kind, when = stored.split(", ", 1)
    return f"{Kind(kind).label}, {_dated(when)}"


def _definition(stored: str) -> str:
    name, number = stored.rsplit("@", 1)
    return f"{name}, {_version(number)}"


def _schedule(stored: str) -> str:
    portfolio, models = stored.rsplit(": ", 1)
    return f"{portfolio} · {formats.listing([ANALYSES[each].title for each in models.split(', ')])}"


def _scheduled_run(run: Mapping[str, Any]) -> str:
    analysis, given = ANALYSES[run["model"]], run["parameters"]
    stated = [each for each in analysis.parameters if given.get(each.name) is not None]
    values = "; ".join(f"{p.label}: {p.show(p.parse(given[p.name]))}" for p in stated)
    return f"{analysis.title} ({values})" if values else str(analysis.title)


def _recipient(stored: str) -> str:
    address, audience = stored.removesuffix(")").rsplit(" (", 1)
    return f"{address} ({Audience(audience).label})"


def _replacements(field: str, texts: Mapping[str, str]) -> str:
    return ", ".join(f"{old} → {value_term(field, new).words}" for old, new in texts.items())


# By the kind of subject: how to word the text that was stored as its name.
SUBJECTS: dict[str, formats.Format] = {
    **dict.fromkeys(("snapshot", "import", "monthend", "return"), _dated),
    **dict.fromkeys(("alert", "alertrule"), _rule),
    "user": lambda email: email if person(email) == email else f"{person(email)} ({email})",
    "run": _run,
    "report": lambda stored: _dated(stored.partition(": ")[2]),
    "change": _load,
    "setting": _setting,
    "saveddefinition": _definition,
    "schedule": _schedule,
    **dict.fromkeys(("limitversion", "breach"), _limit),
}
_WORDS: Words = {
    # The institution, people and mail
    "number_format": (_("Number format"), str),
    "logo": (_("Logo"), lambda mark: formats.yes_or_no(bool(mark))),
    "time_zone": (_("Time zone"), lambda name: name.replace("_", " ")),
    "keeps_originals": (_("Keep the original files"), formats.yes_or_no),
    "requires_second_factor": (_("Second factor required"), formats.yes_or_no),
    "role": (_("Role"), _one_of(Role.choices)),
    "group": (_("Group"), str),
    "name": (_("Name"), str),
    "title": (_("Job title"), str),
    "user": (_("Person"), person),
    "read_only": (_("Read only"), formats.yes_or_no),
    "administers": (_("Can administer"), formats.yes_or_no),
    "expires_at": (_("Expires"), lambda text: moment(datetime.datetime.fromisoformat(text))),
    "recipient": (_("Recipient"), str),
    "saved_as_file": (_("Saved as a file"), formats.yes_or_no),
    "too_large": (_("Too large to be attached"), str),
    "with_workbook": (_("With the workbook"), formats.yes_or_no),
    "message_id": (_("Message identifier"), None),
    # Webhooks
    "host": (_("Receiver"), str),
    "address_changed": (_("Address changed"), formats.yes_or_no),
    "event_types": (_("Events"), _each(_one_of(EventType.choices))),
    "event_id": (_("Message identifier"), None),
    "overlap_hours": (_("Hours for which the former secret still signs"), formats.whole),
    "delivered_since": (
        _("Delivered since"),
        lambda text: moment(datetime.datetime.fromisoformat(text)),
    ),
    # Portfolios and their files
    "description": (_("Description"), str),
    "currency": (_("Currency"), str),
    "asset_class": (_("Asset class"), _one_of(ASSET_CLASSES)),
    "cds_method": (_("Method for market PDs"), _one_of(METHODS)),
    "parameter_set": (_("Parameter set"), str),
    "language": (_("Language of the reports"), _one_of(LANGUAGES)),
    "recipients": (_("Recipients"), _each(_recipient)),
    "workbook_recipients": (_("Outside recipients who get the workbook"), _each()),
    "mapping.map": (_("Columns read"), _by_field(lambda field, column: column or formats.UNKNOWN)),
    "mapping.unit": (_("Units"), _by_field(lambda field, unit: UNITS[unit])),
    "mapping.constant": (_("Fixed values"), _by_field(lambda *pair: value_term(*pair).words)),
    "mapping.values": (_("Replaced values"), _by_field(_replacements)),
    "mapping.exclude": (_("Rows excluded"), _pairs(lambda by, cells: f"{by}: {', '.join(cells)}")),
    "mapping.keep": (_("Columns kept"), _each()),
    "mapping.current_if": (CURRENT_IF.label, _each(_one_of(CURRENT_WHEN))),
    "mapping.exclude_blank": (EXCLUDE_BLANK.label, _each(lambda name: str(field_term(name).words))),
    "mapping.decimal": (_("Number format"), _one_of(DECIMALS)),
    "mapping.date_order": (_("Order of dates"), _one_of(DATE_ORDERS)),
    "mapping.sheet": (_("Sheet"), str),
    "mapping.header": (_("Row of the headers"), str),
    "source_hash": (_("File hash (SHA-256)"), None),
    "files_erased": (_("Files erased"), formats.whole),
    "rows_used": (_("Rows used"), formats.whole),
    "rows_rejected": (_("Rows excluded"), formats.whole),
    "status": (_("Status"), _one_of(ImportState.choices)),
    # Market data
    "table": (_("Table"), _load),
    "source": (_("Source"), str),
    "new": (_("New rows"), formats.whole),
    "corrected": (_("Rows corrected"), formats.whole),
    "unchanged": (_("Rows unchanged"), formats.whole),
    "rejected": (_("Rows excluded"), formats.whole),
    "aliases": (_("Other names"), _each()),
    "issuers_created": (_("New issuers"), _each()),
    "issuers_removed": (_("Issuers removed"), _each()),
    "aliases_removed": (_("Aliases removed"), _each()),
    "withdrawn": (_("Withdrawn rows"), formats.whole),
    "restored": (_("Earlier values restored"), formats.whole),
    "merged_into": (_("Merged into"), str),
    "moved": (_("Rows moved"), formats.whole),
    "clashes": (_("Values that gave way"), formats.whole),
    "aliases_added": (_("Other names"), _pairs(lambda name, new: f"{name}: {', '.join(new)}")),
    # Tables and settings
    "date": (_("Effective from"), formats.date),
    "note": (_("Source"), str),
    "hash": (_("Hash (SHA-256)"), None),
    "portfolios": (_("Portfolios"), _each()),
    # Limits and breaches
    "amber_share": (_("Amber level"), formats.short_percent),
    "red_share": (_("Red level"), formats.short_percent),
    "amber_amount": (_("Amber level"), formats.short),
    "red_amount": (_("Red level"), formats.short),
    "owner": (_("Owner"), person),
    "level": (_("Status"), _one_of(Status.choices)),
    "opened_on": (_("Since"), formats.date),
    "ended_on": (_("Ended on"), formats.date),
    "ending": (_("How it ended"), _one_of(Ending.choices)),
    # Runs, reports and alerts
    "run": (_("Run"), None),
    "snapshot": (_("Positions"), _dated),
    "grouped_by": (_("Grouped by"), str),
    "group_listed": (_("Group"), str),
    "matches": (_("The figures match"), formats.yes_or_no),
    "old_value": (_("Earlier value"), formats.amount),
    "new_value": (_("New value"), formats.amount),
    "differing": (_("Figures that differ"), formats.whole),
    "runs": (_("Runs"), _each(lambda run: (_run if isinstance(run, str) else _scheduled_run)(run))),
    "day": (_("Day of the month"), str),
    "waits_for_figures": (_("Wait for the month's own funds and amounts"), formats.yes_or_no),
    "prepared_by": (_("Prepared by"), person),
    "month": (_("Month"), lambda day: formats.month(datetime.date.fromisoformat(day))),
    "send": (_("Send by mail"), formats.yes_or_no),
    "pdf_hash": (_("File hash (SHA-256)"), None),
    "file_hash": (_("File hash (SHA-256)"), None),
    "filed_on": (_("Filed on"), formats.date),
    "receipt": (_("The supervisor's receipt number"), str),
    "draft_hash": (_("Hash of the draft (SHA-256)"), None),
    "reason": (_("Reason"), str),
    "comment": (_("Comment"), str),
    "each_issuer": (_("Each issuer"), formats.yes_or_no),
    "delivery": (_("Mail"), _one_of(Delivery.choices)),
    "active": (_("Active"), formats.yes_or_no),
}


def words_for(event: AuditEvent) -> Words:
    """Returns the common words, and those of the parameters or columns of the event's subject."""
    kind, code = event.subject_type, re.split("[:, ]", event.subject)[0]
    own: Words = {}
    if event.action in (Action.MONTH_END_COMMENTED, Action.MONTH_END_COMMENTS_CONFIRMED):
        own = {key: (label, str) for key, label in COMMENTS.items()}
    elif kind in ("monthend", "monthendschedule"):
        own = _of_parameters(PARAMETERS)
    elif event.action == Action.RUN_SUBMITTED and code in ANALYSES:
        own = _of_parameters(ANALYSES[code].parameters)
    elif kind == "alertrule" and code in RULE_KINDS:
        own = _of_parameters(RULE_KINDS[code].parameters)
    elif kind == "setting" and code in DECLARED:
        own = _of_parameters(DECLARED[code])
    elif kind == "issuer" or kind in MARKET_ROWS:
        own = words_of_columns(MARKET_ROWS.get(kind, PROFILES))
    elif kind == "saveddefinition":
        own = {"kind": (_("Table"), lambda name: str(KINDS[name].title))}
    elif kind == "report":
        own = {"kind": (_("Report"), _one_of(ReportKind.choices))}
    return {**_WORDS, **own}


def _of_parameters(parameters: Iterable[Parameter[Any]]) -> Words:
    return {each.name: (each.label, each.show) for each in parameters}


def words_of_columns(table: Table) -> Words:
    by_kind: dict[str, formats.Format] = {
        "date": formats.date,
        "percent": formats.short_percent,
        **dict.fromkeys(("number", "bp"), formats.short),
    }
    return {
        each.name: (
            each.label,
            _one_of(each.choices) if each.choices else by_kind.get(each.kind, str),
        )
        for each in table.columns
    }
