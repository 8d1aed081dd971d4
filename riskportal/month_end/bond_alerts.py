"""The alerts of a bond book's month, as sentences that are kept with the draft."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.alerts.models import Alert, Ending
from riskportal.alerts.presenting import AlertView
from riskportal.analyses.core.blocks import Block, Chapter
from riskportal.analyses.core.findings import money
from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.common.tables import Figure, Line, ShownTable
from riskportal.common.wording import cell
from riskportal.month_end.alert_findings import unchecked_alerts
from riskportal.month_end.models import MonthEnd

MOST_SHOWN = 5


def freeze(month_end: MonthEnd) -> list[dict[str, Any]] | None:
    """One for each incident whose data is of that month, the costliest first."""
    if not month_end.is_of_bonds:
        return None
    days = month_end.as_of.replace(day=1), month_end.as_of
    raised = month_end.portfolio.alerts.filter(data_date__range=days, topic="")  # limits apart
    standing = raised.exclude(end_reason=Ending.RETRACTED).order_by("data_date", "created_at")
    incidents: dict[object, Alert] = {}
    for alert in sorted(standing, key=lambda each: -(each.money_effect or 0)):
        incidents.setdefault(alert.incident, alert)
    unchecked = [each.sentence for each in unchecked_alerts(month_end)]
    return [each.to_stored() for each in (*unchecked, *map(_in_words, incidents.values()))]


def blocks(frozen: list[dict[str, Any]] | None) -> Iterator[Block]:
    if frozen is None:
        return
    said = [Problem.from_stored(each).message for each in frozen]
    lines = [Line([each]) for each in said[:MOST_SHOWN]]
    rest = gettext("Other alerts, which cost less: %(count)s.") % {"count": len(said) - MOST_SHOWN}
    yield Block(
        chapter=Chapter.WHERE,
        place=35,
        title=gettext("The month's alerts"),
        lead="" if said else gettext("None was raised."),
        table=ShownTable("", [Figure("alert", "", formats.text)], lines) if said else None,
        note=rest if len(said) > MOST_SHOWN else "",
    )


def _in_words(alert: Alert) -> Problem:
    """What moved, and then what it cost, in a board's round amounts."""
    view, effect = AlertView.of(alert), alert.money_effect or 0
    text = _("%(date)s. %(title)s: %(move)s.")
    if round(effect) > 0:
        text = _("%(date)s. %(title)s: %(move)s. Expected loss rose by %(effect)s.")
    subject = [cell(alert.issuer), ", "] if alert.issuer else []
    return problem(
        alert.kind,
        text,
        cure="(%(status)s)",
        date=partial(formats.date, alert.data_date),
        title=lambda: view.title,
        move=(lambda: view.move.headline)
        if view.move.headline
        else [*subject, lambda: view.summary],
        effect=money(effect, alert.currency),
        status=lambda: view.status,
    )
