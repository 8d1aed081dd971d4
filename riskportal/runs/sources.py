"""What follows for runs when a snapshot or a load is withdrawn, or a portfolio archived."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from uuid import UUID

from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Institution
from riskportal.common.problems import Conflict, Problem
from riskportal.market.models import Change, Reliance
from riskportal.parameters.reading import own_funds_of
from riskportal.portfolios.models import Snapshot, Withdrawal
from riskportal.portfolios.withdrawing import as_problem, require_standing, withdrawals_of
from riskportal.runs import withdrawn_loads
from riskportal.runs.models import Run

# For `exclude`: the runs that rest on a withdrawn snapshot or load of market data.
ON_WITHDRAWN = Q(sources__withdrawal__isnull=False) | Q(pk__in=Reliance.objects.values("run_id"))


def require_usable(snapshots: Sequence[Snapshot]) -> None:
    """Refuse a new run on a withdrawn snapshot, or on an archived portfolio.

    An archived portfolio still counts beside the others behind own funds of that date: leaving it
    out would overstate the capital ratio.
    """
    require_standing(snapshots, "snapshot")
    sharing: list[str] = []
    if len({each.portfolio.archived_at is None for each in snapshots}) > 1:
        in_use = next(each for each in snapshots if not each.portfolio.archived_at)
        funds = own_funds_of(in_use.portfolio, in_use.as_of)
        sharing = funds.portfolios if funds else []
    for each in snapshots:
        if str(each.portfolio_id) not in sharing:
            each.portfolio.require_active()


def withdrawn_under(run_ids: Iterable[UUID | str]) -> list[Problem]:
    """Object to each withdrawn snapshot, and load of market data, that these runs rest on."""
    run_ids = list(run_ids)
    snapshots = withdrawals_of(Snapshot.objects.filter(read_by__in=run_ids).only("pk"))
    relied_on = Reliance.objects.filter(run_id__in=run_ids).values("withdrawal")
    loads = Change.objects.filter(pk__in=relied_on)
    return [
        *(as_problem(each, _("Run it again on the snapshots that stand.")) for each in snapshots),
        *(withdrawn_loads.as_problem(e, _("Run it again on the data that stands.")) for e in loads),
    ]


def require_standing_sources(runs: Iterable[Run]) -> None:
    if found := withdrawn_under(run.pk for run in runs):
        raise Conflict(*found)


class WithdrawnSources:
    """The withdrawals under an institution's runs, read once for a whole list."""

    def __init__(self, institution: Institution) -> None:
        self._institution = institution

    @cached_property
    def _by_run(self) -> dict[str, list[UUID]]:
        found = defaultdict(list)
        own = Withdrawal.objects.filter(institution=self._institution)
        for run_id, pk in own.values_list("snapshot__read_by", "pk"):
            found[str(run_id)].append(pk)
        return dict(found)

    @cached_property
    def _withdrawals(self) -> list[Withdrawal]:
        own = Withdrawal.objects.filter(institution=self._institution)
        return list(own.select_related("snapshot__portfolio", "erasure").order_by("created_at"))

    def under(self, run_ids: Iterable[UUID | str]) -> list[Withdrawal]:
        wanted = {pk for run_id in run_ids for pk in self._by_run.get(str(run_id), ())}
        return [each for each in self._withdrawals if each.pk in wanted] if wanted else []
