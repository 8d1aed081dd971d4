"""Setting, changing and withdrawing limits."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.analyses.book.identifying import names_people
from riskportal.analyses.concentration.dimensions import DIMENSIONS
from riskportal.analyses.core.month_end import KeyFigure
from riskportal.analyses.core.parameters import Choice, Integer, Line, Number
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.common import formats
from riskportal.common.names import name_key
from riskportal.common.problems import Conflict, Problem, Refusal, problem
from riskportal.common.wording import shown
from riskportal.jobs import ledger
from riskportal.limits.judging import group_key
from riskportal.limits.models import LONGEST_REASON, Limit, LimitVersion
from riskportal.limits.owners import checked_owner, possible_owners
from riskportal.limits.subjects import (
    BASES,
    BOOK,
    CONCENTRATION,
    KEY_FIGURES,
    MOST_LARGEST,
    Subject,
    has_groups,
)
from riskportal.overview.columns import groupable, key_of
from riskportal.overview.reading import History
from riskportal.overview.selection import label_of, require
from riskportal.parameters import versions
from riskportal.parameters.services import YEARS
from riskportal.portfolios.models import Portfolio

LIMITS_CHANGED = "limits.changed"  # an event, whose subject is the portfolio
AMBER, RED = _("Amber level"), _("Red level")
FIGURE = Choice(
    "figure",
    _("Figure"),
    "",
    required=True,
    choices={
        **{key: each.figure.label for key, (_model, each) in KEY_FIGURES.items()},
        CONCENTRATION: _("Concentration"),
    },
)
DIMENSION = Choice(
    "by",
    _("Concentration by"),
    "",
    required=True,
    choices={key: each.label for key, each in DIMENSIONS.items()},
)
COLUMN = Line("by", _("Column"), "")
GROUP = Line("group", _("Only this one"), "")
LARGEST = Integer("largest", _("How many together"), "", default=1, minimum=1, maximum=MOST_LARGEST)
BASIS = Choice("basis", _("Measured as"), "", default=BOOK, choices=BASES)
SIDES = {"ceiling": _("At most"), "floor": _("At least")}
SIDE = Choice("side", _("Side"), "", choices=SIDES)


def subject_of(portfolio: Portfolio, **given: Any) -> Subject:
    """Check what a limit is to be on: figure, by, group, largest, basis and side."""
    given = {name: value for name, value in given.items() if value not in (None, "")}
    figure = parse_parameters([FIGURE], {"figure": given.pop("figure", None)})["figure"]
    if figure == CONCENTRATION:
        values = parse_parameters([DIMENSION, GROUP, LARGEST, BASIS, SIDE], given)
        if values["group"] and values["largest"] > 1:
            text = _("Give either one name or how many of the largest, not both.")
            raise Refusal(problem("invalid_parameter", text, field="largest"))
        side = _side(values.pop("side"), True)
        values["group"] = values["group"] or ""
        return Subject(figure, **values, is_ceiling=side)
    values = parse_parameters([COLUMN, GROUP, SIDE], given)
    by, group, declared = values["by"] or "", values["group"] or "", KEY_FIGURES[figure][1]
    if group and not by:
        raise Refusal(problem("missing_parameter", _("Choose the group's column."), field="by"))
    if by and not has_groups(figure):
        text = _("“%(name)s” is a figure of the whole book, and no group has one of its own.")
        raise Refusal(problem("whole_book_only", text, field="by", name=declared.figure.label))
    if by and (columns := columns_of(portfolio)):
        by = require(by, columns, "by")
        _refuse_naming(portfolio, by)
        group = group and _as_stored(portfolio, by, group)
    stated = values["side"] or (None if declared.limit else usual_side(declared))
    side = _side(stated, declared.limit.is_ceiling if declared.limit else None)
    return Subject(figure, by, group, is_ceiling=side)


def columns_of(portfolio: Portfolio) -> list[str]:
    """The columns by which the latest file's loans can be grouped."""
    if (latest := portfolio.snapshots.standing().first()) is None:
        return []
    cached = History(portfolio).at(latest.as_of)
    return list(cached.columns) if cached else groupable(latest.load())[0]


