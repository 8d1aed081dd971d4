from collections.abc import Iterator
from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.alerts.presenting import on_set_not_applied
from riskportal.alerts.sizes import on_pooling
from riskportal.alerts.watchlist import Row, Watchlist, required_watchlist
from riskportal.analyses.market.notes import SOURCES
from riskportal.cli import acting, terminal
from riskportal.common import formats

_FIGURES = {
    "spread_bp": (_("Spread (bp)"), formats.amount),
    "pd": (_("PD"), formats.percent),
    "exposure": (_("Exposure"), formats.amount),
    "expected_loss": (_("Expected loss"), formats.amount),
    "change": (_("Latest change"), formats.signed),
}


class Command(acting.InstitutionCommand):
    summary = _("Show a portfolio's issuers, with their spreads, PDs and expected losses.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO")

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        portfolio = acting.portfolio_named(actor, options["portfolio"])
        found = required_watchlist(actor=actor, portfolio=portfolio, wait=True)
        for each in on_pooling(found.issuers_pooled):
            self.stderr.write(each.message)
        if found.set_not_applied:
            self.stderr.write(on_set_not_applied(found.set_not_applied))
        dated = f"{gettext('Data date')}: {formats.date(found.data_date)}"
        self.stdout.write("\n".join([f"{dated} · {found.currency}", *_lines(found)]))


def _lines(found: Watchlist) -> Iterator[str]:
    words = [gettext("Issuer"), gettext("Rating"), gettext("Source"), gettext("Status")]
    rows = [[*words, *(str(title) for title, _format in _FIGURES.values())]]
    nameless = _("Loans with no issuer")
    if found.issuers_pooled:
        nameless = _("Smaller issuers, and loans with none")
    for row in found.rows:
        about = row["issuer"] or nameless, row["rating"] or "", SOURCES.get(row["source"], "")
        rows.append([*map(str, about), _status(row), *_figures(row)])
    for row in found.total:
        rows.append([gettext("Total"), "", "", "", "", *_figures(row)[1:]])
    return terminal.aligned(rows, [True] * len(words))


def _status(row: Row) -> str:
    flags = {
        gettext("Cannot be valued"): row["expected_loss"] is None,
        gettext("Distressed"): row["distressed"],
        gettext("Stale"): row["stale"],
    }
    return ", ".join(word for word, holds in flags.items() if holds)


def _figures(row: Row) -> list[str]:
    return [format(row[name]) for name, (_title, format) in _FIGURES.items()]
