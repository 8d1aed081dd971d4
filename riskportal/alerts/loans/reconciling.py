"""Makes one early warning rule's stored alerts agree with the spells of its history."""

import datetime
from collections import defaultdict
from collections.abc import Collection
from typing import Any

from riskportal.accounts.models import Action
from riskportal.alerts.detection import Measured
from riskportal.alerts.figures import MATERIAL, ROUNDING, Figures, agree
from riskportal.alerts.lifecycle import REVIEWED_FOR, Check
from riskportal.alerts.loans.watching import Firing, MonthlyWatch, Spell
from riskportal.alerts.models import Alert, AlertRule, Ending
from riskportal.events.announcing import announce
from riskportal.events.models import EventType

_SET_ASIDE = (Ending.RULE_STOPPED, Ending.ARCHIVED, Ending.TERMS_CHANGED)


def as_told(figures: Figures) -> Measured:
    """The measure of figures that cannot be judged, and so stand."""
    return Measured(figures.old_value, figures.new_value, figures.money_effect, 0.0)


class MonthlyReconciliation:
    """Only a spell that lasts raises an alert, so old months flood nobody.

    `cut_offs` are the dates of the standing snapshots.
    """

    def __init__(
        self,
        check: Check,
        rule: AlertRule,
        watch: MonthlyWatch,
        cut_offs: Collection[datetime.date],
    ) -> None:
        self.check, self.rule, self.watch, self.cut_offs = check, rule, watch, cut_offs
        self.stopped: Ending | None = None
        if check.portfolio.archived_at:
            self.stopped = Ending.ARCHIVED
        elif rule.deleted_at or not rule.active:
            self.stopped = Ending.RULE_STOPPED

    def run(self) -> None:
        stored, spells = defaultdict(list), defaultdict(list)
        for alert in self.check.portfolio.alerts.filter(rule=self.rule):
            if self.watch.can_judge(alert):
                stored[alert.topic].append(alert)
        for spell in self.watch.spells:
            spells[spell.topic].append(spell)
        for topic in dict.fromkeys([*spells, *stored]):
            self._reconcile(stored[topic], spells[topic])

    def measure(self, alert: Alert, told: Figures) -> Measured:
        is_judged = self.watch.can_judge(alert) and alert.end_reason != Ending.LIMIT_CHANGED
        if not is_judged or any(map(self._is_passed_over, (told.old_date, told.data_date))):
            return as_told(told)
        return self.watch.measure(alert.topic, told.old_date, told.data_date)

    def _is_passed_over(self, date: datetime.date) -> bool:
        """Whether a later file of its month is read in its place: news, not a correction."""
        return date in self.cut_offs and self.watch.stands_for(date) != date

    def _reconcile(self, stored: list[Alert], spells: list[Spell]) -> None:
        matched = {spell: self._match(spell, stored) for spell in spells}
        live = next((each for each in spells if not each.ending), None)
        for spell, alert in matched.items():
            if alert and spell is not live and self._is_reviewed(alert):
                self._restate(alert, spell)
                if alert.end_reason not in _SET_ASIDE:
                    self.check.end(alert, Ending(spell.ending))
        for alert in stored:
            if alert not in matched.values() and self._is_reviewed(alert):
                self._dismiss(alert)
        if live and (current := matched[live]):
            self._restate(current, live)
            if self.stopped and (current.ended_at is None or current.is_retracted):
                self.check.end(current, self.stopped)
            elif not self.stopped and current.ended_at:
                self.check.reinstate(current)
        elif live and not self.stopped:
            self._raise(live, [each for each in stored if each.ended_at == self.check.now])

    def _is_reviewed(self, alert: Alert) -> bool:
        return alert.ended_at is None or alert.ended_at >= self.check.now - REVIEWED_FOR

    def _match(self, spell: Spell, stored: list[Alert]) -> Alert | None:
        """The first alert that reported the spell. A retracted one must have been about right."""

        def fits(alert: Alert) -> bool:
            date = self.watch.stands_for(alert.data_date)
            if date not in self.watch.dates or not spell.covers(date):
                return False
            if self._is_passed_over(alert.data_date):
                return not alert.is_retracted
            firing = self.watch.firing(spell, date)
            if firing is None or alert.details.get("level", "") != spell.level:
                return False
            return not alert.is_retracted or agree(alert.new_value, firing.new_value, MATERIAL)

        def order(alert: Alert) -> Any:
            is_set_aside = alert.end_reason in (*_SET_ASIDE, Ending.LIMIT_CHANGED)
            return is_set_aside, alert.data_date, alert.is_retracted, alert.created_at

        return min(filter(fits, stored), key=order, default=None)

    def _dismiss(self, alert: Alert) -> None:
        """Ends an alert that the history does not give, or retracts one that had ended."""
        check, is_live, told = self.check, alert.ended_at is None, Figures.of(alert)
        is_true = told.has_values_of(self.measure(alert, told), ROUNDING)
        if self._is_passed_over(alert.data_date):
            ending = Ending.RECOVERED
        elif alert.parameters != self.rule.parameters and is_true:
            ending = Ending.TERMS_CHANGED
        else:
            ending = self.watch.dismissal(alert)
        if is_live or (ending == Ending.RETRACTED and not is_true):
            check.end(alert, ending)

    def _restate(self, alert: Alert, spell: Spell) -> None:
        """Gives an alert the figures that the history now gives for its date."""
        if self._is_passed_over(alert.data_date):
            return
        firing = self.watch.firing(spell, self.watch.stands_for(alert.data_date))
        assert firing is not None
        stated, told = self._stated(firing), Figures.of(alert)
        stated["quoted"] = alert.quoted | firing.quoted  # its mails still have the earlier names
        if not told.is_borne_out(self.measure(alert, told), firing.currency, ROUNDING):
            stated["corrected_at"] = self.check.now
            self.check.record(Action.ALERT_CORRECTED, alert)
        if changed := {k: value for k, value in stated.items() if getattr(alert, k) != value}:
            vars(alert).update(changed)
            alert.save(update_fields=[*changed])
        if "corrected_at" in stated:
            announce(EventType.ALERT_CORRECTED, alert)

    def _stated(self, firing: Firing) -> dict[str, Any]:
        own = {k: v for k, v in vars(firing).items() if k not in ("resolved_on", "is_repeat")}
        return own | {"parameters": self.rule.parameters}

    def _raise(self, spell: Spell, just_ended: list[Alert]) -> None:
        portfolio = self.check.portfolio
        alert = Alert(
            **self._stated(self.watch.news(spell)),
            causes=[],
            is_repeat=False,  # whatever the history has, until an earlier alert was really raised
            institution=portfolio.institution,
            created_at=self.check.now,
            rule=self.rule,
            portfolio=portfolio,
            kind=self.rule.kind,
            delivery=self.rule.delivery,
        )
        for earlier in just_ended:
            if earlier.end_reason == Ending.WORSENED:
                self.check.worsened.append(alert)
                alert.incident, alert.is_repeat = earlier.incident, True
        alert.save(force_insert=True)
        self.check.raised.append(alert)
        self.check.record(Action.ALERT_RAISED, alert)
        announce(EventType.ALERT_RAISED, alert)
