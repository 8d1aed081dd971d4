"""What a run covers: one snapshot, those of several portfolios, or market data alone."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.combined import Part, check_size, combine, different_dates
from riskportal.common.problems import Refusal, problem
from riskportal.intake import Table
from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run


def check_together(snapshots: Sequence[Snapshot]) -> None:
    if len(snapshots) < 2:
        return
    if len({each.portfolio_id for each in snapshots}) < len(snapshots):
        text = _("Choose one snapshot of each portfolio: two would count its loans twice.")
        raise Refusal(problem("repeated_portfolio", text, field="snapshots"))
    if len({each.as_of for each in snapshots}) > 1:
        raise Refusal(different_dates())
    check_size(len(snapshots), sum(each.rows_used for each in snapshots))


def covering(snapshot_id: uuid.UUID) -> Q:
    """The runs of that snapshot, alone or with others."""
    return Q(snapshot=snapshot_id) | Q(parts__icontains=str(snapshot_id))


def parts_of(snapshots: Sequence[Snapshot]) -> list[dict[str, str]] | None:
    """Record several portfolios' names and classes, which may change after the run."""
    parts = [
        {
            "snapshot": str(each.pk),
            "portfolio": str(each.portfolio_id),
            "name": each.portfolio.name,
            "asset_class": each.portfolio.asset_class,
        }
        for each in snapshots
    ]
    return sorted(parts, key=lambda part: part["name"]) if len(parts) > 1 else None


def _load(snapshot: Snapshot) -> Table:
    """Its rows. Bonds' prices are given its date, since a run may be of a later one."""
    table = snapshot.load()
    if "date" in table.frame or not {"price", "yield"} & set(table.frame):
        return table
    return replace(table, frame=table.frame.assign(date=np.datetime64(snapshot.as_of, "s")))


def load_positions(
    snapshots: Sequence[Snapshot], parts: Sequence[Mapping[str, Any]] | None
) -> Table | None:
    if not parts:
        return _load(snapshots[0]) if snapshots else None
    by_id = {str(each.pk): each for each in snapshots}
    return combine([Part(p["name"], _load(by_id[p["snapshot"]]), p["asset_class"]) for p in parts])


def internal_addresses(snapshots: Sequence[Snapshot], requester: str) -> list[str]:
    """List who gets a report. Of several portfolios: its author, and those on every list."""
    if len(snapshots) == 1:
        return snapshots[0].portfolio.internal_addresses()
    lists = [set(each.portfolio.internal_addresses()) for each in snapshots] or [set()]
    return sorted(set.intersection(*lists) | set(filter(None, [requester])))


def with_replaced(runs: QuerySet[Run]) -> QuerySet[Run]:
    """Adds `is_replaced`: whether the run's one snapshot has a later version that stands."""
    later = Snapshot.objects.standing().filter(
        portfolio=OuterRef("snapshot__portfolio"),
        as_of=OuterRef("snapshot__as_of"),
        version__gt=OuterRef("snapshot__version"),
    )
    return runs.annotate(is_replaced=Exists(later))
