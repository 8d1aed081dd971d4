"""Scales, axes and shapes as SVG, from which the PDF's charts are made. Lengths are in points."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, NamedTuple, Self

import numpy as np

from riskportal.common import formats

INK, LABELS, AXES, GRID = "#1f2933", "#52606d", "#9aa5b1", "#e4e8ec"
MARGIN = 0.05  # of the values' range, left free at each end of an axis
LINE_HEIGHT = 1.2  # of a text's size
# Values beyond these would overflow an axis's arithmetic, or leave it no room for ticks.
LARGEST, NARROWEST = 1e300, 1e-300
_NOT_IN_XML = re.compile("[\x00-\x1f\ufffe\uffff]")


def width_of(words: str, size: float) -> float:
    """About how wide a text is in Inter."""
    narrow = sum(each in " .,:;'()fijlrtíI" for each in words)
    wide = sum(each in "%mwMW…" for each in words)
    return size * (0.62 * len(words) - 0.3 * narrow + 0.3 * wide)


def element(tag: str, content: str = "", /, **attributes: object) -> str:
    """An SVG element. Its content and attributes are not escaped: words go through `text`."""
    written = (
        f' {name.replace("_", "-")}="{round(value, 2) if isinstance(value, float) else value}"'
        for name, value in attributes.items()
    )
    return f"<{tag}{''.join(written)}>{content}</{tag}>"


def text(
    words: object, x: float, y: float, size: float, anchor: str = "middle", **more: Any
) -> str:
    """One line of text, with its middle at the height `y`."""
    content = escape(_NOT_IN_XML.sub(" ", str(words)))
    more = {"fill": LABELS, "font_size": size, "text_anchor": anchor} | more
    return element("text", content, x=x, y=y + 0.36 * size, **more) if content else ""


def stroke(path: str, colour: str, width: float, **more: object) -> str:
    return element("path", d=path, fill="none", stroke=colour, stroke_width=width, **more)


def box(left: float, top: float, width: float, height: float, colour: str, **more: object) -> str:
    return element("rect", x=left, y=top, width=width, height=height, fill=colour, **more)


def drawable(values: Any) -> np.ndarray:
    """The values, with a gap in place of one that is infinite, or as good as infinite."""
    numbers = np.asarray(values, float)
    return np.where(abs(numbers) <= LARGEST, numbers, np.nan)


def known(*values: Any) -> np.ndarray:
    """The numbers of these sequences that can be drawn, together."""
    every = np.concatenate([[], *map(drawable, values)])
    return every[~np.isnan(every)]


class Scale(NamedTuple):
    """An axis: the values at its ends, those that it labels, and its title."""

    low: float
    high: float
    ticks: Sequence[tuple[float, str]] = ()
    title: str = ""

    @classmethod
    def around(cls, values: np.ndarray, title: str = "", *, from_zero: bool = False) -> Self:
        """A scale with room for every value, and no ticks yet."""
        values = np.append(values, [0.0] if from_zero or not values.size else [])
        low, high = float(values.min()), float(values.max())
        span = abs(high) if math.isclose(low, high) else high - low
        room = MARGIN * (span if span >= NARROWEST else 1)
        low, high = 0 if from_zero and low == 0 else low - room, high + room
        return cls(max(low, -LARGEST), min(high, LARGEST), title=title)

    def with_round_ticks(self, unit: str, most: int) -> Self:
        """Ticks at multiples of 1, 2 or 5 times a power of ten: two or more, and about `most`."""
        least = (self.high - self.low) / most
        power = 10.0 ** math.floor(math.log10(least))
        step = next(each * power for each in (1, 2, 5, 10, 20) if each * power >= least)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        if len(counts) < 2:
            return self.with_round_ticks(unit, most + 1)
        return self._replace(ticks=[(n * step, label_of(n * step, unit)) for n in counts])

    def share(self, values: Any) -> Any:
        """How far along the axis each value is, from 0 to 1."""
        return (drawable(values) - self.low) / (self.high - self.low)


def label_of(value: float, unit: str) -> str:
    """With an exponent where the usual form would print 0, or fill the chart with digits."""
    number, sign = (100 * value, "%") if unit == "share" else (value, "")
    if number and not 1e-8 <= abs(number) < 1e18:
        return f"{number:.10g}".replace(".", formats.decimal_mark()) + sign
    return formats.short(number) + sign


@dataclass(frozen=True)
class Plot:
    """A rectangle of the picture with two scales. Its methods take values, and give SVG."""

    across: Scale
    up: Scale
    left: float
    top: float
    right: float
    bottom: float

    def x(self, values: Any) -> Any:
        return self.left + (self.right - self.left) * self.across.share(values)

    def y(self, values: Any) -> Any:
        return self.bottom - (self.bottom - self.top) * self.up.share(values)

    def grid(self) -> str:
        rules = (f"M{self.left:.2f} {self.y(at):.2f}H{self.right:.2f}" for at, _ in self.up.ticks)
        return stroke("".join(rules), GRID, 0.8)

    def axes(self, size: float, size_across: float) -> Iterator[str]:
        """Both axes, with their ticks, labels and titles. A label may have several lines."""
        left, bottom, tick = self.left, self.bottom, size / 2
        path, below = f"M{left:.2f} {self.top:.2f}V{bottom:.2f}H{self.right:.2f}", bottom
        for at, label in self.up.ticks:
            path += f"M{left:.2f} {self.y(at):.2f}h{-tick}"
            yield text(label, left - 1.8 * tick, self.y(at), size, "end")
        for at, label in self.across.ticks:
            path += f"M{self.x(at):.2f} {bottom:.2f}v{tick}"
            for row, words in enumerate(label.split("\n"), 1):
                middle = bottom + tick + size_across * (LINE_HEIGHT * row - 0.3)
                below = max(below, middle)
                yield text(words, self.x(at), middle, size_across)
        yield stroke(path, AXES, 0.8)
        yield text(self.across.title, (left + self.right) / 2, below + 1.6 * size, size)
        x = left - room_beside(self.up, size) + size
        y = max((self.top + bottom) / 2, width_of(self.up.title, size) / 2)
        yield element("g", text(self.up.title, x, y, size), transform=f"rotate(-90 {x} {y})")

    def line(self, x: Any, y: Any, colour: str, width: float) -> str:
        """A line that is broken where a value is missing. A value between two gaps is a dot."""
        moves, last = [], ""
        for point in zip(self.x(x).tolist(), self.y(y).tolist(), strict=True):
            place = "{:.2f} {:.2f}".format(*point) if math.isfinite(sum(point)) else ""
            if place and place != last:
                moves.append(f"L{place}" if last else f"M{place}h.01")
            last = place
        return stroke("".join(moves), colour, width, stroke_linecap="round")

    def dots(self, x: Any, y: Any, colour: str, size: float) -> str:
        """One path of very short round strokes, since separate circles are slow in a PDF."""
        points = zip(self.x(x).tolist(), self.y(y).tolist(), strict=True)
        moves = (f"M{a:.2f} {b:.2f}h.01" for a, b in points if math.isfinite(a + b))
        return stroke("".join(moves), colour, size, stroke_linecap="round")

    def bars(self, lefts: Any, rights: Any, heights: Any, colour: str) -> str:
        """Bars that start at zero, as one shape, so that no seam shows between neighbours."""
        zero, corners = self.y(0), zip(self.x(lefts), self.x(rights), self.y(heights), strict=True)
        moves = (
            f"M{left:.2f} {zero:.2f}V{top:.2f}H{right:.2f}V{zero:.2f}Z"
            for left, right, top in corners
            if math.isfinite(left + right + top) and top != zero
        )
        return element("path", d="".join(moves), fill=colour)


def room_beside(up: Scale, size: float) -> float:
    """The width that a vertical axis needs for its ticks, labels and title."""
    labels = max((width_of(label, size) for _, label in up.ticks), default=0)
    return labels + size * (3 if up.title else 1.4)


def picture(width: float, height: float, parts: Sequence[str]) -> bytes:
    return element(
        "svg",
        element("g", "".join(parts), font_family="Inter", stroke_linejoin="round"),
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width} {height:.2f}",
    ).encode()
