"""A grown tree as it is saved, and its use on other positions."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from engines.segmentation import Node, Split, leaves_of
from riskportal.analyses.book.columns import (
    Coding,
    column_name,
    find_column,
    kept_column,
    on_blanks,
)
from riskportal.analyses.book.currencies import CURRENCY, in_one_currency
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.book.identifying import mark_of
from riskportal.analyses.book.options import FROM_MARKET
from riskportal.analyses.core.inputs import SavedName
from riskportal.analyses.core.parameters import Choice, Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.segment_rules import rule_in_words
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import joined, quoted
from riskportal.intake import Table, field_term

FORMAT_VERSION = 1
LONGEST_NAME = 100


@dataclass(frozen=True, kw_only=True)
class SegmentationName(SavedName["Segmentation"]):
    """The name of a saved tree. A name is never used twice."""

    rank = 4
    page = "segments"

    def applied(self, saved: "Segmentation", positions: Table, values: Values) -> Table:
        return saved.applied(positions, values)

    def parse(self, given: Any) -> str:
        if not isinstance(given, str) or not 0 < len(given.strip()) <= LONGEST_NAME:
            raise ValueError(given)
        return given.strip()

    def allowed(self) -> str:
        return gettext("a saved segmentation's name (on files: --with segmentation=FILE)")

    def allowed_for_people(self) -> str:
        return gettext("the name of a saved segmentation")

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "maxLength": LONGEST_NAME}


SEGMENTATION = SegmentationName(
    "segmentation",
    _("Segmentation"),
    _("Gives each loan a segment and a PD, in place of any that the file has."),
)
DECIMAL = Choice(
    "decimal",
    _("Decimal separator"),
    _("For kept columns in which a point or a comma could mark thousands or decimals."),
    choices={".": _("Point"), ",": _("Comma")},
    advanced=True,
)


def definition_of(result: Mapping[str, Any]) -> Row:
    """All that is needed to apply the tree of a `segments` result, given as JSON."""
    return {
        "format_version": FORMAT_VERSION,
        "as_of": result["as_of"],
        "currency": result["currency"],
        "default_days": result["parameters"]["default_days"],
        "months": result["summary"]["months"],
        **{name: result["tables"][name] for name in ("predictors", "nodes", "segments")},
    }


@dataclass(frozen=True, eq=False)
class Segmentation:
    name: str
    definition: Row
    codings: Sequence[Coding]
    tree: Sequence[Node]

    @classmethod
    def of(cls, name: str, definition: Row) -> Self:
        """Read a saved tree. Raises KeyError, TypeError or ValueError if it was damaged."""
        if definition["format_version"] != FORMAT_VERSION:
            raise ValueError("This segmentation needs a later release of Riskportal.")
        names = [each.name for each in fields(Coding)]
        codings = [_coding({n: row[n] for n in names}) for row in definition["predictors"]]
        tree = [_node(place, row) for place, row in enumerate(definition["nodes"])]
        listed = sorted((row["segment"], row["pd"]) for row in definition["segments"])
        leaves = sorted((r["segment"], r["pd"]) for r in definition["nodes"] if not r["children"])
        reached = sorted(child for node in tree for child in node.children)
        in_range = all(node.split.predictor in range(len(codings)) for node in tree if node.split)
        if not (leaves and leaves == listed and in_range and reached == [*range(1, len(tree))]):
            raise ValueError("The nodes do not make up a tree of these segments.")
        for row in definition["segments"]:
            rule_in_words(row["conditions"])
            if not isinstance(row["rule"], str) or row["loans"] < 1:
                raise ValueError("A segment has no rule, or no loans.")
        return cls(name, definition, codings, tree)

    @property
    def segments(self) -> list[Row]:
        return list(self.definition["segments"])

    @property
    def used(self) -> list[int]:
        return sorted({node.split.predictor for node in self.tree if node.split})

    @property
    def named_columns(self) -> list[str]:
        """The kept columns that it splits on."""
        return [self.codings[at].name for at in self.used if not self.codings[at].field]

    def reconciliation(self) -> Row:
        """Its name, hash and size, in the form that a result lists its inputs in."""
        text, size = json.dumps(self.definition, sort_keys=True), len(self.segments)
        return {
            "name": self.name,
            "hash": hashlib.sha256(text.encode()).hexdigest(),
            **{"rows_in": size, "rows_used": size, "rows_rejected": 0},
            **{"exposure_rejected": [], "columns": {}, "units": {}},
        }

    def assign(self, table: Table, parameters: Values) -> tuple[np.ndarray, list[Problem]]:
        """Each loan's place in `segments`, and what the reader must know."""
        rows = table.frame["row"].to_numpy()
        keys = {at: _key_of(self.codings[at], table) for at in self.used}
        read = {
            at: self._column(self.codings[at], table.frame, keys[at], parameters) for at in keys
        }
        unused = np.zeros(rows.size, np.int8)
        codes = [c.codes(read[at]) if at in read else unused for at, c in enumerate(self.codings)]
        leaves, strayed = leaves_of(self.tree, codes, [each.is_ordered for each in self.codings])
        places = {row["segment"]: place for place, row in enumerate(self.segments)}
        of_node = np.array([places.get(row["segment"], -1) for row in self.definition["nodes"]])
        notes = [
            note
            for at, values in read.items()
            for note in _surprises(self.codings[at], values, strayed == at, table, keys[at])
        ]
        return of_node[leaves], notes

    def _column(
        self, coding: Coding, frame: pd.DataFrame, key: str, parameters: Values
    ) -> pd.Series:
        if key != "exposure":
            return coding.read(frame[key], frame["row"].to_numpy(), parameters.get(DECIMAL))
        currency, amounts, _notes = in_one_currency(frame, parameters)
        if currency and (own := self.definition["currency"]) and currency != own:
            text = _(
                "The segmentation splits on exposures in %(own)s, and these are in %(other)s. "
                "Set %(name)s to %(own)s."
            )
            named: Row = {"own": own, "other": currency, "name": CURRENCY}
            raise Refusal(problem("mixed_currencies", text, field="currency", **named))
        return coding.read(pd.Series(amounts), frame["row"].to_numpy(), None)

    def named(self, table: Table, parameters: Values) -> tuple[Table, list[Problem]]:
        """The positions with its segments, and none of its PDs."""
        places, notes = self.assign(table, parameters)
        return replace(table, frame=table.frame.assign(segment=self._names(places))), notes

    def _names(self, places: np.ndarray) -> Any:
        return pd.array([row["segment"] for row in self.segments], dtype="str").take(places)

    def applied(self, table: Table, parameters: Values) -> Table:
        """The positions with its segments and PDs. A PD of 1 marks a default, and stays."""
        if FROM_MARKET.holds(parameters):
            text = _("Give either %(name)s or %(other)s, not both.")
            both: dict[str, Any] = {"name": SEGMENTATION, "other": FROM_MARKET}
            raise Refusal(problem("conflicting_parameters", text, field="segmentation", **both))
        places, notes = self.assign(table, parameters)
        frame = table.frame
        pds = np.array([row["pd"] for row in self.segments])[places]
        if replaced := [name for name in ("segment", "pd") if name in frame]:
            text = _("The segmentation's values took the place of the file's own: %(names)s.")
            notes.append(problem("columns_replaced", text, names=joined(map(field_term, replaced))))
        if "pd" in frame:
            pds = np.where(frame["pd"] == 1, 1.0, pds)
        return replace(
            table,
            frame=frame.assign(segment=self._names(places), pd=pds),
            warnings=(*table.warnings, *self._on_pds(parameters), *notes),
        )

    def _on_pds(self, parameters: Values) -> Iterator[Problem]:
        months, days = self.definition["months"], self.definition["default_days"]
        text = _(
            "Segments and PDs come from the segmentation “%(name)s”. Each is a one-year PD, from "
            "%(months)s monthly snapshots."
        )
        if months == 1:
            text = _(
                "Segments and PDs come from the segmentation “%(name)s”. Each PD is a share of "
                "defaulted loans in one file: it is a one-year PD only if that file marked the "
                "defaults of one year."
            )
        severity = Severity.WARNING if months == 1 else Severity.INFO
        named: Row = {"name": self.name, "months": months, "severity": severity}
        yield problem("segmentation", text, field="segmentation", **named)
        if (own := parameters.get(DEFAULT_DAYS)) not in (None, days):
            text = _(
                "The segmentation's PDs are of being more than %(days)s days past due, but this "
                "run counts a default from more than %(own)s. Check that the LGD suits them."
            )
            yield problem("other_default_days", text, field="default_days", days=days, own=own)


