"""Each loan's stage, with every rule that it met."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.basel.ratings import Rating, notch, read_rating
from riskportal.analyses.book.bond_terms import texts_in
from riskportal.analyses.book.columns import missing_column
from riskportal.analyses.book.defaults import DEFAULT_DAYS, find_defaults, is_live, is_marked
from riskportal.analyses.book.lookup import factorized
from riskportal.analyses.book.terms import REMAINING_MONTHS, numbers_in, stated_months
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.ecl.bonds import are_holdings, current_ratings, is_default_rating
from riskportal.analyses.ecl.chances import YearlyPDs, chances_of
from riskportal.analyses.ecl.policy import (
    DOWNGRADE,
    LOW_RISK,
    OBLIGOR_DEFAULT,
    PD_MARGIN,
    PD_RATIO,
    RESCHEDULED,
    STAGING_POLICY,
    WATCH_LIST,
    policy_of,
)
from riskportal.analyses.tables.selecting import Selector, alternatives, has_days, span
from riskportal.common.names import name_key
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.intake import field_term

_INVESTMENT_GRADE = (Rating.AA, Rating.A, Rating.BBB)
_SAME_PD = 1e-12  # a PD exactly at a threshold has reached it


class Rule(NamedTuple):
    """A rule and the loans that met it. `about` is what it takes to put it into words."""

    code: str
    stage: int
    met: np.ndarray
    about: Row

    @property
    def described(self) -> Row:
        return {"rule": self.code, "stage": self.stage, **self.about}


def _notches_fallen(then: str, now: str) -> float:
    """NaN unless both are on one agency scale, or are the same grade."""
    if then and name_key(then) == name_key(now):
        return 0
    before, after = notch(then), notch(now)
    if before is None or after is None or read_rating(then)[1] != read_rating(now)[1]:
        return np.nan
    return after - before


class Staging:
    """The `rules` that one month's loans meet by their own file, with `pds` as their PDs."""

    def __init__(self, case: Case, pds: np.ndarray) -> None:
        self._case, self._frame = case, case.frames["positions"]
        self._policy = policy_of(case)
        self._given = Values(self._policy.values)
        self.rules: list[Rule] = []
        self.notes: list[Problem] = list(self._policy.warnings)
        self.stage = np.ones(len(self._frame), np.int8)
        self.workings: dict[str, np.ndarray] = {}
        self._is_holding = are_holdings(self._frame)
        self._defaults()
        if self._is_holding.any():
            self._compare_ratings()
        self._policy_rows()
        for flag in RESCHEDULED, WATCH_LIST:
            if self._given[flag] and flag.name in self._frame:
                self.add(flag.name, 2, is_marked(self._frame, flag.name))
        self.spread_defaults()
        if self._given.get(PD_RATIO) is not None or self._given.get(PD_MARGIN) is not None:
            self._compare_pds(pds)

    def add(self, code: str, stage: int, met: np.ndarray, **about: Any) -> None:
        self.rules.append(Rule(code, stage, met, about))
        self.stage = np.maximum(self.stage, met * np.int8(stage))

    def _warn(self, code: str, text: StrOrPromise, field: str, where: np.ndarray, **v: Any) -> None:
        if where.any():
            rows = self._frame["row"].to_numpy()[where]
            self.notes.append(problem(code, text, field=field, rows=rows, **v))

    def _defaults(self) -> None:
        frame, days = self._frame, self._case.parameters[DEFAULT_DAYS]
        if "days_past_due" in frame:
            self.add("default_days", 3, frame["days_past_due"].to_numpy() > days, days=days)
        elif not self._is_holding.all():
            text = _("The file has no %(name)s, so no loan went to stage 2 or 3 for being late.")
            name = field_term("days_past_due")
            self.notes.append(problem("no_days_past_due", text, field=name.code, name=name))
        marked = find_defaults(frame.drop(columns="days_past_due", errors="ignore"), days)[0]
        self.add("marked_default", 3, marked)

    def _compare_ratings(self) -> None:
        """Stage the bonds by how far they have fallen since purchase, on one scale."""
        now, then = current_ratings(self._case), texts_in(self._frame, "purchase_rating")
        now, then = (np.where(self._is_holding, each, "") for each in (now, then))
        self.add("rated_default", 3, is_default_rating(now))
        tested = self._is_holding & (self.stage < 3) & (self._frame["exposure"].to_numpy() > 0)
        pairs = list(zip(then, now, strict=True))
        falls = {pair: _notches_fallen(*pair) for pair in set(pairs)}
        fallen = np.array([falls[pair] for pair in pairs])
        notches = self._given.get(DOWNGRADE) or DOWNGRADE.default  # an older policy has none
        if self._given[LOW_RISK]:
            is_high = np.isin(now, [e for e in set(now) if read_rating(e)[0] in _INVESTMENT_GRADE])
            self.add("low_risk_rating", 1, tested & is_high & (fallen >= notches))
            tested &= ~is_high
        self.add("downgrade", 2, tested & (fallen >= notches), notches=notches)
        text = _(
            "Some bonds were not tested for a downgrade, and may be in too low a stage. Give their "
            "%(name)s, on the same agency scale as today's."
        )
        name = field_term("purchase_rating")
        self._warn("rating_not_compared", text, name.code, tested & np.isnan(fallen), name=name)
        ratings = {"purchase_rating": then, "rating": now}
        self.workings |= {
            key: np.array([e or None for e in each], object) for key, each in ratings.items()
        }

    def _policy_rows(self) -> None:
        selector = Selector(self._case.inputs["positions"], STAGING_POLICY.name)
        default_days = self._case.parameters[DEFAULT_DAYS]
        for number, row in enumerate(self._policy.rows, 1):
            if has_days(row) and "days_past_due" not in self._frame:
                continue
            keys = alternatives(row["value"])
            chosen = {key: row[key] for key in ("column", "value", "days_from", "days_to")}
            self.add(f"policy_{number}", row["stage"], selector.loans(row, keys), **chosen)
            about: Row = {"field": STAGING_POLICY.name, "number": number}
            if row["column"] and not selector.having(row["column"], keys).any():
                text = _(
                    "No loan has the value of rule %(number)s of the staging policy. If some "
                    "should, spell it as the file does."
                )
                self.notes.append(problem("rule_unused", text, page="parameters", **about))
            if span(row)[0] > default_days + 1:
                text = _(
                    "Rule %(number)s of the staging policy changes nothing: a loan is already in "
                    "stage 3 past %(days)s days. To allow more days, change %(name)s."
                )
                about |= {"days": default_days, "name": DEFAULT_DAYS}
                self.notes.append(problem("rule_overtaken", text, **about))

    def spread_defaults(self) -> None:
        """Put the other loans of obligors in stage 3 there too, if the policy says so."""
        if not self._given[OBLIGOR_DEFAULT]:
            return
        if "obligor" not in self._frame:
            text = _("The staging policy spreads defaults by %(name)s, and the file has none.")
            raise Refusal(missing_column("obligor", text))
        codes, names = factorized(self._frame["obligor"])
        failed = np.zeros(len(names) + 1, bool)
        # A loan written off long ago may stay in the file for ever.
        failed[codes[(self.stage == 3) & is_live(self._frame)]] = True
        failed[-1] = False  # where the loans with no obligor look
        met = failed[codes] & (self.stage < 3)
        for earlier in [each for each in self.rules if each.code == "obligor_default"]:
            self.rules = [each for each in self.rules if each is not earlier]
            met |= earlier.met
        self.add("obligor_default", 3, met)

    def _compare_pds(self, pds: np.ndarray) -> None:
        frame, case = self._frame, self._case
        if "origination_pd" not in frame:
            text = _("The staging policy compares each PD with %(name)s, and the file has none.")
            raise Refusal(missing_column("origination_pd", text))
        months = stated_months(frame, case.as_of)
        months = np.where(np.isnan(months), case.parameters.get(REMAINING_MONTHS) or np.nan, months)
        months = np.where(months <= 0, 1, months)
        owes = (frame["exposure"].to_numpy() > 0) | (numbers_in(frame, "undrawn") > 0)
        tested = (self.stage < 3) & owes
        # A loan with no term is compared over a year.
        months = np.nan_to_num(months, nan=12)
        now = chances_of(case, pds, tested, months).over(months)
        then = YearlyPDs(frame["origination_pd"].to_numpy()).over(months)
        ratio, margin = self._given.get(PD_RATIO), self._given.get(PD_MARGIN)
        risen = tested & (now > then) & (now + _SAME_PD >= then * (ratio or 1))
        risen &= now + _SAME_PD >= then + (margin or 0)
        if self._given[LOW_RISK]:
            self.add("low_risk", 1, exempt := risen & self._is_low_risk())
            risen, tested = risen & ~exempt, tested & ~self._is_low_risk()
        self.add("pd_increase", 2, risen, ratio=ratio, margin=margin)
        text = _("Loans that lack a PD, or %(name)s, were not tested for a rise in their PD.")
        name = field_term("origination_pd")
        self._warn("pd_not_compared", text, name.code, tested & np.isnan(now + then), name=name)
        self.workings |= {
            "remaining_pd": np.where(tested, now, np.nan),
            "remaining_pd_at_origination": np.where(tested, then, np.nan),
        }

    def _is_low_risk(self) -> np.ndarray:
        """A loan's own A or B is most likely a supervisor's category, so only bonds count."""
        blank = pd.Series(index=self._frame.index, dtype="str")
        ratings = self._frame.get("issue_rating", blank).fillna(self._frame.get("rating", blank))
        codes, texts = ratings.factorize()
        is_high = np.array([*(read_rating(each)[0] in _INVESTMENT_GRADE for each in texts), False])
        return is_high[codes] & self._frame.get("issuer", blank).notna().to_numpy()

    def note_shared_obligors(self) -> None:
        if self._given[OBLIGOR_DEFAULT] or "obligor" not in self._frame:
            return
        obligors = self._frame["obligor"]
        failed = obligors[(self.stage == 3) & is_live(self._frame)].dropna()
        text = _(
            "Some loans are not in stage 3 although their obligor has another there. A staging "
            "policy can spread the default to them."
        )
        others = obligors.isin(failed).to_numpy() & (self.stage < 3)
        self._warn("obligor_in_default", text, "obligor", others, severity=Severity.INFO)
