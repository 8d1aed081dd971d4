"""Tells a change of method or of quote recovery from a move of the market.

Rules watch the whole history under today's method and recoveries, so such a change makes no jump.
It does change the figures of earlier alerts, which were not wrong, and it may lift an old move
over a threshold, which is no news.
"""

import datetime
import hashlib
from dataclasses import dataclass, field
from typing import Any

from riskportal.alerts.detection import Finding
from riskportal.alerts.kinds import KINDS
from riskportal.alerts.models import IS_OUTDATED, Alert, AlertRule, LastCheck
from riskportal.alerts.valuing import Valued
from riskportal.analyses.market.pricing import QUOTE_RECOVERY, SPREAD
from riskportal.analyses.market.reference import date_of

# An old move is no news while its value stays within this share.
SAME_MOVE = 0.05


@dataclass
class Repricing:
    """What a portfolio's pricing is, and what its last change left behind."""

    stored: dict[str, Any] = field(default_factory=dict)
    changed: set[str] = field(default_factory=set)  # the issuers repriced since the last check
    seen_until: str = ""  # the data date of the last check

    @classmethod
    def of(cls, last: LastCheck, valued: Valued, now: datetime.datetime) -> "Repricing":
        """Compare with the last check's pricing, and mark the alerts that a change outdates."""
        history, before = valued.history, last.pricing
        method, own = history.market.pricing.method, history.market.own_recoveries
        profiles = valued.reference.profiles(int(history.days[-1]))
        proxies = {name: own.get(each.proxy) for name, each in profiles.items()}
        usual = {name: own.get(name, proxies.get(name)) for name in filter(None, history.issuers)}
        recoveries = {n: QUOTE_RECOVERY.default if r is None else r for n, r in usual.items()}
        now_by_key = {_key(name): value for name, value in recoveries.items()}
        # A check that recorded none had the only pricing that there then was.
        then = before.get("recoveries", dict.fromkeys(now_by_key, QUOTE_RECOVERY.default))
        changed = {name for name, new in recoveries.items() if then.get(_key(name), new) != new}
        if method != before.get("method", SPREAD):
            changed = set(recoveries)
        if not last.checked_days:
            changed = set()
        seen = last.checked_days.get("data")
        last.pricing = before | {"method": method, "recoveries": now_by_key}
        if changed:
            last.pricing["changed_at"] = now.isoformat()
            _mark_outdated(last, {"", *changed})
        return cls(last.pricing, changed, str(date_of(seen[2])) if seen else "")

    def hushes(self, rule: AlertRule, finding: Finding) -> bool:
        """Whether this is a move from before the change, which raised nothing when it came."""
        if not (rule.declared.looks_back and rule.declared.unit == "money" and finding.new_value):
            return False
        key, hushed = f"{rule.pk} {finding.data_date}", self.stored.get("hushed", {})
        is_repriced = finding.issuer in self.changed or (self.changed and not finding.issuer)
        if is_repriced and str(finding.data_date) <= self.seen_until:
            self.stored["hushed"] = hushed | {key: [*hushed.get(key, ()), finding.new_value]}
            return True
        return any(abs(each / finding.new_value - 1) <= SAME_MOVE for each in hushed.get(key, ()))

    def came_after(self, finding: Finding, alert: Alert) -> bool:
        """Whether a move came with new data, and so is not the one that an outdated alert told."""
        is_new = str(finding.data_date) > self.seen_until
        return alert.is_outdated and alert.declared.looks_back and is_new

    def explains(self, alert: Alert, mailed_at: datetime.datetime) -> bool:
        """Whether an alert differs from an earlier mail only because of the change."""
        if "changed_at" not in self.stored or alert.corrected_at is None:
            return False
        changed_at = datetime.datetime.fromisoformat(self.stored["changed_at"])
        return max(mailed_at, alert.corrected_at) < changed_at


def _key(issuer: str) -> str:
    """An issuer may be a borrower of the loan file, whose name must be erasable."""
    return hashlib.sha256(issuer.encode()).hexdigest()[:16]


def _mark_outdated(last: LastCheck, subjects: set[str]) -> None:
    kinds = [name for name, kind in KINDS.items() if not kind.is_about_age]
    alerts = list(last.portfolio.alerts.filter(kind__in=kinds, issuer__in=subjects))
    for alert in alerts:
        alert.market_move = alert.market_move | {IS_OUTDATED: True}
    Alert.objects.bulk_update(alerts, ["market_move"], batch_size=200)
