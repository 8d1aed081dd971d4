"""The allowance of one month's book, loan by loan."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.impairment import Payments, Repayment, Schedules, Shocks
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.book.probation import LATE_DAYS
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.ecl.loans import Loans, Method
from riskportal.analyses.ecl.matrix import PROVISION_MATRIX
from riskportal.analyses.ecl.options import UNDRAWN_MONTHS, WEIGHTED_SCENARIOS
from riskportal.analyses.ecl.overlays import on_their_size
from riskportal.analyses.ecl.probation import hold
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.analyses.tables.pd_curves import PD_CURVES
from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.intake import field_term


@dataclass(frozen=True, eq=False)
class Allowance:
    """Arrays with a value for each row of the file, in the reporting currency.

    `by_scenario[scenario, loan]` is before overlays, and `modelled` is its weighted mean.
    `twelve_months` and `lifetime` are what the loan would need in stage 1 and in stage 2: they are
    the same unless its loss is summed month by month. `on_undrawn` is the part of `modelled` that
    is for undrawn amounts.
    """

    loans: Loans
    stage: np.ndarray
    method: np.ndarray
    by_scenario: np.ndarray
    twelve_months: np.ndarray
    lifetime: np.ndarray
    on_undrawn: np.ndarray
    modelled: np.ndarray
    overlay: np.ndarray
    ecl: np.ndarray
    overlay_rows: list[Row]
    assessment_rows: list[Row]
    warnings: list[Problem]

    @property
    def book(self) -> Book:
        return self.loans.book

    @property
    def gross(self) -> np.ndarray:
        return self.loans.gross


def measure(case: Case) -> Allowance:
    """Stage and measure the case's positions, which its parameter set has already filled."""
    loans = Loans(case)
    on_probation = hold(case, loans.staging)
    loans.staging.note_shared_obligors()
    stage, method = loans.staging.stage, loans.method
    weights = np.array(list(loans.weights.values()))
    is_running = (method <= Method.LIFETIME) & (loans.ead > 0)
    first, whole, on_undrawn = _month_by_month(loans, is_running, stage == 1, weights)
    by_scenario = np.where(stage == 1, first, whole)
    assessed, assessment_rows = loans.assessed.losses(loans.ead, loans.terms.annual_rate)
    for scenario, losses in enumerate(by_scenario):
        losses += assessed + loans.ead * _loss_rates(loans, method, scenario)
    modelled = weights @ by_scenario
    undrawn_share = np.divide(loans.to_be_drawn, loans.ead, 0 * modelled, where=loans.ead > 0)
    overlay, overlay_rows = loans.overlays.shared(stage, loans.ead, modelled)
    return Allowance(
        loans=loans,
        stage=stage,
        method=method,
        by_scenario=by_scenario,
        twelve_months=np.where(is_running, weights @ first, modelled),
        lifetime=np.where(is_running, weights @ whole, modelled),
        on_undrawn=np.where(is_running, on_undrawn, undrawn_share * modelled),
        modelled=modelled,
        overlay=overlay,
        ecl=modelled + overlay,
        overlay_rows=overlay_rows,
        assessment_rows=assessment_rows,
        warnings=[
            *on_probation,
            *loans.staging.notes,
            *loans.assessed.notes,
            *loans.assessed.on_unassessed(loans.ead, stage),
            *loans.overlays.notes,
            *on_their_size(overlay_rows, float(modelled.sum())),
            *loans.terms.warnings,
            *loans.chances.notes,
            *_on_yearly_pds(loans, is_running),
            *_on_shocks(loans, method),
            *loans.book.warnings,
        ],
    )


