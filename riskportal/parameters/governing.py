"""Says which dates a version governs, and what governs once it is withdrawn."""

import datetime
from collections.abc import Iterator
from functools import partial
from typing import Any

from django.db.models import QuerySet
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS
from riskportal.common import formats
from riskportal.common.problems import Problem, Severity, problem
from riskportal.common.wording import ByPlace, listed
from riskportal.parameters import versions
from riskportal.parameters.models import Kind, SavedDefinition, Setting
from riskportal.parameters.presenting import values_in_words
from riskportal.parameters.reading import DECLARED, standing


def _day(date: datetime.date | None) -> Any:
    return partial(formats.date, date)


def _other_dates(saved: SavedDefinition) -> QuerySet[SavedDefinition]:
    """The standing versions of the same table, the latest date first."""
    named = SavedDefinition.objects.filter(
        institution=saved.institution_id, kind=saved.kind, name=saved.name
    )
    return versions.standing(named).exclude(pk=saved.pk)


def _version(saved: SavedDefinition) -> Any:
    """A version in words, with its caveat."""

    def words() -> str:
        text = gettext("version %(number)s") % {"number": saved.version}
        return f"{text} ({str(saved.caveat).lower()})" if saved.caveat else text

    return words


def notes_on_table(saved: SavedDefinition) -> Iterator[Problem]:
    """Warn where an older version of a dated table goes on governing in place of this one.

    Of a withdrawal, say what governs now.
    """
    if saved.withdrawn:
        yield instead_of_table(saved)
    if saved.date is None or saved.withdrawn:
        return
    older = _other_dates(saved).filter(version__lt=saved.version)
    if later := older.filter(date__gt=saved.date).last():
        text = _(
            "This version does not govern from %(date)s on, since %(other)s is in force from "
            "then. To have it govern, withdraw that one, or save this one under that date too."
        )
        yield problem(
            "later_version_governs",
            text,
            field="date",
            date=_day(later.date),
            other=_version(later),
        )
    earlier = older.filter(date__lt=saved.date).first()
    if earlier and earlier.caveat and not saved.caveat:
        text = _(
            "Cut-off dates before %(date)s still take %(other)s, and so do the comparisons of a "
            "month-end with those dates."
        )
        about: dict[str, Any] = {"date": _day(saved.date), "other": _version(earlier)}
        yield problem("earlier_version_governs", text, field="date", **about)


def notes_on_setting(setting: Setting) -> Iterator[Problem]:
    """Warn of later national choices that were saved first, and of portfolios left unfunded."""
    if setting.withdrawn:
        same = {name: getattr(setting, name) for name in ("institution", *setting.NUMBERED_BY)}
        yield instead_of_setting(Setting.objects.get(**same, version=setting.version - 1))
        return
    others = standing(setting.institution, setting.kind).exclude(pk=setting.pk)
    if setting.kind == Kind.NATIONAL:
        saved_first = others.filter(date__gt=setting.date, created_at__lt=setting.created_at)
        if later := saved_first.last():
            text = _(
                "These choices do not govern from %(date)s on, since others are in force from "
                "then. To change what holds after that date, correct or withdraw those."
            )
            yield problem("later_version_governs", text, field="date", date=_day(later.date))
        return
    beside = list(others.filter(date=setting.date))
    if left := left_without_funds(setting):
        yield _without_funds(left, setting.date)
    if beside:
        text = _("The own funds of %(names)s on that date stay as they were.")
        cure = ByPlace(programs=_("To replace them, withdraw them."), people="")
        names = [name for each in beside for name in each.portfolio_names]
        about: dict[str, Any] = {"names": partial(formats.listing, names), "cure": cure}
        yield problem("other_own_funds", text, severity=Severity.INFO, **about)


def left_without_funds(setting: Setting) -> list[str]:
    """The portfolios of the own funds that these replaced, which nothing stands behind now."""
    rows = Setting.objects.filter(
        institution=setting.institution_id, kind=setting.kind, date=setting.date
    )
    # Saving them made one series' next version, and withdrew any other that shared a portfolio.
    withdrawals = rows.filter(withdrawn=True, created_at__gte=setting.created_at)
    ended = {(each.series, each.version - 1) for each in (setting, *withdrawals)}
    had = {pk for each in rows if (each.series, each.version) in ended for pk in each.portfolios}
    have = {pk for each in versions.standing(rows) for pk in each.portfolios}
    return Setting(portfolios=sorted(had - have)).portfolio_names


