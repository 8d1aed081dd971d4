"""Growing a CHAID tree, and finding each loan's leaf."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from engines.arguments import IntArray, numbers_between, whole_number
from engines.late import LateModule
from engines.segmentation.significance import bonferroni, log_p_value

kernel = LateModule("engines.segmentation.kernel")
BLANK = -1
MOST_CATEGORIES = 1000  # merging them takes a time that grows with the cube


@dataclass(frozen=True, eq=False)
class Predictor:
    """Each loan's category, from 0, or BLANK. If `ordered`, only neighbours merge, and the blank
    with any."""

    codes: IntArray
    ordered: bool = False

    def __post_init__(self) -> None:
        codes = np.asarray(self.codes)
        if codes.ndim != 1 or codes.dtype.kind not in "iu":
            raise ValueError(f"codes must be a list of whole numbers; got {codes.dtype}")
        if codes.size and not BLANK <= codes.min() <= codes.max() < MOST_CATEGORIES:
            got = f"{codes.min()} to {codes.max()}"
            raise ValueError(f"codes must be from {BLANK} to {MOST_CATEGORIES - 1}; got {got}")
        object.__setattr__(self, "codes", codes.astype(np.int16))


@dataclass(frozen=True, kw_only=True)
class Growth:
    """A node of at least `min_parent` loans splits into children of at least `min_child`."""

    test: Literal["pearson", "likelihood_ratio"] = "pearson"
    alpha_merge: float = 0.05
    alpha_split: float = 0.05
    bonferroni: bool = True
    max_depth: int = 3
    min_parent: int = 100
    min_child: int = 50

    def __post_init__(self) -> None:
        if self.test not in ("pearson", "likelihood_ratio"):
            raise ValueError(f"test must be pearson or likelihood_ratio; got {self.test!r}")
        for name in "alpha_merge", "alpha_split":
            numbers_between(name, getattr(self, name), 0, 1)
        for name in "max_depth", "min_parent", "min_child":
            whole_number(name, getattr(self, name), 1)


@dataclass(frozen=True, kw_only=True)
class Split:
    """`groups` has each child's categories. `log_p_value` is natural, and adjusted if asked."""

    predictor: int
    groups: tuple[tuple[int, ...], ...]
    statistic: float
    log_p_value: float


@dataclass(frozen=True, kw_only=True)
class Node:
    """`children` are places in the tree, in the order of the split's groups."""

    loans: int
    defaults: int
    split: Split | None = None
    children: tuple[int, ...] = ()


def grow_tree(
    predictors: Sequence[Predictor],
    defaulted: ArrayLike,
    growth: Growth | None = None,
    progress: Callable[[float], None] = lambda done: None,
) -> tuple[Node, ...]:
    """The root, and then each child followed by its own descendants."""
    flags, limits = np.asarray(defaulted), growth or Growth()
    if flags.ndim != 1 or not flags.size or not np.isin(flags, (0, 1)).all():
        raise ValueError("defaulted must be a list of 0 and 1, and not empty")
    if any(each.codes.size != flags.size for each in predictors):
        raise ValueError(f"each predictor must have {flags.size} codes, as defaulted has")
    flags = flags.astype(np.uint8)
    sizes = [int(each.codes.max()) + 2 for each in predictors]
    nodes: list[Node] = []
    settled = 0

    def grow(rows: IntArray, depth: int) -> int:
        nonlocal settled
        place, defaults, split = len(nodes), int(np.count_nonzero(flags[rows])), None
        nodes.append(Node(loans=rows.size, defaults=defaults))
        if depth < limits.max_depth and rows.size >= limits.min_parent and 0 < defaults < rows.size:
            tables = (
                kernel.count(each.codes, flags, rows, size)
                for each, size in zip(predictors, sizes, strict=True)
            )
            found = [_split(i, t, predictors[i].ordered, limits) for i, t in enumerate(tables)]
            split = _most_significant(found, limits)
        if split is None:
            settled += rows.size
            progress(settled / flags.size)
            return place
        child_of = np.zeros(sizes[split.predictor], np.int16)
        for child, group in enumerate(split.groups):
            child_of[list(group)] = child
        taken = child_of[predictors[split.predictor].codes[rows]]
        children = tuple(grow(rows[taken == i], depth + 1) for i in range(len(split.groups)))
        nodes[place] = Node(loans=rows.size, defaults=defaults, split=split, children=children)
        return place

    grow(np.arange(flags.size), 0)
    return tuple(nodes)


