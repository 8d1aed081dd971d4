"""All that a report says, apart from where it came from: a stored run, or a file on a disk."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from riskportal.analyses.layout import Chart
from riskportal.analyses.result import Result
from riskportal.reports.presenting import ResultView


@dataclass(frozen=True, kw_only=True)
class Document:
    """Its sections share one input, cut-off date and currency."""

    sections: Sequence[ResultView]
    issued_at: datetime.datetime
    institution: str = ""
    portfolio: str = ""
    description: str = ""
    file_name: str = ""
    snapshot_version: int | None = None
    reference: str = ""
    requested_by: str = ""

    @property
    def first(self) -> Result:
        return self.sections[0].result

    @property
    def rows_rejected(self) -> int:
        return sum(each["rows_rejected"] for each in self.first.inputs.values())

    @property
    def lead_chart(self) -> Chart | None:
        """For the summary page, when it has room: a loss distribution if there is one."""
        charts = [chart for section in self.sections for chart in section.charts]
        charts.sort(key=lambda chart: chart.kind != "histogram")
        return charts[0] if charts and len(self.sections) <= 2 else None

    @property
    def warnings(self) -> list[tuple[str, str]]:
        """Each message once, after the section that it concerns unless it concerns them all."""
        sections_of = defaultdict(list)
        for number, section in enumerate(self.sections, 1):
            for warning in section.warnings:
                sections_of[warning.message].append(f"{number}. {section.analysis.title}")
        return [
            ("" if len(titles) >= len(self.sections) else ", ".join(titles), message)
            for message, titles in sections_of.items()
        ]

    @property
    def expected_losses_differ(self) -> bool:
        return len({section.shown.get("expected_loss") for section in self.sections} - {None}) > 1
