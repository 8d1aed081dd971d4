"""The keys of an analysis's result and their types, from its layout and what it adds to that."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from riskportal.analyses.core.layout import Figure, TableLayout
from riskportal.common import formats
from riskportal.common.json_schema import DATE, FLAG, INTEGER, NUMBER, TEXT, Schema, keys

__all__ = ["DISTRIBUTION", "LOSS_CHARTS", "OTHERS", "ResultKeys", "keys", "only_shown"]

OTHERS = "*"  # stands for the keys of a row, or the charts, that the data names
DISTRIBUTION = "edges probability"
LOSS_CHARTS = {"distribution": DISTRIBUTION, "tail": "loss exceedance"}

Keys = Mapping[str, Schema | None]

_BY_FORMAT = {formats.whole: INTEGER, formats.yes_or_no: FLAG, formats.date: DATE}


def only_shown(names: str) -> dict[str, None]:
    """Columns or tables that a layout derives for people, and that a result does not have."""
    return dict.fromkeys(names.split())


@dataclass(frozen=True, kw_only=True)
class ResultKeys:
    """What a result holds besides the figures and columns that are shown.

    A key that is shown has the type that its format suggests, unless it is given another here.
    `charts` has the names of each chart's lists of numbers.
    """

    summary: Keys = field(default_factory=dict)
    tables: Mapping[str, Keys | None] = field(default_factory=dict)
    charts: Mapping[str, str] = field(default_factory=dict)

    def of_summary(self, figures: Iterable[Figure]) -> dict[str, Schema]:
        return _typed(figures, self.summary)

    def of_tables(self, layouts: Iterable[TableLayout]) -> dict[str, dict[str, Schema]]:
        shown = {each.key: each.columns for each in layouts}
        stated: dict[str, Keys | None] = {**{key: {} for key in shown}, **self.tables}
        return {k: _typed(shown.get(k, ()), own) for k, own in stated.items() if own is not None}


def _typed(figures: Iterable[Figure], stated: Keys) -> dict[str, Schema]:
    shown = {each.key: each for each in figures}
    types = {key: _type_of(each) for key, each in shown.items()} | dict(stated)
    return {
        key: {**schema, "description": shown[key].label} if key in shown else schema
        for key, schema in types.items()
        if schema is not None
    }


def _type_of(figure: Figure) -> Schema:
    known = (schema for written, schema in _BY_FORMAT.items() if written is figure.format)
    return next(known, TEXT if figure.is_text else NUMBER)