def _split(predictor: int, table: IntArray, ordered: bool, limits: Growth) -> Split | None:
    present = np.flatnonzero(table.any(axis=1))
    counts, has_blank = table[present], bool(present[-1] == len(table) - 1)
    likelihood = limits.test == "likelihood_ratio"
    # A hair above zero, so that groups with the very same rate merge at any level.
    critical = max(float(scipy.special.chdtri(1, limits.alpha_merge)), 1e-12)
    blank = present.size - 1 if has_blank else -1
    firsts = kernel.merge(counts, ordered, blank, critical, limits.min_child, likelihood)
    members = [np.flatnonzero(firsts == first) for first in np.unique(firsts)]
    if len(members) < 2:
        return None
    statistic = kernel.statistic(np.array([counts[m].sum(axis=0) for m in members]), likelihood)
    log_p = log_p_value(statistic, len(members) - 1)
    if limits.bonferroni:
        ways = bonferroni(present.size, len(members), ordered=ordered, floating=has_blank)
        log_p = min(log_p + math.log(ways), 0.0)
    codes = np.where(present == len(table) - 1, BLANK, present)
    groups = tuple(tuple(codes[each].tolist()) for each in members)
    return Split(predictor=predictor, groups=groups, statistic=statistic, log_p_value=log_p)


def _most_significant(splits: Sequence[Split | None], limits: Growth) -> Split | None:
    """Of equals, the first predictor's."""
    best = min(filter(None, splits), key=lambda s: (s.log_p_value, -s.statistic), default=None)
    is_significant = (
        best and limits.alpha_split and best.log_p_value <= math.log(limits.alpha_split)
    )
    return best if is_significant else None


def leaves_of(
    tree: Sequence[Node], codes: Sequence[ArrayLike], ordered: Sequence[bool]
) -> tuple[IntArray, NDArray[np.int16]]:
    """Each loan's leaf; and the first predictor at which it had no branch of its own, or −1.

    A category that a node never saw follows the branch with the most loans. An ordered one that
    is not blank follows the first branch that reaches it, so the branches cover every number.
    Any negative code other than BLANK is a category that is unknown and has no place in the order.
    """
    columns = [np.asarray(each) for each in codes]
    size = columns[0].size
    leaves, strayed = np.zeros(size, np.int64), np.full(size, -1, np.int16)
    waiting = [(0, np.arange(size))]
    while waiting:
        place, rows = waiting.pop()
        node = tree[place]
        if node.split is None:
            leaves[rows] = place
            continue
        at = node.split.predictor
        taken = _branches(node.split.groups, columns[at][rows], ordered[at])
        lost = rows[taken < 0]
        strayed[lost[strayed[lost] < 0]] = at
        taken[taken < 0] = np.argmax([tree[child].loans for child in node.children])
        waiting += [(child, rows[taken == i]) for i, child in enumerate(node.children)]
    return leaves, strayed


def _branches(groups: Sequence[Sequence[int]], codes: IntArray, ordered: bool) -> IntArray:
    taken = np.full(codes.size, -1)
    tops = [max(group) for group in groups if max(group) != BLANK]
    if ordered:
        taken = np.where(codes >= 0, np.searchsorted(tops[:-1], codes), -1)
    for child, group in enumerate(groups):
        taken[np.isin(codes, [code for code in group if code == BLANK or not ordered])] = child
    return taken