def _key_of(coding: Coding, table: Table) -> str:
    """A tree grown on a kept column reads it as written. As a field, 45% would be 0.45."""
    key = coding.field if coding.field in table.frame else None
    key = key if coding.field else kept_column(table, coding.name)
    key = key or find_column(table, coding.name, SEGMENTATION.name)
    if not coding.field and table.units.get(key) == "percent":
        text = _("The segmentation needs “%(name)s” as written. Load the file again, and keep it.")
        about: Row = {
            "field": SEGMENTATION.name,
            "page": "upload",
            "name": column_name(coding.name),
        }
        raise Refusal(problem("missing_column", text, **about))
    return key


def _coding(row: Row) -> Coding:
    coding = Coding(**row)
    edges = np.asarray(coding.edges or (), float)
    texts = [coding.name, *(coding.categories or ())]
    if not all(isinstance(each, str) for each in texts) or len(set(texts[1:])) < len(texts[1:]):
        raise ValueError("A predictor's name and categories must be different texts.")
    if not (np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
        raise ValueError("A predictor's limits must rise.")
    return coding


def _node(place: int, row: Row) -> Node:
    children, split = tuple(map(int, row["children"])), None
    if children:
        groups = tuple(tuple(int(code) for code in group) for group in row["groups"])
        if len(groups) != len(children) or not all(groups) or min(children) <= place:
            raise ValueError(f"Node {place} does not have one later child for each group.")
        split = Split(predictor=int(row["predictor"]), groups=groups, statistic=0, log_p_value=0)
    elif not 0 < row["pd"] < 1:
        raise ValueError(f"Node {place} has no PD between 0 and 1.")
    return Node(loans=int(row["loans"]), defaults=row["defaults"], split=split, children=children)


def _surprises(
    coding: Coding, values: pd.Series, strayed: np.ndarray, table: Table, key: str
) -> Iterator[Problem]:
    rows = table.frame["row"].to_numpy()
    named: Row = {"field": coding.name, "name": column_name(coding.name)}
    yield from on_blanks(coding.name, values)
    if strayed.any():
        found = values[strayed]
        names = sorted(found.dropna().astype("str").unique())
        text = _(
            "Loans with a value of “%(name)s” that the tree did not see at their branch followed "
            "the branch with the most loans: %(count)s, with %(values)s."
        )
        seen = [quoted(names, mark_of(table, key))] * bool(names) + [_("blank")] * found.hasnans
        yield problem("unseen_category", text, rows=rows[strayed], values=joined(seen), **named)
    if coding.lowest is None or coding.highest is None:
        return
    outside = ((values < coding.lowest) | (values > coding.highest)).to_numpy()
    if 4 * outside.sum() > values.count():
        text = _(
            "Over a quarter of the values of “%(name)s” are outside the range that the tree saw, "
            "%(low)s to %(high)s. Check their unit."
        )
        low, high = (partial(formats.short, each) for each in (coding.lowest, coding.highest))
        yield problem("outside_range", text, rows=rows[outside], low=low, high=high, **named)
