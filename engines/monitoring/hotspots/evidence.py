"""The evidence against every group, given the groups that are already known to be hot."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from engines.monitoring.hotspots.comparing import Comparison, Strata, fitted, over, shift
from engines.monitoring.hotspots.loans import PRODUCT, VINTAGE, Entries, Group, Loans, numbered

AGE_BANDS = (-1, 0, 1, 2, 3, 4, 6, 9, 12, 15, 18, 24, 36)  # each band's last month; -1 is unknown
OLDEST_AGE = 48  # in months. Older loans fall behind alike
RECENT_MONTHS = 3
LARGE_LOANS = 0.25  # the share of loans that count as large
# A group is not hot merely because one other is very good, so it must exceed the median group.
ABOVE_MEDIAN = 1.2


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """One value for each of `groups`. A surprise is minus the log of a p-value."""

    groups: list[Group]
    clients: np.ndarray
    tests: Mapping[str, np.ndarray]  # the surprise of each
    ratio: np.ndarray  # how many times as often as expected it falls behind
    late_ratio: np.ndarray  # and is behind at the cut-off
    late: Comparison  # in money
    removed: np.ndarray  # the amount beyond what is expected
    removal: np.ndarray  # the surprise that so much of its trouble was removed from arrears
    rise: np.ndarray  # the balance that fell behind lately, beyond its own earlier pace


def ages(codes: np.ndarray, month: int | np.ndarray) -> np.ndarray:
    born = codes[VINTAGE]
    return np.where(born < 0, -1, np.clip(month - born, 0, OLDEST_AGE))


def _by_product(codes: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, ...]:
    """The factors of a rate: product, age, and the product's own curve."""
    return tuple(numbered(each)[0] for each in ([codes[PRODUCT]], [age], [codes[PRODUCT], age]))


class Stock:
    """The loans at the cut-off, with what their products and ages lead one to expect."""

    def __init__(self, loans: Loans) -> None:
        self.loans, self.codes = loans, loans.codes
        factors = _by_product(self.codes, np.searchsorted(AGE_BANDS, ages(self.codes, loans.month)))
        self.clients = loans.share * (loans.balance > 0)
        self.late, self.removed = self.clients * loans.is_late, loans.share * loans.is_removed
        self.late_due = fitted(self.late, self.clients, *factors)
        self.removed_due = fitted(self.removed, loans.share, *factors)
        self.troubled = np.maximum(self.late, self.removed)
        self.troubled_due = fitted(self.troubled, loans.share, *factors)
        owed = loans.balance[loans.balance > 0]
        self.is_large = loans.balance > (np.quantile(owed, 1 - LARGE_LOANS) if owed.size else 0)
        self.late_amount = loans.balance * loans.is_late
        self.late_amount_due = loans.balance * over(self.late_due, self.clients)
        lent = np.maximum(loans.balance, loans.removed)
        self.removed_amount_due = lent * over(self.removed_due, loans.share)


class Flow:
    """The loans that fell behind, lately and earlier, with what product, age and month explain."""

    def __init__(self, entries: Entries, month: int) -> None:
        self.entries = entries
        self.cell, one = numbered([entries.month, entries.codes[VINTAGE], entries.codes[PRODUCT]])
        self.cell_codes, self.cell_month = entries.codes[:2, one], entries.month[one]
        self.cell_fell = np.bincount(self.cell, entries.fell)
        at_risk = np.bincount(self.cell, entries.at_risk)
        product, *age = _by_product(self.cell_codes, ages(self.cell_codes, self.cell_month))
        cycle = numbered([self.cell_month])[0]
        rate = over(fitted(self.cell_fell, at_risk, product, cycle, *age, cycle), at_risk)
        due = entries.at_risk * rate[self.cell]
        self.row, one = numbered(entries.codes)
        self.codes = entries.codes[:, one]
        is_recent = entries.month > month - RECENT_MONTHS
        self.has_earlier = not is_recent.all()
        self.recent, self.recent_due, self.recent_amount = (
            np.bincount(self.row, each * is_recent) for each in (entries.fell, due, entries.amount)
        )
        self.earlier, self.earlier_due = (
            np.bincount(self.row, each * ~is_recent) for each in (entries.fell, due)
        )


