"""The call list's workbooks: one for each branch or officer, with only their own clients."""

import io
import itertools
import zipfile
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd
from django.utils.text import slugify
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.calls import layout
from riskportal.analyses.calls.analysis import BY, CALLS
from riskportal.analyses.calls.clients import GROUP, clients_of
from riskportal.analyses.core.pointers import column_title
from riskportal.analyses.core.result import Result, Row
from riskportal.common import formats, progress
from riskportal.common.problems import Refusal, problem
from riskportal.common.responses import Download
from riskportal.common.tables import Figure, ShownTable
from riskportal.common.wording import ByPlace, Place, cell, quoted, read_in, shown
from riskportal.common.workbooks import Sheet, write_workbook
from riskportal.intake.formats.exports import table_for_people
from riskportal.intake.layout.header_names import loosely
from riskportal.prepared.asking import Question, is_quick
from riskportal.runs.models import Run
from riskportal.runs.services import result_of

MOST_LOANS, MOST_WORKBOOKS = 50_000, 500  # in one download; the command has no limit
_CELLS_OF_A_LOAN, _CELLS_OF_A_WORKBOOK = 40, 20_000  # as the work of writing them
LONGEST_NAME = 60


class CallLists:
    """The lists of one result. With no `by` they are of the whole book."""

    def __init__(
        self, result: Result, loans: pd.DataFrame, by: str | None, value: str | None = None
    ) -> None:
        self._result, self.by, self.value = result, _column(result, by, value), value
        self.loans = loans
        if self.by and value is not None:
            wanted = loosely(value) if value.strip() else BLANK
            names = [each for each in loans[GROUP + self.by].unique() if loosely(each) == wanted]
            if not names:
                text = _("“%(value)s” has no late client, or is no value of “%(name)s”.")
                about: Row = {"value": cell(value), "name": shown(column_title(self.by))}
                raise Refusal(problem("invalid_parameter", text, field="value", **about))
            self.value, self.loans = names[0], loans[loans[GROUP + self.by] == names[0]]

    @property
    def count(self) -> int:
        return self.loans[GROUP + self.by].nunique() if self.by else 1

    def name(self, *words: str | None) -> str:
        """A file's name, without its ending."""
        parts = (slugify(each)[:LONGEST_NAME] for each in (str(CALLS.title), *words) if each)
        return "-".join(filter(None, [*parts, str(self._result.as_of)]))

    def workbooks(self) -> Iterator[Download]:
        clients = clients_of(self.loans)
        if not self.by:
            yield Download(f"{self.name()}.xlsx", self._workbook(clients, self.loans, ""))
            return
        key, taken = GROUP + self.by, set()
        of_group = dict(list(clients.groupby(key)))
        for value, loans in progress.counted(self.loans.groupby(key), self.loans[key].nunique()):
            words = gettext("(blank)") if value == BLANK else str(value)
            # Two values may differ only in what a file's name cannot hold.
            names = (self.name(self.by, words, str(n) * (n > 1)) for n in itertools.count(1))
            taken.add(name := next(each for each in names if each not in taken))
            title = f"{column_title(self.by)}: {words}"
            yield Download(f"{name}.xlsx", self._workbook(of_group[value], loans, title))

    @read_in(Place.PAPER)
    def _workbook(self, clients: pd.DataFrame, loans: pd.DataFrame, group: str) -> bytes:
        result = self._result
        order = {rank: at for at, rank in enumerate(clients["rank"], 1)}
        clients, loans = (each.assign(rank=each["rank"].map(order)) for each in (clients, loans))
        others = [
            Figure(GROUP + name, column_title(name), formats.text)
            for name in result.parameters[BY.name] or ()
            if name != self.by
        ]
        clients = clients.assign(**{e.key: clients[e.key].replace(BLANK, "") for e in others})
        text = gettext(
            "Cut-off date: %(cut_off)s. Pay by: %(month_end)s. Provision saved if all pay: "
            "%(currency)s %(saved)s."
        )
        facts = text % {
            "cut_off": formats.date(result.as_of),
            "month_end": formats.date(result.summary["month_end"]),
            "currency": result.currency or "",
            "saved": formats.amount(float(clients["saved"].sum())),
        }
        heading = [" · ".join(filter(None, [str(CALLS.title), group])), " ".join(facts.split())]
        of_clients = (layout.RANK, *layout.OF_A_CLIENT, layout.IF_UNPAID, layout.IF_PAID, *others)
        notes = [
            str(layout.SAVED.label) + ". " + str(layout.SAVED.help),
            gettext("A client is listed once, with all their loans, under the most overdue one."),
            gettext("They must pay before the day on which they change category to avoid it."),
        ]
        return write_workbook(
            [
                Sheet(gettext("Clients"), [_table(clients, of_clients)], heading),
                Sheet(gettext("Loans"), [_table(loans, _of_loans())], heading),
                Sheet(gettext("Notes"), notes, heading),
            ]
        )

    def download(self) -> Download:
        """One workbook, or a zip with one for each group."""
        if not self.by or self.value is not None:
            return next(self.workbooks())
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for each in self.workbooks():
                archive.writestr(each.name, each.content)
        return Download(f"{self.name(self.by)}.zip", content.getvalue())


