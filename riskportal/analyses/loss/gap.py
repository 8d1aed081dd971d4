"""Basel's VaR beside the model's, like for like: no floors, maturity factor or scaling."""

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.basel import AssetClass, stressed_pd
from engines.loss import LossDistribution, LossSample, minimum_scenarios
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.core.result import Row
from riskportal.analyses.loss.exposures import Exposures
from riskportal.intake import field_term

BASEL_CONFIDENCE = 0.999


def stressed_losses(exposures: Exposures) -> np.ndarray:
    """Each loan's part of Basel's VaR. It warns of the columns that only `capital` weighs."""
    _note_what_capital_adds(exposures.book)
    stressed = stressed_pd(exposures.book.pd, exposures.basel_correlation())
    return np.asarray(exposures.loss_given_default * stressed)


def _note_what_capital_adds(book: Book) -> None:
    assert book.asset_class is not None
    frame, corporate = book.frame, book.asset_class == AssetClass.CORPORATE
    unknown_sales = np.isnan(book.numbers("sales") if book.sales is None else book.sales)
    bearing = {
        "sales_local": corporate & unknown_sales & (book.numbers("sales_local") > 0),
        "hvcre": corporate & (book.numbers("hvcre") == 1),
    }
    if "slot" in frame:
        bearing["slot"] = corporate & frame["slot"].notna().to_numpy()
    if "counterparty_type" in frame:
        multiplied = frame["counterparty_type"].isin(["large_financial", "unregulated_financial"])
        has_multiplier = corporate | (book.asset_class == AssetClass.BANK)
        bearing["counterparty_type"] = has_multiplier & multiplied.to_numpy()
    text = _(
        "Basel's correlation and VaR here go by class, PD and sales in euros alone. The capital "
        "analysis also reads the column %(name)s, so its figure for these loans can differ."
    )
    for name, where in bearing.items():
        book.warn("capital_differs", text, name, where & (book.pd < 1), name=field_term(name))


def gap_to(distribution: LossDistribution | LossSample, basel_var: float) -> Row:
    """Compare the model's VaR with Basel's. A sample too small for that gives Basel's alone."""
    if isinstance(distribution, LossSample) and distribution.scenarios < minimum_scenarios(
        BASEL_CONFIDENCE, distribution.sampling
    ):
        return {"basel_var": basel_var, "basel_confidence": None}
    model_var = distribution.tail(BASEL_CONFIDENCE).var
    return {
        "basel_var": basel_var,
        "model_var": model_var,
        "basel_gap": model_var - basel_var,
        "basel_gap_share": share(model_var - basel_var, basel_var),
        "basel_confidence": distribution.cdf(basel_var),
    }
