"""Locates a wide file's heading rows, its dates and its block of values."""

import re
from dataclasses import dataclass

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import quoted
from riskportal.intake.cleaning.column import is_missing_word
from riskportal.intake.cleaning.dates import Date
from riskportal.intake.formats.sheet import HEAD_ROWS, Sheet
from riskportal.intake.formats.texts import matches
from riskportal.intake.layout.headers import Matcher

_FIGURE = r"^[-+(−]?\s*[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\)?\s*(%|[bBpP]{2}[sS]?)?$"
_SAMPLE = 20


@dataclass(frozen=True)
class Block:
    """A wide file's values and their headings.

    `sheet` starts at the first row of data. `lines` are the heading rows over the columns at
    `positions`, and `header` is the index of the main one.
    """

    sheet: Sheet
    positions: list[int]
    lines: list[list[str]]
    header: int


def is_date(cell: str) -> bool:
    return Date().suits([cell])


def is_figure(cell: str) -> bool:
    return bool(re.match(_FIGURE, cell))


def _is_text(cell: str) -> bool:
    return bool(cell) and not (is_figure(cell) or cell.startswith("#") or is_missing_word(cell))


def above_first_date(sheet: Sheet) -> tuple[Sheet, int] | None:
    """Find dates with no known header: the sheet under the row above them, and their column."""
    whole = sheet.with_top()
    lines = whole.head(2 * HEAD_ROWS)
    for index, line in enumerate(lines):
        filled = [position for position, cell in enumerate(line) if cell]
        if len(filled) > 1 and is_date(line[filled[0]]):
            for above in reversed(range(index)):
                cells = lines[above][filled[0] + 1 :]
                if any(map(_is_text, cells)) and not any(map(is_figure, cells)):
                    return whole.under(above), filled[0]
            return None
    return None


def find_block(sheet: Sheet, taken: dict[str, int], matcher: Matcher) -> Block | None:
    """Find the block of values among the columns that are not `taken` by known fields."""
    lines = sheet.head(HEAD_ROWS)
    start = 0
    while start < len(lines) and not sheet.is_json and _is_heading(lines[start], taken):
        start += 1
    above = _adjoining(sheet.top.head(HEAD_ROWS * 2)[:-1]) if sheet.top else []
    below = [line for line in lines[:start] if any(line)]
    data = sheet.only(np.arange(len(sheet.rows)) >= start)
    positions = [
        position
        for position, cells in enumerate(data.columns)
        if position not in taken.values()
        and (cells.filled.any() or sheet.headers[position])
        and not _is_prose(data, position)
    ]
    if not positions:
        return None
    above = [line for line in above if not _is_remark(line, positions, matcher)]
    headings = [*above, sheet.headers, *below]
    over = [[_blank_if_missing(line[position]) for position in positions] for line in headings]
    return Block(data, positions, over, len(above))


def _is_remark(line: list[str], positions: list[int], matcher: Matcher) -> bool:
    """Whether a row is a remark, as `History | 10 years` is and `Tenor | 10 years` is not."""
    labels = any(line[: positions[0]]) and not any(matcher.score(line[: positions[0]]))
    return labels and len(positions) > 1 and not any(line[at] for at in positions[1:])


def _blank_if_missing(cell: str) -> str:
    return "" if cell.startswith("#") else cell


def _is_heading(line: list[str], taken: dict[str, int]) -> bool:
    others = [cell for position, cell in enumerate(line) if position not in taken.values()]
    if any(map(is_figure, others)):
        return False
    if "date" in taken:
        return not re.search(r"\d", line[taken["date"]])
    return not any(line[position] for position in taken.values())


def _adjoining(lines: list[list[str]]) -> list[list[str]]:
    """The lines after the last blank one, which parts the headings from the titles."""
    blanks = [index for index, line in enumerate(lines) if not any(line)]
    return lines[max(blanks, default=-1) + 1 :]


def _is_prose(sheet: Sheet, position: int) -> bool:
    cells = sheet.columns[position]
    sample = cells.sample(_SAMPLE)
    if not any(_is_text(cell) and cell[0].isalpha() for cell in sample):
        return False
    return not matches(cells.text, _FIGURE).any()


def check_one_date(block: Block, matcher: Matcher, left_out: set[int]) -> None:
    """Refuse a second column of dates: series may not line up, and a date may pass for a number."""
    dated = []
    for index, position in enumerate(block.positions):
        if position in left_out:
            continue
        sample = block.sheet.columns[position].sample(3)
        named = any(matcher.names(line[index], "date") for line in block.lines)
        if named or (sample and all(not is_figure(each) and is_date(each) for each in sample)):
            dated.append(block.sheet.name(position))
    if dated:
        text = _(
            "A file with a column for each issuer or tenor needs one column of dates, and this "
            "has more: %(names)s. Line the values up under one."
        )
        raise Refusal(problem("several_dates", text, field="date", names=quoted(dated)))
