"""The evidence against vintages: the loans granted in a month, or in a calendar quarter.

At one date a vintage is also an age. With a history, it is compared with other vintages when they
were as old. At the cut-off alone, it must be worse than both the vintages just before it and those
just after, which no steady rise or fall with age brings about.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from engines.monitoring.hotspots.comparing import SIGN, Comparison, compared, fitted, over
from engines.monitoring.hotspots.evidence import Evidence, Flow, Stock, ages, by_hot_group
from engines.monitoring.hotspots.loans import PRODUCT, VINTAGE, Group, numbered

MONTHS_TESTED = 36
NEIGHBOURS = 3  # months on each side
NEIGHBOUR_TOLERANCE = 1.3  # arrears peak at some age, and that peak is no bad vintage
QUARTER = 3
FITTING_ROUNDS = 4


def _risk(codes: np.ndarray, hot: Mapping[Group, float]) -> np.ndarray:
    """Each row's factor for the hot groups of other columns that it is in."""
    logs = {group: float(np.log(ratio)) for group, ratio in hot.items()}
    columns = sorted({group.column for group in hot} - {VINTAGE, PRODUCT})
    return np.exp(sum((by_hot_group(codes, logs, c) for c in columns), np.zeros(codes.shape[1])))


def _compare(
    own: np.ndarray,
    rest: np.ndarray,
    stratum: np.ndarray,
    values: tuple[np.ndarray, np.ndarray],
    **tolerance: float,
) -> Comparison:
    """`own` and `rest` mark each vintage's cells and those that it is compared with."""
    count, strata = len(own), int(stratum.max(initial=0)) + 1

    def sums(marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        vintage, cell = np.nonzero(marks)
        place = vintage * strata + stratum[cell]
        events, weight = (np.bincount(place, each[cell], count * strata) for each in values)
        return events, weight

    return compared(np.arange(count).repeat(strata), count, sums(own), sums(rest), **tolerance)


def _marks(groups: list[Group], codes: np.ndarray) -> np.ndarray:
    return np.array([each.holds(codes) for each in groups], bool).reshape(-1, codes.shape[1])


def _own_and_cold(
    groups: list[Group], codes: np.ndarray, hot: Mapping[Group, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Each vintage's cells, less those of another that is hot; and the cells of no hot one."""
    is_hot = _marks([each for each in hot if each.column == VINTAGE], codes).any(axis=0)
    keeps_all = np.array([each in hot for each in groups])[:, None]
    return _marks(groups, codes) & (keeps_all | ~is_hot), ~is_hot & (codes[VINTAGE] >= 0)


def _at_the_same_age(flow: Flow, groups: list[Group], hot: Mapping[Group, float]) -> Comparison:
    codes, at_risk = flow.cell_codes, flow.entries.at_risk * _risk(flow.codes, hot)[flow.row]
    at_risk = np.bincount(flow.cell, at_risk)
    own, is_cold = _own_and_cold(groups, codes, hot)
    age = ages(codes, flow.cell_month)
    stratum, month = numbered([codes[PRODUCT], age])[0], numbered([flow.cell_month])[0]
    product, is_fitted = numbered([codes[PRODUCT]])[0], is_cold | (age < 0)
    fell, cycle = flow.cell_fell * is_fitted, np.ones(month.max() + 1)
    for _round in range(FITTING_ROUNDS):
        due = fitted(fell, at_risk * is_fitted * cycle[month], product, age + 1, stratum)
        cycle *= over(np.bincount(month, fell) + 1, np.bincount(month, due) + 1)
    return _compare(own, is_cold & ~own, stratum, (flow.cell_fell, at_risk * cycle[month]))


def of_vintages(stock: Stock, flow: Flow | None, hot: Mapping[Group, float]) -> Evidence:
    months = range(stock.loans.month - MONTHS_TESTED, stock.loans.month + 1)
    groups = [Group(VINTAGE, month) for month in months]
    groups += [Group(VINTAGE, month, QUARTER) for month in months if month % QUARTER == 0]
    cell, one = numbered(stock.codes[:2])
    codes, risk, loans = stock.codes[:2, one], _risk(stock.codes, hot), stock.loans
    own, is_cold = _own_and_cold(groups, codes, hot)
    product = numbered([codes[PRODUCT]])[0]  # which is UNKNOWN in a file that has none
    starts = np.array([each.code for each in groups])[:, None]
    ends = starts + np.array([each.span for each in groups])[:, None]
    older = is_cold & (codes[VINTAGE] < starts) & (codes[VINTAGE] >= starts - NEIGHBOURS)
    younger = is_cold & (codes[VINTAGE] >= ends) & (codes[VINTAGE] < ends + NEIGHBOURS)

    def beside(rest: np.ndarray, events: np.ndarray, weight: np.ndarray) -> Comparison:
        values = np.bincount(cell, events), np.bincount(cell, weight * risk)
        return _compare(own, rest, product, values, tolerance=NEIGHBOUR_TOLERANCE)

    sides = [beside(rest, stock.late, stock.clients).surprise for rest in (older, younger)]
    often = beside(older | younger, stock.late, stock.clients)
    tests = {"late": often.surprise * (np.minimum(*sides) > SIGN)}
    if flow:
        often = _at_the_same_age(flow, groups, hot)
        tests["falling"] = often.surprise
    late = beside(older | younger, stock.late_amount, loans.balance)
    # Each side weighs half. Younger loans owe more and are seldom late yet, and would flatter.
    between = sum(beside(e, stock.late_amount, loans.balance).expected for e in (older, younger))
    owed = np.bincount(cell, loans.balance)
    has_both = (older @ owed > 0) & (younger @ owed > 0)
    removed = beside(older | younger, loans.removed, np.maximum(loans.balance, loans.removed))
    return Evidence(
        groups=groups,
        clients=own @ np.bincount(cell, stock.clients),
        tests=tests,
        ratio=often.ratio,
        late_ratio=often.ratio,
        late=replace(late, expected=np.where(has_both, between / 2, late.expected)),
        removed=removed.events - removed.expected,
        removal=np.zeros(len(groups)),
        rise=np.zeros(len(groups)),
    )
