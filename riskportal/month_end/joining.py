"""A joint report: which month-end of the bond portfolio goes with that of the loans."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.book.currencies import EXCHANGE_RATES, PREVIOUS_RATES
from riskportal.analyses.core.month_end import BookKind
from riskportal.common import formats
from riskportal.common.holdings import are_of_bonds
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import shown
from riskportal.month_end import plan
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.month_end.staleness import changed_inputs
from riskportal.parameters.reading import own_funds_of
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.runs.sources import withdrawn_under

CHOICE = plan.BOND_PORTFOLIO


def bond_portfolios(actor: Actor) -> list[Portfolio]:
    """The institution's portfolios whose latest file is of bonds."""
    snapshots = actor.own(Snapshot) & Snapshot.objects.usable()
    rows = snapshots.reverse().values_list("portfolio", "columns", "options__constant")
    latest = {pk: {*columns, *(constants or ())} for pk, columns, constants in rows}
    return [
        each
        for each in actor.own(Portfolio).filter(pk__in=latest)
        if are_of_bonds(latest[each.pk], has_parameter_set=bool(each.parameter_set))
    ]


def bond_snapshot(actor: Actor, month_end: MonthEnd) -> Snapshot:
    """The chosen bond portfolio's file of the month-end's date."""
    chosen = month_end.parameters[CHOICE.name]
    named = (each for each in actor.own(Portfolio) if chosen in (str(each.pk), each.name))
    about: dict[str, Any] = {"field": CHOICE.name, "choice": CHOICE}
    if (portfolio := next(named, None)) is None:
        text = _("There is no portfolio “%(name)s”. Choose another in %(choice)s.")
        raise Refusal(problem("invalid_parameter", text, name=shown(chosen), **about))
    about |= {"name": portfolio.name, "date": partial(formats.date, month_end.as_of)}
    if portfolio.archived_at:
        text = _("“%(name)s” is archived. Bring it back, or leave %(choice)s empty.")
        raise Refusal(problem("portfolio_archived", text, **about))
    if (snapshot := portfolio.snapshots.standing().filter(as_of=month_end.as_of).first()) is None:
        text = _(
            "“%(name)s” has no file of %(date)s. Load it, or leave %(choice)s empty to report "
            "on the loans alone."
        )
        raise Refusal(problem("no_snapshot", text, **about))
    if not snapshot.is_bond_book:
        text = _("The file of “%(name)s” is not of bonds. Choose another in %(choice)s.")
        raise Refusal(problem("invalid_parameter", text, **about))
    return snapshot


def shared_parameters(month_end: MonthEnd, snapshot: Snapshot) -> dict[str, Any]:
    """What the bonds take from the loans' month-end. The rest carries over from their own last.

    Those are the methods of the parts that both have, and any typed rates into the same currency.
    Their first month-end takes the tables that are of the whole institution too.
    """
    asked = {each.name for each in plan.parameters_for(BookKind.BONDS)}
    names = [key for key, each in plan.ASKED.items() if key in asked and each.is_method]
    if not snapshot.portfolio.month_ends.exists():
        tables = (each.name for each in plan.TABLES if each.name in asked)
        names += [name for name in tables if not plan.ASKED[name].may_start_later]
    shared = {name: month_end.parameters[name] for name in names}
    if snapshot.currency == month_end.snapshot.currency:
        rates = (EXCHANGE_RATES.name, PREVIOUS_RATES.name)
        shared |= {name: month_end.parameters[name] for name in rates if month_end.parameters[name]}
    return shared


def approved_that_holds(snapshot: Snapshot, shared: Mapping[str, Any]) -> MonthEnd | None:
    """The approved month-end of this file, unless it would come out otherwise now."""
    every = snapshot.portfolio.month_ends.filter(as_of=snapshot.as_of)
    last = every.filter(status=MonthEndState.APPROVED).first()
    if last is None or last.snapshot_id != snapshot.pk or withdrawn_under(last.run_ids):
        return None
    is_alike = all(last.parameters.get(name) == value for name, value in shared.items())
    return last if is_alike and not changed_inputs(last) else None


@contextmanager
def about_bonds(snapshot: Snapshot) -> Iterator[None]:
    """Name the bond portfolio in its refusals, which must not point at the loans' own fields."""
    try:
        yield
    except Refusal as refusal:
        named = (each.about(portfolio=snapshot.portfolio.name) for each in refusal.problems)
        placed = (e if e.field == "reason" else replace(e, field=CHOICE.name) for e in named)
        raise type(refusal)(*placed) from None


def on_the_ratio(month_end: MonthEnd, bonds: MonthEnd) -> Iterator[Problem]:
    """Say so if the report's capital ratio does not count the bonds."""
    funds = own_funds_of(month_end.portfolio, month_end.as_of)
    if funds and str(bonds.portfolio_id) not in funds.portfolios:
        text = _(
            "The capital ratio leaves out “%(name)s”, because the own funds of this date do not "
            "list that portfolio. If they stand behind it too, the ratio is overstated."
        )
        yield problem("bonds_not_in_ratio", text, name=bonds.portfolio.name)
