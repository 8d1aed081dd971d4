"""A tree grown on some of the loans, and its tables."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, Literal

import numpy as np
import pandas as pd
from django.utils import translation

from engines.segmentation import Growth, Predictor, grow_tree, leaves_of
from riskportal.analyses.book.columns import Coding, as_text
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.stages import Progress
from riskportal.analyses.segments.options import orders_of
from riskportal.analyses.tables.segment_rules import (
    column_code,
    conditions_of,
    narrowed,
    rule_in_words,
)
from riskportal.analyses.tables.segmentation import DECIMAL
from riskportal.common import formats
from riskportal.common.wording import Part
from riskportal.intake import KEPT
from riskportal.intake.cleaning.kept_numbers import KeptColumn

_PASSED_ON = ("test", "alpha_merge", "alpha_split", "bonferroni", "max_depth", "min_parent")


def planned(
    name: str, key: str, values: pd.Series, rows: np.ndarray, parameters: Values
) -> tuple[Coding, pd.Series]:
    """Decide how a predictor is coded: the coding, still to be fitted, and its values."""
    field = None if key.startswith(KEPT) else key
    order, is_ordinal = orders_of(parameters).get(name), name in (parameters["ordinal"] or ())
    if order or name in (parameters["nominal"] or ()):
        kind: Literal["ordinal", "nominal"] = "ordinal" if order else "nominal"
        return Coding(name=name, field=field, kind=kind, categories=order), as_text(values)
    decimal = parameters.get(DECIMAL)
    if pd.api.types.is_numeric_dtype(values):
        numbers = values.to_numpy(float)
    elif (kept := KeptColumn.of(name, values.astype("str"), rows)).holds_numbers:
        numbers, decimal = kept.numbers(decimal)
    else:
        kind = "ordinal" if is_ordinal else "nominal"
        return Coding(name=name, field=field, kind=kind), as_text(values)
    coding = Coding(
        name=name,
        field=field,
        kind="ordinal" if is_ordinal else "binned",
        edges=(),
        decimal=decimal,
    )
    return coding, pd.Series(numbers)


class Grown:
    """A tree learnt from the loans marked `taught`, with every loan's place in its `leaves`.

    `leaves` are the tree's nodes with no children, the highest default rate first.
    """

    def __init__(
        self,
        columns: Sequence[tuple[Coding, pd.Series]],
        defaulted: np.ndarray,
        taught: np.ndarray,
        parameters: Values,
        marks: Mapping[str, Callable[[str], Part]],
        progress: Progress,
    ) -> None:
        self.defaulted, self.taught = defaulted, taught
        self.codings = [
            plan.fitted(read[taught], parameters["bins"], marks[plan.name])
            for plan, read in columns
        ]
        self.blanks = [int(read[taught].isna().sum()) for _plan, read in columns]
        codes = [
            coding.codes(read).astype(np.int16)
            for coding, (_plan, read) in zip(self.codings, columns, strict=True)
        ]
        ordered = [each.is_ordered for each in self.codings]
        smallest = math.ceil(round(parameters["min_share"] * int(taught.sum()), 6))
        growth = Growth(
            **{name: parameters[name] for name in _PASSED_ON},
            min_child=max(parameters["min_child"], smallest),
        )
        predictors = [Predictor(c[taught], o) for c, o in zip(codes, ordered, strict=True)]
        self.tree = tree = grow_tree(predictors, defaulted[taught], growth, progress)
        ends = [place for place, node in enumerate(tree) if not node.children]
        self.leaves = sorted(ends, key=lambda place: -tree[place].defaults / tree[place].loans)
        place_of = np.zeros(len(tree), np.int64)
        place_of[self.leaves] = np.arange(len(ends))
        self.places = place_of[leaves_of(tree, codes, ordered)[0]]

    def total(self, values: Any) -> np.ndarray:
        """Sum a value of the loans for each segment."""
        return np.bincount(self.places, values, len(self.leaves))

    def counts(self, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.total(among).astype(int), self.total(among & self.defaulted).astype(int)

    @property
    def rates(self) -> np.ndarray:
        loans, defaults = self.counts(self.taught)
        return defaults / loans

    def names(self, letter: str) -> list[str]:
        """Name the segments, all with as many digits, so that they sort as text."""
        size = len(self.leaves)
        return [f"{letter}{number:0{len(str(size))}}" for number in range(1, size + 1)]

    def branches(self) -> dict[int, Row]:
        """The condition that leads to each node but the root."""
        found: dict[int, Row] = {}
        for node in self.tree:
            if split := node.split:
                conditions = conditions_of(self.codings[split.predictor], split.groups)
                found |= dict(zip(node.children, conditions, strict=True))
        return found

    def paths(self) -> dict[int, list[Row]]:
        branches = self.branches()
        paths: dict[int, list[Row]] = {0: []}
        for place, node in enumerate(self.tree):
            paths |= {child: narrowed(paths[place], branches[child]) for child in node.children}
        return paths

    def rules(self) -> list[Row]:
        """Each segment's rule: in English for programs, and as `conditions` for pages to word."""
        paths = self.paths()
        with translation.override("en"), formats.number_format(formats.DECIMAL_POINT):
            return [
                {"rule": rule_in_words(paths[at], column_code), "conditions": paths[at]}
                for at in self.leaves
            ]

    def node_rows(self, segments: Sequence[Row]) -> list[Row]:
        paths, of_leaf = self.paths(), dict(zip(self.leaves, segments, strict=True))
        branches, rows = self.branches(), []
        for place, node in enumerate(self.tree):
            segment, split = of_leaf.get(place, {}), node.split
            column = branches[place]["column"] if place else None
            rows.append(
                {
                    "node": place,
                    "condition": next((c for c in paths[place] if c["column"] == column), None),
                    "loans": node.loans,
                    "defaults": node.defaults,
                    "segment": segment.get("segment"),
                    "pd": segment.get("pd"),
                    "predictor": split and split.predictor,
                    "groups": [list(group) for group in split.groups] if split else [],
                    "children": list(node.children),
                }
            )
        return rows

    def split_rows(self) -> list[Row]:
        paths = self.paths()
        return [
            {
                "node": place,
                "conditions": paths[place],
                "loans": node.loans,
                "predictor": self.codings[split.predictor].name,
                "branches": len(split.groups),
                "statistic": split.statistic,
                "p_value": math.exp(split.log_p_value),
            }
            for place, node in enumerate(self.tree)
            if (split := node.split)
        ]

    def predictor_rows(self) -> list[Row]:
        used = [node.split.predictor for node in self.tree if node.split]
        return [
            asdict(each)
            | {"levels": each.size, "blanks": self.blanks[at], "splits": used.count(at)}
            for at, each in enumerate(self.codings)
        ]
