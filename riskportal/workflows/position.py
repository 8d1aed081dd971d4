"""The institution's position: each portfolio's latest figures, and the totals of its loans."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.db.models import Count, OuterRef, Subquery
from django.utils.translation import gettext as _, ngettext

from riskportal.accounts.actors import Actor
from riskportal.alerts.models import Valuation
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import month_number
from riskportal.analyses.provisions.packs import bureau
from riskportal.common import formats
from riskportal.common.tables import Figure
from riskportal.limits.judging import Status
from riskportal.limits.models import Breach
from riskportal.overview.figures import FIGURES, RATIOS, figures_of
from riskportal.overview.reading import latest_positions
from riskportal.portfolios.models import Portfolio

_SHOWN = "exposure", "par30", "written_off", "booked", "required", "expected_loss"
COLUMNS = [FIGURES[key] for key in _SHOWN]


@dataclass(frozen=True)
class Standing:
    """One portfolio's figures, or the total of several. They are None while being computed."""

    portfolios: Sequence[Portfolio]
    as_of: datetime.date
    currency: str
    figures: Row | None
    previous: Row | None = None  # of the month before
    is_of_bonds: bool = False  # then it has only face value and expected loss
    red: int = 0  # open breaches
    amber: int = 0
    parts: Sequence["Standing"] = ()  # of a total

    @property
    def portfolio_ids(self) -> list[UUID]:
        return [each.pk for each in self.portfolios]

    @property
    def cells(self) -> list[str]:
        """Its figures under `COLUMNS`, as they are shown."""
        return [_shown(each, self.figures) for each in COLUMNS]

    @property
    def known(self) -> list[Figure]:
        return [each for each in COLUMNS if (self.figures or {}).get(each.key) is not None]

    @property
    def tiles(self) -> list[dict[str, Any]]:
        """A total's main figures: those that all its portfolios have, so that they compare."""
        found = []
        for figure in self.known:
            notes = []
            if figure.key == "required" and (lacking := round(_not_booked(self.parts))):
                notes.append(_("Not booked: %(amount)s") % {"amount": formats.whole(lacking)})
            if (self.previous or {}).get(figure.key) is not None:
                before = _shown(figure, self.previous)
                notes.append(_("A month before: %(value)s") % {"value": before})
            value = _shown(figure, self.figures)
            found.append({"label": figure.label, "value": value, "notes": notes})
        return found

    @property
    def subtotals(self) -> list["Standing"]:
        """For each figure that only some of its portfolios have, the total of those portfolios."""
        lacking = [each for each in COLUMNS if self.figures and each not in self.known]
        lacking.sort(key=lambda figure: figure.key != "required")  # a shortfall comes first
        having = ([part for part in self.parts if figure in part.known] for figure in lacking)
        distinct = {tuple(map(id, parts)): parts for parts in having if parts}
        return [_total(parts) for parts in distinct.values()]

    @property
    def red_in_words(self) -> str:
        text = ngettext("%(count)s breached", "%(count)s breached", self.red)
        return text % {"count": self.red}

    @property
    def amber_in_words(self) -> str:
        return _("%(count)s at amber") % {"count": self.amber}


def _not_booked(parts: Sequence[Standing]) -> float:
    """The portfolios' own shortfalls, which the others' booked provisions would hide in a total."""
    rows = [e.figures for e in parts if e.figures and e.figures["booked"] is not None]
    return float(sum(max(row["required"] - row["booked"], 0) for row in rows))


def _shown(figure: Figure, row: Row | None) -> str:
    return (formats.whole if figure.is_money else figure.format)((row or {}).get(figure.key))


def standings(actor: Actor) -> list[Standing]:
    """The portfolios in use that have a file: those beyond a limit first, then by arrears."""
    valued = Valuation.objects.filter(portfolio=OuterRef("pk"), superseded_at=None)
    active = actor.own(Portfolio).filter(archived_at=None).select_related("institution")
    portfolios = list(active.annotate(valuation=Subquery(valued.values("pk")[:1])))
    valuations = Valuation.objects.in_bulk([each.valuation for each in portfolios])
    open_ones = actor.own(Breach).filter(ending="").order_by().values_list("portfolio", "status")
    breaches = {(pk, status): count for pk, status, count in open_ones.annotate(Count("pk"))}
    positions, found = latest_positions(portfolios), []
    for each in portfolios:
        if (position := positions.get(each.pk)) is None:
            continue
        if {bureau.LENDER, bureau.CATEGORY} <= set(position.snapshot.columns):
            continue  # a bureau's file has what the debtors owe to every lender
        figures, previous = position.figures, position.previous
        if is_of_bonds := position.snapshot.is_bond_book:
            valuation = valuations.get(each.valuation)
            is_current = valuation and valuation.snapshot_id == position.snapshot.pk
            loss = valuation.expected_loss if valuation and is_current else None
            figures = figures and figures_of(
                {"exposure": figures["exposure"], "expected_loss": loss}
            )
            previous = None
        counts = (breaches.get((each.pk, level), 0) for level in (Status.RED, Status.AMBER))
        dated = position.as_of, position.currency
        found.append(Standing([each], *dated, figures, previous, is_of_bonds, *counts))
    return sorted(found, key=lambda e: (not e.red, -((e.figures or {}).get("par30") or 0)))


def totals(every: Sequence[Standing]) -> list[Standing]:
    """For each currency, the total of the loan portfolios that have its latest month."""
    by_currency = defaultdict(list)
    for each in every:
        if not each.is_of_bonds:
            by_currency[each.currency].append(each)
    found = []
    for _currency, own in sorted(by_currency.items()):
        latest = max(month_number(each.as_of) for each in own)
        found.append(_total([each for each in own if month_number(each.as_of) == latest]))
    return found


def _total(parts: Sequence[Standing]) -> Standing:
    as_of, currency = max(each.as_of for each in parts), parts[0].currency
    now, before = _added([e.figures for e in parts]), _added([e.previous for e in parts])
    portfolios = [portfolio for each in parts for portfolio in each.portfolios]
    red, amber = sum(each.red for each in parts), sum(each.amber for each in parts)
    return Standing(portfolios, as_of, currency, now, before, False, red, amber, parts)


def _added(rows: Sequence[Row | None]) -> Row | None:
    """A figure that is unknown in any of them is unknown in the total."""
    known = [row for row in rows if row is not None]
    if len(known) < len(rows):
        return None
    columns = {key: [row[key] for row in known] for key in FIGURES.keys() - RATIOS.keys()}
    return figures_of({key: sum(each) for key, each in columns.items() if None not in each})
