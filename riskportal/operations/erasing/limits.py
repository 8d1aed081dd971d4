"""Takes the borrowers of an erased snapshot out of limits, their measurements and breaches."""

import re
import uuid
from collections.abc import Collection

from django.db.models import Q

from riskportal.analyses.concentration.balances import ALONE, group_column
from riskportal.common.names import name_key
from riskportal.common.wording import MASK
from riskportal.limits.models import Breach, BreachComment, Limit, Measurement
from riskportal.limits.subjects import CONCENTRATION, OWN_FUNDS
from riskportal.portfolios.models import Snapshot


def forget_borrowers(snapshot: Snapshot) -> list[uuid.UUID]:
    """Mask the names that no other file holds, and list the limits and breaches concerned.

    Call it while the snapshot still has its rows.
    """
    own = Limit.objects.filter(institution=snapshot.institution_id)
    limits = own.filter(Q(portfolio=snapshot.portfolio_id) | Q(basis=OWN_FUNDS))
    measurements = Measurement.objects.filter(limit__in=limits)
    resting = [each.pk for each in measurements if str(snapshot.pk) in each.content["sources"]]
    measurements.filter(Q(pk__in=resting) | Q(snapshot=snapshot)).delete()
    private = [e for e in limits.filter(figure=CONCENTRATION) if e.subject.names_borrowers]
    breaches = Breach.objects.filter(limit__in=private)
    rows: list[Limit | Breach] = [*private, *breaches]
    names = {each.group for each in rows} - {""}
    names = set() if snapshot.is_erased or not names else _held_by(snapshot, names)
    others = Snapshot.objects.filter(portfolio__institution=snapshot.institution_id)
    for each in others.exclude(pk=snapshot.pk).exclude(positions_path=""):
        names -= _held_by(each, names) if names else set()
    # Each differs, since a portfolio has one limit for a name.
    masks = {name: f"{MASK} {uuid.uuid4().hex[:8]}" for name in names}
    for row in (each for each in rows if each.group in masks):
        measurements.filter(limit=row.pk).delete()
        type(row).objects.filter(pk=row.pk).update(group=masks[row.group])
    for name, mask in masks.items():
        pattern = re.compile(rf"(?<!\w){re.escape(_identifier(name))}(?!\w)", re.IGNORECASE)
        for comment in BreachComment.objects.filter(breach__limit__in=limits):
            if (text := pattern.sub(mask, comment.text)) != comment.text:
                BreachComment.objects.filter(pk=comment.pk).update(text=text)
    return [each.pk for each in rows]


def _identifier(name: str) -> str:
    """The loan's own, for one that stood as a client of its own."""
    return re.sub(r" \(.*\)$", "", name.removeprefix(ALONE)) if name.startswith(ALONE) else name


def _held_by(snapshot: Snapshot, names: Collection[str]) -> set[str]:
    table = snapshot.load()
    frame, identifiers, keys = table.frame, set[str](), set[str]()
    for column in filter(frame.__contains__, ("id", "obligor")):
        identifiers |= set(frame[column][frame[column].isin(list(map(_identifier, names)))])
    for column in filter(
        frame.__contains__, ("issuer", "economic_group", group_column(table) or "")
    ):
        keys |= set(map(name_key, frame[column].dropna().unique()))
    return {each for each in names if _identifier(each) in identifiers or name_key(each) in keys}
