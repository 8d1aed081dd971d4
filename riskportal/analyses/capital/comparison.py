"""Every regime and approach on the same loans, and what the file lacks for each."""

from collections.abc import Callable, Iterator

import numpy as np

from engines.basel import BASEL2, BASEL3
from engines.basel.regimes import MINIMUM_RATIO
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.capital.notes import assumptions
from riskportal.analyses.capital.outcomes import Outcome
from riskportal.analyses.core.result import Row
from riskportal.common.problems import ROWS_KEPT

_FIGURES = ("ead", "expected_loss", "rwa", "risk_weight", "capital", "standardised_exposure")


def compare(chosen: Outcome, progress: Callable[[float], None]) -> dict[str, list[Row]]:
    exposure = float(chosen.loans.exposures.exposure.sum())
    basel1 = {"regime": "basel1", "approach": "flat", "chosen": False, "available": True}
    rows, gaps = [basel1 | _figures(exposure, None, exposure, None)], []
    for done, outcome in enumerate(_outcomes(chosen), 1):
        key: Row = {"regime": outcome.regime.name, "approach": outcome.approach}
        row = key | {"chosen": outcome is chosen, "available": not outcome.lacks}
        if outcome.lacks:
            rows.append(row | dict.fromkeys(_FIGURES))
        else:
            ead, rwa = float(outcome.steps.ead.sum()), float(outcome.steps.rwa.sum())
            standardised = float(chosen.loans.exposures.exposure.sum(where=outcome.exempt))
            rows.append(row | _figures(ead, outcome.expected_loss, rwa, standardised))
        if outcome is not chosen:
            gaps += [key | gap for gap in _gaps(outcome)]
        progress(done / 6)
    return {"comparison": rows, "gaps": gaps}


def _outcomes(chosen: Outcome) -> Iterator[Outcome]:
    """Yield each regime and approach in turn, so that only the chosen one stays in memory."""
    for regime in BASEL2, BASEL3:
        for approach in "standardised", "foundation", "advanced":
            if regime is not chosen.regime:
                yield Outcome(chosen.loans, regime, approach)
            elif approach == chosen.approach:
                yield chosen
            else:
                yield Outcome(chosen.loans, regime, approach, shared=chosen)


def _figures(ead: float, loss: float | None, rwa: float, standardised: float | None) -> Row:
    values = ead, loss, rwa, share(rwa, ead), rwa * MINIMUM_RATIO, standardised
    return dict(zip(_FIGURES, values, strict=True))


def _gaps(outcome: Outcome) -> Iterator[Row]:
    effect = "unavailable" if outcome.lacks else "assumed"
    for field, where in (outcome.lacks or assumptions(outcome)).items():
        if (found := np.flatnonzero(where)).size:
            rows = outcome.loans.book.rows[found[:ROWS_KEPT]].tolist()
            yield {"field": field, "effect": effect, "row_count": found.size, "rows": rows}
