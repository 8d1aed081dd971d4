"""A book as the loss engines take it: who owes each loan, and its asset correlation."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _, ngettext_lazy

from engines.basel import asset_correlation
from engines.loss import LossPortfolio
from riskportal.analyses.book.breakdown import PD_BAND_STARTS, share
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.book.lookup import factorized
from riskportal.analyses.core.combined import STRIDE
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.loss.options import ASSET_CORRELATION, BASEL_CORRELATION, FACTOR_LOADING
from riskportal.analyses.market.reference import Reference, day_of
from riskportal.common import formats
from riskportal.intake import field_term
from riskportal.intake.schemas.capital_fields import SECOND

LARGE_OBLIGOR = 0.05


@dataclass(frozen=True, eq=False)
class Exposures:
    """A book with its loans grouped by who owes them.

    A loan belongs to its obligor, or else its issuer. One with neither stands alone.
    """

    book: Book
    reference: Reference

    @classmethod
    def of(cls, case: Case, *, needs_classes: bool) -> "Exposures":
        until = day_of(case.as_of) if case.as_of else None
        return cls(Book(case, needs_classes=needs_classes), Reference(case.frames, until))

    @cached_property
    def issuers(self) -> "pd.Series[Any] | None":
        """Each loan's issuer under one name, however its row spells it."""
        if "issuer" not in self.book.frame:
            return None
        names = self.reference.names(self.book.frame["issuer"])
        return names.mask(names == "")

    @cached_property
    def _named(self) -> tuple[np.ndarray, "pd.Index[Any]"]:
        given = [
            each for each in (self.book.frame.get("obligor"), self.issuers) if each is not None
        ]
        if not given:
            return np.full(self.book.pd.size, -1), pd.Index([])
        return factorized(given[0].fillna(given[-1]) if len(given) > 1 else given[0])

    @cached_property
    def obligor(self) -> np.ndarray:
        """For each loan, a code from 0 to the number of obligors less one."""
        codes, names = self._named
        return np.where(codes < 0, len(names) + np.cumsum(codes < 0) - 1, codes)

    def obligor_name(self, code: int) -> str:
        codes, names = self._named
        if code < len(names):
            return str(names[code])
        loan = np.flatnonzero(codes < 0)[code - len(names)]
        own = self.book.frame["id"].iloc[loan] if "id" in self.book.frame else None
        return own if isinstance(own, str) else str(self.book.rows[loan] % STRIDE)

    def by_obligor(self, amounts: np.ndarray) -> np.ndarray:
        return np.bincount(self.obligor, amounts)

    @cached_property
    def loss_given_default(self) -> np.ndarray:
        return self.book.exposure * self.book.lgd

    def portfolio(self, correlation: np.ndarray | float) -> LossPortfolio:
        obligor = self.obligor if len(self._named[1]) else None
        return LossPortfolio(self.loss_given_default, self.book.pd, correlation, obligor)

    def correlation(self, parameters: Values) -> np.ndarray:
        if parameters.get(ASSET_CORRELATION) == "basel":
            return self.basel_correlation(parameters[BASEL_CORRELATION])
        loading = parameters.get(FACTOR_LOADING)
        stated = parameters[ASSET_CORRELATION] if loading is None else loading**2
        return np.full(self.book.pd.size, stated)

    def basel_correlation(self, basis: str = "loan") -> np.ndarray:
        """Basel's R at each loan's PD, or at the median PD of its class or band."""
        book = self.book
        assert book.asset_class is not None
        pds = book.pd
        if basis != "loan":
            starts = PD_BAND_STARTS if basis == "band" else (0.0, 1.0)
            groups = [book.asset_class, np.searchsorted(starts, pds, side="right")]
            pds = pd.Series(pds).groupby(groups).transform("median").to_numpy()
        return asset_correlation(book.asset_class, pds, book.sales)

    def warn_of_guarantees(self) -> None:
        """Name the loans that claim a guarantee, as `capital` finds them: only it counts one."""
        book = self.book
        named = np.zeros(book.rows.size, bool)
        for end in "", SECOND:
            if (kind := book.frame.get(f"guarantor_type{end}")) is not None:
                named |= (kind.notna() & (kind != "no_guarantor")).to_numpy()
            for field in "guaranteed_amount", "guaranteed_share":
                named |= book.numbers(field + end) > 0
        text = _(
            "The loss models do not count guarantees. Capital under IRB does, so its expected "
            "loss may be lower."
        )
        book.warn("guarantees_ignored", text, "guarantor_type", named)

    def warn_of_defaults_and_placeholders(self) -> None:
        book = self.book
        text = ngettext_lazy(
            "%(count)s loan is in default. Its LGD counts as a certain loss.",
            "%(count)s loans are in default. Their LGD counts as a certain loss.",
            "count",
        )
        book.warn("certain_loss", text, "defaulted", (book.pd == 1) & book.live)
        if (estimate := book.column("el_best_estimate")) is not None:
            text = _("The loss of a defaulted loan is its LGD here: its best estimate is not used.")
            differs = (book.pd == 1) & (abs(estimate - book.lgd) > 0)
            book.warn("best_estimate_ignored", text, "el_best_estimate", differs)
        # A placeholder in the obligor column would multiply VaR.
        exposure = self.by_obligor(book.exposure)
        held = share(float(exposure.max()), float(exposure.sum()))
        largest = self.obligor == exposure.argmax()
        if held and held >= LARGE_OBLIGOR and largest.sum() > 1:
            field = "obligor" if "obligor" in book.frame else "issuer"
            text = _(
                "%(count)s loans share one %(name)s, so they default together, and they hold "
                "%(share)s of the exposure. Check that it is a real borrower, not a placeholder."
            )
            shown = partial(formats.percent, held)
            book.warn("large_obligor", text, field, largest, name=field_term(field), share=shown)
