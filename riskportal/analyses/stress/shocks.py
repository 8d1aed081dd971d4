"""A book under a shock: its expected loss, its capital, and the institution's ratio."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy
from django.utils.translation import gettext_lazy as _

from engines.basel.guarantees import guaranteed_rows
from engines.basel.regimes import MINIMUM_RATIO
from riskportal.analyses.book.credit_book import PD_SOURCE, Book
from riskportal.analyses.capital.analysis import prepare
from riskportal.analyses.capital.loans import Loans, with_issuer_ratings
from riskportal.analyses.capital.outcomes import Outcome
from riskportal.analyses.capital.parameters import MINIMUM
from riskportal.analyses.capital.ratio import Ratio
from riskportal.analyses.capital.totals import Totals
from riskportal.analyses.core.declaration import AS_OF, Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.market.pricing import QUOTE_RECOVERY
from riskportal.analyses.market.reference import Reference, day_of
from riskportal.analyses.stress.repricing import Repricing
from riskportal.analyses.tables.selecting import Selector, alternatives
from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.intake import field_term
from riskportal.intake.cleaning.currencies import AMOUNTS
from riskportal.intake.schemas.capital_fields import SECOND

HIGHEST_PD = 0.9999  # one of 1 would be a default, which needs no capital
LARGEST_FACTOR = 1000
PRICE_SHOCKS = ("spread_bp", "rate_bp")
_COVERS = {
    amount + end: flag + end
    for amount, flag in (
        ("collateral_value", "collateral_mismatch"),
        ("guaranteed_amount", "guarantee_mismatch"),
    )
    for end in ("", SECOND)
}
_SEARCHED = np.geomspace(1, LARGEST_FACTOR, 19)


def is_later(row: Row) -> bool:
    return (row.get("year") or 1) > 1


class Stressing:
    """Applies shocks to one book, and gathers the `notes` that they raise."""

    def __init__(self, case: Case) -> None:
        self._case = case = with_issuer_ratings(case)
        self.book = Book(case, needs_classes=True)
        self.base = prepare(case)
        self._selector = Selector(case.inputs["positions"], "scenario_set")
        self.repricing = Repricing(case, self.book)
        self.notes: list[Problem] = []
        if (guaranteed := guaranteed_rows(self.base.loans.exposures)).size:
            text = _(
                "Shocks do not reach guarantors, whose guarantees lower RWA as they do today. "
                "The expected loss shown is before guarantees."
            )
            rows = self.book.rows[guaranteed]
            self.notes.append(
                problem("guarantors_unshocked", text, field="guarantor_type", rows=rows)
            )

    @cached_property
    def _quote_recovery(self) -> np.ndarray | float:
        """That of each position's issuer, in a run that reads market data, or else the run's."""
        case, frame, usual = self._case, self.book.frame, self._case.parameters[QUOTE_RECOVERY]
        if "issuers" not in case.inputs or "issuer" not in frame:
            return usual
        reference = Reference(case.frames)
        own = reference.names(frame["issuer"]).map(reference.quote_recoveries(day_of(case.cut_off)))
        return own.astype(float).fillna(usual).to_numpy()

    def select(self, rows: Iterable[Row]) -> list[np.ndarray]:
        return [self._selector.loans(row, alternatives(row["value"])) for row in rows]

    def figures(self, outcome: Outcome) -> tuple[Row, Ratio]:
        """Sum up an outcome as a row of the tables, with its capital ratio.

        Under IRB the rise in expected loss reaches own funds as a shortfall of provisions. For the
        other loans it comes straight off CET1.
        """
        loans, book = outcome.loans.exposures, self.book
        loss = loans.exposure * loans.pd * loans.lgd
        rise = loss - book.exposure * book.pd * book.lgd
        totals, charged = Totals(outcome), float(rise[outcome.exempt].sum())
        ratio = Ratio(outcome, totals.by("treatment"), self._case.as_of, charged)
        row = {
            "exposure": float(loans.exposure.sum()),
            "expected_loss": float(loss.sum()),
            "extra_loss": float(rise.sum()),
            "rwa": totals.summary["rwa"],
            "capital": totals.summary["rwa"] * MINIMUM_RATIO,
            **{key: ratio.summary.get(key) for key in ("own_funds", "cet1_ratio", "total_ratio")},
        }
        return row, ratio

    def times_pd(self, factor: float) -> Outcome:
        """Multiply every PD. It reuses the standardised weights, which depend on no PD."""
        loans = copy.copy(self.base.loans)
        loans.exposures = replace(loans.exposures, pd=self._capped(self.book.pd * factor))
        return Outcome(loans, self.base.regime, self.base.approach, shared=self.base)

    def _capped(self, pds: np.ndarray) -> np.ndarray:
        own = self.book.pd
        return np.where(own == 1, 1.0, np.minimum(pds, np.maximum(own, HIGHEST_PD)))

    def breaking_factor(self) -> float | None:
        """The least multiple of every PD that takes the total ratio down to its minimum."""

        def room(factor: float) -> float:
            ratio = self.figures(self.times_pd(factor))[0]["total_ratio"]
            return float(ratio - self._case.parameters[MINIMUM])

        # RWA falls again at very high PDs, so the first crossing is looked for from below.
        for low, high in pairwise(_SEARCHED):
            if room(high) <= 0:
                return float(scipy.optimize.brentq(room, low, high, rtol=1e-9))
        return None

    def scenario(self, name: str, rows: Sequence[Row]) -> Outcome:
        book, given = self.book, self._case.parameters
        if any(map(is_later, rows)):
            text = _("Stress looks one year ahead, so the later years of “%(name)s” were left out.")
            self.notes.append(problem("shock_unused", text, field="scenario_set", name=name))
            rows = [row for row in rows if not is_later(row)]
        frame, pds, lgds = book.frame, book.pd, book.lgd
        growth, blank = np.ones(pds.size), pd.Series(index=frame.index, dtype="str")
        has_issuer = frame.get("issuer", blank).notna().to_numpy()
        currencies = frame.get("currency", blank)
        is_foreign = (currencies.notna() & (currencies != book.currency)).to_numpy()
        is_bond, moves = self.repricing.is_bond, dict.fromkeys(PRICE_SHOCKS, np.zeros(pds.size))
        for row, chosen in zip(rows, self.select(rows), strict=True):
            reach = {
                "spread_bp": chosen & (has_issuer | is_bond),
                "rate_bp": chosen & is_bond,
                "exchange_factor": chosen & is_foreign,
            }
            moves = {
                key: so_far + (row.get(key) or 0) * reach[key] for key, so_far in moves.items()
            }
            self._note_idle(name, row, chosen, reach)
            pds = np.where(chosen, pds * (row["pd_factor"] or 1) + (row["pd_add"] or 0), pds)
            lgds = np.where(chosen, lgds * (row["lgd_factor"] or 1) + (row["lgd_add"] or 0), lgds)
            hazard = (row["spread_bp"] or 0) / 1e4 / (1 - self._quote_recovery)
            pds = pds - np.expm1(-hazard) * (1 - np.minimum(pds, 1)) * reach["spread_bp"]
            growth = np.where(
                reach["exchange_factor"], growth * (row["exchange_factor"] or 1), growth
            )
        self.repricing.add(name, growth=growth, **moves)
        capped = self._capped(pds)
        self._note_caps(name, (capped < pds) & (book.pd < 1), lgds > 1)
        columns: Row = {each: frame[each] * growth for each in AMOUNTS if each in frame}
        for amount, flag in _COVERS.items():
            if amount in frame:  # cover in another currency does not grow with its loan
                columns[amount] = frame[amount] * np.where(book.numbers(flag) == 1, 1, growth)
        columns |= {"pd": capped, "lgd": np.minimum(lgds, 1)}
        if "el_best_estimate" in frame:  # a defaulted loan's expected loss under IRB
            estimate = frame["el_best_estimate"] + columns["lgd"] - book.lgd
            columns["el_best_estimate"] = estimate.clip(0, 1)
        table = replace(self._case.inputs["positions"], frame=frame.assign(**columns))
        day = self._case.as_of
        settled = given.setting(PD_SOURCE, "file").setting(AS_OF, day.isoformat() if day else None)
        shocked = replace(self._case, inputs={"positions": table}, parameters=settled)
        outcome = Outcome.chosen(Loans(shocked))
        self._note_supervisory(name, outcome, columns["lgd"] > book.lgd)
        return outcome

    def _note_supervisory(self, name: str, outcome: Outcome, raised: np.ndarray) -> None:
        if outcome.is_irb and (where := raised & ~outcome.exempt & ~outcome.used["lgd"]).any():
            text = _(
                "In the scenario “%(name)s”, the LGD shock raises the expected loss of some loans "
                "but moves neither RWA nor own funds, since their capital rests on the "
                "supervisor's values."
            )
            rows = self.book.rows[where]
            self.notes.append(
                problem("lgd_not_in_capital", text, field="lgd", rows=rows, name=name)
            )

    def _note_idle(
        self, name: str, row: Row, chosen: np.ndarray, reach: dict[str, np.ndarray]
    ) -> None:
        note = partial(problem, "shock_unused", field="scenario_set", name=name)
        if not chosen.any():
            self.notes.append(note(_("A row of the scenario “%(name)s” selects no loan.")))
            return
        texts = {
            "spread_bp": _("The spread shock of “%(name)s” found no position with an issuer."),
            "rate_bp": _("The rate shock of “%(name)s” found no bond with a price."),
            "exchange_factor": _("The currency shock of “%(name)s” found no foreign currency."),
        }
        self.notes += [note(texts[key]) for key in texts if row.get(key) and not reach[key].any()]

    def _note_caps(self, name: str, of_pd: np.ndarray, of_lgd: np.ndarray) -> None:
        text = _("In the scenario “%(name)s”, some values of %(what)s were capped at %(cap)s.")
        for field, where, cap in ("pd", of_pd, HIGHEST_PD), ("lgd", of_lgd, 1):
            if where.any():
                about: dict[str, Any] = {
                    "name": name,
                    "what": field_term(field),
                    "cap": partial(formats.short_percent, cap),
                }
                rows = self.book.rows[where]
                self.notes.append(problem("shock_capped", text, field=field, rows=rows, **about))
