"""Trying trades, and keeping a bond portfolio's own figures up to date. A worker measures both."""

import hashlib
from collections.abc import Sequence

from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal import __version__
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Role
from riskportal.common.holdings import speaking_of_holdings
from riskportal.common.problems import Refusal, problem
from riskportal.jobs import ledger, quota
from riskportal.jobs.runner import Attempt, handles
from riskportal.limits.models import LimitVersion
from riskportal.market.models import Change
from riskportal.parameters.models import SavedDefinition, Setting
from riskportal.portfolios.models import Snapshot
from riskportal.runs.sources import require_usable
from riskportal.treasury.measuring import outcome_of
from riskportal.treasury.models import Proposal
from riskportal.treasury.trades import MOST_TRADES, Trade, Traded

MEASURE_JOB = "proposal.measure"


def basis_of(snapshot: Snapshot) -> str:
    """A hash that changes with anything but the file that its figures may depend on."""
    portfolio = snapshot.portfolio
    rows = [
        *(
            m.objects.filter(institution=snapshot.institution_id)
            for m in (Change, Setting, SavedDefinition)
        ),
        portfolio.month_ends.all(),
        LimitVersion.objects.filter(limit__portfolio=portfolio),
    ]
    latest = [each.order_by("-created_at").values_list("pk", flat=True).first() for each in rows]
    choices = portfolio.asset_class, portfolio.parameter_set, portfolio.cds_method
    return hashlib.sha256(repr((__version__, latest, choices)).encode()).hexdigest()


def prepare_proposal(
    *, actor: Actor, snapshot: Snapshot, buy: Sequence[Trade] = (), sell: Sequence[Trade] = ()
) -> Proposal:
    """Check the trades against the holdings, or refuse. What needs market data is checked later."""
    actor.require(Role.ANALYST, snapshot)
    require_usable([snapshot])
    if not snapshot.is_bond_book:
        text = _("Trades can be tried only on a file of bonds.")
        raise Refusal(problem("wrong_input", text, field="snapshot"))
    if not 0 < len(buy) + len(sell) <= MOST_TRADES:
        text = _("Give at least one purchase or sale, and at most %(most)s.")
        raise Refusal(problem("no_trades", text, most=MOST_TRADES))
    Traded(snapshot.load(), snapshot.currency, buy, sell)
    return Proposal(
        institution=actor.institution,
        snapshot=snapshot,
        buy=list(buy),
        sell=list(sell),
        has_trades=True,
        basis=basis_of(snapshot),
        created_by=actor.email,
    )


def submit_proposal(proposal: Proposal) -> Proposal:
    # A page asks for the book with no trades, once.
    with quota.admitting(proposal.institution) if proposal.has_trades else transaction.atomic():
        proposal.job = ledger.enqueue(MEASURE_JOB, proposal)
        proposal.save(force_insert=True)
    return proposal


def standing_of(snapshot: Snapshot) -> Proposal:
    """The book with no trades, on today's data. It is queued if it has not been measured."""
    about = {"snapshot": snapshot, "has_trades": False, "basis": basis_of(snapshot)}
    found = Proposal.objects.filter(**about).select_related("job").first()
    return found or submit_proposal(Proposal(institution_id=snapshot.institution_id, **about))


@handles(MEASURE_JOB)
def measure(attempt: Attempt) -> None:
    row = Proposal.objects.filter(pk=attempt.job.subject_id)
    proposal = row.select_related("snapshot__portfolio").first()
    with speaking_of_holdings():
        outcome = proposal and outcome_of(proposal, attempt.progress)
    with attempt.finishing():
        row.update(outcome=outcome)
        if proposal and not proposal.has_trades:
            Proposal.objects.filter(
                snapshot__portfolio=proposal.snapshot.portfolio_id,
                has_trades=False,
                created_at__lt=proposal.created_at,
            ).delete()
