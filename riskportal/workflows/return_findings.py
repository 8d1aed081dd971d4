"""Tells the board's report of the supervisor's returns that are overdue, or were filed late."""

import datetime
from collections.abc import Iterator
from functools import partial

from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.findings import Finding, Gravity, finding
from riskportal.analyses.core.month_end import BookKind
from riskportal.common import formats
from riskportal.common.wording import shown
from riskportal.month_end.models import MonthEnd
from riskportal.month_end.plan import book_of
from riskportal.returns.calendar import DueState, Obligation, obligations


def late_returns(month_end: MonthEnd) -> Iterator[Finding]:
    """Of periods up to the cut-off. A late filing is told if it is of that month or since."""
    if book_of(month_end.parameters) == BookKind.BONDS:  # the returns are of loans
        return
    institution = month_end.institution
    for each in obligations(institution, timezone.localdate(timezone=institution.zone)):
        if each.period > month_end.as_of:
            continue
        say = partial(
            finding,
            topic="returns",
            title=shown(each.title),
            period=partial(formats.month, each.period),
            due=partial(formats.date, each.due_on),
        )
        if each.status == DueState.OVERDUE:
            yield say(
                "return_overdue",
                _("The return “%(title)s” of %(period)s was due on %(due)s, and is not filed."),
                gravity=Gravity.CRITICAL,
                breach=_("a return's deadline"),
            )
        elif each.status == DueState.FILED_LATE and _filed_on(each) >= month_end.as_of.replace(
            day=1
        ):
            text = _("The return “%(title)s” of %(period)s was due on %(due)s, and was filed late.")
            yield say("return_late", text)


def _filed_on(obligation: Obligation) -> datetime.date:
    return min(each.filing.date for each in obligation.returns if each.is_filed)
