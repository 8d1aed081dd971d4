"""Which run of provisions a return takes when only its month is given."""

import uuid
from collections.abc import Iterable, Sequence

from django.db.models import Exists, F, OuterRef

from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run


def on_changed_files(runs: Iterable[Run]) -> set[uuid.UUID]:
    """The runs that read a loan file which was corrected or withdrawn later, in one query."""
    read = {run.pk: set(run.snapshot_ids) for run in runs}
    standing_ones = Snapshot.objects.standing()
    same = {"portfolio": OuterRef("portfolio"), "as_of": OuterRef("as_of")}
    newer = standing_ones.filter(**same, version__gt=OuterRef("version"))
    latest = standing_ones.filter(~Exists(newer), pk__in=set().union(*read.values()))
    unchanged = {str(pk) for pk in latest.values_list("pk", flat=True)}
    return {pk for pk, snapshots in read.items() if snapshots - unchanged}


def for_comparison(runs: Iterable[Run]) -> set[uuid.UUID]:
    """Those that a later month-end made to compare with, under that month's parameters."""
    among = Run.objects.filter(pk__in=[each.pk for each in runs])
    later = among.filter(reports__month_end__as_of__gt=F("as_of")).values_list("pk", flat=True)
    own = among.filter(reports__month_end__as_of=F("as_of")).values_list("pk", flat=True)
    return set(later) - set(own)


def likeliest(runs: Sequence[Run]) -> Run | None:
    """Of runs listed from the newest, the first of the latest date that could be approved.

    One that was made for a later month's comparison is the last resort.
    """
    changed, compared = on_changed_files(runs), for_comparison(runs)
    sound = (each for each in runs if each.pk not in changed and not each.departures)
    return max(sound, key=lambda each: (each.as_of, each.pk not in compared), default=None)
