"""Keeps a held import's comparison and questions true of the snapshots that stand now."""

from typing import Any

from riskportal.portfolios.comparing import Comparison
from riskportal.portfolios.models import Import, Snapshot
from riskportal.portfolios.slips import find_slips


def review(held: Import, draft: dict[str, Any]) -> dict[str, Any]:
    """Compare an import's draft, and return what its outline keeps of that."""
    comparison = _comparison(held, draft)
    basis = comparison.basis  # read first, so that a load during the comparison outdates it
    slips = find_slips(comparison, uploaded_at=held.created_at, completes=bool(held.completes_id))
    return {
        "basis": basis,
        "comparison": [each.to_json() for each in comparison.neighbours],
        "slips": [each.to_stored(held.job_id) for each in slips],
    }


def review_again(held: Import) -> None:
    """Compare again if a snapshot has been loaded or withdrawn since, or the date has come."""
    if held.draft and held.outline.get("basis") != _comparison(held, held.draft).basis:
        held.outline |= review(held, held.draft)
        Import.objects.filter(pk=held.pk, job=held.job_id, ended="").update(outline=held.outline)


def _comparison(held: Import, draft: dict[str, Any]) -> Comparison:
    return Comparison(Snapshot(**draft, portfolio=held.portfolio, as_of=held.as_of))
