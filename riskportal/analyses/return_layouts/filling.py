"""Works out a return's cells from a provision run."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.provisioning import PackError
from engines.provisioning.values import FLAG
from riskportal.analyses.book.columns import find_column
from riskportal.analyses.book.defaults import is_live
from riskportal.analyses.core.combined import located, naming_portfolios
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.packs.kind import RULES
from riskportal.analyses.return_layouts import cents, declaration as declared
from riskportal.analyses.return_layouts.cells import CellMaker
from riskportal.analyses.return_layouts.content import KEYS, Content
from riskportal.analyses.return_layouts.cross_tables import CrossTable
from riskportal.analyses.return_layouts.flaws import formula_problem
from riskportal.analyses.return_layouts.layout import Entry, Layout
from riskportal.analyses.return_layouts.loans import LEDGER, Loans, labels_for
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import Term, listed, quoted, shown

PART, HALF_A_CENT = "_part", 0.005
UNSAFE_IN_A_NAME = set('/\\:*?"<>|')


@dataclass(frozen=True, eq=False)
class Filled:
    """`totals` are the cents written in the entries that tie, by the code of what they tie to."""

    content: Content
    file_name: str
    included: np.ndarray
    totals: dict[str, int]
    warnings: list[Problem]

    @property
    def loans(self) -> int:
        return int(self.included.sum())


def fill(layout: Layout, loans: Loans, answers: Mapping[str, str] | None = None) -> Filled:
    """Fill all but the export file's columns, or refuse with every fault and its rows."""
    with naming_portfolios(loans.positions):
        return _Filler(layout, loans, answers or {}).filled()


def awaited_by(layout: Layout, loans: Loans) -> list[Entry]:
    """The columns that an export file would fill. One with a fault is left for `fill` to name."""
    filler, found = _Filler(layout, loans, dict.fromkeys(layout.questions, "")), []
    for entry in layout.columns:
        with suppress(PackError, Refusal):
            found += [entry] * (filler.values_of(entry) is None)
    return found


