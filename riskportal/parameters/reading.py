"""Which settings hold at a date, and what a run takes from them."""

import datetime
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from django.db.models import QuerySet

from riskportal.accounts.models import Institution
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.capital import NATIONAL_PARAMETERS, OWN_FUNDS_PARAMETERS
from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.parameters import Parameter
from riskportal.common import lookups
from riskportal.parameters import versions
from riskportal.parameters.models import Kind, Setting
from riskportal.portfolios.models import Portfolio

DECLARED: dict[str, Sequence[Parameter]] = {
    Kind.NATIONAL: NATIONAL_PARAMETERS,
    Kind.OWN_FUNDS: OWN_FUNDS_PARAMETERS,
}
# A setting as a run keeps it. `unused` is None, or why it does not fit the run.
Frozen = dict[str, Any]


def standing(institution: Institution, kind: str) -> QuerySet[Setting]:
    """The last version of each date and series that was not withdrawn, the latest date first."""
    return versions.standing(Setting.objects.filter(institution=institution, kind=kind))


def in_force(institution: Institution, as_of: datetime.date) -> list[Setting]:
    """The settings of a date. Own funds never carry over: old ones would look current."""
    return [*lookups.once(("settings", institution.pk, as_of), lambda: _of(institution, as_of))]


def _of(institution: Institution, as_of: datetime.date) -> list[Setting]:
    national = standing(institution, Kind.NATIONAL).filter(date__lte=as_of).first()
    own_funds = standing(institution, Kind.OWN_FUNDS).filter(date=as_of)
    return [each for each in (national, *own_funds) if each]


def own_funds_of(portfolio: Portfolio, as_of: datetime.date) -> Setting | None:
    """The own funds of a date that stand behind a portfolio, alone or with others."""
    of_the_date = standing(portfolio.institution, Kind.OWN_FUNDS).filter(date=as_of)
    return next(iter(behind(of_the_date, [portfolio.pk])), None)


def behind(settings: Iterable[Setting], portfolios: Collection[Any]) -> list[Setting]:
    """Keep the own funds that stand behind any of these portfolios (ids)."""
    ids = set(map(str, portfolios))
    return [each for each in settings if not ids.isdisjoint(each.portfolios)]


def default_days_by_date(institution: Institution) -> dict[datetime.date, int]:
    """Each date on which the definition of default changes, the earliest first."""
    changes, days = {datetime.date.min: DEFAULT_DAYS.default}, DEFAULT_DAYS.default
    for setting in standing(institution, Kind.NATIONAL).reverse():
        if (stated := setting.values.get(DEFAULT_DAYS.name, DEFAULT_DAYS.default)) != days:
            changes[setting.date] = days = stated
    return changes


def freeze_settings(
    institution: Institution,
    analysis: Analysis,
    as_of: datetime.date,
    portfolios: Collection[Any],
    currency: str | None,
) -> list[Frozen]:
    """Copy the settings that bear on a run of these portfolios (ids) in this reporting currency."""
    taken, frozen = {each.name for each in analysis.parameters}, []
    held = in_force(institution, as_of)
    own_funds = behind(held, portfolios)
    for setting in held:
        if setting.kind == Kind.OWN_FUNDS and own_funds and setting not in own_funds:
            continue
        if taken.isdisjoint(each.name for each in DECLARED[setting.kind]):
            continue
        unused = None
        if setting.kind == Kind.OWN_FUNDS:
            # All the capital over a part of the loans would give a flattering ratio.
            if set(map(str, portfolios)) != set(setting.portfolios):
                unused = "other_portfolios"
            elif currency != setting.currency:
                unused = "other_currency"
        frozen.append(
            {
                "id": str(setting.id),
                "date": setting.date.isoformat(),
                **{name: getattr(setting, name) for name in ("kind", "version", "note")},
                "values": {name: v for name, v in setting.values.items() if name in taken},
                "currency": setting.currency or None,
                "portfolio_names": setting.portfolio_names,
                "unused": unused,
            }
        )
    return frozen


def supplied(settings: Sequence[Frozen]) -> dict[str, Any]:
    used = [each["values"] for each in settings if not each["unused"]]
    return {name: value for values in used for name, value in values.items()}


def as_settled(settings: Sequence[Frozen]) -> dict[str, Any]:
    """What each parameter that settings can hold comes to, unless a run says otherwise."""
    defaults = {each.name: each.default for kind in DECLARED.values() for each in kind}
    return defaults | supplied(settings)


def own_choices(parameters: Mapping[str, Any], settings: Sequence[Frozen]) -> dict[str, Any]:
    """The parameters that did not merely follow the settings, which a later run follows afresh."""
    settled = as_settled(settings)
    return {k: value for k, value in parameters.items() if k not in settled or value != settled[k]}
