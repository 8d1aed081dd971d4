"""A month-end's runs, gathered into what its page, its PDF and its workbook show."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from django.utils.translation import gettext as _

from riskportal.analyses.core.layout import Chart
from riskportal.analyses.tables.definition import split_label
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.intake import ASSET_CLASSES
from riskportal.month_end.key_figures import WHEN, KeyFigure, key_figures
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.month_end.plan import PARTS
from riskportal.month_end.warnings import beside_joint_ratio, further_warnings, repeats
from riskportal.parameters.definitions import saved_as
from riskportal.parameters.models import SavedDefinition
from riskportal.parameters.presenting import settings_in_words
from riskportal.reports.document import Document
from riskportal.reports.documenting import document_of
from riskportal.reports.presenting import ResultView, ShownSection
from riskportal.runs.models import Run


@dataclass(frozen=True)
class Contents:
    """`edition` is what one report adds to the runs: its heading, comments and approval."""

    month_end: MonthEnd
    edition: Mapping[str, Any]

    @cached_property
    def runs(self) -> dict[str, dict[str, Run]]:
        """By date and role; only those that have a result."""
        finished = Run.objects.filter(pk__in=self.month_end.run_ids, stored_result__isnull=False)
        by_id = {str(run.pk): run for run in finished.select_related("snapshot__portfolio")}
        return {
            when: {role: by_id[pk] for role, pk in roles.items() if pk in by_id}
            for when, roles in self.month_end.cited.items()
        }

    @cached_property
    def document(self) -> Document:
        now = self.runs["now"]
        document = document_of([now[name] for name in PARTS if name in now])
        further = further_warnings(self.runs, self._masked)
        said = repeats(self.runs, further)
        return replace(
            document,
            **self.edition["heading"],
            sections=[self._for_outsiders(view, said) for view in document.sections],
            further_warnings=further,
            settings=self._joint_settings(now["funds"]) if "funds" in now else document.settings,
            is_superseded=bool(self.month_end.snapshot.newer),
        )

    def _for_outsiders(self, view: ResultView, said: set[str]) -> ResultView:
        result = view.result
        kept = (each for each in map(self._masked, result.warnings) if each.message not in said)
        warnings = tuple(map(beside_joint_ratio, kept) if "funds" in self.runs["now"] else kept)
        exclusions = tuple(map(self._masked, result.exclusions))
        return replace(view, result=replace(result, warnings=warnings, exclusions=exclusions))

    @staticmethod
    def _joint_settings(run: Run) -> list[str]:
        """The other runs had the same, but could not use the own funds."""
        return settings_in_words(run.settings or [], run.parameters)

    @cached_property
    def _quotable(self) -> set[str]:
        """Names that a message may quote, since they come from no cell."""
        runs = [run for roles in self.runs.values() for run in roles.values()]
        inputs = [read for run in runs for read in run.stored_result["inputs"].values()]
        stress = self.runs["now"].get("stress")
        return {
            *(
                row["scenario"]
                for row in (stress.stored_tables.get("scenarios", []) if stress else [])
            ),
            *(header for read in inputs for header in read["columns"].values()),
            *(split_label(read["name"])[0] for read in inputs if read.get("name")),
            *(part["name"] for run in runs for part in run.parts or []),
            *map(str, ASSET_CLASSES.values()),
        }

    def _masked(self, note: Problem) -> Problem:
        return note.masked(but=self._quotable)

    @property
    def notes(self) -> list[Problem]:
        return [self._masked(each) for each in self.month_end.notes]

    @cached_property
    def figures(self) -> list[KeyFigure]:
        def summary(run: Run) -> dict[str, Any]:
            return run.stored_result["summary"] | {
                "minimum_ratio": run.parameters.get("minimum_ratio")
            }

        dates = {}
        for when, runs in self.runs.items():
            own = {"funds": runs["capital"]} if "capital" in runs else {}
            dates[when] = {role: summary(run) for role, run in (own | runs).items()}
        return key_figures(dates, self.month_end.parameters)

    @property
    def breaches(self) -> list[KeyFigure]:
        return [each for each in self.figures if each.status == "breached"]

    @property
    def dates(self) -> list[str]:
        """Of the three columns of figures."""
        runs = (next(iter(self.runs.get(when, {}).values()), None) for when in WHEN)
        return [run.as_of.isoformat() if run else "" for run in runs]

    @property
    def is_draft(self) -> bool:
        return not self.edition.get("approved_by")

    @property
    def approved_at(self) -> datetime.datetime | None:
        moment = self.edition.get("approved_at")
        return datetime.datetime.fromisoformat(moment) if moment else None

    @property
    def standing(self) -> str:
        version = _("version %(number)s") % {"number": self.month_end.version}
        state = MonthEndState.DRAFT if self.is_draft else MonthEndState.APPROVED
        return f"{state.label}, {version}"

    @property
    def comments(self) -> Mapping[str, str]:
        return self.edition["comments"]

    @property
    def sources(self) -> Iterator[str]:
        """Where the earlier figures, and the capital ratio, come from."""
        computed = []
        for when, date in zip(WHEN[1:], self.dates[1:], strict=True):
            if version := self.month_end.approved_before.get(when):
                text = _(
                    "Figures of %(date)s are those of its approved report, version %(number)s."
                )
                yield text % {"date": formats.date(date), "number": version}
            elif date:
                computed.append(formats.date(date))
        if computed:
            text = _("Figures of %(date)s were computed now, with this report's parameters.")
            yield text % {"date": formats.listing(computed)}
        level = formats.short_percent(self.month_end.parameters["confidence"])
        yield _("VaR is over one year, at %(level)s.") % {"level": level}
        if funds := self.runs["now"].get("funds"):
            yield _("The capital ratio is that of %(names)s.") % {"names": funds.portfolio_names}
            if rows := funds.stored_result["inputs"]["positions"]["rows_rejected"]:
                yield _("Rows excluded from their files: %(count)s.") % {
                    "count": formats.whole(rows)
                }
        elif any((each.code, each.field) == ("no_ratio", "now") for each in self.month_end.notes):
            yield _("There is no capital ratio: “What this report lacks” says why.")

    @cached_property
    def parameter_set(self) -> SavedDefinition | None:
        used = self.runs["now"]["loss"].stored_result["inputs"].get("parameter_set")
        return used and saved_as(self.month_end.institution, PARAMETER_SETS, used["name"])

    @cached_property
    def trend(self) -> Chart | None:
        charts = (chart for view in self.document.sections for chart in view.charts)
        return next((chart for chart in charts if chart.section == "months"), None)

    @property
    def trend_caveats(self) -> list[str]:
        """Why the chart may not show the PAR of the key figures."""
        said = [each for view in self.document.sections for each in view.warnings]
        found = [each.message for each in self.notes if each.code == "corrected_since"]
        if any(each.code == "constant_rates" for each in said):
            text = _(
                "Every month is at this cut-off's exchange rates. The key figures are at those "
                "of their own date, so earlier months can differ."
            )
            found.insert(0, text)
        return found

    def part_of(self, view: ResultView) -> ShownSection:
        part = PARTS[view.result.model]
        return replace(
            view.main,
            figures=view.headline,
            tables=[view.by_key[key] for key in part.tables if key in view.by_key],
            charts=[chart for chart in view.charts[: part.charts] if chart is not self.trend],
        )
