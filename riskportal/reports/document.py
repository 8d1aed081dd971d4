"""All that a report says, apart from where it came from: a stored run, or a file on a disk."""

import datetime
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from riskportal.analyses.core.layout import Chart
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.tables.definition import Definition
from riskportal.common.formats import UNKNOWN
from riskportal.common.problems import Problem, distinct
from riskportal.reports.presenting import ResultView


@dataclass(frozen=True, kw_only=True)
class Source:
    """A file of positions."""

    portfolio: str = ""  # when there are several
    file_name: str = ""
    version: int | None = None
    reconciliation: Sequence[Row] = ()
    read_options: Row | None = None


def sources_of(inputs: Iterable[object]) -> list[tuple[str, str]]:
    """The name and source of each versioned table among these inputs that states one."""
    found = {}
    for each in inputs:
        if isinstance(each, Definition) and each.note:
            name = f"{each.name} (v{each.version})" if each.version else each.name
            found[f"{each.kind.title}: {name}"] = each.note
    return list(found.items())


@dataclass(frozen=True, kw_only=True)
class Document:
    """The contents of a report. Its sections share one input, cut-off date and currency."""

    sections: Sequence[ResultView]
    issued_at: datetime.datetime
    institution: str = ""
    portfolio: str = ""
    description: str = ""
    snapshot_date: datetime.date | None = None
    sources: Sequence[Source] = ()
    settings: Sequence[str] = ()  # the institution's dated ones, in words
    table_sources: Sequence[tuple[str, str]] = ()  # each versioned table, and where it comes from
    departures: Sequence[str] = ()  # from the portfolio's own figure, in words: a what-if has some
    is_superseded: bool = False
    withdrawn: Sequence[Problem] = ()  # only a download can have any: no report is issued on them
    further_warnings: Sequence[tuple[str, Problem]] = ()  # of runs that have no section
    repeated_warnings: int = 0  # of those runs, not listed since the cut-off has them too
    reference: str = ""
    requested_by: str = ""

    @property
    def first(self) -> Result:
        return self.sections[0].result

    @property
    def inputs(self) -> list[tuple[str, Row]]:
        """Each table that any section read, once, under its name in the reader's language."""
        once = {
            (name, read["hash"]): (
                read.get("portfolio") or str(section.analysis.all_inputs[name].title),
                read,
            )
            for section in self.sections
            for name, whole in section.result.inputs.items()
            for read in whole.get("portfolios", [whole])
        }
        return sorted(once.values(), key=lambda named: not named[1]["columns"])

    @property
    def monthly(self) -> list[Row]:
        """Each snapshot of any section's series, once."""
        read = [each for _name, whole in self.inputs for each in whole.get("snapshots", [])]
        once = {(each["as_of"], each["hash"]): each for each in read}
        return [once[key] for key in sorted(once)]

    @property
    def rows_rejected(self) -> int:
        return sum(self._rejected(earlier=False).values())

    @property
    def earlier_rows_rejected(self) -> int:
        """Count the rows excluded from earlier dates' files, without those of the cut-off."""
        own = self._rejected(earlier=False)
        return sum(rows for key, rows in self._rejected(earlier=True).items() if key not in own)

    def _rejected(self, *, earlier: bool) -> dict[str, int]:
        """Count the rejected rows, by each file's hash."""
        return {
            each["hash"]: each["rows_rejected"]
            for section in self.sections
            for name, read in section.result.inputs.items()
            if section.analysis.all_inputs[name].is_earlier == earlier
            for each in read.get("snapshots") or read.get("portfolios") or [read]
        }

    @property
    def lead_chart(self) -> Chart | None:
        """The chart for the summary page, if it has room. A history or a distribution is best."""
        charts = [chart for section in self.sections for chart in section.main.charts]
        charts.sort(key=lambda chart: chart.kind not in ("lines", "histogram"))
        return charts[0] if charts and len(self.sections) <= 2 else None

    @property
    def warnings(self) -> list[tuple[str, Problem]]:
        """Each warning once, after the sections that it concerns unless it concerns them all."""
        sections_of: dict[Hashable, tuple[Problem, list[str]]] = {}
        for number, section in enumerate(self.sections, 1):
            for note in distinct(section.warnings):
                titles = sections_of.setdefault((note.fact, note.source), (note, []))[1]
                titles.append(f"{number}. {section.analysis.title}")
        own = [
            ("" if len(titles) >= len(self.sections) else ", ".join(titles), note)
            for note, titles in sections_of.values()
        ]
        return [*own, *self.further_warnings]

    @property
    def warnings_by_section(self) -> list[tuple[str, list[Problem]]]:
        found: dict[str, list[Problem]] = {}
        for where, note in self.warnings:
            found.setdefault(where, []).append(note)
        return sorted(found.items(), key=lambda pair: bool(pair[0]))

    @property
    def zero_columns(self) -> list[Problem]:
        """The warnings that void every figure, for the first page and the mail."""
        codes = "zero_balances", "zero_pds", "zero_lgds"
        return list({note.fact: note for _, note in self.warnings if note.code in codes}.values())

    @property
    def has_national_rule(self) -> bool:
        return any(each.is_national for each in self.sections)

    @property
    def has_allowance(self) -> bool:
        return any(each.is_allowance for each in self.sections)

    @property
    def expected_losses_differ(self) -> bool:
        return len({s.shown.get("expected_loss") for s in self.sections} - {None, UNKNOWN}) > 1
