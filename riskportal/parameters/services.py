"""Recording, correcting and withdrawing settings."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.analyses.core.parameters import Currency
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.common.problems import Conflict, Problem, Refusal, problem
from riskportal.common.wording import listed
from riskportal.jobs import ledger
from riskportal.parameters import versions
from riskportal.parameters.merging import Merge
from riskportal.parameters.models import Kind, Setting
from riskportal.parameters.reading import DECLARED, behind
from riskportal.portfolios.models import Portfolio

NATIONAL_CHOICES_CHANGED = "national_choices.changed"
OWN_FUNDS_CHANGED = "own_funds.changed"
IN_LOCAL_CURRENCY = ("euro_rate", "retail_limit", "local_sovereign_weight")
CURRENCY = Currency("currency", _("Currency"), _("Of these amounts."), required=True)
YEARS = range(1980, 2101)


@transaction.atomic
def save_setting(
    *,
    actor: Actor,
    kind: str,
    date: datetime.date,
    values: Mapping[str, Any],
    currency: str = "",
    portfolios: Sequence[Portfolio] = (),
    note: str = "",
    based_on: Setting | None = None,
) -> Setting:
    """Save the settings of a date. A value left out is the default, not an earlier date's.

    Own funds replace those of the date that share a portfolio with them. `based_on` is the version
    that is being corrected: what was saved after it is merged in, and a clash is refused.
    """
    actor.require(Role.ANALYST, *portfolios, *filter(None, [based_on]))
    declared = {each.name: each for each in DECLARED[kind]}
    parsed = parse_parameters(list(declared.values()), values)
    if kind == Kind.OWN_FUNDS:
        currency = parse_parameters([CURRENCY], {"currency": currency})["currency"]
    setting = Setting(
        kind=kind,
        date=date,
        values={name: value for name, value in parsed.items() if value != declared[name].default},
        currency=currency,
        portfolios=sorted({str(each.pk) for each in portfolios}),
        note=note,
    )
    versions.take_turn(actor)
    of_the_date = actor.own(Setting).filter(kind=kind, date=date)
    if based_on:
        if based_on not in of_the_date:
            text = _("The version that is being corrected is of another kind or date.")
            raise Refusal(problem("invalid", text, field="based_on"))
        _merge(based_on, setting, of_the_date.filter(series=based_on.series).latest("version"))
    if problems := list(_objections(setting)):
        raise Refusal(*problems)
    replaced = behind(versions.standing(of_the_date), setting.portfolios)
    if corrected := based_on or next(iter(replaced), None):
        setting.series = corrected.series
    elif kind == Kind.OWN_FUNDS:
        setting.series = _series_for(setting, list(of_the_date))
    for each in replaced:
        if each.series != setting.series:
            withdraw_setting(actor=actor, setting=each)
    return _announced(versions.add_version(actor, Action.SETTING_SAVED, setting))


def _series_for(setting: Setting, of_the_date: Sequence[Setting]) -> int:
    """A new series, unless these portfolios had one that ends in a withdrawal."""
    last = {each.series: each for each in sorted(of_the_date, key=lambda each: each.version)}
    own = (each.series for each in behind(of_the_date, setting.portfolios))
    return next((series for series in own if last[series].withdrawn), max(last, default=-1) + 1)


def _merge(base: Setting, mine: Setting, theirs: Setting) -> None:
    """Bring into `mine` what `theirs` changed."""
    if theirs == base:
        return
    merge, declared = Merge(theirs.created_by), DECLARED[base.kind]
    if theirs.withdrawn:
        raise Conflict(merge.withdrawal())

    def names(ids: list[str]) -> str:
        return " + ".join(Setting(portfolios=ids).portfolio_names)

    values = merge.values(declared, base.values, mine.values, theirs.values)
    mine.values = {p.name: values[p.name] for p in declared if values[p.name] != p.default}
    labels = {"note": _("Source"), "currency": CURRENCY.label, "portfolios": _("Portfolios")}
    for name, label in labels.items():
        old, own, other = (getattr(each, name) for each in (base, mine, theirs))
        show = names if name == "portfolios" else str
        setattr(mine, name, merge.value(old, own, other, name, label, show))
    if merge.clashes:
        raise Conflict(*merge.clashes)


def _objections(setting: Setting) -> Iterator[Problem]:
    values, declared = setting.values, {each.name: each for each in DECLARED[setting.kind]}
    if setting.date.year not in YEARS:
        yield problem("implausible_date", _("Check the year of this date."), field="date")
    if setting.kind == Kind.OWN_FUNDS:
        if not setting.portfolios:
            text = _("Choose the portfolios that these own funds stand behind.")
            yield problem("missing_portfolios", text, field="portfolios")
        if "cet1" not in values:
            text = _("Own funds need %(name)s: without it there is no ratio.")
            yield problem("missing_parameter", text, field="cet1", name=declared["cet1"])
        return
    if setting.currency or setting.portfolios:
        text = _("National choices hold for every portfolio. Their currency is %(name)s.")
        field = "currency" if setting.currency else "portfolios"
        yield problem("not_for_national", text, field=field, name=declared["local_currency"])
    if "local_currency" not in values and (local := [n for n in IN_LOCAL_CURRENCY if n in values]):
        text = _("Give %(name)s too: %(names)s cannot be applied without it.")
        name, names = declared["local_currency"], listed(declared[each] for each in local)
        yield problem("missing_parameter", text, field=name.name, name=name, names=names)


@transaction.atomic
def withdraw_setting(*, actor: Actor, setting: Setting) -> Setting:
    """Withdraw settings, so that earlier national choices hold again. Runs keep what they used."""
    return _announced(versions.withdraw(actor, Action.SETTING_WITHDRAWN, setting, values={}))


def _announced(setting: Setting) -> Setting:
    is_national = setting.kind == Kind.NATIONAL
    ledger.record_event(NATIONAL_CHOICES_CHANGED if is_national else OWN_FUNDS_CHANGED, setting)
    return setting
