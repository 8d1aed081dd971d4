"""What the board's report says of the slow rises that last at its cut-off."""

import datetime
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from django.utils.translation import gettext_lazy as _

from riskportal.alerts.loans.kinds import DRIFTS
from riskportal.alerts.loans.presenting import RISES, group_in_words
from riskportal.alerts.loans.reading import Months
from riskportal.alerts.loans.watching import Firing
from riskportal.alerts.models import Alert, AlertRule
from riskportal.analyses.core.findings import Finding, Gravity, finding, money, share
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import shown
from riskportal.overview.columns import private_among
from riskportal.portfolios.models import Portfolio

# An edition adds up at most so many loans, and a draft's job follows at most so many for the first
# time. Beyond it, the alerts already raised are used.
MOST_ROWS_COMPUTED = 2_000_000


def findings_at(portfolio: Portfolio, cut_off: datetime.date) -> Iterator[Finding]:
    """One for each kind. Limits and hotspots are parts of the month-end, and have their own."""
    names = [each.name for each in DRIFTS]
    rules = list(portfolio.rules.filter(kind__in=names, active=True, deleted_at=None))
    months, gravity = Months(portfolio), Gravity.SERIOUS
    if rules and months.rows_lacking <= MOST_ROWS_COMPUTED:
        with suppress(Refusal):  # a damaged file, which the month-end's own parts report
            months.compute_figures()
    for name in names:
        live = [e for rule in rules if rule.kind == name for e in _live(months, rule, cut_off)]
        if live:
            worst = max(live, key=lambda each: each.money_effect or 0)
            yield _finding(worst, _nameable(worst, portfolio), gravity, cut_off)
            gravity = Gravity.NOTABLE  # the others tell more of the same story


def _live(months: Months, rule: AlertRule, cut_off: datetime.date) -> Iterator[Alert | Firing]:
    if months.lacking(rule.kind):
        yield from rule.alerts.filter(ended_at=None, data_date__lte=cut_off)
        return
    watch = months.watch(rule)
    for spell in (each for each in watch.spells if each.covers(cut_off)):
        dates = (each for each in reversed(watch.dates) if spell.first <= each <= cut_off)
        yield next(filter(None, (watch.firing(spell, each) for each in dates)))


def _nameable(fired: Alert | Firing, portfolio: Portfolio) -> list[Row]:
    """The groups that it points at, without any that may be a borrower or a guarantor."""
    snapshot = portfolio.snapshots.standing().filter(as_of=fired.data_date).first()
    if not (snapshot and (groups := fired.details["groups"])):
        return []
    try:
        table = snapshot.load()
    except Refusal:
        return []
    return [each for each in groups if not private_among([each["value"]], each["column"], table)]


def _finding(
    fired: Alert | Firing, groups: list[Row], gravity: Gravity, cut_off: datetime.date
) -> Finding:
    rise = problem(
        "drift",
        RISES[fired.details["figure"]],
        old=share(fired.old_value),
        new=share(fired.new_value),
        then=partial(formats.month, fired.old_date),
        now=partial(formats.month, fired.data_date),
        amount=money(fired.money_effect or 0, fired.currency),
    )
    if fired.data_date < cut_off:  # or its figures would pass for this month's
        text = _("The warning of %(month)s has not ended. It said: %(rise)s")
        rise = problem("drift", text, month=partial(formats.month, fired.data_date), rise=rise)
    return finding(
        "drift",
        _("%(rise)s It stands out in %(group)s.") if groups else "%(rise)s",
        gravity=gravity,
        at_stake=fired.money_effect,
        stake_is=_("Effect of the rise"),
        rise=rise,
        group=lambda: groups and shown(group_in_words(groups[0])),
    )
