"""Recording, correcting and withdrawing settings."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution, Role
from riskportal.analyses.core.parameters import Currency
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.common.problems import Conflict, Problem, Refusal, problem
from riskportal.jobs import ledger
from riskportal.parameters.models import Kind, Setting
from riskportal.parameters.reading import DECLARED, portfolio_names, standing
from riskportal.portfolios.models import Portfolio

NATIONAL_CHOICES_CHANGED = "national_choices.changed"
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
) -> Setting:
    """It stands whole: a value that it leaves out is the default, not that of an earlier date."""
    actor.require(Role.ANALYST, *portfolios)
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
    if problems := list(_objections(setting)):
        raise Refusal(*problems)
    return _add_version(actor, Action.SETTING_SAVED, setting)


def _objections(setting: Setting) -> Iterator[Problem]:
    values = setting.values
    if setting.date.year not in YEARS:
        yield problem("implausible_date", _("Check the year of this date."), field="date")
    if setting.kind == Kind.OWN_FUNDS:
        if not setting.portfolios:
            text = _("Choose the portfolios that these own funds stand behind.")
            yield problem("missing_portfolios", text, field="portfolios")
        if "cet1" not in values:
            text = _("Own funds need cet1: without it there is no ratio.")
            yield problem("missing_parameter", text, field="cet1")
        return
    if setting.currency or setting.portfolios:
        text = _("National choices hold for every portfolio. Their currency is local_currency.")
        yield problem(
            "not_for_national", text, field="currency" if setting.currency else "portfolios"
        )
    if "local_currency" not in values and (local := [n for n in IN_LOCAL_CURRENCY if n in values]):
        text = _("Give local_currency too: %(names)s cannot be applied without it.")
        yield problem("missing_parameter", text, field="local_currency", names=", ".join(local))


@transaction.atomic
def withdraw_setting(*, actor: Actor, setting: Setting) -> Setting:
    """Earlier national choices then hold again. Finished runs keep what they used."""
    actor.require(Role.ANALYST, setting)
    _take_turn(actor)
    if not standing(actor.institution, setting.kind).filter(pk=setting.pk).exists():
        text = _("These settings have already been corrected or withdrawn.")
        raise Conflict(problem("superseded", text))
    withdrawal = Setting(kind=setting.kind, date=setting.date, values={}, withdrawn=True)
    return _add_version(actor, Action.SETTING_WITHDRAWN, withdrawal)


def _take_turn(actor: Actor) -> None:
    Institution.objects.select_for_update(no_key=True).get(pk=actor.institution.pk)


def _add_version(actor: Actor, action: Action, setting: Setting) -> Setting:
    _take_turn(actor)
    last = actor.own(Setting).filter(kind=setting.kind, date=setting.date).first()
    setting.institution, setting.created_by = actor.institution, actor.email
    setting.version = last.version + 1 if last else 1
    setting.full_clean()
    setting.save(force_insert=True)
    before = _said(last) if last else None
    audit.record(actor, action, setting, before=before, after=_said(setting))
    if setting.kind == Kind.NATIONAL:
        ledger.record_event(NATIONAL_CHOICES_CHANGED, setting)
    return setting


def _said(setting: Setting) -> dict[str, Any]:
    about = {
        "currency": setting.currency,
        "portfolios": portfolio_names(setting),
        "note": setting.note,
    }
    return setting.values | {name: value for name, value in about.items() if value}