def by_hot_group(codes: np.ndarray, values: Mapping[Group, float], column: int) -> np.ndarray:
    """For each row, the value of its group in this column, or 0."""
    own = {group: value for group, value in values.items() if group.column == column}
    size = max([int(codes[column].max(initial=0)), *(g.code + g.span for g in own)]) + 2
    lookup = np.zeros(size)  # whose last place serves the unknown
    for group, value in own.items():
        lookup[group.code : group.code + group.span] = value
    return lookup[codes[column]]


def _strata(codes: np.ndarray, column: int, size: int, hot: Mapping[Group, float]) -> Strata:
    """Loans are compared within their product, and within the hot groups of other columns.

    So an officer of a bad branch is compared with that branch, and a branch with a bad officer is
    judged by its other loans.
    """
    numbers = {group: float(place) for place, group in enumerate(hot, 1)}
    others = sorted({group.column for group in hot} - {column, PRODUCT})
    parts = [by_hot_group(codes, numbers, each).astype(np.int32) for each in others]
    parts.append(codes[PRODUCT] * (column != PRODUCT))
    is_hot = np.zeros(size, bool)
    is_hot[[group.code for group in hot if group.column == column]] = True
    return Strata(numbered(parts)[0], codes[column], is_hot)


def _above_median(found: Comparison, clients: np.ndarray) -> np.ndarray:
    """The surprise of each group that also exceeds that of the median client outside it."""
    ratio = over(found.events, found.expected, 1)
    order = np.argsort(ratio, kind="stable")
    middle = np.searchsorted(np.cumsum(clients[order]), (clients.sum() - clients) / 2)
    is_above = ratio >= ABOVE_MEDIAN * ratio[order[middle]]
    return found.surprise * (is_above | (found.expected == 0))


def of_column(stock: Stock, flow: Flow | None, column: int, hot: Mapping[Group, float]) -> Evidence:
    """Test every value of a column. Products differ by design, so they only can get worse."""
    tables = [stock.codes, *([flow.codes] if flow else [])]
    size = max(int(each[column].max(initial=0)) for each in tables) + 1
    strata = _strata(stock.codes, column, size, hot)
    clients, nothing = strata.sums(stock.clients), np.zeros(size)
    levels = {"late": strata.compare(stock.late, stock.late_due)}
    if stock.is_large.any():
        large = stock.late * stock.is_large, stock.late_due * stock.is_large
        levels["large"] = strata.compare(*large)
    removal, removed = nothing, nothing
    if stock.removed.any():
        levels["removed"] = strata.compare(stock.troubled, stock.troubled_due)
        gone, late = (stock.removed, stock.removed_due), (stock.late, stock.late_due)
        removal = shift(
            strata.sums(gone[0]), strata.pooled(*gone), strata.sums(late[0]), strata.pooled(*late)
        )
        amounts = strata.compare(stock.loans.removed, stock.removed_amount_due)
        removed = amounts.events - amounts.expected
    changes, rise = {}, nothing
    if flow:
        by = _strata(flow.codes, column, size, hot)
        whole = flow.recent + flow.earlier, flow.recent_due + flow.earlier_due
        levels["falling"] = by.compare(*whole)
        if flow.has_earlier:
            now, before = (flow.recent, flow.recent_due), (flow.earlier, flow.earlier_due)
            levels["recent"] = by.compare(*now)
            seen, due = by.sums(now[0]), by.pooled(*now)
            seen_before, due_before = by.sums(before[0]), by.pooled(*before)
            changes["worsening"] = shift(seen, due, seen_before, due_before)
            usual = levels["recent"].expected * over(seen_before, by.compare(*before).expected, 1)
            rise = by.sums(flow.recent_amount) * (1 - over(usual, seen, 1))
    tests = {name: _above_median(each, clients) for name, each in levels.items()}
    return Evidence(
        groups=[Group(column, code) for code in range(size)],
        clients=clients,
        tests=changes if column == PRODUCT else tests | changes,
        ratio=levels.get("falling", levels["late"]).ratio,
        late_ratio=levels["late"].ratio,
        late=strata.compare(stock.late_amount, stock.late_amount_due),
        removed=removed,
        removal=removal,
        rise=rise,
    )
