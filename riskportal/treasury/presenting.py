"""A proposal's outcome as rows for programs, and as tables for people."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from django.utils.translation import gettext as _, pgettext

from engines.rounding import SAME_SUM
from riskportal.analyses.bond_book import layout
from riskportal.analyses.book.breakdown import EXPECTED_LOSS
from riskportal.analyses.core.blocks import worst_first
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.common.tables import Figure, Line, Plain, ShownTable
from riskportal.limits.judging import Status
from riskportal.month_end.plan import KEY_FIGURES
from riskportal.treasury import limits
from riskportal.treasury.models import Proposal

SIDES = ("before", "after")
ISSUERS_SHOWN = 8
HEADLINE = ("market_value", "modified_duration", "expected_loss", "var")


def _change(row: Row, figure: Figure) -> Plain:
    if row["change"] is None:
        return Plain("")
    if figure.format is formats.percent:
        return Plain(_("%(change)s pp") % {"change": formats.signed(100 * row["change"])})
    is_gain = figure.is_money and row["change"] >= 0.5
    return Plain(
        "+" * is_gain + formats.whole(row["change"])
        if figure.is_money
        else formats.signed(row["change"])
    )


def _rounded(figure: Figure) -> Figure:
    return replace(figure, format=formats.whole) if figure.is_money else figure


@dataclass(frozen=True)
class Outcome:
    proposal: Proposal

    @property
    def _stored(self) -> dict[str, Any]:
        return dict(self.proposal.outcome or {})

    @property
    def currency(self) -> str:
        return str(self._stored["currency"])

    @property
    def gaps(self) -> list[Problem]:
        """Why some figures are unknown, with or without the trades."""
        return [Problem.from_stored(each) for each in self._stored["gaps"]]

    @property
    def warnings(self) -> list[Problem]:
        return [Problem.from_stored(each) for each in self._stored["warnings"]]

    @property
    def footnotes(self) -> list[Problem]:
        return [Problem.from_stored(each) for each in self._stored["footnotes"]]

    @property
    def standing(self) -> dict[str, float | None]:
        """The key figures with no trades."""
        return dict(self._stored["before"]["figures"])

    @cached_property
    def figures(self) -> list[Row]:
        before, after = (self._stored[side]["figures"] for side in SIDES)
        pairs = ((key, before.get(key), after.get(key)) for key in KEY_FIGURES)
        return [
            {
                "key": key,
                "before": old,
                "after": new,
                "change": None if None in (old, new) else new - old,
            }
            for key, old, new in pairs
            if (old, new) != (None, None)
        ]

    @cached_property
    def issuers(self) -> list[Row]:
        """Each issuer on both sides: those that were traded first, and then the largest."""
        sides = {s: {r["issuer"]: r for r in self._stored[s].get("by_issuer", [])} for s in SIDES}
        rows = [
            {"issuer": name}
            | {
                f"{key}_{side}": held[name][key] if name in held else 0.0
                for key in ("face_value", "share", "expected_loss")
                for side, held in sides.items()
            }
            for name in sides["after"] | sides["before"]
        ]
        return sorted(rows, key=_prominence, reverse=True)

    def to_json(self) -> Row:
        notes = {"gaps": self.gaps, "warnings": self.warnings}
        said = {key: [each.to_json() for each in own] for key, own in notes.items()}
        judged = [limits.to_json(each) for each in self._stored["limits"]]
        rows = {"limits": judged, "figures": self.figures, "issuers": self.issuers}
        return {
            "currency": self.currency,
            "market_date": self._stored["market_date"],
            **rows,
            **said,
        }

    @property
    def trades(self) -> list[str]:
        """The trades in words. Each amount is in its holding's own currency."""
        said = [
            (
                _("Sell %(face)s of %(name)s") if "exposure" in each else _("Sell all of %(name)s"),
                each,
            )
            for each in self.proposal.sell
        ]
        said += [(_("Buy %(face)s of %(name)s"), each) for each in self.proposal.buy]
        return [
            text % {"face": formats.whole(e.get("exposure")), "name": e.get("issuer") or e["id"]}
            for text, e in said
        ]

    @property
    def verdict(self) -> tuple[str, str]:
        """What the trades do to the limits: a level of alert, and a sentence."""
        rows = self._stored["limits"]
        worse = [r for r in rows if r["status_after"] == Status.RED and _is_further(r)]
        verdicts = (
            ("danger", _("These trades would breach: %(names)s."), _new(rows, Status.RED)),
            ("danger", _("These trades would deepen a breach: %(names)s."), worse),
            ("warning", _("These trades would turn amber: %(names)s."), _new(rows, Status.AMBER)),
            (
                "warning",
                _("These limits could not be measured: %(names)s."),
                [row for row in rows if row["status_after"] == Status.UNKNOWN],
            ),
        )
        found = [
            (level, text % {"names": "; ".join(map(limits.title_of, own))})
            for level, text, own in verdicts
            if own
        ]
        if found:
            return found[0][0], " ".join(text for _level, text in found)
        if not rows:
            return "info", _("This portfolio has no limits to check.")
        return "success", _("These trades would breach no further limit.")

    @property
    def tables(self) -> list[ShownTable]:
        """Before and after."""
        judged = [limits.table_of(rows)] if (rows := self._stored["limits"]) else []
        return [*judged, self._figures_table(), *self._issuers_table()]

    def _figures_table(self) -> ShownTable:
        columns = (
            Figure("label", _("Figure"), formats.text),
            *(Figure(side, label) for side, label in _side_labels().items()),
            Figure("change", pgettext("difference", "Change")),
        )
        declared = ((row, KEY_FIGURES[row["key"]][1].figure) for row in self.figures)
        lines = [
            Line(
                [str(e.label), row["before"], row["after"], _change(row, e)],
                format=_rounded(e).format,
            )
            for row, e in declared
            if not self._repeats(row)
        ]
        return ShownTable(_("Key figures"), columns, lines)

    def _repeats(self, row: Row) -> bool:
        """Whether it only says the figure above it again, as total RWA may."""
        above = self.figures[: self.figures.index(row)][-1:]
        return any(all(each[side] == row[side] for side in SIDES) for each in above)

    def _issuers_table(self) -> Iterator[ShownTable]:
        columns = [
            Figure(f"{each.key}_{side}", label, _rounded(each).format, group=str(each.label))
            for each in (layout.FACE_VALUE, layout.SHARE, EXPECTED_LOSS)
            for side, label in _side_labels().items()
        ]
        if self.issuers:
            table = worst_first(
                [layout.ISSUER, *columns],
                self.issuers,
                badness=_prominence,
                most=max(ISSUERS_SHOWN, sum(_prominence(row)[0] for row in self.issuers)),
                summed=[each.key for each in columns],
            )
            yield ShownTable(_("Concentration by issuer"), table.columns, table.lines)

    @property
    def headline(self) -> list[tuple[Figure, str]]:
        """The main figures with no trades. One that is unknown still has its place."""
        figures = (KEY_FIGURES[key][1].figure for key in HEADLINE if key in KEY_FIGURES)
        return [(each, _rounded(each).format(self.standing.get(each.key))) for each in figures]

    @property
    def book(self) -> list[ShownTable]:
        """The largest issuers, the ratings and the maturities, with no trades."""
        held, amounts = self._stored["before"], (_rounded(layout.FACE_VALUE), layout.SHARE)
        if "by_issuer" not in held:
            return []
        issuers = worst_first(
            [
                layout.ISSUER,
                layout.RATING,
                *amounts,
                Figure("pd", _("PD"), formats.percent),
                _rounded(EXPECTED_LOSS),
            ],
            held["by_issuer"],
            badness=lambda row: row["face_value"],
            most=ISSUERS_SHOWN,
            summed=("face_value", "share", "expected_loss"),
        )
        found = [ShownTable(_("Largest issuers"), issuers.columns, issuers.lines)]
        for key, by, title in (
            ("by_rating", layout.RATING, _("Ratings")),
            ("by_maturity", layout.BAND, _("Maturities")),
        ):
            lines = [Line([row[each.key] for each in (by, *amounts)]) for row in held[key]]
            found.append(ShownTable(title, (by, *amounts), lines))
        return found


def _new(rows: list[Row], status: Status) -> list[Row]:
    return [row for row in rows if row["is_new"] and row["status_after"] == status]


def _is_further(row: Row) -> bool:
    """Whether a limit that was red already is passed by more."""
    if row["is_new"] or None in (row["before"], row["after"]):
        return False
    red = row["levels"]["red"]
    return bool(abs(row["after"] - red) > abs(row["before"] - red) * (1 + SAME_SUM))


def _side_labels() -> dict[str, str]:
    return {"before": pgettext("a trade", "Before"), "after": pgettext("a trade", "After")}


def _prominence(row: Row) -> tuple[bool, float]:
    return row["face_value_after"] != row["face_value_before"], row["face_value_after"]
