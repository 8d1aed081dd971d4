"""When an early warning would have fired, by the code of the live check."""

from dataclasses import dataclass

from riskportal.alerts.kinds import Kind
from riskportal.alerts.loans.drift import DriftWatch
from riskportal.alerts.loans.kinds import NEW_HOTSPOT
from riskportal.alerts.loans.presenting import EarlyWarningView, figure_name, view_of
from riskportal.alerts.loans.reading import Months, request_examination
from riskportal.alerts.loans.watching import Firing, MonthlyWatch
from riskportal.alerts.models import AlertRule
from riskportal.analyses.core.layout import Chart
from riskportal.portfolios.models import Portfolio


@dataclass(frozen=True)
class MonthlyReplay:
    portfolio: Portfolio
    watch: MonthlyWatch
    findings: list[Firing]
    months_pending: int  # while any is, there are no findings
    issuers_pooled: int = 0

    @property
    def kind(self) -> Kind:
        return self.watch.kind

    def view(self, finding: Firing) -> EarlyWarningView:
        return view_of(finding, self.watch.kind)

    @property
    def charts(self) -> list[Chart]:
        """Each figure of a drift, with a dot where the rule fired."""
        if self.months_pending or not isinstance(self.watch, DriftWatch):
            return []
        dates = self.watch.dates
        return [
            Chart(
                kind="lines",
                title=figure_name(figure),
                x=[each.isoformat() for each in dates],
                series={figure_name(figure): list(rates.values())},
                y_label="",
                dots=[dates.index(e.data_date) for e in self.findings if e.topic == figure],
            )
            for figure, rates in self.watch.rates.items()
            if any(each is not None for each in rates.values())
        ]


def replay_months(rule: AlertRule, portfolio: Portfolio, *, wait: bool) -> MonthlyReplay:
    """The months that are lacking are computed here with `wait`, and otherwise by a job."""
    months = Months(portfolio)
    if wait:
        months.compute([rule.kind], to_replay=True)
    if pending := months.lacking(rule.kind, to_replay=True):
        if rule.kind == NEW_HOTSPOT.name:
            months.scans.ask_for_all()
        request_examination(portfolio)
    watch = months.watch(rule)
    return MonthlyReplay(portfolio, watch, [] if pending else watch.replay(), pending)
