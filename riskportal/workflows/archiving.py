"""Archives a portfolio, and brings it back. Its history stays readable."""

from contextlib import suppress

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.common.problems import Conflict
from riskportal.jobs import ledger
from riskportal.parameters.models import Kind
from riskportal.parameters.reading import standing
from riskportal.portfolios.imports import cancel_import
from riskportal.portfolios.models import Portfolio
from riskportal.portfolios.services import VALUATION_CHANGED
from riskportal.workflows.closing.schedules import skip_to_the_present
from riskportal.workflows.models import MonthEndSchedule
from riskportal.workflows.schedules import next_date


def consequences(portfolio: Portfolio) -> list[str]:
    """Say what archiving does to this portfolio."""
    said = [
        _(
            "An archived portfolio leaves the lists and the dashboard, and takes no new files or "
            "runs. Its alerts end, and its monthly reports pause."
        )
    ]
    if portfolio.imports.filter(ended="").exists():
        said.append(_("Its files that were uploaded and not yet loaded are discarded."))
    funds = standing(portfolio.institution, Kind.OWN_FUNDS).values_list("portfolios", flat=True)
    if any(len(shared) > 1 and str(portfolio.pk) in shared for shared in funds):
        said.append(
            _(
                "It shares own funds with other portfolios, and still counts in the capital ratio "
                "of those dates. For later dates, put whatever it holds in the other RWA."
            )
        )
    return [*said, _("Its snapshots, runs and reports stay readable, and it can be brought back.")]


@transaction.atomic
def archive_portfolio(*, actor: Actor, portfolio: Portfolio) -> Portfolio:
    """Take it out of daily work, and discard its files that are not loaded yet. Safe to repeat."""
    actor.require(Role.ANALYST, portfolio)
    # Before the portfolio's lock, which confirming an import takes after the import's own.
    for held in portfolio.imports.filter(ended=""):
        with suppress(Conflict):  # somebody confirmed it meanwhile
            cancel_import(actor=actor, held=held)
    portfolio = Portfolio.objects.select_for_update(no_key=True).get(pk=portfolio.pk)
    if not portfolio.archived_at:
        portfolio.archived_at = timezone.now()
        _save(actor, portfolio, Action.PORTFOLIO_ARCHIVED)
    return portfolio


@transaction.atomic
def unarchive_portfolio(*, actor: Actor, portfolio: Portfolio) -> Portfolio:
    """Bring it back. The monthly reports that it missed are not caught up. Safe to repeat."""
    actor.require(Role.ANALYST, portfolio)
    portfolio = Portfolio.objects.select_for_update(no_key=True).get(pk=portfolio.pk)
    if portfolio.archived_at:
        portfolio.archived_at, today = None, timezone.localdate()
        for schedule in portfolio.schedules.filter(next_on__lt=today):
            schedule.next_on = next_date(schedule.day, today)
            schedule.save(update_fields=["next_on"])
        for closing in MonthEndSchedule.objects.select_for_update().filter(portfolio=portfolio):
            skip_to_the_present(closing)
            closing.save()
        _save(actor, portfolio, Action.PORTFOLIO_UNARCHIVED)
    return portfolio


def _save(actor: Actor, portfolio: Portfolio, action: Action) -> None:
    portfolio.save(update_fields=["archived_at"])
    audit.record(actor, action, portfolio)
    ledger.record_event(VALUATION_CHANGED, portfolio)  # the check ends or raises its alerts