class _Filler:
    def __init__(self, layout: Layout, loans: Loans, answers: Mapping[str, str]) -> None:
        self.layout, self.loans, self.answers = layout, loans, answers
        self.faults, self.warnings = list[Problem](), list[Problem]()
        self.included = np.ones(len(loans), bool)

    @contextmanager
    def _noting(self, name: object) -> Iterator[None]:
        """Keep what is refused inside, and go on, so that all is said at once."""
        try:
            yield
        except PackError as error:
            self.faults += [formula_problem(str(name), each) for each in error.flaws]
        except Refusal as refusal:
            self.faults += refusal.problems

    def _stop_if_wrong(self) -> None:
        if self.faults:
            raise Refusal(*self.faults)

    def filled(self) -> Filled:
        self.faults += self._unmet()
        self._stop_if_wrong()
        self._choose_loans()
        self._stop_if_wrong()
        values, singles = dict[Entry, pd.Series](), dict[str, str]()
        for entry in self.layout.columns:
            with self._noting(entry.name):
                if (found := self.values_of(entry)) is not None:
                    values[entry] = found[self.included].reset_index(drop=True)
        self._settle_parts(values)
        content = self._listing(values) if self.layout.is_listing else self._cross_table(values)
        for entry in (*self.layout.headers, *self.layout.footers):
            with self._noting(entry.name):
                singles[str(entry.place)] = self._single(entry)
        for entry in self.layout.checks:
            with self._noting(entry.name):
                self._check(entry)
        self._stop_if_wrong()
        content.singles.update(singles)
        self._note_written_off()
        name = self.layout.file_name(self.loans.as_of, self.answers)
        return Filled(content, name, self.included, self._totals(content), self.warnings)

    def _unmet(self) -> Iterator[Problem]:
        pack, wanted = self.loans.pack, self.layout.settings.get(declared.RULES)
        if wanted and wanted != (pack and pack.name):
            text = _("This layout needs a run of provisions under the national rule “%(name)s”.")
            yield problem("other_rules", text, field="run", name=lambda: RULES.show(wanted))
        questions = self.layout.questions
        if lacking := [each for each in questions if not self.answers.get(each)]:
            text = _("The layout asks for %(names)s.")
            yield problem("missing_answer", text, field="answers", names=quoted(lacking))
        elif UNSAFE_IN_A_NAME & set(name := self.layout.file_name(self.loans.as_of, self.answers)):
            text = _("“%(name)s” cannot be the name of a file.")
            yield problem("invalid_file_name", text, field="answers", name=shown(name))
        if unasked := [each for each in self.answers if each not in questions]:
            text = _("The layout does not ask for %(names)s.")
            yield problem("unknown_answer", text, field="answers", names=quoted(unasked))

    def _choose_loans(self) -> None:
        if not (only := self.layout.settings.get(declared.ONLY)):
            return
        with self._noting(declared.ONLY.label):
            chosen = self.loans.worked_out(only, self.included, FLAG)[0]
            if chosen.hasnans:
                text = _("The layout's condition of the loans to include is blank for some.")
                rows = self.loans.rows[chosen.isna()]
                raise Refusal(problem("blank_value", text, field="layout", rows=rows))
            if not chosen.any():
                text = _("No loan meets the layout's condition of the loans to include.")
                raise Refusal(problem("no_loans", text, field="layout"))
            self.included = chosen.to_numpy(bool)
            if (owing := ~self.included & (self.loans.in_cents["balance"] > 0)).any():
                text = _("The layout leaves out some loans that have a balance.")
                self._warn(problem("loans_left_out", text, rows=self.loans.rows[owing]))

    def _note_written_off(self) -> None:
        live = is_live(self.loans.positions.frame)
        if gone := int((self.included & ~live).sum()):
            text = _(
                "The return's count of loans is %(ours)s, and the month-end's is %(theirs)s. Only "
                "the return counts those written off that have no balance left: %(gone)s."
            )
            counts = {"ours": int(self.included.sum()), "theirs": int(live.sum()), "gone": gone}
            about: Row = {name: partial(formats.whole, each) for name, each in counts.items()}
            self._warn(problem("written_off_counted", text, severity=Severity.INFO, **about))

    def _warn(self, found: Problem) -> None:
        self.warnings.append(located(found, getattr(self.loans.positions, "names", ())))

    def values_of(self, entry: Entry) -> pd.Series | None:
        """An entry's value for every loan. None if it must come from the export file."""
        if entry.source in ("text", "asked"):
            own = self.answers[entry.question] if entry.source == "asked" else entry.content
            return pd.Series(own or None, range(len(self.loans)), dtype="str")
        if entry.source == "kept":
            for name in (entry.content or entry.name).split(";"):
                with suppress(Refusal):
                    key = find_column(self.loans.positions, name.strip(), "layout")
                    return self.loans.positions.frame[key].reset_index(drop=True)
        if not entry.has_formula:
            return None
        kind = FLAG if entry.source == "debtors" else None
        found, names = self.loans.worked_out(entry.content, self.included, kind)
        if not any(map(self.loans.lacks, names)):
            return found.reset_index(drop=True)
        is_one_name = entry.content.strip() in names  # so a pack's default would pass for a fact
        may_wait = self.layout.is_listing and entry.part == "column" and not entry.ties
        if may_wait and (is_one_name or found.isna().all()):
            return None
        if found.hasnans and (entry.ties or entry.if_blank == "refuse"):
            text = _("“%(name)s” needs what the loan file lacks: %(names)s. Load it with them.")
            labels = labels_for(self.loans.pack)
            lacking = listed(Term("field", e, labels[e]) for e in names if self.loans.lacks(e))
            about = {"name": shown(entry.name), "names": lacking}
            raise Refusal(problem("missing_column", text, field="run", **about))
        return found.reset_index(drop=True)

    def _settle_parts(self, values: dict[Entry, pd.Series]) -> None:
        """Round the parts of an amount so that, for each loan, they add up to its cents."""
        groups = defaultdict(list)
        for entry, found in values.items():
            if entry.ties.endswith(PART) and pd.api.types.is_float_dtype(found):
                groups[entry.ties.removesuffix(PART)].append(entry)
        for name, entries in groups.items():
            parts = np.column_stack([values[each].fillna(0) for each in entries])
            whole = self.loans.in_cents[name][self.included]
            # A pack's steps add up to the exact amount, and a formula over `balance` to its cents.
            either = np.array([self.loans.exact(name), self.loans.in_cents[name] / 100])
            gaps = np.abs(parts.sum(axis=1) - either[:, self.included]).min(axis=0)
            if (apart := gaps > HALF_A_CENT).any():
                text = _("%(names)s do not add up to “%(whole)s”. Correct the layout's formulas.")
                about = {"names": quoted(each.name for each in entries)}
                about |= {"whole": declared.TIES.labels[name], "field": "layout"}
                rows = self.loans.rows[self.included][apart]
                self.faults.append(problem("parts_differ", text, rows=rows, **about))
                continue
            for entry, found in zip(entries, cents.apportioned(parts, whole).T, strict=True):
                values[entry] = pd.Series(found / 100).where(values[entry].notna())

    def _listing(self, values: Mapping[Entry, pd.Series]) -> Content:
        frame, rows = self.loans.positions.frame, self.loans.rows[self.included]
        cells = {key: frame[key][self.included].array for key in KEYS if key in frame}
        for entry, found in values.items():
            with self._noting(entry.name):
                cells[str(entry.place)] = CellMaker(self.layout, entry, rows).texts(found).array
        return Content(pd.DataFrame(cells))

    def _cross_table(self, values: Mapping[Entry, pd.Series]) -> Content:
        self._stop_if_wrong()
        self.table = CrossTable(self.layout, self.loans, self.included)
        for entry, found in values.items():
            with self._noting(entry.name):
                self.table.add(entry, found)
        self._stop_if_wrong()
        return self.table.content()

    def _single(self, entry: Entry) -> str:
        found = self.values_of(entry)
        if found is None or len(found := found[self.included].drop_duplicates()) > 1:
            text = _("“%(name)s” must be one value for the whole file. Use total() for a sum.")
            raise Refusal(problem("not_one_value", text, field="layout", name=shown(entry.name)))
        if found.hasnans and entry.if_blank == "refuse" and any(e in entry.content for e in LEDGER):
            text = _("“%(name)s” needs the ledger's figures. Give them.")
            raise Refusal(problem("ledger_missing", text, field="ledger", name=shown(entry.name)))
        return str(CellMaker(self.layout, entry).texts(found)[0])

    def _check(self, entry: Entry) -> None:
        holds = self.loans.worked_out(entry.content, self.included, FLAG)[0]
        failed = ~holds.fillna(entry.if_blank != "refuse").to_numpy(bool) & self.included
        if not failed.any():
            return
        found = problem(
            "check_failed",
            _("The layout's check “%(name)s” is not met."),
            field="layout",
            rows=() if failed.sum() == self.included.sum() > 1 else self.loans.rows[failed],
            name=entry.name,
        )
        if entry.part == "check":
            raise Refusal(found)
        self._warn(found)

    def _totals(self, content: Content) -> dict[str, int]:
        """Add up the cells themselves, so that the ties are of what the file says."""
        totals: dict[str, int] = defaultdict(int)
        for entry in (each for each in self.layout.columns if each.ties):
            texts = (
                content.cells[str(entry.place)]
                if self.layout.is_listing
                else self.table.inner_cells[entry]
            )
            in_cents = texts.str.replace(".", "", regex=False).replace("", "0").astype("int64")
            totals[entry.ties] += int(in_cents.sum())
        return dict(totals)
