"""The run of capital on every portfolio that the same own funds stand behind."""

import copy
from collections.abc import Iterator, Mapping, Sequence

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.capital.parameters import FROM_ISSUERS, RATING_SOURCE
from riskportal.analyses.core.month_end import BookKind
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import NONE, split_label
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.common.problems import Refusal, problem
from riskportal.month_end.models import MonthEnd
from riskportal.month_end.plan import JOINT, PARTS, WITH_OWN_FUNDS
from riskportal.month_end.portfolio_choices import choices_at
from riskportal.parameters.definitions import saved_as
from riskportal.parameters.reading import own_funds_of
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.runs.models import Run
from riskportal.runs.services import prepare_run


def joint_run(actor: Actor, own: Run, *, has_stated_rates: bool) -> Run | None:
    """Repeat `own` on all those portfolios, if there are several. Its loans weigh the same."""
    if (asked := joint_request(own, has_stated_rates=has_stated_rates)) is None:
        return None
    return prepare_run(actor=actor, analysis=own.analysis, snapshot=asked[0], parameters=asked[1])


def joint_request(own: Run, *, has_stated_rates: bool) -> tuple[list[Snapshot], Row] | None:
    """The snapshots and the parameters of that run."""
    [snapshot], given = own.snapshots, own.parameters
    funds = own_funds_of(snapshot.portfolio, own.as_of)
    if not funds or len(funds.portfolios) < 2:
        return None
    covered = Snapshot.objects.standing().filter(portfolio__in=funds.portfolios, as_of=own.as_of)
    latest = {each.portfolio_id: each for each in covered.order_by("version")}
    if len(latest) < len(funds.portfolios):
        text = _("Some portfolios behind the own funds have no snapshot of that date.")
        raise Refusal(problem("no_snapshot", text))
    is_same_currency = funds.currency == given["currency"]
    if has_stated_rates and not is_same_currency:
        text = _(
            "The own funds are in %(funds)s, and the exchange rates given are into %(own)s. "
            "Load the rates as market data, and leave them blank in the month-end."
        )
        raise Refusal(problem("other_currency", text, funds=funds.currency, own=given["currency"]))
    others = [each for each in latest.values() if each.portfolio_id != snapshot.portfolio_id]
    mine = copy.copy(snapshot)
    mine.portfolio = copy.copy(snapshot.portfolio)
    mine.portfolio.asset_class = given["asset_class"] or ""  # never saved: the run copies it
    parameters = {
        **{e.parameter.name: given[e.parameter.name] for e in PARTS[own.model].asks},
        "parameter_set": _one_set(own, [each.portfolio for each in others]),
        RATING_SOURCE.name: _rating_source(own, others),
        "currency": funds.currency,
        "exchange_rates": given["exchange_rates"] if is_same_currency else None,
    }
    return [mine, *others], parameters


def _rating_source(own: Run, others: Sequence[Snapshot]) -> str | None:
    """That of a bond book's month-end, if one of them has any, so that both give one ratio."""
    theirs = MonthEnd.objects.filter(portfolio__in=[each.portfolio_id for each in others])
    has_bonds = theirs.filter(parameters__book=BookKind.BONDS.value).exists()
    return FROM_ISSUERS.value if has_bonds else own.parameters.get(RATING_SOURCE.name)


def changed_sets(month_end: MonthEnd, runs: Mapping[str, Run]) -> Iterator[str]:
    """Name the other portfolios whose new parameter set would change the joint ratio of a date."""
    own, joint = runs.get(WITH_OWN_FUNDS), runs.get(JOINT)
    if own is None or not (funds := own_funds_of(month_end.portfolio, own.as_of)):
        return
    others = list(
        Portfolio.objects.filter(pk__in=funds.portfolios).exclude(pk=month_end.portfolio_id)
    )
    changed = [
        each
        for each in others
        if choices_at(each, month_end.created_at)["parameter_set"] != each.parameter_set
    ]
    try:
        now = _one_set(own, others) if changed else None
    except Refusal:
        now = None
    if now != (joint and (joint.parameters["parameter_set"] or NONE)):
        yield from (f"{PARAMETER_SETS.title} ({each.name})" for each in changed)


def _one_set(own: Run, others: Sequence[Portfolio]) -> str:
    """Choose the one parameter set that the joint run can give all its loans."""
    label: str = own.parameters["parameter_set"] or NONE
    labels = {label, *(each.parameter_set or NONE for each in others)}
    if len({split_label(each)[0] for each in labels}) == 1:
        return label
    # The standardised approach reads no PD, but for one of 1, which marks a default.
    sets = (saved_as(own.institution, PARAMETER_SETS, each) for each in labels - {NONE})
    pds = (row["pd"] for each in sets for row in each.definition.rows)
    if own.parameters["approach"] == "standardised" and 1 not in pds:
        return NONE
    text = _(
        "The portfolios behind the own funds do not all have this month-end's parameter set, and "
        "one run takes only one. Give them all the same, and run the month-end again."
    )
    raise Refusal(problem("other_parameter_set", text))
