"""Leaves columns of a wide file out on request, and asks about those computed from others."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, Severity, problem
from riskportal.common.wording import ByPlace, quoted, shown
from riskportal.intake.cleaning.numerals import read_numerals
from riskportal.intake.formats.sheet import Sheet
from riskportal.intake.layout.header_names import among, find_columns
from riskportal.intake.layout.selection import only_for_records
from riskportal.intake.layout.wide_headings import Heading
from riskportal.intake.layout.wide_layout import Block
from riskportal.intake.option_terms import EXCLUDE, KEEP, Option
from riskportal.intake.options import ReadOptions, wrong_option
from riskportal.intake.words import words

WHOLE_COLUMN = "*"  # as a text of the option exclude
LEAVE_OUT = Option(EXCLUDE.key, EXCLUDE.flag, _("Columns to leave out"))
CONFIRM = Option(KEEP.key, KEEP.flag, _("Columns that are not computed"))
_STATISTICS = set(words("promedio average avg mean mediana median pendiente slope diferencia diff"))
_MOST_COMPARED, _FEWEST_ROWS, _SAMPLE = 60, 5, 40
_ROUNDING = 0.016  # of three figures with two decimals


def named_in(option: str, header: str, block: Block, questions: list[Problem]) -> set[int]:
    """The columns of values that `header` names, in the main heading row or else in another."""
    found = set(find_columns(header, block.sheet)) & set(block.positions)
    for line in block.lines:
        found = found or {block.positions[index] for index in among(header, line)}
    if not found:
        names = block.sheet.distinct_names()
        allowed = [names[at] for at in block.positions]
        questions.append(wrong_option("unknown_column", option, header, allowed))
    return found


def left_out(block: Block, options: ReadOptions, questions: list[Problem]) -> set[int]:
    """The columns that the option exclude names whole. It cannot leave rows of a wide file out."""
    whole = [name for name, texts in options.exclude.items() if list(texts) == [WHOLE_COLUMN]]
    if len(whole) < len(options.exclude):
        questions += only_for_records(replace(options, keep=[]))
    return {at for name in whole for at in named_in("exclude", name, block, questions)}


def left_out_note(sheet: Sheet, positions: set[int]) -> list[Problem]:
    text = _("These columns were left out on request: %(names)s.")
    names = quoted(sheet.distinct_names()[at] for at in sorted(positions))
    note = problem("columns_left_out", text, names=names, severity=Severity.INFO)
    return [note] if positions else []


def ask_computed(
    block: Block, headings: Mapping[int, Heading], options: ReadOptions
) -> list[Problem]:
    """Ask about each column that seems computed, unless the option keep says that it is not."""
    questions: list[Problem] = []
    kept = {at for name in options.keep for at in named_in("keep", name, block, questions)}
    issuers = {at: each["issuer"] for at, each in headings.items() if "issuer" in each}
    doubted = {at for at, name in issuers.items() if _STATISTICS & set(words(name)[:1])}
    doubted |= _computed(block.sheet, list(issuers))
    text = _("Column “%(column)s” seems to be computed from other columns, and not a quote.")
    leave = ByPlace(
        programs=_("Leave it out with the option %(option)s %(column)s=*."),
        people=_("Write it under %(option)s."),
        paper="",
    )
    either = ByPlace(
        programs=_(
            "Leave it out with the option %(option)s %(column)s=*, or read it with the option "
            "%(keep)s %(column)s."
        ),
        people=_("Write it under %(option)s, or under %(keep)s to read it."),
        paper="",
    )
    names = block.sheet.distinct_names()
    return questions + [
        problem(
            "computed_column",
            text,
            field="exclude",
            column=shown(names[at]),
            cure=leave if "computed" in each else either,
            option=LEAVE_OUT,
            keep=CONFIRM,
        )
        for at, each in headings.items()
        if "computed" in each or at in doubted - kept
    ]


def _computed(sheet: Sheet, positions: list[int]) -> set[int]:
    """The columns that are the sum or difference of two to their left, or the mean of the rest."""
    if not 3 <= len(positions) <= _MOST_COMPARED:
        return set()
    numerals = [read_numerals(sheet.columns[at].between(0, _SAMPLE)) for at in positions]
    decimal = "," if any(each.proven == {","} for each in numerals) else "."
    values = np.clip([each.values(decimal) for each in numerals], -1e18, 1e18)
    # Series that move in step, or not at all, are sums of each other by chance.
    moves = np.nan_to_num(np.diff(values))
    lively = [len(np.unique(each.round(6))) >= _FEWEST_ROWS - 1 for each in moves]

    def equal(one: np.ndarray, others: np.ndarray) -> np.ndarray:
        gaps = np.abs(one - others)
        return ((gaps <= _ROUNDING).sum(-1) >= _FEWEST_ROWS) & ~(gaps > _ROUNDING).any(-1)

    found: set[int] = set()
    pairs = [
        pair
        for pair in combinations(np.flatnonzero(lively), 2)
        if np.linalg.matrix_rank(moves[list(pair)], tol=_SAMPLE * _ROUNDING) == 2
    ]
    for first, second in pairs:
        one, other = values[first], values[second]
        for result in (one + other, one - other, other - one):
            found |= {int(at) for at in np.flatnonzero(equal(result, values)) if at > second}
    if pairs:
        means = (values.sum(0) - values) / (len(values) - 1)
        found |= set(np.flatnonzero(equal(means, values)))
    return {positions[at] for at in found}
