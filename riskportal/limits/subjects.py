"""What a limit can be set on, and how that and its levels are written."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.analyses import ANALYSES
from riskportal.analyses.concentration.dimensions import DIMENSIONS, Dimension
from riskportal.analyses.core.month_end import BookKind, KeyFigure
from riskportal.analyses.core.parameters import PERCENT_FORMATS, Number
from riskportal.analyses.estimating import write_offs
from riskportal.common import formats
from riskportal.common.wording import MASK
from riskportal.overview import figures as overview
from riskportal.overview.selection import label_of, title_of

CONCENTRATION = "concentration"
BOOK, AMOUNT, OWN_FUNDS = "book", "amount", "own_funds"
BASES = {BOOK: _("Share of the book"), AMOUNT: _("Amount"), OWN_FUNDS: _("Share of own funds")}
MOST_LARGEST = 100
LARGEST_AMOUNT = 1e18
OF_THE_YEAR = {each.key for each in write_offs.FIGURES}  # key figures that add up 12 months

_DECLARED = [
    (model, each)
    for model, analysis in ANALYSES.items()
    if analysis.month_end
    for each in analysis.month_end.key_figures
]
# By key, each key figure of the month-end and the analysis that gives it.
KEY_FIGURES = {
    pair[1].figure.key: pair for pair in sorted(_DECLARED, key=lambda pair: pair[1].place)
}
# By key figure, the analysis that gives it in a bond book instead.
STAND_INS = {
    key: model
    for model, analysis in ANALYSES.items()
    if analysis.month_end
    for key in analysis.month_end.stands_in_for
}


def is_for(key: str, book: BookKind) -> bool:
    """Whether the month-end of this kind of book has a key figure."""
    parts = (ANALYSES[m].month_end for m in (KEY_FIGURES[key][0], STAND_INS.get(key)) if m)
    return any(part and book in part.books for part in parts)


def parts_of(key: str) -> tuple[str, ...]:
    """The sums that a key figure is worked out from: itself, or a numerator and a denominator."""
    return KEY_FIGURES[key][1].ratio or (key,)


def is_known_at_loading(key: str) -> bool:
    return key in overview.FIGURES or set(parts_of(key)) <= overview.FIGURES.keys()


def is_in_workings(key: str) -> bool:
    """Whether a run gives each loan's part in a figure, so that any group has one."""
    model, declared = KEY_FIGURES[key]
    adds_up = bool(declared.ratio) or declared.figure.is_money
    has_parts = set(parts_of(key)) <= ANALYSES[model].workings.keys()
    return adds_up and has_parts and not declared.needs_own_funds


def has_groups(key: str) -> bool:
    return is_known_at_loading(key) or is_in_workings(key) or key in OF_THE_YEAR


@dataclass(frozen=True)
class Subject:
    """What a limit is on: a key figure, or concentration.

    A key figure is of the book, or with `by` of each value of that column, or with `group` too of
    that one value. Concentration is `by` a dimension: of each name, of the one in `group`, or of
    the `largest` so many together.
    """

    figure: str
    by: str = ""
    group: str = ""
    largest: int = 1
    basis: str = ""  # of concentration
    is_ceiling: bool = True

    @property
    def dimension(self) -> Dimension | None:
        return DIMENSIONS[self.by] if self.figure == CONCENTRATION else None

    @property
    def declared(self) -> KeyFigure | None:
        return KEY_FIGURES[self.figure][1] if self.figure in KEY_FIGURES else None

    @property
    def is_of_each(self) -> bool:
        """Whether every group is judged, and so can have a breach of its own."""
        return bool(self.by) and not self.group and self.largest == 1

    @property
    def names_borrowers(self) -> bool:
        return bool(self.dimension and self.dimension.names_borrowers)

    @property
    def unit(self) -> str:
        """One of "share", "amount" and "number"."""
        if self.declared is None:
            return "amount" if self.basis == AMOUNT else "share"
        figure = self.declared.figure
        if figure.format in PERCENT_FORMATS:
            return "share"
        return "amount" if figure.is_money else "number"

    @property
    def format(self) -> formats.Format:
        if self.unit == "amount":
            return formats.amount
        return self.declared.figure.format if self.declared else formats.percent

    def shown(self, value: float | None) -> str:
        return formats.whole(value) if self.unit == "amount" else self.format(value)

    @property
    def sign(self) -> str:
        return "≤" if self.is_ceiling else "≥"

    def plain_level(self, value: float | None) -> str:
        return formats.short_percent(value) if self.unit == "share" else formats.short(value)

    def level(self, value: float | None) -> str:
        """An amber or red level, with the side to keep to: “≤ 5%”."""
        return formats.UNKNOWN if value is None else f"{self.sign} {self.plain_level(value)}"

    def passed(self, value: float | None, write: formats.Format | None = None) -> str:
        """A level with the side on which it is passed: “> 5%”."""
        if value is None:
            return formats.UNKNOWN
        return f"{'>' if self.is_ceiling else '<'} {(write or self.plain_level)(value)}"

    def code(self, group: str) -> str:
        """For the audit log, which is in no language, never changes, and so names no borrower."""
        own = vars(self) | {"group": MASK if group and self.names_borrowers else group}
        blank = vars(Subject(""))
        return json.dumps({k: v for k, v in own.items() if v != blank[k]}, ensure_ascii=False)

    def level_parameter(self, name: str, label: Any) -> Number:
        """How a level is read: percent from people, and a fraction from programs."""
        if self.unit != "share":
            return Number(name, label, "", minimum=0, maximum=LARGEST_AMOUNT, format=formats.short)
        if self.declared and self.declared.limit:
            return replace(self.declared.limit.parameter, name=name, label=label)
        # Only a floor, or a share of own funds, has a use above 100%.
        most = 100 if self.basis == OWN_FUNDS else 1 if self.is_ceiling else 10
        return Number(name, label, "", minimum=0, maximum=most, format=formats.short_percent)

    @property
    def by_label(self) -> str:
        return str(self.dimension.label) if self.dimension else title_of(self.by)

    def name_of(self, group: str) -> str:
        return label_of(self.by, group) if group and not self.dimension else group

    @property
    def title(self) -> str:
        return self.title_of(self.group)

    def title_of(self, group: str, rank: int = 0) -> str:
        """The limit in words, for one group if given. With `rank`, that stands for its name."""
        name = self.name_of(group)
        if dimension := self.dimension:
            whom = dimension.the_largest(self.largest) if self.largest > 1 else dimension.each
            if rank or name:
                whom = dimension.at_rank(rank) if rank else dimension.named(name)
            texts = {BOOK: _("%(whom)s, over the book"), OWN_FUNDS: _("%(whom)s, over own funds")}
            return str(texts.get(self.basis, "%(whom)s")) % {"whom": whom}
        label = self.declared.figure.label if self.declared else self.figure
        if not self.by:
            return str(label)
        text = _("%(figure)s in %(column)s “%(name)s”") if name else _("%(figure)s, by %(column)s")
        return str(text) % {"figure": label, "column": title_of(self.by), "name": name}


def value_in(sums: Mapping[str, Any], key: str) -> tuple[float | None, float | None]:
    """A key figure from a group's sums, and the amount of which it is a share."""
    ratio = KEY_FIGURES[key][1].ratio or overview.RATIOS.get(key)
    if ratio is None:
        return sums.get(key), None
    if key in OF_THE_YEAR:  # which may be scaled from fewer months
        return sums.get(key), sums.get(ratio[1])
    part, whole = (sums.get(each) for each in ratio)
    return (part / whole if part is not None and whole else None), whole
