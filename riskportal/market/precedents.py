"""Warns of a file that was loaded before, or that would undo later corrections."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.market import frames
from riskportal.market.loading import found_in
from riskportal.market.models import Change
from riskportal.market.tables import Table

SAME_FILE, UNDOES_CORRECTIONS = "same_file", "undoes_corrections"


def same_file(change: Change) -> Iterator[Problem]:
    """Nothing is said of rows that a program posts, since posting them again is routine."""
    loads = Change.objects.filter(institution=change.institution, table=change.table)
    twin = change.source and loads.filter(source_hash=change.source_hash).first()
    if not twin:
        return
    about = {
        "name": twin.source,
        "date": partial(formats.date, timezone.localdate(twin.created_at)),
    }
    text = _("This same file was already loaded on %(date)s, as “%(name)s”.")
    if twin.is_withdrawn:
        text = _(
            "This same file was loaded on %(date)s, as “%(name)s”, and was withdrawn for this "
            "reason: “%(reason)s”."
        )
        about["reason"] = twin.withdrawal.reason
    yield problem(SAME_FILE, text, **about)  # type: ignore[arg-type]


def undone_corrections(table: Table, added: pd.DataFrame, change: Change) -> list[Problem]:
    """Name the rows that bring back a value which was later corrected or withdrawn."""
    loads = Change.objects.filter(institution=change.institution, table=table.name).standing()
    correcting = loads.filter(Q(corrected__gt=0) | Q(withdrawn__gt=0))
    if added.empty or not correcting.exists():
        return []
    rows = table.stored(change.institution).filter(superseded__in=correcting.values("pk"))
    if table.observed:
        rows = rows.filter(date__range=(added["date"].min().date(), added["date"].max().date()))
    names = [each.name for each in table.columns]
    former = frames.fetch(rows, table.columns).drop_duplicates()
    both = frames.join(added[["row", *names]], former, "left", names)
    text = _(
        "Some rows bring back values that were later corrected or withdrawn. This may be an old "
        "file."
    )
    return found_in(both, both["_merge"] == "both", UNDOES_CORRECTIONS, text, table.values[0].name)
