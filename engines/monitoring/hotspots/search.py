"""Chooses the fewest groups that account for the trouble, and says what each has at stake."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from engines.monitoring.hotspots.comparing import SIGN
from engines.monitoring.hotspots.evidence import Evidence, Flow, Stock, of_column
from engines.monitoring.hotspots.loans import PRODUCT, VINTAGE, Entries, Group, Loans
from engines.monitoring.hotspots.vintages import of_vintages

FALSE_ALARMS = 0.05  # the most that a sound book's chance of any hotspot may be
NESTED = 0.5  # of the smaller of two groups: if they share more, one may explain the other
FEWEST_CLIENTS = 10
MOST_ROUNDS = 30


@dataclass(frozen=True, kw_only=True)
class Hotspot:
    """A group that chance does not explain.

    `excess` is its late balance less `expected`. A few large loans can mask a group whose clients
    are late far too often: if that is under half of what its excess of late clients owes, the
    latter is taken (`is_by_clients`). It includes `removed` where the group writes off or
    reschedules unusually much. For a group that is getting worse, it is at least what fell behind
    lately beyond its own earlier pace.
    """

    group: Group
    surprise: float  # minus the log of its p-value, after allowing for every test that was made
    ratio: float  # of its chance of falling behind to that of similar loans
    late_ratio: float
    expected: float
    excess: float
    removed: float
    is_by_clients: bool
    is_worse: bool
    is_worsening: bool
    within: Group | None = None  # a larger hotspot, with whose other loans it was compared


@dataclass(frozen=True)
class Search:
    hotspots: list[Hotspot]  # the largest excess first
    explained: dict[Group, Group]  # groups that stand out only because of a hotspot
    tested: int
    too_small: int


def _allowance(evidence: Evidence, columns: int) -> float:
    """Bonferroni's: each column has an equal part of the chance, shared by its groups and tests."""
    groups = max(int((evidence.clients >= FEWEST_CLIENTS).sum()), 1)
    return float(np.log(columns * groups * len(evidence.tests)))


def _significant(columns: Sequence[Evidence]) -> Iterator[Hotspot]:
    for each in columns:
        surprise = np.max(list(each.tests.values()), axis=0) - _allowance(each, len(columns))
        is_found = (surprise > -np.log(FALSE_ALARMS)) & (each.clients >= FEWEST_CLIENTS)
        yield from (_hotspot(each, at, surprise[at]) for at in np.flatnonzero(is_found).tolist())


def _hotspot(evidence: Evidence, at: int, surprise: float) -> Hotspot:
    tests = {name: values[at] for name, values in evidence.tests.items()}
    is_worsening = tests.pop("worsening", 0) > SIGN
    owed, expected = evidence.late.events[at], evidence.late.expected[at]
    of_clients = max(owed * (1 - 1 / evidence.late_ratio[at]), 0)
    is_by_clients = of_clients > 0 and owed - expected < of_clients / 2
    late = of_clients if is_by_clients else owed - expected
    is_hidden = evidence.removal[at] > SIGN or (late <= 0 and not is_worsening)
    removed = max(evidence.removed[at], 0) * is_hidden
    is_worse = max(tests.values(), default=0) > SIGN and late + removed > 0
    return Hotspot(
        group=evidence.groups[at],
        surprise=float(surprise),
        ratio=float(evidence.ratio[at]),
        late_ratio=float(evidence.late_ratio[at]),
        expected=float(expected),
        excess=float(max((late + removed) * is_worse, evidence.rise[at] * is_worsening)),
        removed=float(removed * is_worse),
        is_by_clients=bool(is_by_clients and is_worse),
        is_worse=bool(is_worse),
        is_worsening=bool(is_worsening),
    )


