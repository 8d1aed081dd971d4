"""A month-end's runs, gathered into what its page, its PDF and its workbook show."""

import datetime
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from django.utils.translation import gettext as _

from riskportal.analyses.core.findings import Finding, Ranking, Results, amounts_in, ranked
from riskportal.analyses.core.inputs import PreviousSnapshot
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import split_label
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.common import formats
from riskportal.common.holdings import speaking_of_holdings
from riskportal.common.problems import Problem
from riskportal.common.wording import Phrase, active_place, listed, said
from riskportal.intake import ASSET_CLASSES
from riskportal.limits.subjects import is_for
from riskportal.month_end.cautions import Cautions, cautions_of
from riskportal.month_end.changes import Comparison, comparisons, departures
from riskportal.month_end.comments import CarriedComment, carried_comments, printed_comments
from riskportal.month_end.findings import findings_of, results_of
from riskportal.month_end.joint_provisions import surpluses
from riskportal.month_end.key_figures import ComparedFigure, finished_runs, key_figures, unit_of
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.month_end.other_sources import EDITION_KEY, with_sources
from riskportal.month_end.plan import JOINT, KEY_FIGURES, PARTS, WHEN, book_of
from riskportal.month_end.warnings import (
    FurtherWarnings,
    beside_joint_ratio,
    gathered,
    without_repeats,
)
from riskportal.parameters.definitions import saved_as
from riskportal.parameters.models import SavedDefinition
from riskportal.parameters.presenting import settings_in_words
from riskportal.reports.document import Document
from riskportal.reports.documenting import document_of
from riskportal.reports.presenting import ResultView, ShownSection
from riskportal.reports.workbook import in_plain_words
from riskportal.runs.models import Run

ANNEX_ROWS = 20  # of each breakdown
MOST_IN_A_SUBJECT = 2
# Key figures without which "nothing of concern" would say too much.
NEEDED_FOR_A_VERDICT = ("par30", "net_write_offs", "booked_over_required", "total_ratio")


