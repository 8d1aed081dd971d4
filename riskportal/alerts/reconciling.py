"""Makes one rule's stored alerts agree with those that it should have raised."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from django.db.models import Q

from riskportal.accounts.models import Action
from riskportal.alerts.checked_days import CATCH_UP_DAYS, CheckedDays
from riskportal.alerts.detection import Finding, Watch
from riskportal.alerts.expecting import Expectation, Expected
from riskportal.alerts.figures import MATERIAL, ROUNDING, Figures, agree
from riskportal.alerts.lifecycle import Check
from riskportal.alerts.market_moves import market_move_of
from riskportal.alerts.models import (
    BUILT_IN_RECOVERY,
    SET_NOT_APPLIED,
    Alert,
    AlertRule,
    AlertState,
    Ending,
    RuleStart,
)
from riskportal.alerts.movement import movement_of
from riskportal.alerts.valuing import Valued
from riskportal.analyses.market.reference import date_of, day_of
from riskportal.events.announcing import announce
from riskportal.events.models import EventType

SET_ASIDE = (Ending.RULE_STOPPED, Ending.ARCHIVED, Ending.TERMS_CHANGED)


class Reconciliation:
    """A rule that is stopped raises nothing, but its alerts still follow corrections."""

    def __init__(self, check: Check, rule: AlertRule, watch: Watch, valued: Valued) -> None:
        self.check, self.rule, self.watch, self.valued = check, rule, watch, valued
        self.portfolio, self.kind = check.portfolio, rule.declared
        self.alerts = self.portfolio.alerts.filter(rule=rule)
        self.name_now: Callable[[str], str] = valued.reference.name
        self.start = self._start()
        self.stopped: Ending | None = None
        if self.portfolio.archived_at:
            self.stopped = Ending.ARCHIVED
        elif rule.deleted_at or not rule.active:
            self.stopped = Ending.RULE_STOPPED

    def run(self, checked: CheckedDays) -> None:
        start = self.start
        earlier: dict[str, list[int]] = defaultdict(list)
        for name, days in start.earlier.items():
            earlier[self.name_now(name)] += days
        stored = self._by_subject(self.check.reviewed)
        raised = {name: [day_of(each.data_date) for each in own] for name, own in stored.items()}
        expected = Expectation(self.watch, checked, day_of(start.since), earlier).alerts(raised)
        dates = {own[-1].finding.data_date for own in expected.values() if own}
        forgotten = self._by_subject(~self.check.reviewed & Q(data_date__in=dates))
        for name in sorted({*stored, *expected}):
            self._reconcile(name, stored[name], forgotten[name], expected.get(name, []))

    def _by_subject(self, which: Q) -> dict[str, list[Alert]]:
        """Newest first."""
        found = defaultdict(list)
        for alert in self.alerts.filter(which):
            found[self.name_now(alert.issuer)].append(alert)
        return found

    def _start(self) -> RuleStart:
        """A new or changed rule watches from now, and takes over the alerts that are live."""
        history, terms = self.watch.history, [self.rule.parameters, self.rule.each_issuer]
        today = date_of(history.days[-1 if self.kind.is_about_age else history.last_step_with_data])
        start = self.portfolio.rule_starts.filter(rule=self.rule).first() or RuleStart(
            institution=self.portfolio.institution, portfolio=self.portfolio, rule=self.rule
        )
        if start.terms != terms:
            standing = self._by_subject(~Q(end_reason=Ending.RETRACTED))
            episodes = {name: _days_of_episode(own) for name, own in standing.items()}
            start.earlier = {name: days for name, days in episodes.items() if days}
            start.terms, start.since, start.created_at = terms, today, self.check.now
            start.save()
        elif today < start.since:  # the data that it began with was withdrawn
            start.since = today
            start.save()
        return start

    def _reconcile(
        self, name: str, stored: list[Alert], forgotten: list[Alert], expected: list[Expected]
    ) -> None:
        live = next((each for each in expected if each.is_live), None)
        unmatched, current = list(stored), None
        hushed = [each for each in expected if self.check.repricing.hushes(self.rule, each.finding)]
        if live:
            current = self._match(name, live, stored + forgotten)
            unmatched = [each for each in stored if each is not current]
        for each in expected:
            if each is not live and (alert := self._match(name, each, unmatched)):
                unmatched.remove(alert)
                self._record_as_past(name, alert, each)
        if live and not current and (current := self._carried_over(name, live, unmatched)):
            unmatched.remove(current)
        for alert in unmatched:
            self._dismiss(name, alert, expected, has_successor=live is not None)
        if live and current:
            self._restate(current, live)
            if self.stopped and (current.ended_at is None or current.is_retracted):
                self.check.end(current, self.stopped)
            elif not self.stopped and current.ended_at:
                self.check.reinstate(current)
                self._take_over_acknowledgement(current, unmatched)
        elif live and not (self.stopped or live in hushed):
            self._raise(live.finding, [each for each in stored if each.ended_at == self.check.now])

    def _record_as_past(self, name: str, alert: Alert, expected: Expected) -> None:
        if alert.ended_at and not self._has_same_terms(alert) and self._is_true(name, alert):
            return  # it stays as the earlier rule raised it
        self._restate(alert, expected)
        if alert.end_reason not in SET_ASIDE:
            ending = Ending.WORSENED if expected.was_raised_again else Ending.RECOVERED
            self.check.end(alert, ending)

    def _take_over_acknowledgement(self, alert: Alert, others: list[Alert]) -> None:
        """A changed rule may bring back an earlier step of a move that was acknowledged later."""
        for other in others:
            if other.end_reason == Ending.TERMS_CHANGED and other.data_date > alert.data_date:
                alert.share_acknowledgement_of(other)

    def _match(self, name: str, expected: Expected, alerts: list[Alert]) -> Alert | None:
        """Finds the stored alert of a firing: of several, the one that said the nearest thing."""
        finding = expected.finding

        def fits(alert: Alert) -> bool:
            if alert.data_date != finding.data_date:
                return self._fills_a_gap(name, alert, expected)
            if alert.is_retracted:
                return agree(alert.new_value, finding.new_value, MATERIAL)
            return not (expected.is_live and self._is_worse(finding, alert))

        def distance(alert: Alert) -> tuple[float, bool, bool]:
            apart = abs((alert.new_value or 0) - (finding.new_value or 0))
            return apart, alert.acknowledged_at is None, alert.ended_at is not None

        return min(filter(fits, alerts), key=distance, default=None)

    def _fills_a_gap(self, name: str, alert: Alert, expected: Expected) -> bool:
        """Whether a day that arrived late shows that the alert's move had begun a little sooner."""
        is_within = expected.finding.data_date < alert.data_date <= expected.checked_on
        return is_within and not alert.corrected_at and self._is_true(name, alert)

    def _carried_over(self, name: str, live: Expected, alerts: list[Alert]) -> Alert | None:
        """Finds an alert that reported this same thing, under another date."""
        finding = live.finding
        for alert in alerts:
            if alert.ended_at and alert.end_reason not in SET_ASIDE:
                continue
            if self._is_worse(finding, alert) or self.check.repricing.came_after(finding, alert):
                continue
            if self.kind.is_about_age:
                return alert
            is_near = abs(finding.data_date - alert.data_date).days <= CATCH_UP_DAYS
            if is_near and agree(alert.new_value, finding.new_value, MATERIAL):
                return alert
            has_seen_it = finding.data_date <= alert.data_date
            if (has_seen_it or not self._has_same_terms(alert)) and self._is_true(name, alert):
                return alert
        return None

    def _dismiss(
        self, name: str, alert: Alert, expected: list[Expected], has_successor: bool
    ) -> None:
        """Ends an alert that the history does not give, or retracts one that had ended."""
        check, is_live = self.check, alert.ended_at is None
        same_date = [each.finding for each in expected if each.finding.data_date == alert.data_date]
        if not alert.is_retracted and any(self._is_worse(each, alert) for each in same_date):
            if is_live or not alert.corrected_at:
                alert.corrected_at = check.now
                alert.save(update_fields=["corrected_at"])
            check.end(alert, Ending.WORSENED)
        elif self.kind.is_about_age:  # late data is no correction: it was missing at the time
            if is_live and check.follows_a_correction and self._has_same_terms(alert):
                check.end(alert, Ending.RETRACTED)
            elif is_live:
                check.end(alert, Ending.WORSENED if has_successor else self._ending_unmet(alert))
        elif not self._is_true(name, alert, ROUNDING if self._can_judge(alert) else MATERIAL):
            check.end(alert, Ending.RETRACTED)
        elif is_live:
            has_same_terms = self._has_same_terms(alert)
            check.end(alert, Ending.RETRACTED if has_same_terms else Ending.TERMS_CHANGED)

    def _can_judge(self, alert: Alert) -> bool:
        """Whether it would be expected now, were it sound. An earlier rule's may not be."""
        is_watched = alert.ended_at is None or alert.ended_at >= self.start.created_at
        return is_watched and self._has_same_terms(alert)

    def _ending_unmet(self, alert: Alert) -> Ending:
        return Ending.RECOVERED if self._has_same_terms(alert) else Ending.TERMS_CHANGED

    def _is_comparable(self, alert: Alert) -> bool:
        has_same_unit = self.kind.unit != "money" or alert.currency == self.portfolio.currency
        return has_same_unit and not alert.is_outdated

    def _has_same_subject(self, alert: Alert) -> bool:
        return self.kind.is_about_prices or self.watch.is_total == (not alert.issuer)

    def _has_same_terms(self, alert: Alert) -> bool:
        is_same = all(alert.parameters.get(k) == v for k, v in self.rule.parameters.items())
        return is_same and self._is_comparable(alert) and self._has_same_subject(alert)

    def _is_true(self, name: str, alert: Alert, share: float = ROUNDING) -> bool:
        """Whether the history still has the alert's values. What it cannot judge is true."""
        if not (self._is_comparable(alert) and self._has_same_subject(alert)):
            return True
        measured = self.watch.measure(name, alert.old_date, alert.data_date)
        return Figures.of(alert).has_values_of(measured, share)

    def _is_worse(self, finding: Finding, alert: Alert) -> bool:
        value = math.inf if finding.new_value is None else finding.new_value
        bar = alert.again_above
        # No method changes a spread or a rating.
        is_comparable = self.kind.is_about_prices or self._is_comparable(alert)
        return is_comparable and bar is not None and value > bar

    def _restate(self, alert: Alert, expected: Expected) -> None:
        """Gives an alert the figures and the bar that the history now gives."""
        finding, check, told = expected.finding, self.check, Figures.of(alert)
        is_as_missing = (alert.new_value is None) == (finding.new_value is None)
        only_aged = self.kind.is_about_age and is_as_missing and not check.follows_a_correction
        if only_aged or self._fills_a_gap(finding.issuer, alert, expected):
            return
        stated = self._stated(finding)
        has_changed = not all(_is_same(getattr(alert, k), value) for k, value in stated.items())
        has_changed |= alert.is_outdated
        if not has_changed and (alert.ended_at or not check.follows_a_correction):
            return
        stated |= self._explained(finding)
        del stated["issuer"]  # all are renamed at the end, when no two live ones can clash
        measured = self.watch.measure(finding.issuer, told.old_date, told.data_date)
        is_true = told.is_borne_out(measured, self.portfolio.currency, ROUNDING)
        if self._is_comparable(alert) and not is_true:
            stated["corrected_at"] = check.now
            before, after = (
                {"old_value": each.old_value, "new_value": each.new_value}
                for each in (told, finding)
            )
            check.record(Action.ALERT_CORRECTED, alert, before=before, after=after)
            if (finding.new_value or 0) > (1 + MATERIAL) * (alert.new_value or math.inf):
                check.worsened.append(alert)
        for name, value in stated.items():
            setattr(alert, name, value)
        alert.save(update_fields=[*stated])
        if "corrected_at" in stated:
            announce(EventType.ALERT_CORRECTED, alert)

    def _stated(self, finding: Finding) -> dict[str, Any]:
        unused = self.valued.set_not_applied(finding.old_date, finding.data_date)
        built_in = self.valued.built_in_recoveries(finding.issuer, finding.data_date)
        caveats = {SET_NOT_APPLIED: unused, BUILT_IN_RECOVERY: built_in}
        return {
            **{name: value for name, value in vars(finding).items() if name != "resolved_on"},
            "parameters": self.rule.parameters | {k: v for k, v in caveats.items() if v},
            "currency": self.portfolio.currency,
        }

    def _explained(self, finding: Finding) -> dict[str, Any]:
        self.check.count_alert()

        def slowly() -> dict[str, Any]:
            movement = movement_of(self.valued, finding, self.portfolio.currency)
            move = market_move_of(self.valued, self.watch, finding)
            return {"movement": movement, "market_move": move}

        key, causes = (self.kind.name, self.watch.is_total, finding), self.watch.causes(finding)
        is_quick = self.kind.is_about_age and finding.issuer  # nothing has moved
        return {
            "causes": causes,
            **(slowly() if is_quick else self.check.explained.of(key, slowly)),
        }

    def _raise(self, finding: Finding, just_ended: list[Alert]) -> None:
        alert = Alert(
            **self._stated(finding),
            **self._explained(finding),
            institution=self.portfolio.institution,
            created_at=self.check.now,
            rule=self.rule,
            portfolio=self.portfolio,
            kind=self.rule.kind,
            delivery=self.rule.delivery,
        )
        for earlier in just_ended:
            if earlier.end_reason == Ending.WORSENED:
                self.check.worsened.append(alert)
                if earlier.driver == alert.driver:
                    alert.incident = earlier.incident
        alert.save(force_insert=True)
        self.check.raised.append(alert)
        self.check.record(Action.ALERT_RAISED, alert)
        announce(EventType.ALERT_RAISED, alert)


def _days_of_episode(newest_first: list[Alert]) -> list[int]:
    """The dates of a subject's live alert, and of those that it superseded."""
    latest, *others = newest_first
    if latest.ended_at and latest.end_reason not in SET_ASIDE:
        return []
    days = [day_of(latest.data_date)]
    for alert in others:
        if alert.status != AlertState.SUPERSEDED:
            break
        days.append(day_of(alert.data_date))
    return days


def _is_same(one: Any, other: Any) -> bool:
    return agree(one, other, ROUNDING) if isinstance(one, float) else bool(one == other)
