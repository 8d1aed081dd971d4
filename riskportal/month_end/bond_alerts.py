"""The alerts of a bond book's month, as sentences that are kept with the draft."""

from functools import partial

from django.utils.translation import gettext_lazy as _

from riskportal.alerts.models import Alert, Ending
from riskportal.alerts.presenting import AlertView
from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import cell
from riskportal.month_end.models import MonthEnd


def alerts_of_the_month(month_end: MonthEnd) -> list[Problem]:
    """One for each incident whose data is of that month, the costliest first."""
    days = month_end.as_of.replace(day=1), month_end.as_of
    raised = month_end.portfolio.alerts.filter(data_date__range=days)
    standing = raised.exclude(end_reason=Ending.RETRACTED).order_by("data_date", "created_at")
    incidents: dict[object, Alert] = {}
    for alert in sorted(standing, key=lambda each: -(each.money_effect or 0)):
        incidents.setdefault(alert.incident, alert)
    return [_in_words(each) for each in incidents.values()]


def _in_words(alert: Alert) -> Problem:
    view = AlertView.of(alert)
    text = _("%(date)s, %(subject)s. %(title)s: %(move)s.")
    if alert.money_effect:
        text = _("%(date)s, %(subject)s. %(title)s: %(move)s. Effect on expected loss: %(effect)s.")
    return problem(
        alert.kind,
        text,
        cure="(%(status)s)",
        date=partial(formats.date, alert.data_date),
        subject=cell(alert.issuer) if alert.issuer else _("Whole portfolio"),
        title=lambda: view.title,
        move=lambda: view.summary,
        effect=lambda: view.effect,
        status=lambda: view.status,
    )
