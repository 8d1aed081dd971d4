"""All that a report says, apart from where it came from: a stored run, or a file on a disk."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.layout import Chart
from riskportal.analyses.core.result import Result, Row
from riskportal.common.formats import UNKNOWN
from riskportal.reports.presenting import ResultView

INPUT_NAMES = {
    "positions": _("Positions"),
    "reference": _("Reference portfolio"),
    "series": _("Monthly snapshots"),
    "segmentation": _("Segmentation"),
    "previous": _("Previous positions"),
    "parameter_set": _("Parameter set"),
    "previous_parameter_set": _("Previous parameter set"),
    "provision_table": _("Provision table"),
    "scenario_set": _("Scenario set"),
    "default_counts": _("Default counts"),
    "quotes": _("Quotes"),
    "rates": _("Risk-free rates"),
    "firms": _("Firm values"),
    "issuers": _("Issuers"),
    "recovery_rates": _("Recovery rates"),
    "ratings": _("Rating table"),
    "correlations": _("Issuer correlations"),
    "sector_correlations": _("Sector correlations"),
    "history": _("Default history"),
    "segment_models": _("Segment models"),
}
EARLIER_INPUTS = ("series", "previous")


@dataclass(frozen=True, kw_only=True)
class Source:
    """A file of positions."""

    portfolio: str = ""  # when there are several
    file_name: str = ""
    version: int | None = None
    reconciliation: Sequence[Row] = ()
    read_options: Row | None = None


@dataclass(frozen=True, kw_only=True)
class Document:
    """Its sections share one input, cut-off date and currency."""

    sections: Sequence[ResultView]
    issued_at: datetime.datetime
    institution: str = ""
    portfolio: str = ""
    description: str = ""
    snapshot_date: datetime.date | None = None
    sources: Sequence[Source] = ()
    settings: Sequence[str] = ()  # the institution's dated ones, in words
    is_superseded: bool = False
    further_warnings: Sequence[tuple[str, str]] = ()  # of runs that have no section
    reference: str = ""
    requested_by: str = ""

    @property
    def first(self) -> Result:
        return self.sections[0].result

    @property
    def inputs(self) -> list[tuple[str, Row]]:
        """Each table that any section read, once, under its name in the reader's language."""
        distinct = {
            (name, read["hash"]): (read.get("portfolio") or str(INPUT_NAMES[name]), read)
            for section in self.sections
            for name, whole in section.result.inputs.items()
            for read in whole.get("portfolios", [whole])
        }
        return sorted(distinct.values(), key=lambda named: not named[1]["columns"])

    @property
    def monthly(self) -> list[Row]:
        """Each snapshot of any section's series, once."""
        read = [each for _name, whole in self.inputs for each in whole.get("snapshots", [])]
        distinct = {(each["as_of"], each["hash"]): each for each in read}
        return [distinct[key] for key in sorted(distinct)]

    @property
    def rows_rejected(self) -> int:
        return sum(self._rejected(earlier=False).values())

    @property
    def earlier_rows_rejected(self) -> int:
        """The last of a series' snapshots is among the inputs on its own too."""
        own = self._rejected(earlier=False)
        return sum(rows for key, rows in self._rejected(earlier=True).items() if key not in own)

    def _rejected(self, *, earlier: bool) -> dict[str, int]:
        """By each file's hash."""
        return {
            each["hash"]: each["rows_rejected"]
            for section in self.sections
            for name, read in section.result.inputs.items()
            if (name in EARLIER_INPUTS) == earlier
            for each in read.get("snapshots") or read.get("portfolios") or [read]
        }

    @property
    def lead_chart(self) -> Chart | None:
        """For the summary page, when it has room: a history or a distribution, if there is one."""
        charts = [chart for section in self.sections for chart in section.main.charts]
        charts.sort(key=lambda chart: chart.kind not in ("lines", "histogram"))
        return charts[0] if charts and len(self.sections) <= 2 else None

    @property
    def warnings(self) -> list[tuple[str, str]]:
        """Each message once, after the section that it concerns unless it concerns them all."""
        sections_of = defaultdict(list)
        for number, section in enumerate(self.sections, 1):
            for warning in section.warnings:
                sections_of[warning.message].append(f"{number}. {section.analysis.title}")
        own = [
            ("" if len(titles) >= len(self.sections) else ", ".join(titles), message)
            for message, titles in sections_of.items()
        ]
        return [*own, *self.further_warnings]

    @property
    def expected_losses_differ(self) -> bool:
        return len({s.shown.get("expected_loss") for s in self.sections} - {None, UNKNOWN}) > 1
