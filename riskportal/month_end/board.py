"""One book's pages in the board's report: its key figures, and its blocks by chapter."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.blocks import Block, Chapter
from riskportal.analyses.core.findings import amounts_in, months_before
from riskportal.common import formats
from riskportal.month_end.contents import Contents
from riskportal.month_end.findings import blocks_of
from riskportal.month_end.key_figures import ComparedFigure, unit_of
from riskportal.month_end.plan import KEY_FIGURES, PARTS
from riskportal.reports.board.blocks import ShownBlock, in_rows
from riskportal.reports.board.lines import trend_line
from riskportal.reports.board.units import Unit

TITLES = {
    Chapter.WHERE: _("Where the risk is"),
    Chapter.LIMITS: _("Limits and concentration"),
    Chapter.OUTLOOK: _("Provisions and the outlook"),
}
TREND_MONTHS = 12
MOST_HEADLINES = 4


class Change(NamedTuple):
    text: str
    tone: str  # "bad", "good" or neither


@dataclass(frozen=True)
class FigureLine:
    """A key figure in the report's unit."""

    figure: ComparedFigure
    unit: Unit
    history: list[float | None]  # of each month, up to the cut-off
    is_corrected: bool = False  # by another line, which its limit is judged by
    is_flattered: bool = False  # the month had write-offs or reschedulings

    @property
    def label(self) -> str:
        text = gettext("%(figure)s, as booked") if self.is_corrected else "%(figure)s"
        return text % {"figure": self.figure.label}

    @property
    def status(self) -> str | None:
        return None if self.is_corrected else self.figure.status

    @property
    def is_money(self) -> bool:
        return self.figure.declared.figure.is_money

    @property
    def values(self) -> list[str]:
        own, show = self.figure, self.unit.format(self.figure.declared.figure.format)
        return [show(each) for each in (own.now, own.last_month, own.last_year)]

    @property
    def changes(self) -> list[Change]:
        """Since last month, and since last year."""
        own, cells = self.figure, self.figure.cells
        tone = self._tone(own.last_month)
        return [
            Change(cells[2], "" if tone == "good" and self.is_flattered else tone),
            Change(cells[4], self._tone(own.last_year)),
        ]

    def _tone(self, then: float | None) -> str:
        declared, now = self.figure.declared, self.figure.now
        better = declared.is_better
        if declared.limit:
            better = "lower" if declared.limit.is_ceiling else "higher"
        if not better or now is None or then is None or abs(now - then) <= 0.005 * abs(then):
            return ""
        return "good" if (now > then) == (better == "higher") else "bad"

    @property
    def limit(self) -> str:
        own = self.figure
        if self.is_corrected:
            return ""
        if own.limit is None or not self.is_money:
            return own.cells[5]
        return ("≤ " if own.is_ceiling else "≥ ") + self.unit.amount(own.limit)

    @property
    def trend(self) -> str:
        return trend_line(self.history)

    @property
    def large_trend(self) -> str:
        return trend_line(self.history, 104, 22)


@dataclass(frozen=True)
class BookPages:
    contents: Contents

    @cached_property
    def unit(self) -> Unit:
        return Unit(self.contents.currency or "", unit_of(self.contents.figures))

    @property
    def dates(self) -> list[str]:
        return [formats.short_month(each or None) for each in self.contents.dates]

    @cached_property
    def figures(self) -> list[FigureLine]:
        corrections = (e for e in self.contents.figures if e.declared.corrects and e.limit)
        corrected = {each.declared.corrects[0] for each in corrections if each.declared.corrects}
        moved = own.now.summary if (own := self.contents.results.get("movement")) else {}
        is_flattered = bool(moved.get("written_off_amount") or moved.get("rescheduled_loans"))
        return [
            FigureLine(each, self.unit, self._history(each), each.key in corrected, is_flattered)
            for each in self.contents.figures
            if each.limit is not None
            or not each.declared.is_technical
            # With a few large issuers, VaR and RWA are no technicality.
            or (self.contents.month_end.is_of_bonds and each.declared.figure.is_money)
        ]

    @property
    def has_trends(self) -> bool:
        return any(each.trend for each in self.figures)

    @property
    def has_limits(self) -> bool:
        return any(each.limit for each in self.figures)

    @property
    def headlines(self) -> list[FigureLine]:
        """The figures that are shown large, where there are trends to show with them."""
        marked = [each for each in self.figures if each.figure.declared.is_headline and each.trend]
        return marked[:MOST_HEADLINES] if len(marked) > 1 else []

    def _history(self, figure: ComparedFigure) -> list[float | None]:
        for model, own in self.contents.results.items():
            rows = own.now.tables.get(PARTS[model].history)
            last = rows[-1].get(figure.key) if rows else None
            # The files' line would mislead beside a figure that was typed, as provisions may be.
            if rows and last is not None and math.isclose(last, figure.now or 0, rel_tol=0.005):
                months = (months_before(rows, back) for back in range(TREND_MONTHS, -1, -1))
                return [row[figure.key] if row else None for row in months]
        return []

    @cached_property
    def _blocks(self) -> list[Block]:
        with amounts_in(self.unit.size):
            return blocks_of(self.contents.results, self.contents.frozen)

    @property
    def remarks(self) -> list[str]:
        """What blocks with no title say of the key figures."""
        return [b.lead for b in self._blocks if b.lead and not b.title]

    @property
    def terms(self) -> list[list[tuple[str, str]]]:
        """What the key figures mean, in two columns. WeasyPrint is slow to balance its own."""
        every = [term for each in self._blocks for term in each.terms]
        half = math.ceil(len(every) / 2)
        return [every[:half], every[half:]] if every else []

    @property
    def definitions(self) -> list[str]:
        """The small print of the key figures, which blocks with no title add to."""
        notes = [b.note for b in self._blocks if b.note and not b.title]
        return [*notes, gettext("pp: percentage points."), *self.contents.sources_of(self._whole)]

    @property
    def _whole(self) -> set[str]:
        """The parts whose footnotes are printed: those with no key figure left to the annex."""
        if self.contents.month_end.is_of_bonds:  # its VaR is shown
            return {*PARTS}
        shown = {each.figure.key for each in self.figures}
        hidden = (each.key for each in self.contents.figures if each.key not in shown)
        return {*PARTS} - {KEY_FIGURES[key][0] for key in hidden}

    def _rows(self, chapter: Chapter) -> list[list[ShownBlock]]:
        return in_rows((b for b in self._blocks if b.chapter is chapter and b.title), self.unit)

    @property
    def under_figures(self) -> list[list[ShownBlock]]:
        return self._rows(Chapter.FIGURES)

    @property
    def chapters(self) -> list[tuple[StrOrPromise, list[list[ShownBlock]]]]:
        return [(title, rows) for each, title in TITLES.items() if (rows := self._rows(each))]