def _month_by_month(
    loans: Loans, is_running: np.ndarray, is_stage_1: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The 12-month and lifetime losses by scenario, and the weighted loss on undrawn amounts."""
    own, lgd = loans.terms.schedules, np.nan_to_num(loans.book.lgd)
    drawn = loans.chances.losses(own.only(is_running), lgd, loans.shocks)
    first, whole = drawn.twelve_months, drawn.lifetime
    first *= loans.gross
    whole *= loans.gross
    if not (has_line := is_running & (loans.to_be_drawn > 0)).any():
        return first, whole, np.zeros(lgd.size)
    lines = undrawn_schedules(own, loans.case.parameters.get(UNDRAWN_MONTHS))
    undrawn = loans.chances.losses(lines.only(has_line), lgd, loans.shocks)
    first += undrawn.twelve_months * loans.to_be_drawn
    whole += undrawn.lifetime * loans.to_be_drawn
    counted = np.where(is_stage_1, weights @ undrawn.twelve_months, weights @ undrawn.lifetime)
    return first, whole, counted * loans.to_be_drawn


def undrawn_schedules(own: Schedules, life: float | None) -> Schedules:
    """An undrawn amount is at risk in full, for its stated life or else for its loan's."""
    months = own.months if life is None else np.full(own.months.size, life)
    bullets = np.full(months.size, Repayment.BULLET, np.int8)
    return replace(own, months=months, repayment=bullets, payments=Payments.none())


def matrix_rates(loans: Loans) -> np.ndarray:
    matrix = loans.case.chosen(PROVISION_MATRIX)
    rates = [row["rate"] for row in matrix.rows] if matrix else []
    return np.array([*rates, np.nan])[loans.matrix_row]


def _loss_rates(loans: Loans, method: np.ndarray, scenario: int) -> np.ndarray:
    """The share lost by loans in default or under the matrix, with the first year's shocks."""
    rates = np.where(method == Method.DEFAULTED, loans.shocks.lgd(loans.book.lgd, scenario, 1), 0)
    if (in_matrix := method == Method.MATRIX).any():
        pd_factor, _add, lgd_factor, _plus = loans.shocks.steps[loans.shocks.group, scenario, 0].T
        factor = lgd_factor * np.where(loans.staging.stage == 3, 1, pd_factor)
        rates = np.where(in_matrix, matrix_rates(loans) * factor, rates)
    return np.minimum(np.nan_to_num(rates), 1)


def _on_yearly_pds(loans: Loans, is_running: np.ndarray) -> Iterator[Problem]:
    """Warn where spreading a one-year PD evenly over the months understates the loss."""
    if loans.case.chosen(PD_CURVES) or not is_running.any():
        return
    about: Row = {"field": PD_CURVES.name, "name": PD_CURVES}
    chosen = loans.case.chosen(PARAMETER_SET)
    if chosen and "estimate" in chosen.basis:
        text = _(
            "The parameter set's PDs were estimated over a year, with the loans that were repaid "
            "meanwhile. Spread over the months left, they understate the losses of short loans. "
            "Use %(name)s from the same history."
        )
        yield problem("pd_of_a_year", text, **about)
    is_late = loans.book.numbers("days_past_due") > LATE_DAYS
    if (where := is_running & is_late & (loans.terms.schedules.months < 12)).any():
        text = _(
            "Some loans are over %(days)s days late with less than a year left. They take only "
            "part of their one-year PD, so their loss is likely too low. %(name)s allow for that."
        )
        yield problem("late_and_short", text, rows=loans.book.rows[where], days=LATE_DAYS, **about)


def _on_shocks(loans: Loans, method: np.ndarray) -> Iterator[Problem]:
    """Say which shocks were capped at 100%, and which a loss rate could not take."""
    if loans.case.chosen(WEIGHTED_SCENARIOS) is None:
        return
    shocks, rows = loans.shocks, loans.book.rows
    method = np.where(loans.ead > 0, method, -1)
    is_running, in_matrix = np.isin(method, (0, 1)), method == Method.MATRIX
    years = np.where(is_running, np.ceil(loans.terms.schedules.months / 12).clip(min=1), 0)
    capped = _("In the scenario “%(name)s”, some values of %(what)s were capped at %(cap)s.")
    shocked = {
        "pd": (Shocks.pd, loans.chances.one_year, years),
        "lgd": (Shocks.lgd, loans.book.lgd, years + (method == Method.DEFAULTED)),
    }
    factor, addition = shocks.steps[..., ::2].max(), shocks.steps[..., 1::2].max()
    for scenario, name in enumerate(loans.weights):
        for field, (apply, values, reach) in shocked.items():
            near = np.flatnonzero(values * factor + addition > 1)  # the others cannot get there
            part, over = replace(shocks, group=shocks.group[near]), np.zeros(near.size, bool)
            for year in range(1, shocks.years + 1):
                over |= (apply(part, values[near], scenario, year) > 1) & (reach[near] >= year)
            if over.any():
                about: Row = {"what": field_term(field), "cap": lambda: formats.short_percent(1)}
                where = rows[near[over]]
                yield problem("shock_capped", capped, field=field, rows=where, name=name, **about)
        adds = (shocks.steps[:, scenario, 0, 1::2].sum(axis=1)[shocks.group] > 0) & in_matrix
        if adds.any():
            text = _(
                "In the scenario “%(name)s”, points added to a PD or an LGD do not reach the "
                "provision matrix. Only factors do."
            )
            yield problem("shock_unused", text, field="scenario_set", rows=rows[adds], name=name)
