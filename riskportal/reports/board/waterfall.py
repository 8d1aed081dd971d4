"""A bridge as the bars of a waterfall, whose printed figures add up."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

from django.utils.translation import gettext as _

from riskportal.analyses.core.blocks import Bridge
from riskportal.common import formats
from riskportal.reports.board.units import Unit, rounded_to_total

LEFT_OF_LOWEST = 0.6  # of the range of the levels: the room that the two ends' bars get at least


class Bar(NamedTuple):
    label: str
    value: int  # in the report's unit
    kind: str  # "level", "rise" or "fall"
    left: float  # as shares of the width
    width: float

    @property
    def text(self) -> str:
        return "+" * (self.kind == "rise") + formats.whole(self.value)

    @property
    def style(self) -> str:
        return f"margin-left:{100 * self.left:.1f}%;width:{max(100 * self.width, 0.6):.1f}%"


@dataclass(frozen=True)
class Waterfall:
    bars: list[Bar]
    is_cut: bool  # its scale does not start at zero

    @classmethod
    def of(cls, bridge: Bridge, unit: Unit) -> Self:
        start, end = (round(each[1] / unit.size) for each in (bridge.opening, bridge.closing))
        named = [(label, amount / unit.size) for label, amount in bridge.steps]
        # What the causes leave unexplained is shown, and never spread among them.
        rest = (bridge.closing[1] - bridge.opening[1]) / unit.size - sum(x for _name, x in named)
        named += [(_("Other causes"), rest)] * (abs(rest) >= 0.5 or not named)
        amounts = rounded_to_total([amount for _name, amount in named], end - start)
        steps = [(label, x) for (label, _exact), x in zip(named, amounts, strict=True) if x]
        levels = list(accumulate((x for _name, x in steps), initial=start))
        low, high = min(levels), max(levels)
        may_cut = high > low > 0 and not bridge.is_from_zero
        origin = max(low - LEFT_OF_LOWEST * (high - low), 0) if may_cut else min(low, 0)
        span = (max(high, 0) - origin) or 1

        def bar(label: str, value: int, kind: str, one: float, other: float) -> Bar:
            return Bar(
                label, value, kind, (min(one, other) - origin) / span, abs(other - one) / span
            )

        moves = [
            bar(label, amount, "rise" if amount > 0 else "fall", *ends)
            for (label, amount), ends in zip(steps, pairwise(levels), strict=True)
        ]
        first = bar(bridge.opening[0], start, "level", max(origin, 0), start)
        last = bar(bridge.closing[0], end, "level", max(origin, 0), end)
        return cls([first, *moves, last], origin > 0)
