"""When a rule would have fired, by the code of the live check. It stores no alert."""

import json
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Role
from riskportal.alerts.checked_days import CheckedDays
from riskportal.alerts.checking import watch_of
from riskportal.alerts.detection import Finding, known
from riskportal.alerts.kinds import KINDS, Kind
from riskportal.alerts.loans.kinds import MONTHLY_KINDS
from riskportal.alerts.loans.replaying import MonthlyReplay, replay_months
from riskportal.alerts.market_moves import moves_of
from riskportal.alerts.models import AlertRule, LastCheck
from riskportal.alerts.presenting import AlertView
from riskportal.alerts.sizes import TakesLong
from riskportal.alerts.valuing import value_as_checked, version_of
from riskportal.alerts.watchlist import lines_chart, with_dates
from riskportal.analyses.core.layout import Chart
from riskportal.analyses.market.reference import day_of
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.common.responses import Download
from riskportal.portfolios.models import Portfolio
from riskportal.prepared.asking import Question

FIRINGS_EXPLAINED = 100
_TERMS = ("kind", "parameters", "each_issuer")


@dataclass(frozen=True)
class Replay:
    """It has no words, so one serves every reader."""

    portfolio: Portfolio
    kind: Kind
    findings: list[Finding]
    moves: dict[str, list[dict[str, Any]]]  # what moved most, at each of the latest firings
    subjects: int  # the issuers watched, or 1 for the total
    issuers_pooled: int
    days: list[int]
    values: list[float | None]  # the rule's, if it has one subject, or else the expected loss
    months_pending: int = 0

    @classmethod
    def of(cls, portfolio: Portfolio, rule: AlertRule, *, at_once: bool = False) -> Self:
        if (valued := value_as_checked(portfolio, at_once=at_once)) is None:
            text = _("The portfolio has no snapshot, so there is no history to replay.")
            raise Conflict(problem("no_snapshot", text, field="portfolio"))
        last = LastCheck.objects.filter(portfolio=portfolio).first() or LastCheck()
        checked = CheckedDays.from_stored(last.checked_days, valued.reference.name)
        watch = watch_of(rule, valued, checked)
        findings, subjects = watch.replay(), len(watch.subjects.issuers)
        explained = [] if watch.kind.is_about_age else findings[-FIRINGS_EXPLAINED:]
        moves = {_key(e): [move.stated() for move in moves_of(watch, e, 1)] for e in explained}
        values = watch.signal.value if subjects == 1 else watch.history.in_total().expected_loss
        days, line = watch.history.days.tolist(), list(map(known, values[:, 0]))
        return cls(
            portfolio, watch.kind, findings, moves, subjects, valued.issuers_pooled, days, line
        )

    def view(self, finding: Finding) -> AlertView:
        moves = self.moves.get(_key(finding), [])
        return AlertView(finding, self.kind, self.portfolio.currency, moves)

    @property
    def chart(self) -> Chart:
        title = f"{gettext('Expected loss')} ({self.portfolio.currency})"
        if self.subjects == 1:
            titles = {"money": title, "bp": gettext("Basis points"), "days": gettext("Age (days)")}
            notches = gettext("Rating, as a notch: 1 is AAA and 10 is BBB−")
            title = titles.get(self.kind.unit, notches)
        days, fired = np.array(self.days), {each.data_date for each in self.findings}
        dots = np.searchsorted(days, sorted(map(day_of, fired))).tolist()
        return lines_chart(title, days, {title: np.array(self.values, float)}, dots=dots)


def _key(finding: Finding) -> str:
    return f"{finding.data_date} {finding.issuer}."


def replay(
    *, actor: Actor, rule: AlertRule, portfolio: Portfolio | None = None, wait: bool = False
) -> Replay | MonthlyReplay:
    """With `wait` it computes all that it needs, however long that takes. Otherwise a job does."""
    portfolio = rule.portfolio or portfolio
    if portfolio is None:
        text = _("This rule covers every portfolio. Choose the one to replay it on.")
        raise Refusal(problem("no_subject", text, field="portfolio"))
    actor.require(Role.VIEWER, rule, portfolio)
    if rule.kind in MONTHLY_KINDS and portfolio.snapshots.standing().exists():
        return replay_months(rule, portfolio, wait=wait)
    try:
        return Replay.of(portfolio, rule, at_once=not wait)
    except TakesLong:
        terms = {name: getattr(rule, name) for name in _TERMS}
        terms["issuer_id"] = rule.issuer_id and str(rule.issuer_id)
        answer = Question(make_replay, portfolio, terms, version_of(portfolio)).answer()
    stored = json.loads(answer.content, object_hook=with_dates)
    findings = [Finding(**each) for each in stored.pop("findings")]
    return Replay(portfolio, KINDS[rule.kind], findings, **stored)


def make_replay(portfolio: Portfolio, **terms: Any) -> Download:
    found = vars(Replay.of(portfolio, AlertRule(**terms)))
    stored = {name: value for name, value in found.items() if name not in ("portfolio", "kind")}
    stored["findings"] = list(map(vars, found["findings"]))
    return Download("", json.dumps(stored, default=str).encode())
