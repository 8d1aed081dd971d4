"""Ends and reinstates alerts during one check, with their audit entries."""

import datetime
from dataclasses import dataclass, field
from typing import Any

from django.db.models import Q

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action
from riskportal.alerts.explanations import Explanations
from riskportal.alerts.models import REVIEWED_FOR, Alert, AlertState, Ending
from riskportal.alerts.repricing import Repricing
from riskportal.alerts.sizes import Size, require
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.portfolios.models import Portfolio

_ENDS = {Ending.RETRACTED: EventType.ALERT_RETRACTED, Ending.WORSENED: EventType.ALERT_SUPERSEDED}


@dataclass
class Check:
    """One check of a portfolio, and what it has done so far."""

    portfolio: Portfolio
    now: datetime.datetime
    follows_a_correction: bool
    at_once: bool = False  # it raises TakesLong rather than deal with many alerts
    explained: Explanations = field(default_factory=Explanations)
    raised: list[Alert] = field(default_factory=list)
    worsened: list[Alert] = field(default_factory=list)  # raised again, or corrected upwards
    repricing: Repricing = field(default_factory=Repricing)
    _alerts_changed: int = 0

    def count_alert(self) -> None:
        self._alerts_changed += 1
        require(Size(alerts=self._alerts_changed), at_once=self.at_once)

    @property
    def reviewed(self) -> Q:
        recently = self.now - REVIEWED_FOR
        return Q(ended_at=None) | Q(ended_at__gte=recently) & ~Q(end_reason="")

    def end(self, alert: Alert, reason: Ending) -> None:
        if alert.end_reason == reason:
            return
        was_live, was_retracted = alert.ended_at is None, alert.is_retracted
        if reason == Ending.RETRACTED or was_retracted:
            alert.corrected_at = self.now
        alert.end_reason, alert.ended_at = reason, alert.ended_at or self.now
        alert.status = AlertState.SUPERSEDED if reason == Ending.WORSENED else AlertState.RESOLVED
        alert.save(update_fields=["status", "end_reason", "ended_at", "corrected_at"])
        if reason == Ending.RETRACTED:
            self.record(Action.ALERT_RETRACTED, alert)
        elif was_live and reason != Ending.WORSENED:
            self.record(Action.ALERT_RESOLVED, alert)
        if was_live or reason == Ending.RETRACTED:
            announce(_ENDS.get(reason, EventType.ALERT_CLOSED), alert)
        elif was_retracted:  # it was true after all, though it is over
            announce(EventType.ALERT_CORRECTED, alert)

    def reinstate(self, alert: Alert) -> None:
        if alert.is_retracted:
            alert.corrected_at = self.now
        alert.end_reason, alert.ended_at = "", None
        alert.status = AlertState.ACKNOWLEDGED if alert.acknowledged_at else AlertState.OPEN
        alert.save(update_fields=["status", "end_reason", "ended_at", "corrected_at"])
        self.record(Action.ALERT_REINSTATED, alert)
        announce(EventType.ALERT_REINSTATED, alert)

    def record(self, action: Action, alert: Alert, **change: Any) -> None:
        audit.record(Actor.system(self.portfolio.institution), action, alert, **change)
