"""A portfolio's monthly snapshots as a run's input: chosen at submission, read by the worker."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.series import Dated, Series, series_of
from riskportal.common.problems import Refusal, problem
from riskportal.portfolios.models import Snapshot

SERIES = "series"  # its key among a run's frozen inputs


def up_to(last: Snapshot) -> list[Snapshot]:
    """The last version of each earlier date, and then this very snapshot."""
    earlier = last.portfolio.snapshots.filter(as_of__lt=last.as_of).order_by("as_of", "version")
    return [*{each.as_of: each for each in earlier}.values(), last]


def _dated(snapshot: Snapshot) -> Dated:
    return Dated(snapshot.as_of, snapshot.file_name, snapshot.load)


def freeze_series(
    analysis: Analysis, snapshots: Sequence[Snapshot], parameters: Mapping[str, Any]
) -> dict[str, Any]:
    """A snapshot never changes, so its id and hash stand for it, and nothing is copied."""
    if not analysis.takes_series or parameters["months"] == 1:
        return {}
    if len(snapshots) > 1:
        text = _("A series of months is of one portfolio. Run each on its own.")
        raise Refusal(problem("wrong_input", text, field="months"))
    by_date = {each.as_of: each for each in up_to(snapshots[0])}
    series = series_of([_dated(each) for each in by_date.values()], parameters["months"])
    chosen = [by_date[day] for day in series.dates]
    listed = [{"id": str(each.pk), "sha256": each.positions_hash} for each in chosen]
    return {SERIES: {"snapshots": listed, "passed_over": series.passed_over}}


def snapshots_in(frozen: Mapping[str, Any]) -> list[Snapshot]:
    hashes = {e["id"]: e["sha256"] for e in frozen[SERIES]["snapshots"]} if SERIES in frozen else {}
    snapshots = list(Snapshot.objects.filter(pk__in=hashes).order_by("as_of"))
    for each in snapshots:
        each.positions_hash = hashes[str(each.pk)]  # which loading checks
    return snapshots


def thaw_series(frozen: Mapping[str, Any]) -> Series | None:
    if SERIES not in frozen:
        return None
    return Series([_dated(each) for each in snapshots_in(frozen)], frozen[SERIES]["passed_over"])