@dataclass(frozen=True)
class Contents:
    """What a committee report shows. `edition` is its heading, comments and approval."""

    month_end: MonthEnd
    edition: Mapping[str, Any]
    repeats_ratio: bool = False  # it is the second book of a report whose first has that figure

    @cached_property
    def runs(self) -> dict[str, dict[str, Run]]:
        """The runs that have a result, by date and role."""
        return finished_runs(self.month_end)

    @property
    def is_erased(self) -> bool:
        """Whether a run of it was erased. Then only its key figures can be shown."""
        own = any(run.is_erased for roles in self.runs.values() for run in roles.values())
        return own or bool(self.bonds and self.bonds.is_erased)

    @property
    def currency(self) -> str | None:
        return self.month_end.snapshot.currency if self.is_erased else self.document.first.currency

    @cached_property
    def document(self) -> Document:
        now = self.runs["now"]
        document = document_of([now[name] for name in PARTS if name in now])
        further = FurtherWarnings(self.runs, self._masked)
        return replace(
            document,
            **self.edition["heading"],
            sections=[self._for_outsiders(view, further) for view in document.sections],
            further_warnings=further.listed,
            settings=self._joint_settings(now[JOINT]) if JOINT in now else document.settings,
            is_superseded=bool(self.month_end.snapshot.newer),
        )

    def _for_outsiders(self, view: ResultView, further: FurtherWarnings) -> ResultView:
        result = view.result
        dates = (result.parameters[e.date.name] for e in view.analysis.inputs_of(PreviousSnapshot))
        previous, masked = next(dates, None), map(self._masked, result.warnings)
        kept = (each for each in masked if not further.repeats(each, previous))
        warnings = tuple(map(beside_joint_ratio, kept) if JOINT in self.runs["now"] else kept)
        exclusions = tuple(map(self._masked, result.exclusions))
        return replace(view, result=replace(result, warnings=warnings, exclusions=exclusions))

    @staticmethod
    def _joint_settings(run: Run) -> list[str]:
        """The settings of the joint run, which alone could use the own funds."""
        return settings_in_words(run.settings or [], run.parameters)

    @cached_property
    def _quotable(self) -> set[str]:
        """Names that come from no cell, though a warning stored by 0.1.0 quotes them alike."""
        runs = [run for roles in self.runs.values() for run in roles.values()]
        inputs = [read for run in runs for read in run.stored_result["inputs"].values()]
        return {
            *(header for read in inputs for header in read["columns"].values()),
            *(split_label(read["name"])[0] for read in inputs if read.get("name")),
            *(part["name"] for run in runs for part in run.parts or []),
            *map(str, ASSET_CLASSES.values()),
        }

    def _masked(self, note: Problem) -> Problem:
        """A bond book's report names its issuers anyway."""
        return note if self.month_end.is_of_bonds else note.masked(but=self._quotable)

    @property
    def notes(self) -> list[Problem]:
        return [self._masked(each) for each in self.month_end.notes]

    @cached_property
    def figures(self) -> list[ComparedFigure]:
        found = key_figures(self.runs, self.month_end)
        return [e for e in found if not (self.repeats_ratio and e.declared.needs_own_funds)]

    @cached_property
    def frozen(self) -> Mapping[str, Any]:
        """The edition as it was issued, with what limits and other sources said then."""
        if EDITION_KEY in self.edition:
            return self.edition
        if (joint := self.month_end.joint) and not self.month_end.report:
            return ((joint.report and joint.report.edition) or {}).get("bonds") or {}
        issued = self.month_end.report and self.month_end.report.edition
        return with_sources(issued, self.month_end) if issued else {}

    @cached_property
    def bonds(self) -> "Contents | None":
        """The bond portfolio's side of a joint report."""
        edition = self.frozen.get("bonds")
        if not (edition and (bonds := self.month_end.bonds)):
            return None
        ratio = self.runs["now"].get(JOINT)
        if not (ratio and str(bonds.snapshot_id) in ratio.snapshot_ids):
            return Contents(bonds, edition)
        said = edition[EDITION_KEY]
        limits = [each for each in said.get("limits", []) if not each["levels"]["is_national"]]
        return Contents(bonds, {**edition, EDITION_KEY: said | {"limits": limits}}, True)

    @property
    def names(self) -> str:
        """Of the portfolios that the report covers."""
        own = str(self.edition["heading"]["portfolio"])
        return f"{own} + {self.bonds.names}" if self.bonds else own

    @cached_property
    def results(self) -> dict[str, Results]:
        return {} if self.is_erased else results_of(self.runs, self.figures)

    @cached_property
    def findings(self) -> list[Finding]:
        """With every amount in the unit of this book's tables, since they share page one."""
        with amounts_in(unit := unit_of(self.figures)):
            return [replace(each, unit=unit) for each in self._of_both_books()]

    def _of_both_books(self) -> list[Finding]:
        own = list(findings_of(self.results, self.frozen, self.currency))
        if self.bonds is None:
            return own
        facts = {each.sentence.fact for each in own}  # as the capital ratio is, in both
        with speaking_of_holdings():
            theirs = self.bonds._of_both_books()
        return own + [
            replace(each, sentence=each.sentence.about(portfolio=self.bonds.names))
            for each in theirs
            if each.sentence.fact not in facts
            and not (self.bonds.repeats_ratio and each.topic == "capital")
        ]

    @property
    def details(self) -> Row:
        """What its parts add for programs, such as why a bond book's value moved."""
        each_part = (PARTS[model].details(own) for model, own in self.results.items())
        return {key: value for found in each_part for key, value in found.items()}

    @cached_property
    def ranking(self) -> Ranking:
        return ranked(self.findings)

    @cached_property
    def annex(self) -> Document:
        """The document without the warnings of earlier dates that only repeat the cut-off's."""
        sections = [replace(view, most_rows=ANNEX_ROWS) for view in self.document.sections]
        return without_repeats(replace(self.document, sections=sections))

    @cached_property
    def gathered_warnings(self) -> list[list[tuple[str, Problem]]]:
        return gathered(self.document)

    @cached_property
    def cautions(self) -> Cautions:
        known = {each.key: each.now for each in self.figures}
        ratio = known.get("net_ratio") or known.get("total_ratio")
        own = cautions_of(self.annex, [*self.departures, *self.notes], ratio)
        if self.bonds is None:
            return own
        theirs = self.bonds.cautions
        new = (t for t in theirs.printed if not any(each.startswith(t) for each in own.printed))
        named = [f"{self.bonds.names}: {text}" for text in new]
        return Cautions([*own.printed, *named], own.others + theirs.others)

    @property
    def verdict(self) -> str:
        """Says so if there is no bad news."""
        books = filter(None, (self, self.bonds))
        if any(each.is_erased or each.breaches for each in books) or not self.ranking.is_sound:
            return ""
        text = _("This month-end found nothing of concern.")
        if self.cautions.printed:
            text = _("This month-end found nothing of concern, subject to the report's warnings.")
        known = {each.key for each in self.figures if each.now is not None}
        book = book_of(self.month_end.parameters)
        lacking = [key for key in NEEDED_FOR_A_VERDICT if key not in known and is_for(key, book)]
        if not lacking:
            return text
        names = "; ".join(str(KEY_FIGURES[key][1].figure.label) for key in lacking)
        return text + " " + _("It did not measure: %(names)s.") % {"names": names}

    @property
    def breach(self) -> str:
        """What is broken, in a few words for a mail's subject."""
        if not (names := self.ranking.breaches):
            return ""
        text = Phrase(_("In breach: %(names)s"), {"names": listed(names, MOST_IN_A_SUBJECT)})
        return said(text.parts(active_place()), active_place())

    @property
    def breaches(self) -> list[ComparedFigure]:
        return [each for each in self.figures if each.status == "breached"]

    @property
    def events(self) -> str:
        """What was written off or rescheduled, which flatters the key figures. Plain text."""
        views = (view for view in self.document.sections if view.result.model == "movement")
        return " ".join(in_plain_words("month_end/events.html", view) for view in views)

    @property
    def dates(self) -> list[str]:
        """The dates of the three columns of figures."""
        runs = (next(iter(self.runs.get(when, {}).values()), None) for when in WHEN)
        return [run.as_of.isoformat() if run else "" for run in runs]

    @property
    def is_draft(self) -> bool:
        return not self.edition.get("approved_by")

    @property
    def prepared_by(self) -> list[str]:
        return [self._signature(each) for each in self.edition["authors"]]

    @property
    def approved_by(self) -> str:
        return self._signature(self.edition.get("approved_by", ""))

    def _signature(self, email: str) -> str:
        return str(self.edition.get("signatures", {}).get(email, email))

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
        left_out = {key for key, each in self.carried.items() if each.is_left_out}
        given = {k: text for k, text in self.edition["comments"].items() if k not in left_out}
        return printed_comments(self.month_end, given)

    @cached_property
    def carried(self) -> dict[str, CarriedComment]:
        """The comments that were written for an earlier version, by section."""
        return {each.section: each for each in carried_comments(self.month_end, self.edition)}

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return comparisons(self.month_end, self.runs)

    @cached_property
    def printed_changes(self) -> list[tuple[str, list[str]]]:
        """The changes in brief, under headings. Readers outside saw no earlier draft."""
        found = [("", [each.message for each in self.departures])]
        for each in self.comparisons:
            if each.base.approved_at:
                found.append((each.title, [c.in_words for c in each.notable] or [each.no_change]))
        carried = [f"{each.title}: {each.mark}" for each in self.carried.values()]
        is_correction = any(
            each.base.as_of == self.month_end.as_of and each.base.approved_at
            for each in self.comparisons
        )
        found.append((_("Comments carried over"), carried if is_correction else []))
        return [(title, lines) for title, lines in found if lines]

    @cached_property
    def departures(self) -> list[Problem]:
        return list(departures(self.month_end))

    @property
    def sources(self) -> Iterator[str]:
        return self.sources_of(PARTS)

    def sources_of(self, models: Collection[str]) -> Iterator[str]:
        """Where the earlier figures and the capital ratio come from, and these parts' footnotes."""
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
        for model, part in PARTS.items():
            if part.footnote and model in models and (run := self.runs["now"].get(model)):
                yield part.footnote(Values(run.parameters))
        if self.repeats_ratio:
            return
        if funds := self.runs["now"].get(JOINT):
            yield _("The capital ratio is that of %(names)s.") % {"names": funds.portfolio_names}
            if unknown := [k for k, v in surpluses(self.runs["now"]).items() if v is None]:
                text = _(
                    "No shortfall of provisions was taken off it for %(names)s. That needs a "
                    "month-end of each with its rule or table, and its provisions booked."
                )
                yield text % {"names": formats.listing(unknown)}
            if rows := funds.stored_result["inputs"]["positions"]["rows_rejected"]:
                yield _("Rows excluded from their files: %(count)s.") % {
                    "count": formats.whole(rows)
                }
        elif any((each.code, each.field) == ("no_ratio", "now") for each in self.month_end.notes):
            yield _("There is no capital ratio: “What this report lacks” says why.")

    @cached_property
    def parameter_set(self) -> SavedDefinition | None:
        read = (run.stored_result["inputs"] for run in self.runs["now"].values())
        used = next(filter(None, (each.get(PARAMETER_SET.key) for each in read)), None)
        return used and saved_as(self.month_end.institution, PARAMETER_SET.kind, used["name"])

    @staticmethod
    def is_trend_of(view: ResultView) -> bool:
        return bool(PARTS[view.result.model].history)

    @property
    def trend_caveats(self) -> list[str]:
        """Why the chart may not show the PAR of the key figures."""
        notes = [each for view in self.document.sections for each in view.warnings]
        found = [each.message for each in self.notes if each.code == "corrected_since"]
        if any(each.code == "constant_rates" for each in notes):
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
            charts=view.charts[: part.charts],
        )
