from typing import Any

from django.utils import timezone
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.cli import acting, terminal
from riskportal.common import formats
from riskportal.overview.filling import filled
from riskportal.portfolios.models import Portfolio
from riskportal.workflows.awaiting import awaiting
from riskportal.workflows.position import COLUMNS, Standing, standings, totals


class Command(acting.MemberCommand):
    summary = _("Show the institution's position, and what awaits a person.")

    def handle(self, *args: Any, **options: Any) -> None:
        actor = Actor.member(self.membership(self.operator(options), options), "command")
        for portfolio in actor.own(Portfolio).filter(archived_at=None):
            filled(portfolio)
        every = standings(actor)
        words = [gettext("Portfolio"), gettext("Cut-off date"), gettext("Currency")]
        rows = [
            [*words, *(str(each.label) for each in COLUMNS)],
            *(_row(str(each.portfolios[0]), each) for each in every),
            *(_row(gettext("Total"), each) for each in totals(every) if len(each.portfolios) > 1),
        ]
        lines = list(terminal.aligned(rows, [True] * len(words) + [False] * len(COLUMNS)))
        if errands := awaiting(actor, timezone.localdate()):
            lines += ["", gettext("What awaits you")]
            lines += [terminal.bullet(f"{e.urgency.label}. {e.subject}. {e.text}") for e in errands]
        self.stdout.write("\n".join(lines))


def _row(name: str, standing: Standing) -> list[str]:
    return [name, formats.date(standing.as_of), standing.currency, *standing.cells]
