"""Today's loans rolled forward, with no shock and under each scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.impairment import Shocks
from engines.impairment.projection import Projection, project
from engines.impairment.roll_rates import (
    Basis,
    RollRates,
    first_state_over,
    monthly_hazard,
    one_year_pd,
)
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.core.result import Row
from riskportal.analyses.forecast import lending
from riskportal.analyses.forecast.months import History
from riskportal.analyses.forecast.options import (
    DAYS_TO_DEFAULT,
    HORIZON,
    PD,
    PREPAYMENT,
    WRITE_OFF_DAYS,
)
from riskportal.analyses.forecast.providing import provision_rates
from riskportal.analyses.provisions.requirement import Requirement, has_rule
from riskportal.analyses.tables.scenario_paths import FADE_YEARS, shock_paths
from riskportal.analyses.tables.scenario_set import SCENARIO_SET, scenarios_of, warnings_of
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import ByPlace, listed
from riskportal.intake.schemas.definitions import SCENARIO_ROWS

HIGHEST_PD = 0.9999
OVER_30, OVER_90 = first_state_over(30), first_state_over(90)
_NOT_FORECAST = ("lgd_factor", "lgd_add", "spread_bp", "rate_bp", "exchange_factor")
_OF_EXPECTED_LOSS = ("defaulted_by_days", "obligor_in_default", "status_blank", "zero_pds")
_SLOWER = 1.005  # of the contractual balance, in a month


def shocks_of(case: Case) -> tuple[list[str], Shocks, list[Problem]]:
    """The scenarios' names and their shocks to the PD, with what else they state."""
    positions = case.inputs["positions"]
    if (chosen := case.chosen(SCENARIO_SET)) is None:
        return [], Shocks.none(len(positions.frame)), []
    of_pd = replace(chosen, rows=[row | dict.fromkeys(_NOT_FORECAST) for row in chosen.rows])
    shocks, notes = shock_paths(of_pd, positions, case.parameters[FADE_YEARS])
    if idle := [key for key in _NOT_FORECAST if any(row.get(key) for row in chosen.rows)]:
        text = _("Only a scenario's PD moves the forecast. These were not applied: %(names)s.")
        names = listed(map(SCENARIO_ROWS.field, idle))
        notes.append(problem("shock_unused", text, field=SCENARIO_SET.name, names=names))
    if any(row["days_from"] for row in chosen.rows):
        text = _(
            "A shock to loans that are late today does not change their chance of catching up. "
            "It counts only once they have."
        )
        notes.append(problem("shock_unused", text, field=SCENARIO_SET.name))
    return list(scenarios_of(chosen)), shocks, [*notes, *warnings_of(chosen, case.as_of)]


