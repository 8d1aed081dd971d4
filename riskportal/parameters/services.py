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
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import listed
from riskportal.jobs import ledger
from riskportal.parameters import versions
from riskportal.parameters.models import Kind, Setting
from riskportal.parameters.reading import DECLARED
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
    """Save the settings of a date. A value left out is the default, not an earlier date's."""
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
    return _announced(versions.add_version(actor, Action.SETTING_SAVED, setting))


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
    if setting.kind == Kind.NATIONAL:
        ledger.record_event(NATIONAL_CHOICES_CHANGED, setting)
    return setting
