"""What the board's report says of the portfolio's alerts."""

from collections.abc import Iterator

from django.utils.translation import gettext_lazy as _, ngettext_lazy

from riskportal.alerts.gaps import why_unchecked
from riskportal.alerts.models import AlertState
from riskportal.alerts.presenting import AlertView
from riskportal.analyses.core.findings import Finding, Gravity, finding
from riskportal.common.wording import listed
from riskportal.month_end.models import MonthEnd

MOST_NAMED = 3


def unchecked_alerts(month_end: MonthEnd) -> Iterator[Finding]:
    if why_unchecked(month_end.portfolio):
        text = _(
            "Alerts may be missing: when this report was drafted, the portfolio's last check was "
            "incomplete. The alerts page says why."
        )
        yield finding("alerts_unchecked", text, gravity=Gravity.SERIOUS, topic="alerts")


def unanswered_alerts(month_end: MonthEnd) -> Iterator[Finding]:
    """Those of earlier months that nobody has taken up. This month's are its other findings."""
    since = month_end.as_of.replace(day=1)
    waiting = list(month_end.portfolio.alerts.filter(status=AlertState.OPEN, data_date__lt=since))
    if waiting:
        views = {each.kind: AlertView.of(each) for each in waiting}.values()
        yield finding(
            "alerts_unanswered",
            ngettext_lazy(
                "%(count)s alert from before this month is open, and nobody has answered it: "
                "%(names)s.",
                "%(count)s alerts from before this month are open, and nobody has answered them: "
                "%(names)s.",
                "count",
            ),
            topic="alerts",
            count=len({each.incident for each in waiting}),
            names=listed((lambda view=view: view.title for view in views), MOST_NAMED),
        )