class Outlook:
    """Projects pools of loans, which are alike in segment, in shocks and in being late today.

    `rates`, `pd`, `balance` and `disbursed` are by segment. `notes` grows with each projection.
    """

    def __init__(self, case: Case, history: History) -> None:
        self._given, self._history, given = case.parameters, history, case.parameters
        loans, size = history.last, len(history.segments.names)
        self._months = given[HORIZON]
        self.default_state = first_state_over(given[DAYS_TO_DEFAULT])
        self.rates = self._rates()
        self.pd = one_year_pd(self.rates.default_hazard(self.default_state))
        self.balance = np.bincount(loans.segment, loans.balance, size)
        self.scenarios, shocks, self.notes = shocks_of(case)

        keys = (shocks.group * size + loans.segment) * 2 + (loans.state > 0)
        _keys, first, pool = np.unique(keys, return_index=True, return_inverse=True)
        self._segment, self._shocks = (
            loans.segment[first],
            replace(shocks, group=shocks.group[first]),
        )
        self._schedules = loans.schedules(loans.balance, pool, first.size, self._months)
        self._in_segments = np.eye(size)[self._segment]
        book = np.tensordot(self._in_segments.T, self._schedules, 1)
        self._new_loans, self._has_no_new = lending.new_loans(history.months, book)
        self.disbursed, on_plan = lending.planned(
            given, history.segments, self.balance, history.months
        )
        self.notes += [*on_plan, *self._on_rates()]

        self._provision_rates = np.zeros((first.size, 1))
        self.required: np.ndarray | None = None
        self.on_rule: list[Problem] = []
        if has_rule(case):
            requirement, frame = Requirement(case), case.frames["positions"]
            ids = frame["id"].astype("str").factorize(sort=True)[0]
            rates = provision_rates(loans, ids, requirement, size)
            self._provision_rates = rates[self._segment, (loans.state[first] > 0).astype(int)]
            self.required = np.bincount(loans.segment, requirement.today * ~loans.is_gone, size)
            self.on_rule = [n for n in requirement.warnings if n.code not in _OF_EXPECTED_LOSS]

    def _rates(self) -> RollRates:
        rates, given = RollRates.of(self._history.flows), self._given
        if (days := given.get(WRITE_OFF_DAYS)) is not None:
            rates = rates.writing_off_from(first_state_over(days))
        if (prepayment := given.get(PREPAYMENT)) is not None:
            rates = rates.prepaying(prepayment)
        if (typed := given.get(PD)) is None:
            return rates
        rates = rates.with_pd(typed, self.default_state)
        if not np.allclose(rates.default_hazard(self.default_state), monthly_hazard(typed)):
            text = _(
                "Too many late loans catch up, in this history, for any pace of falling behind to "
                "give that PD. Lower %(name)s, or leave it blank."
            )
            raise Refusal(problem("invalid_parameter", text, field=PD.name, name=PD))
        return rates

    def _lent(self) -> np.ndarray:
        """Share out each segment's disbursements by balance up to date, or else by balance."""
        today = self._schedules[..., 0]
        is_sound = (today[:, 0] @ self._in_segments)[self._segment] > 0
        weight = np.where(is_sound, today[:, 0], today.sum(axis=1))
        total = (weight @ self._in_segments)[self._segment]
        return self.disbursed[self._segment] * weight / np.where(total > 0, total, 1)

    def _slipping(self, scenario: int) -> np.ndarray:
        """By month and pool, the factor on falling behind that gives the scenario's one-year PD."""
        own, years = self.pd[self._segment], [t // 12 + 1 for t in range(self._months)]
        wanted = np.array([self._shocks.pd(own, scenario, year) for year in years])
        about: Row = {"field": SCENARIO_SET.name, "name": self.scenarios[scenario]}
        hazard = monthly_hazard(wanted.clip(max=HIGHEST_PD))
        factor = np.divide(hazard, monthly_hazard(own), np.ones_like(hazard), where=own > 0)
        slips = 1 - self.rates.moves[self._segment, 0, 0]
        if (wanted > HIGHEST_PD).any() or (factor * slips > 1).any():
            text = _("In the scenario “%(name)s”, the PD of some loans is as high as it can go.")
            self.notes.append(problem("shock_capped", text, **about))
        if ((own == 0) & (self.balance[self._segment] > 0)).any():
            text = _("The scenario “%(name)s” does not move segments whose history has no default.")
            self.notes.append(problem("shock_unused", text, **about))
        return factor

    def amounts(self, scenario: int | None = None) -> dict[str, np.ndarray]:
        """The amounts of each coming month, by month and segment."""
        found = project(
            self.rates.of_segments(self._segment),
            self._schedules,
            self._new_loans[self._segment],
            np.tile(self._lent(), (self._months, 1)),
            None if scenario is None else self._slipping(scenario),
        )
        sums = {key: each @ self._in_segments for key, each in amounts_of(found).items()}
        if self.required is not None:
            required = (found.balances[1:] * self._provision_rates).sum(axis=2) @ self._in_segments
            change = np.diff(required, axis=0, prepend=[self.required])
            sums |= {"required": required, "charge": change + sums["write_offs"]}
        return sums

    @property
    def dates(self) -> list[str]:
        months = pd.period_range(self._history.last.as_of, periods=self._months + 1, freq="M")
        return [each.end_time.date().isoformat() for each in months[1:]]

    def _on_rates(self) -> Iterator[Problem]:
        history, rates, has_loans = self._history, self.rates, self.balance > 0

        def of_segments(
            code: str, text: StrOrPromise, where: np.ndarray, **about: Any
        ) -> list[Problem]:
            names = history.segments.sorted_names(np.flatnonzero(where & has_loans))
            return [problem(code, text, names=names, **about)] * bool((where & has_loans).any())

        yield from of_segments(
            "segments_pooled",
            _("These segments have few loans, and fall behind as the whole book does: %(names)s."),
            rates.basis[:, 0] == Basis.WHOLE_BOOK,
            severity=Severity.INFO,
        )
        yield from of_segments(
            "new_terms_assumed",
            _(
                "No recent new loans show the terms on which these segments lend, so they took the "
                "terms left to today's loans, which are shorter: %(names)s."
            ),
            self._has_no_new & (self.disbursed > 0),
        )
        yield from of_segments(
            "slower_than_terms",
            _(
                "In these segments balances have fallen more slowly than their terms say, and the "
                "forecast follows what happened. Check the form of repayment: %(names)s."
            ),
            rates.keeps[:, 0] > _SLOWER,
            field="repayment",
        )
        if not self.writes_off:
            text = _("The history shows no write-off, so none is forecast, and arrears pile up.")
            yield _offering("no_write_offs", text, WRITE_OFF_DAYS)
        if not history.flows.scheduled.any() and self._given.get(PREPAYMENT) is None:
            text = _("The history says nothing of prepayment, so none is forecast.")
            yield _offering("no_prepayment", text, PREPAYMENT)
        if (rates.basis[has_loans, 1 : self.default_state] == Basis.UNSEEN).any():
            text = _(
                "The history does not show what becomes of loans at every stage of arrears. "
                "There, none was taken to catch up."
            )
            yield problem("states_unseen", text)

    @property
    def writes_off(self) -> bool:
        return bool(self.rates.write_off.any())


def _offering(code: str, text: StrOrPromise, parameter: Parameter[Any]) -> Problem:
    cure = _("You can type it in %(name)s.")
    told = ByPlace(cure, cure, paper="")
    return problem(code, text, field=parameter.name, cure=told, name=parameter)


def amounts_of(found: Projection) -> dict[str, np.ndarray]:
    """The amounts of each coming month, by month and pool."""
    flows = {"disbursed": found.disbursed, "repaid": found.repaid, "write_offs": found.write_offs}
    return at_risk(found.balances[1:]) | flows


def at_risk(by_state: np.ndarray) -> dict[str, np.ndarray]:
    firsts = {"exposure": 0, "over30": OVER_30, "over90": OVER_90}
    return {key: by_state[..., first:].sum(axis=-1) for key, first in firsts.items()}


def row_of(amounts: Mapping[str, Any]) -> Row:
    """Amounts as plain numbers, with their ratios of arrears."""
    row: Row = {key: float(each) for key, each in amounts.items()}
    # What is left of a book that has run off is rounding.
    owed = row["exposure"] if row["exposure"] >= 0.005 else 0
    return row | {f"par{days}": share(row[f"over{days}"], owed) for days in (30, 90)}
