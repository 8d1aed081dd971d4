"""Where each box and line of a tree goes. It grows from left to right, a row for each leaf."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from django.utils.translation import gettext as _

from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.tables.segment_rules import column_label, values_in_words
from riskportal.common import formats

WIDTH, GAP, ROW, BOX_HEIGHT = 800, 22, 54, 48
MOST_LEVELS, MOST_ROWS = 3, 18  # what a page holds; the rest goes on in further pictures
LETTER, PADDING = 5.7, 16
SHADES = ("#e3f1ea", "#eef3f8", "#fdf0df", "#f9d9d4")
SHADE_LIMITS = (0.67, 1.25, 2)  # times the default rate of all loans


@dataclass(frozen=True, kw_only=True)
class Box:
    x: int
    y: int
    heading: str
    condition: str
    in_full: str
    counts: str
    badge: str
    shade: str


@dataclass
class Picture:
    letter: str  # by which an earlier picture points at it
    box_width: int
    width: int = WIDTH
    box_height: int = BOX_HEIGHT
    rows: int = 0
    boxes: list[Box] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)

    @property
    def height(self) -> int:
        return self.rows * ROW

    @property
    def badge_x(self) -> int:
        return self.box_width - PADDING // 2


def pictures(result: Result) -> Iterator[Picture]:
    nodes, roots = result.tables["nodes"], [0]
    for root in roots:  # which grows as branches are cut off
        yield _picture(nodes, root, roots)


def _rows(nodes: Sequence[Row], at: int, levels: int) -> int:
    children = nodes[at]["children"] if levels else []
    return sum(_rows(nodes, child, levels - 1) for child in children) or 1


def _depth(nodes: Sequence[Row], at: int) -> int:
    return max((1 + _depth(nodes, child) for child in nodes[at]["children"]), default=0)


def _picture(nodes: Sequence[Row], root: int, roots: list[int]) -> Picture:
    deepest = min(MOST_LEVELS, _depth(nodes, root))
    fitting = (n for n in range(deepest, 1, -1) if _rows(nodes, root, n) <= MOST_ROWS)
    levels = next(fitting, 1)
    columns = max(levels, 2) + 1
    picture = Picture(_letter(roots.index(root)), (WIDTH - 2 - GAP * (columns - 1)) // columns)

    def place(at: int, level: int) -> int:
        node, x = nodes[at], 1 + level * (picture.box_width + GAP)
        badge = node["segment"] or ("" if level else picture.letter)
        if node["children"] and level < levels:
            ys = [place(child, level + 1) for child in node["children"]]
            y, start = (ys[0] + ys[-1]) // 2, x + picture.box_width
            picture.lines += [f"M{start} {y}h{GAP // 2}V{end}h{GAP // 2}" for end in ys]
        else:
            y = picture.rows * ROW + ROW // 2
            picture.rows += 1
            if node["children"]:
                roots.append(at)
                badge = f"→ {_letter(len(roots) - 1)}"
        picture.boxes.append(_box(node, nodes[0], x, y, badge, picture.box_width))
        return y

    place(root, 0)
    return picture


def _letter(number: int) -> str:
    """A picture's letter: none for the first, and then A to Z, AA and so on."""
    return _letter((number - 1) // 26) + chr(ord("A") + (number - 1) % 26) if number else ""


def _box(node: Row, root: Row, x: int, y: int, badge: str, width: int) -> Box:
    rate, condition = node["defaults"] / node["loans"], node["condition"]
    index = rate / (root["defaults"] / root["loans"])
    heading = column_label(condition["column"]) if condition else _("All loans")
    words, letters = values_in_words(condition) if condition else "", (width - PADDING) / LETTER
    counts = {"loans": formats.whole(node["loans"]), "rate": formats.percent(rate, 1)}
    return Box(
        x=x,
        y=y - BOX_HEIGHT // 2,
        heading=_cut(heading, int(letters) - len(badge) - 4),
        condition=_cut(words, int(letters)),
        in_full=f"{heading} {words}",
        counts=_("%(rate)s of %(loans)s loans") % counts,
        badge=badge,
        shade=SHADES[sum(index >= limit for limit in SHADE_LIMITS)],
    )


def _cut(text: str, letters: int) -> str:
    return text if len(text) <= letters else textwrap.wrap(text, letters - 1)[0] + "…"