def _refuse_naming(portfolio: Portfolio, column: str) -> None:
    """Reports and the audit log name a limit's groups. A bond book's issuers are no secret."""
    latest = portfolio.snapshots.standing()[0]
    if latest.is_bond_book:
        return
    table = latest.load()
    if (key := key_of(column, table)) and names_people(table, key):
        text = _("Column “%(name)s” identifies loans or borrowers.")
        cure = _("Choose another column, or set a limit on concentration.")
        raise Refusal(problem("names_borrowers", text, cure=cure, field="by", name=shown(column)))


def _as_stored(portfolio: Portfolio, column: str, typed: str) -> str:
    """A group that was typed as the portal shows it, such as a vintage or an asset class."""
    month = History(portfolio).at(default_date(portfolio))
    values = month.group_sums(column)["value"] if month and column in month.columns else []
    labelled = {name_key(label_of(column, each)): each for each in values}
    return str(labelled.get(name_key(typed), typed))


def usual_side(declared: KeyFigure) -> str:
    return "floor" if declared.is_better == "higher" else "ceiling"


def _side(stated: str | None, is_ceiling: bool | None) -> bool:
    """Whether it is a ceiling. A figure that is bad in one direction allows no other."""
    if is_ceiling is None:
        return stated != "floor"
    if stated and (stated == "ceiling") != is_ceiling:
        text = _("A limit on this figure can only be “%(side)s”.")
        side = SIDES["ceiling" if is_ceiling else "floor"]
        raise Refusal(problem("invalid_parameter", text, field="side", side=side))
    return is_ceiling


def level_parameters(subject: Subject) -> tuple[Number, Number]:
    red = replace(subject.level_parameter("red", RED), required=True)
    return subject.level_parameter("amber", AMBER), red


def checked_levels(subject: Subject, amber: Any, red: Any) -> dict[str, Any]:
    levels = parse_parameters(level_parameters(subject), {"amber": amber, "red": red})
    sign = 1 if subject.is_ceiling else -1
    if levels["amber"] is not None and sign * levels["amber"] >= sign * levels["red"]:
        text = _("Amber warns before red, so %(amber)s must be under %(red)s.")
        if not subject.is_ceiling:
            text = _("Amber warns before red, so %(amber)s must be over %(red)s.")
        show = subject.plain_level
        about: dict[str, Any] = {name: partial(show, value) for name, value in levels.items()}
        raise Refusal(problem("amber_beyond_red", text, field="amber", **about))
    return levels


def default_date(portfolio: Portfolio) -> datetime.date:
    """The latest cut-off date, so that a new limit is measured at once."""
    latest = portfolio.snapshots.standing().values_list("as_of", flat=True).first()
    return latest or timezone.localdate()


def held_on(limit: Limit, date: datetime.date | None) -> dict[str, Any]:
    """The levels and owner of a date, or else the last that it had, for a change to start from."""
    had = (each for each in limit.versions.all() if not each.withdrawn)
    held = limit.in_force(date or default_date(limit.portfolio)) or next(had, None)
    if held is None:
        return {"amber": None, "red": None, "owner": ""}
    is_here = held.owner in possible_owners(limit.institution)
    return {"amber": held.amber, "red": held.red, "owner": held.owner if is_here else ""}


def find_limit(portfolio: Portfolio, subject: Subject) -> Limit | None:
    def key(each: Subject) -> Subject:
        return replace(each, by=name_key(each.by), group=group_key(each, each.group))

    alike = portfolio.limits.filter(figure=subject.figure)
    return next((each for each in alike if key(each.subject) == key(subject)), None)


def _take_turn(actor: Actor, portfolio: Portfolio) -> None:
    """Lock as an approval does, so that no limit changes between its check and its signature."""
    actor.require(Role.ANALYST, portfolio)
    versions.take_turn(actor)
    Portfolio.objects.select_for_update(no_key=True).get(pk=portfolio.pk)
    portfolio.require_active()