def _without_funds(names: list[str], date: datetime.date) -> Problem:
    text = _("This leaves %(names)s with no own funds on %(date)s, and so no capital ratio.")
    listing = partial(formats.listing, names)
    return problem("no_own_funds", text, field="portfolios", names=listing, date=_day(date))


def notes_on_overwriting(saved: SavedDefinition | Setting) -> Iterator[Problem]:
    """For a version that was sent whole: whose work it replaces, and which values it drops."""
    same = {name: getattr(saved, name) for name in ("institution", "date", *saved.NUMBERED_BY)}
    earlier = type(saved).objects.filter(**same, version__lt=saved.version)
    if (last := earlier.order_by("version").last()) is None or last.withdrawn:
        return
    if saved.created_by and last.created_by not in ("", saved.created_by):
        text = _("This replaces the whole of version %(number)s, which %(who)s saved.")
        cure = _("To merge with what others save, send based_on with the version that you read.")
        yield problem("replaces_others", text, cure=cure, number=last.version, who=last.created_by)
    own = _stated(saved)
    if dropped := [each.label for each in _stated(last) if each not in own]:
        text = _("Version %(number)s stated these values, and this one does not: %(names)s.")
        yield problem("values_dropped", text, number=last.version, names=listed(dropped))


def _stated(saved: SavedDefinition | Setting) -> list[Parameter[Any]]:
    if isinstance(saved, Setting):
        return [each for each in DECLARED[saved.kind] if each.name in saved.values]
    values = saved.definition.values
    return [each for each in saved.declared.settings if values.get(each.name) is not None]


def on_replacing(setting: Setting) -> Problem:
    """Say what a date already has, to someone who is about to replace it unseen."""

    def values() -> str:
        pairs = values_in_words(setting.kind, setting.values)
        return "; ".join(f"{each['label']}: {each['value']}" for each in pairs) or formats.UNKNOWN

    text = _("This replaces the national choices that this date already has (%(values)s).")
    if setting.kind == Kind.OWN_FUNDS:
        text = _("This replaces the own funds of %(names)s on this date (%(values)s).")
    names = " + ".join(setting.portfolio_names)
    return problem("replaces", text, names=names, values=values)


def instead_of_table(saved: SavedDefinition) -> Problem:
    """What governs in place of a table's version once it is withdrawn."""
    others = _other_dates(saved)
    about: dict[str, Any] = {"name": saved.name, "date": _day(saved.date)}
    if saved.date and (earlier := others.filter(date__lt=saved.date).first()):
        text = _("From %(date)s, %(other)s governs instead. It is in force from %(since)s.")
        about |= {"other": _version(earlier), "since": _day(earlier.date)}
    elif saved.declared.built_in(saved.name):
        text = _("From %(date)s, the pack that comes with Riskportal governs instead, unconfirmed.")
        if saved.declared is RETURN_LAYOUTS:
            text = _("From %(date)s, Riskportal's own layout governs instead, unconfirmed.")
    elif saved.declared is RETURN_LAYOUTS:
        text = _("From %(date)s no version governs instead, so the return leaves the calendar.")
    elif saved.date and (later := others.filter(date__gt=saved.date).last()):
        text = _("No version of “%(name)s” governs before %(since)s, so those dates cannot use it.")
        about["since"] = _day(later.date)
    else:
        text = _(
            "No version of “%(name)s” governs instead, not even an earlier one. New month-ends go "
            "without it, and drafts that used it must be run again."
        )
    return problem("governs_instead", text, **about)


def instead_of_setting(setting: Setting) -> Problem:
    """What holds in place of a version of settings once it is withdrawn."""
    if setting.kind == Kind.OWN_FUNDS:
        return _without_funds(setting.portfolio_names, setting.date)
    text = _("From %(date)s, Basel's values govern instead.")
    about: dict[str, Any] = {"date": _day(setting.date)}
    if earlier := standing(setting.institution, setting.kind).filter(date__lt=setting.date).first():
        text = _("From %(date)s, the national choices of %(since)s govern instead.")
        about["since"] = _day(earlier.date)
    return problem("governs_instead", text, **about)