def _shared(groups: Sequence[Group], codes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The weight of the loans that each pair of groups has in common."""
    rows = [np.flatnonzero(each.holds(codes)) for each in groups]
    starts = np.cumsum([0, *map(len, rows)])
    parts = np.ones(starts[-1]), np.concatenate([*rows, np.zeros(0, int)]), starts
    members = scipy.sparse.csr_array(parts, shape=(len(groups), weight.size))
    return (members.multiply(weight).tocsr() @ members.T).toarray()


def _unrivalled(groups: Sequence[Group], stock: Stock) -> list[Group]:
    """Those of the groups that are nested with none before them."""
    shared = _shared(groups, stock.codes, stock.clients)
    size = shared.diagonal()
    is_nested = shared > NESTED * np.minimum.outer(size, size)
    return [each for at, each in enumerate(groups) if not is_nested[at, :at].any()]


def find_hotspots(loans: Loans, entries: Entries | None = None) -> Search:
    """Add the most significant groups, test every group again given those, and so on.

    A group that the later ones explain is dropped again, and does not come back.
    """
    stock = Stock(loans)
    flow = Flow(entries, loans.month) if entries and entries.fell.any() else None

    def evidence(hot: Mapping[Group, float]) -> list[Evidence]:
        found = [of_column(stock, flow, at, hot) for at in range(PRODUCT, len(loans.codes))]
        found += [of_vintages(stock, flow, hot)] if (loans.codes[VINTAGE] >= 0).any() else []
        return [each for each in found if each.tests and np.count_nonzero(each.clients) > 1]

    first = evidence({})
    found = alone = {each.group: each for each in _significant(first)}
    hot: dict[Group, Hotspot] = {}
    dropped: set[Group] = set()
    for _round in range(MOST_ROUNDS):
        lapsed = sorted(set(hot) - set(found), key=lambda group: hot[group].surprise)
        new = sorted(set(found) - set(hot) - dropped, key=lambda g: (-found[g].surprise, g))
        if lapsed:
            dropped.update(_unrivalled(lapsed, stock))
        elif new:
            hot |= {group: found[group] for group in _unrivalled(new, stock)}
        else:
            break
        hot = {group: each for group, each in hot.items() if group not in dropped}
        ratios = {group: found.get(group, each).ratio for group, each in hot.items()}
        found = {each.group: each for each in _significant(evidence(ratios))}
    listed = [found[group] for group in hot if group in found and found[group].excess > 0]
    listed.sort(key=lambda each: (-each.excess, each.group))
    clients = np.concatenate([np.zeros(0), *(each.clients for each in first)])
    return Search(
        _placed(listed, stock),
        _explained([each for each in alone if each not in hot], listed, stock),
        tested=int((clients >= FEWEST_CLIENTS).sum()),
        too_small=int(((clients > 0) & (clients < FEWEST_CLIENTS)).sum()),
    )


def _placed(hotspots: list[Hotspot], stock: Stock) -> list[Hotspot]:
    """Give each the smallest other hotspot that holds nearly all its loans."""
    shared = _shared([each.group for each in hotspots], stock.codes, stock.clients)
    size, placed = shared.diagonal(), []
    for at, each in enumerate(hotspots):
        around = np.flatnonzero((shared[at] > 0.9 * size[at]) & (size > size[at]))
        parent = hotspots[around[size[around].argmin()]].group if around.size else None
        placed.append(replace(each, within=parent))
    return placed


def _explained(groups: list[Group], hotspots: list[Hotspot], stock: Stock) -> dict[Group, Group]:
    """For each group, the hotspot whose troubled loans are most nearly its own, beyond chance."""
    if not (groups and hotspots):
        return {}
    causes = [each.group for each in hotspots]
    shared = _shared([*groups, *causes], stock.codes, stock.troubled)
    size, count = shared.diagonal(), len(groups)
    by_chance = np.outer(size[:count], size[count:]) / stock.troubled.sum()
    beyond = (shared[:count, count:] - by_chance) / np.sqrt(np.maximum(size[count:], 1))
    return {g: causes[row.argmax()] for g, row in zip(groups, beyond, strict=True) if row.max() > 0}
