"""Keeps one valuation for each date that was checked, in line with the history."""

import math
from functools import cache

from django.utils import timezone

from riskportal.alerts.detection import known
from riskportal.alerts.models import Valuation
from riskportal.alerts.valuing import Valued
from riskportal.analyses.market.history import History
from riskportal.analyses.market.reference import date_of, day_of, latest_rows
from riskportal.portfolios.models import Portfolio


def record_valuations(portfolio: Portfolio, valued: Valued | None) -> None:
    """A date whose data has all been withdrawn is left with no valuation."""
    standing = portfolio.valuations.filter(superseded_at=None)
    if valued is None:
        standing.update(superseded_at=timezone.now())
        return
    latest = date_of(valued.history.days[valued.history.last_step_with_data])
    current, in_total = {each.as_of: each for each in standing}, cache(History.in_total)
    for as_of in {*current, latest}:
        history = in_total(valued.history_on(as_of))
        step = max(0, latest_rows(history.days, day_of(as_of)))
        has_data = history.days[step] == day_of(as_of) and history.has_data[step]
        new = Valuation(
            institution=portfolio.institution,
            portfolio=portfolio,
            snapshot=valued.snapshot_on(as_of),
            as_of=as_of,
            input_hash=valued.input_hash,
            currency=portfolio.currency,
            cds_method=portfolio.cds_method,
            exposure=known(history.held[step, 0]),
            expected_loss=known(history.whole_loss[step, 0]),
        )
        if as_of in current:
            if has_data and _says_the_same(current[as_of], new):
                continue
            standing.filter(as_of=as_of).update(superseded_at=timezone.now())
        if has_data:
            new.save()


def _says_the_same(old: Valuation, new: Valuation) -> bool:
    figures = (old.exposure, new.exposure), (old.expected_loss, new.expected_loss)
    terms = ("snapshot_id", "currency", "cds_method")
    return all(getattr(old, name) == getattr(new, name) for name in terms) and all(
        one == other or (one and other and math.isclose(one, other, rel_tol=1e-12))
        for one, other in figures
    )
