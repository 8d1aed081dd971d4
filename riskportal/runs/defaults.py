"""What a run takes when it states nothing: its portfolio's choices, dated settings and rates."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Institution
from riskportal.analyses.book.credit_book import ASSET_CLASS
from riskportal.analyses.book.currencies import CURRENCY, EXCHANGE_RATES
from riskportal.analyses.core.declaration import AS_OF, Analysis
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.market.pricing import CURVE_METHOD, CdsMethod
from riskportal.analyses.market.reference import Reference, day_of, latest_rows
from riskportal.common import formats, lookups
from riskportal.common.problems import Refusal, problem
from riskportal.market.reading import read_reference, was_a_stored_rate
from riskportal.parameters.models import Kind, Setting
from riskportal.parameters.reading import Frozen, freeze_settings, supplied
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.runs.models import Run

# Markets close for weekends and holidays, so a month-end often has no rate of its own.
RATE_DAYS = 7


def portfolio_defaults(snapshots: Sequence[Snapshot]) -> dict[str, str]:
    """The date, currency and class of these snapshots. Several portfolios each keep their class."""
    if not snapshots:
        return {}
    first = snapshots[0]
    return {
        ASSET_CLASS.name: first.portfolio.asset_class if len(snapshots) == 1 else "",
        CURRENCY.name: first.currency if len({s.currency for s in snapshots}) == 1 else "",
        AS_OF.name: first.as_of.isoformat(),
    }


def methods_of(analysis: Analysis, snapshots: Sequence[Snapshot]) -> dict[str, list[str]]:
    """For the parameter that says how quotes become PDs, what the portfolios have chosen."""
    return {
        each.name: sorted({each.of_portfolio(s.portfolio.cds_method) for s in snapshots})
        for each in analysis.parameters
        if isinstance(each, CdsMethod) and snapshots
    }


def shared_methods(analysis: Analysis, snapshots: Sequence[Snapshot]) -> dict[str, str]:
    return {name: own[0] for name, own in methods_of(analysis, snapshots).items() if len(own) == 1}


def _require_one_method(analysis: Analysis, given: Row) -> None:
    for each in analysis.parameters:
        if isinstance(each, CdsMethod) and not given.get(each.name):
            text = _(
                "These portfolios turn quotes into PDs by different methods. Choose one in "
                "%(name)s."
            )
            raise Refusal(problem("missing_parameter", text, field=each.name, name=each))


def with_defaults(
    analysis: Analysis, snapshots: Sequence[Snapshot], given: Row, defaults: Row
) -> tuple[Values, list[Frozen]]:
    """Parse the parameters: what the run states, then its portfolio, then the settings."""

    def filled(given: Row, defaults: Row) -> Row:
        blank = {each.name for each in analysis.parameters if given.get(each.name) in (None, "")}
        return given | {name: value for name, value in defaults.items() if name in blank}

    given = filled(
        given, portfolio_defaults(snapshots) | shared_methods(analysis, snapshots) | defaults
    )
    values = Values(analysis.parse(given))
    if not snapshots:
        return values, []
    if analysis.reads_prices(values):
        _require_one_method(analysis, given)
    as_of = datetime.date.fromisoformat(values[AS_OF])
    if not analysis.reads_prices(values) and as_of != snapshots[0].as_of:
        text = _(
            "With the file's own PDs, the cut-off date is the snapshot's. Leave %(name)s empty."
        )
        raise Refusal(problem("invalid_parameter", text, field=AS_OF.name, name=AS_OF))
    settings = settings_for(analysis, snapshots, as_of, values.get(CURRENCY))
    values = Values(analysis.parse(filled(given, supplied(settings))))
    if analysis.takes(EXCHANGE_RATES.name):
        rates = stored_rates(snapshots, values) | (values.get(EXCHANGE_RATES) or {})
        values = values.setting(EXCHANGE_RATES, rates or None)
    return values, settings


def settings_for(
    analysis: Analysis, snapshots: Sequence[Snapshot], as_of: datetime.date, currency: str | None
) -> list[Frozen]:
    portfolios = [each.portfolio_id for each in snapshots]
    return freeze_settings(snapshots[0].institution, analysis, as_of, portfolios, currency)


def stored_rates(snapshots: Sequence[Snapshot], parameters: Values) -> dict[str, float]:
    """The institution's exchange rates at that date, for the snapshots' other currencies."""
    base, as_of = parameters.get(CURRENCY), parameters[AS_OF]
    wanted = {total["currency"] for each in snapshots for total in each.totals}
    if parameters.get("euro_rate") or parameters.get("retail_limit"):
        wanted.add(parameters["local_currency"] or base)  # thresholds are in it
    return rates_on(snapshots[0].institution, wanted, base, as_of) if wanted else {}


def rates_on(
    institution: Institution, wanted: set[str], base: str | None, as_of: str
) -> dict[str, float]:
    """What a unit of each of these currencies was worth in `base`, where a rate is stored."""
    foreign = sorted(wanted - {base})
    if not (base and foreign):
        return {}
    key = "rates", institution.pk, base, as_of, *foreign
    return dict(lookups.once(key, lambda: _read_rates(institution, foreign, base, as_of)))


def _read_rates(
    institution: Institution, foreign: list[str], base: str, as_of: str
) -> dict[str, float]:
    read = partial(read_reference, institution, ["exchange_rates"])
    reference = Reference(lookups.once(("exchange_rates", institution.pk), read))
    day, found = day_of(datetime.date.fromisoformat(as_of)), {}
    for currency in foreign:
        days, rates = reference.exchange_rates(currency, base)
        if (row := latest_rows(days, day)) >= 0 and day - days[row] <= RATE_DAYS:
            found[currency] = float(rates[row])
    return found


def changed_defaults(run: Run, asked: Mapping[str, Any], asked_of: Portfolio) -> Iterator[str]:
    """Name the settings, classes and rates that would differ if the run were asked for today.

    Among several portfolios, the class in `asked` is only that of `asked_of`.
    """
    used, own = Values(run.parameters), run.snapshots
    now = settings_for(run.analysis, own, run.as_of, used.get(CURRENCY))
    then, portfolios = run.settings or [], {str(each.portfolio_id) for each in own}
    ids = {each["id"] for each in now} ^ {each["id"] for each in then}
    for each in Setting.objects.filter(pk__in=ids):
        if each.kind == Kind.NATIONAL or portfolios & set(each.portfolios):
            yield f"{each.get_kind_display()} ({formats.date(each.date)})"
    classes = {part["snapshot"]: part["asset_class"] for part in run.parts or []}
    for snapshot in own if ASSET_CLASS.name in used else ():
        had = classes.get(str(snapshot.pk), used.get(ASSET_CLASS)) or ""
        is_stated = snapshot.portfolio == asked_of and asked.get(ASSET_CLASS.name)
        if not is_stated and had != snapshot.portfolio.asset_class:
            yield f"{ASSET_CLASS.label} ({snapshot.portfolio.name})"
    for method in run.analysis.parameters if run.analysis.reads_prices(used) else ():
        if isinstance(method, CdsMethod) and not asked.get(method.name):
            for portfolio in (snapshot.portfolio for snapshot in own):
                if method.of_portfolio(portfolio.cds_method) != (
                    used.get(method) or method.default
                ):
                    yield f"{CURVE_METHOD.label} ({portfolio.name})"
    if EXCHANGE_RATES.name in used:
        yield from changed_rates(own, used, asked.get(EXCHANGE_RATES.name))


def changed_rates(
    snapshots: Sequence[Snapshot], used: Values, stated: Mapping[str, float] | None
) -> Iterator[str]:
    """Name the date if a stored rate, which no stated one replaces, is not the one used."""
    stored, rates = stored_rates(snapshots, used), used.get(EXCHANGE_RATES) or {}
    lacking = rates.keys() - stored.keys() - (stated or {}).keys()
    is_gone = any(was_a_stored_rate(snapshots[0].institution, e, rates[e]) for e in lacking)
    if is_gone or any(rates.get(code) != stored[code] for code in stored.keys() - (stated or {})):
        yield f"{EXCHANGE_RATES.label} ({formats.date(used[AS_OF])})"
