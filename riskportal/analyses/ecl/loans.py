"""One month's loans made ready for the allowance: their amounts, stages, methods and terms."""

from enum import IntEnum

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.impairment import Shocks
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.book.currencies import rates_of
from riskportal.analyses.book.defaults import written_off_whole
from riskportal.analyses.book.terms import REPAYMENT, Terms
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.ecl.assessments import Assessed
from riskportal.analyses.ecl.bonds import with_bonds
from riskportal.analyses.ecl.chances import chances_of
from riskportal.analyses.ecl.matrix import matrix_rows
from riskportal.analyses.ecl.options import UNDRAWN_CCF, UNDRAWN_MONTHS, WEIGHTED_SCENARIOS
from riskportal.analyses.ecl.overlays import Overlays
from riskportal.analyses.ecl.staging import Staging
from riskportal.analyses.tables.scenario_paths import FADE_YEARS, shock_paths
from riskportal.analyses.tables.scenario_set import (
    require_room_for_scenarios,
    scenarios_of,
    warnings_of,
    weights_of,
)
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.intake import field_term

# What `Book` says for capital's sake. The allowance says it in its own terms.
OF_BASEL = ("obligor_in_default", "defaulted_by_days", "sales_implausible", "sales_zero")


class Method(IntEnum):
    TWELVE_MONTHS = 0
    LIFETIME = 1
    DEFAULTED = 2
    MATRIX = 3
    INDIVIDUAL = 4


