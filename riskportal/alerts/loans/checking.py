"""The early warnings' part in a portfolio's check."""

from django.db.models import Q, QuerySet

from riskportal.alerts.catalogue import kinds_for
from riskportal.alerts.detection import Measured
from riskportal.alerts.figures import Figures
from riskportal.alerts.lifecycle import Check
from riskportal.alerts.loans.kinds import LIMIT_BREACH, MONTHLY_KINDS
from riskportal.alerts.loans.reading import Months, request_examination
from riskportal.alerts.loans.reconciling import MonthlyReconciliation, as_told
from riskportal.alerts.models import Alert, AlertRule, Delivery, Ending
from riskportal.portfolios.models import Portfolio


def rules_in_use(portfolio: Portfolio) -> QuerySet[AlertRule]:
    """Those that watch, and those that are stopped and whose alerts may yet be corrected."""
    watching = Q(active=True, deleted_at=None, portfolio__archived_at=None)
    with_alerts = Q(pk__in=portfolio.alerts.values("rule"))
    return portfolio.rules.filter(watching | with_alerts, kind__in=MONTHLY_KINDS)


def add_usual_rules(portfolio: Portfolio) -> None:
    """Gives a portfolio the early warnings that suit its files and that it has never had.

    One whose every rule is paused or deleted wants no alerts, and gets none.
    """
    had = list(portfolio.rules.values_list("kind", "active", "deleted_at"))
    new = MONTHLY_KINDS.keys() - {kind for kind, _active, _deleted in had}
    if not (new and any(active and not deleted for _kind, active, deleted in had)):
        return
    for kind in (
        each for each in kinds_for(Portfolio.objects.filter(pk=portfolio.pk)) if each.name in new
    ):
        portfolio.rules.create(
            institution=portfolio.institution,
            kind=kind.name,
            parameters=kind.parse({}),
            delivery=Delivery.IMMEDIATE if kind is LIMIT_BREACH else Delivery.DIGEST,
        )


class EarlyWarnings:
    """A rule whose months are not computed yet waits for the check that follows that work."""

    def __init__(self, check: Check) -> None:
        self.check, self._judged = check, dict[AlertRule, MonthlyReconciliation]()

    def run(self) -> None:
        check, portfolio = self.check, self.check.portfolio
        if not portfolio.archived_at:
            add_usual_rules(portfolio)
        if not (rules := list(rules_in_use(portfolio))):
            return
        months = Months(portfolio)
        cut_offs = set(portfolio.snapshots.standing().values_list("as_of", flat=True))
        for rule in rules:
            if not months.lacking(rule.kind):
                own = MonthlyReconciliation(check, rule, months.watch(rule), cut_offs)
                self._judged[rule] = own
                own.run()
            elif portfolio.archived_at:
                for alert in portfolio.alerts.filter(rule=rule, ended_at=None):
                    check.end(alert, Ending.ARCHIVED)
            else:
                request_examination(portfolio)

    def measure(self, alert: Alert, told: Figures) -> Measured:
        own = self._judged.get(alert.rule)
        return own.measure(alert, told) if own else as_told(told)