@transaction.atomic
def add_limit(*, actor: Actor, portfolio: Portfolio, subject: Subject, **version: Any) -> Limit:
    """Add a limit, or bring back a withdrawn one. `version` is as for `change_limit`."""
    _take_turn(actor, portfolio)
    limit = find_limit(portfolio, subject)
    if limit and (latest := limit.latest) and not latest.withdrawn:
        text = _("This portfolio already has that limit, with red at %(red)s. Change that one.")
        raise Conflict(problem("limit_exists", text, red=lambda: latest.red_shown))
    limit = limit or create_limit(actor, portfolio, subject)
    change_limit(actor=actor, limit=limit, **version)
    return limit


def create_limit(actor: Actor, portfolio: Portfolio, subject: Subject) -> Limit:
    """A limit with no version yet. Call it in the transaction that gives it one."""
    _take_turn(actor, portfolio)
    return portfolio.limits.get_or_create(institution=actor.institution, **vars(subject))[0]


@transaction.atomic
def change_limit(
    *,
    actor: Actor,
    limit: Limit,
    red: Any,
    amber: Any = None,
    date: datetime.date | None = None,
    owner: str = "",
    reason: str = "",
    is_from_month_end: bool = False,
) -> LimitVersion:
    """Save the levels that hold from `date`. Saving what already holds then adds no version."""
    _take_turn(actor, limit.portfolio)
    subject, date = limit.subject, _checked_date(limit, date)
    held = Limit.objects.get(pk=limit.pk).in_force(date)
    values = checked_levels(subject, amber, red)
    values["owner"] = (
        owner if held and owner == held.owner else checked_owner(limit.institution, owner)
    )
    values["currency"] = limit.portfolio.currency if subject.unit == "amount" else ""
    if held and all(getattr(held, name) == value for name, value in values.items()):
        return held
    about = {"date": date, "reason": _one_line(reason), "is_from_month_end": is_from_month_end}
    return _add(actor, Action.LIMIT_SAVED, LimitVersion(limit=limit, **about, **values))


@transaction.atomic
def withdraw_limit(
    *,
    actor: Actor,
    limit: Limit,
    reason: str,
    date: datetime.date | None = None,
    is_from_month_end: bool = False,
) -> LimitVersion:
    """End a limit from `date`, with its versions of later dates unless a month-end asks it."""
    _take_turn(actor, limit.portfolio)
    if not (reason := _one_line(reason)):
        raise Refusal(problem("missing_reason", _("Say why it is withdrawn."), field="reason"))
    date, limit = _checked_date(limit, date), Limit.objects.get(pk=limit.pk)
    later = set() if is_from_month_end else {v.date for v in limit.versions.filter(date__gt=date)}
    if not (dates := [each for each in sorted({date, *later}) if limit.in_force(each)]):
        text = _("This limit is not in force on that date or after it.")
        raise Conflict(problem("not_in_force", text, field="date"))
    about = {"limit": limit, "reason": reason, "is_from_month_end": is_from_month_end}
    rows = (LimitVersion(**about, date=each, withdrawn=True) for each in dates)
    return [_add(actor, Action.LIMIT_WITHDRAWN, each) for each in rows][0]  # noqa: RUF015


def _add(actor: Actor, action: Action, version: LimitVersion) -> LimitVersion:
    versions.add_version(actor, action, version)
    ledger.record_event(LIMITS_CHANGED, version.limit.portfolio)
    return version


def _checked_date(limit: Limit, date: datetime.date | None) -> datetime.date:
    if date and date.year not in YEARS:
        raise Refusal(problem("implausible_date", _("Check the year of this date."), field="date"))
    return date or default_date(limit.portfolio)


def _one_line(reason: str) -> str:
    if len(reason := " ".join(reason.split())) > LONGEST_REASON:
        text = _("Write the reason in at most %(most)s characters.")
        raise Refusal(problem("too_long", text, field="reason", most=LONGEST_REASON))
    return reason


def notes_on(version: LimitVersion) -> Iterator[Problem]:
    """Say where a version that was just saved does not govern."""
    later = version.limit.versions.filter(date__gt=version.date).last()
    if later and not version.withdrawn:
        text = _(
            "From %(date)s on, the version of that date still governs. Change it too if need be."
        )
        yield problem("later_version_governs", text, date=partial(formats.date, later.date))