class Loans:
    """Making one raises a Refusal that names all that is missing. Amounts are in one currency.

    `gross` is the balance with its accrued interest and a bond's premium or discount, and `ead`
    adds the part of the undrawn amount that would be drawn. `weights` are by scenario: with no set
    there is one, with no name.
    """

    def __init__(self, case: Case) -> None:
        filled = with_bonds(case)
        self.case = case = filled.case
        self._errors, self._is_bond = list[Problem](), filled.has_terms
        self.book = book = Book(case, needs_classes=False, partial=True)
        book.warnings = [each for each in book.warnings if each.code not in OF_BASEL]
        book.warnings += filled.warnings
        self.exchange_rate = rates_of(book.frame, book.currency, case.parameters)
        self.premium = filled.premium * self.exchange_rate
        self._read_amounts()
        self.staging, owes = Staging(case, book.pd), self.ead > 0
        self.assessed = Assessed(case, book, owes)
        is_assessed = self.assessed.subject >= 0
        if self.assessed.subjects:
            self.staging.add("assessed", 2, is_assessed)
        self.matrix_row = matrix_rows(case, owes & ~is_assessed)
        is_modelled = owes & ~is_assessed & (self.matrix_row < 0)
        self._read_risk(is_modelled, is_modelled & (self.staging.stage < 3), is_assessed)
        self._read_scenarios()
        if self._errors:
            raise Refusal(*self._errors)
        self.overlays = Overlays(case, book.currency)

    @property
    def method(self) -> np.ndarray:
        by_stage = np.where(self.matrix_row < 0, self.staging.stage - 1, Method.MATRIX)
        return np.where(self.assessed.subject < 0, by_stage, Method.INDIVIDUAL).astype(np.int8)

    def _amounts(self, name: str) -> np.ndarray:
        amounts = self.book.numbers(name)
        if name in self.book.frame:
            text = _("Loans with a blank %(name)s were taken to have none.")
            self.book.warn("amount_blank", text, name, np.isnan(amounts), name=field_term(name))
        return np.nan_to_num(amounts) * self.exchange_rate

    def _read_amounts(self) -> None:
        book = self.book
        self.accrued, self.undrawn = self._amounts("accrued_interest"), self._amounts("undrawn")
        self.ccf = book.numbers("ccf")
        if (typed := self.case.parameters.get(UNDRAWN_CCF)) is not None:
            self.ccf = np.where(np.isnan(self.ccf), typed, self.ccf)
        if (lacking := np.isnan(self.ccf) & (self.undrawn > 0)).any():
            text = _(
                "How much of the undrawn amounts would be drawn before a default? Give it in the "
                "column %(name)s, or for all loans in %(typed)s."
            )
            about: Row = {
                "field": UNDRAWN_CCF.name,
                "name": field_term("ccf"),
                "typed": UNDRAWN_CCF,
            }
            self._errors.append(problem("missing_value", text, rows=book.rows[lacking], **about))
        self.gross = book.exposure + self.accrued + self.premium
        self.to_be_drawn = self.undrawn * np.nan_to_num(self.ccf)
        self.ead = self.gross + self.to_be_drawn
        text = _(
            "Loans marked as written off that still have a balance were kept, in stage 3. If they "
            "have left the balance sheet, exclude them or give them no balance."
        )
        still_there = written_off_whole(book.frame) & (book.exposure > 0)
        book.warn("written_off_with_balance", text, "written_off", still_there)

    def _read_risk(
        self, is_modelled: np.ndarray, is_running: np.ndarray, is_assessed: np.ndarray
    ) -> None:
        book, case = self.book, self.case
        has_life = case.parameters.get(UNDRAWN_MONTHS) is not None
        needs_term = is_running & (self.gross > 0) if has_life else is_running
        months = np.full(book.rows.size, 12.0)
        try:
            self.terms = Terms(
                book.frame,
                case.parameters,
                case.as_of,
                needs_term,
                is_running | is_assessed,
                self._is_bond,
            )
            months = self.terms.schedules.months
        except Refusal as refusal:
            self._errors += refusal.problems
        self._ask_for_unread_repayment(needs_term)
        self.chances = chances_of(case, book.pd, is_running, months)
        needs = ("pd", self.chances.one_year, is_running), ("lgd", book.lgd, is_modelled)
        for field, values, needed in needs:
            if (lacking := np.isnan(values) & needed).any():
                self._errors.append(book.missing(field, lacking))

    def _ask_for_unread_repayment(self, needed: np.ndarray) -> None:
        """Equal instalments are not assumed of a file that says something else."""
        notes = ((each.code, each.field) for each in self.case.inputs["positions"].warnings)
        is_unread = ("doubtful_column", REPAYMENT.name) in notes
        if is_unread and needed.any() and self.case.parameters.get(REPAYMENT) is None:
            text = _(
                "The file's %(name)s could not be read. Write annuity, linear or bullet in one "
                "column, or give one form for all loans in %(typed)s."
            )
            about: Row = {"name": field_term(REPAYMENT.name), "typed": REPAYMENT}
            self._errors.append(problem("missing_value", text, field=REPAYMENT.name, **about))

    def _read_scenarios(self) -> None:
        self.weights, self.shocks = {"": 1.0}, Shocks.none(self.book.rows.size)
        if (chosen := self.case.chosen(WEIGHTED_SCENARIOS)) is None:
            return
        names = list(scenarios_of(chosen))
        require_room_for_scenarios(len(names), self.book.rows.size)
        if (weights := weights_of(chosen)) is None and len(names) > 1:
            text = _("The scenarios of “%(name)s” have no weights, and none is assumed.")
            cure = _("Give each one a weight, so that they add up to 100%%.")
            about: Row = {"field": WEIGHTED_SCENARIOS.name, "page": "parameters"}
            said = problem(
                "missing_value", text, cure=ByPlace(cure, cure), name=chosen.name, **about
            )
            self._errors.append(said)
        elif weights is None:
            text = _("The scenario “%(name)s” is the only one, so it has all the weight.")
            about = {"field": WEIGHTED_SCENARIOS.name, "name": names[0]}
            self.book.warnings.append(problem("one_scenario", text, **about))
        self.weights = weights or {names[0]: 1.0}
        positions, fade = self.case.inputs["positions"], self.case.parameters[FADE_YEARS]
        self.shocks, notes = shock_paths(chosen, positions, fade)
        self.book.warnings += [*notes, *warnings_of(chosen, self.case.as_of)]