def _column(result: Result, by: str | None, value: str | None) -> str | None:
    columns = result.parameters[BY.name] or []
    if not by and value is None:
        return None
    found = [each for each in columns if loosely(each) == loosely(by or "")]
    if not found:
        text = _("This call list was made for %(names)s. For another column, make it again.")
        names = quoted(columns) if columns else lambda: gettext("the whole book")
        raise Refusal(problem("invalid_parameter", text, field="by", names=names))
    return str(found[0])


def _of_loans() -> list[Figure]:
    names = {
        **{"portfolio": _("Portfolio"), "id": _("Loan")},
        **{"product": _("Product"), "currency": _("Currency")},
    }
    return [
        *(layout.RANK, layout.CLIENT),
        *(Figure(key, label, formats.text) for key, label in names.items()),
        Figure("exposure_input", _("Balance in the currency of the loan")),
        *(layout.DAYS, layout.CATEGORY, layout.CATEGORY_IF_UNPAID, layout.CATEGORY_IF_PAID),
        *(*layout.PROVISIONS, layout.SAVED),
    ]


def _table(frame: pd.DataFrame, columns: list[Figure] | tuple[Figure, ...]) -> ShownTable:
    present = [each for each in columns if each.key in frame]
    # The workbook writes dates itself.
    plain = [replace(c, format=formats.text) if c.format is formats.date else c for c in present]
    return table_for_people(frame, plain)


def _lists_of(actor: Actor, run: Run, by: str | None, value: str | None) -> CallLists:
    actor.require(Role.VIEWER, run)
    if run.model != CALLS.name:
        raise Refusal(problem("wrong_input", _("This run is not a call list.")))
    return CallLists(result_of(run), run.load_workings(), by, value)


def _record(actor: Actor, run: Run, lists: CallLists) -> None:
    chosen = {"grouped_by": lists.by, "group_listed": lists.value}
    after = {name: each for name, each in chosen.items() if each is not None}
    audit.record(actor, Action.CALL_LIST_DOWNLOADED, run, after=after or None)


def download_call_list(*, actor: Actor, run: Run, by: str | None, value: str | None) -> Download:
    lists = _lists_of(actor, run, by, value)
    if len(lists.loans) > MOST_LOANS or lists.count > MOST_WORKBOOKS:
        text = _("That is too much for one download.")
        ask = _("Download one group's list, or ask the operator to write them all.")
        cure = ByPlace(_("Give a value, or use the command call-list."), ask)
        raise Refusal(problem("too_large_for_workbook", text, cure=cure))
    cells = len(lists.loans) * _CELLS_OF_A_LOAN + lists.count * _CELLS_OF_A_WORKBOOK
    if is_quick("xlsx", cells):
        found = lists.download()
    else:
        found = Question.worded(make_call_list, run, by=by, value=value).answer()
    _record(actor, run, lists)
    return found


def make_call_list(run: Run, by: str | None, value: str | None) -> Download:
    return CallLists(result_of(run), run.load_workings(), by, value).download()


def call_list_files(
    *, actor: Actor, run: Run, by: str | None, value: str | None
) -> dict[str, bytes]:
    lists = _lists_of(actor, run, by, value)
    files = dict(lists.workbooks())
    _record(actor, run, lists)
    return files
