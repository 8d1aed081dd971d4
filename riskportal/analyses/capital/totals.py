"""The loans added up once, into cells from which the summary and the tables are all made."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from engines.basel import Treatment
from engines.basel.regimes import MINIMUM_RATIO
from riskportal.analyses.book import breakdown
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.credit_book import CLASS_NAMES
from riskportal.analyses.capital.outcomes import Outcome
from riskportal.analyses.core.result import Row

TREATMENTS = [each.name.lower() for each in Treatment]
NO_PD = "none"
BANDS: dict[str, tuple[float | None, float | None]] = {**breakdown.PD_BANDS, NO_PD: (None, None)}
_SHAPE = len(TREATMENTS), len(CLASS_NAMES), len(BANDS)
_SUMMED = ("exposure", "undrawn", "ead", "provisions", "rwa")


def add_up(cell: np.ndarray, amounts: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Sum the amounts and count the loans of each cell that has any.

    An amount named `loans` says which rows count as one.
    """
    cell = cell.astype(np.intp, copy=False)
    loans = np.bincount(cell)
    sums = {name: np.bincount(cell, values) for name, values in amounts.items()}
    return pd.DataFrame({"loans": loans, **sums})[loans > 0].astype({"loans": int})


def _known(values: np.ndarray) -> np.ndarray:
    return np.fmax(values, 0)  # a quicker way to take NaN as 0


class Totals:
    """The loans' sums. `cells` has a row for each treatment, class and PD band that has loans."""

    def __init__(self, outcome: Outcome) -> None:
        loans = outcome.loans.exposures
        steps = outcome.steps
        self.amounts = {
            name: getattr(loans, name) for name in ("exposure", "undrawn", "provisions")
        }
        self.amounts |= {"ead": steps.ead, "rwa": steps.rwa}
        if not (live := outcome.loans.book.live).all():
            self.amounts["loans"] = live
        band = np.full(loans.count, len(BANDS) - 1, np.int16)
        if outcome.is_irb:
            irb = outcome.irb
            has_pd = irb.pd >= 0
            band *= ~has_pd
            for start in breakdown.PD_BAND_STARTS[1:]:
                band += irb.pd >= start
            self.amounts |= {
                "expected_loss": _known(irb.expected_loss),
                "under_irb": ~outcome.exempt,
                "formula_ead": irb.ead * has_pd,
                "dated_ead": irb.ead * (irb.maturity >= 0),
                **{
                    name: irb.ead * _known(getattr(irb, name)) for name in ("pd", "lgd", "maturity")
                },
            }
        place = outcome.treatment.astype(np.int16) * _SHAPE[1] + loans.asset_class
        self.cell = place * _SHAPE[2] + band
        self.cells = add_up(self.cell, self.amounts)
        places = np.unravel_index(self.cells.index, _SHAPE)
        self.cells.index = pd.MultiIndex.from_arrays(
            places, names=["treatment", "asset_class", "pd_band"]
        )
        self.summary = figures(self.cells.sum())

    def by(self, level: str) -> list[Row]:
        names = {"treatment": TREATMENTS, "asset_class": CLASS_NAMES, "pd_band": list(BANDS)}[level]
        sums = self.cells.groupby(level).sum()
        return [{level: names[code], **figures(sums.loc[code])} for code in sums.index]

    def tables(self, outcome: Outcome) -> dict[str, list[Row]]:
        bands = self.by("pd_band") if outcome.is_irb else []
        for row in bands:
            row["pd_from"], row["pd_to"] = BANDS[row["pd_band"]]
        treatments = self.by("treatment")
        is_plain = [row["treatment"] for row in treatments] == [outcome.approach]
        return {
            "by_portfolio": self._by_portfolio(outcome.loans.book.frame),
            "by_class": self.by("asset_class"),
            "by_treatment": [] if is_plain else treatments,
            "by_pd_band": bands,
        }

    def _by_portfolio(self, positions: pd.DataFrame) -> list[Row]:
        if "portfolio" not in positions:
            return []
        codes, names = pd.factorize(positions["portfolio"], sort=True)
        sums = add_up(codes, self.amounts)
        return [{"portfolio": names[code], **figures(sums.loc[code])} for code in sums.index]


def figures(sums: pd.Series) -> Row:
    """Turn sums into a table's row. Mean PD and LGD are weighted by the EAD in the formula."""
    found = {name: float(value) for name, value in sums.items()}
    weight = found.get("formula_ead", 0.0)
    return {
        "loans": int(found["loans"]),
        **{name: found[name] for name in _SUMMED},
        "average_pd": share(found.get("pd", 0.0), weight),
        "average_lgd": share(found.get("lgd", 0.0), weight),
        "expected_loss": found["expected_loss"] if found.get("under_irb") else None,
        "risk_weight": share(found["rwa"], found["ead"]),
        "capital": found["rwa"] * MINIMUM_RATIO,
    }
