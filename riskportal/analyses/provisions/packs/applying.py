"""Takes a run's loans through its pack, with their debtors' other loans and earlier months."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.provisioning import Past, Provisions, UnworkableError, provide
from engines.provisioning.values import day_number
from riskportal.analyses.book.booked import booked_of
from riskportal.analyses.book.columns import find_column
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.book.currencies import EXCHANGE_RATES, rates_of, unused_rates
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.memory import key_of
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import month_number
from riskportal.analyses.provisions.packs import bureau
from riskportal.analyses.provisions.packs.columns import NAMED_BY, ColumnReader
from riskportal.analyses.provisions.packs.kind import RULES, pack_in
from riskportal.analyses.provisions.packs.notes import Notes
from riskportal.analyses.provisions.packs.parameters import stated_for
from riskportal.analyses.provisions.packs.related import (
    ALONE,
    BUREAU,
    HISTORY,
    OTHERS,
    LoanFile,
    LoanFiles,
)
from riskportal.analyses.provisions.packs.remembering import Recollection
from riskportal.analyses.provisions.packs.stacking import Layer, Stack, of_same_debtors, worth_of
from riskportal.analyses.tables.selecting import on_blank_days
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import joined, listed, quoted
from riskportal.intake import Table

NO_FILES = LoanFiles([])
_KIND = "earlier months of a rule"


class PackRun:
    """Making one reads the inputs, and refuses a file whose values the pack does not know."""

    def __init__(self, case: Case) -> None:
        self._case, self.definition = case, case.needed(RULES)
        self.pack = pack = pack_in(self.definition)
        self.book = book = Book(case, needs_classes=False, partial=True)
        self.booked = booked_of(case, book.currency)
        self._reader = ColumnReader(self.definition, pack, case.parameters)
        self._others: LoanFiles = case.saved.get(OTHERS.key, NO_FILES)
        self._history: LoanFiles = case.saved.get(HISTORY.key, NO_FILES)
        self._bureau: LoanFiles = case.saved.get(BUREAU.key, NO_FILES)
        self._rates = {**self._history.rates, **self._others.rates, **self._bureau.rates}
        self._rates |= case.parameters.get(EXCHANGE_RATES) or {}
        self.warnings: list[Problem] = []
        self._converted = _currencies_in(book.frame)
        read = [each.reads for each in (*pack.steps.values(), *pack.figures.values())]
        read += [each.condition.names for each in pack.checks]
        if any("national_unit" in names for names in read):
            self._converted.add(pack.currency)
        own = self._own_layer()
        self._stack = Stack([own])
        if others := [*self._other_layers(own), *self._bureau_layers(own)]:
            self._stack = Stack([own, *others])
        self.notes = Notes(pack, self._reader, self._stack.layers, case.parameters)
        is_national = book.currency in (None, pack.currency)
        self._shared = stated_for(pack, case.parameters) | {
            "as_of": np.array(day_number(case.as_of) if case.as_of else np.nan),
            "national_unit": np.array(
                1.0 if is_national else self._rates.get(pack.currency, np.nan)
            ),
            "other_portfolios": np.array(float(len(self._others.files))),
            "booked": np.array(np.nan if self.booked.total is None else self.booked.total),
        }
        self.stated = {name for name in self._shared if name in pack.parameters}

    @property
    def own(self) -> Layer:
        return self._stack.layers[0]

    @property
    def uses_history(self) -> bool:
        return bool(self._history.files and self.pack.months_back)

    def _own_layer(self) -> Layer:
        table, book, given = self._case.inputs["positions"], self.book, self._case.parameters
        for name, parameter in NAMED_BY.items():
            if name in self.pack.inputs and (column := given.get(parameter)):
                find_column(table, column, parameter.name)
        worth = rates_of(book.frame, book.currency, given)
        layer, faults = self._layer(table, worth, set(self.pack.inputs), "", is_own=True)
        if faults:
            raise Refusal(*faults)
        if "days_past_due" in book.frame:
            blank = book.frame["days_past_due"].isna().to_numpy() & (book.exposure == 0)
            if blank.any() and (note := on_blank_days(book.rows[blank])) not in table.warnings:
                self.warnings.append(note)
        return layer

    def _layer(
        self, table: Table, worth: np.ndarray, names: set[str], portfolio: str, *, is_own: bool
    ) -> tuple[Layer, list[Problem]]:
        frame = table.frame
        if "days_past_due" in frame and frame["days_past_due"].hasnans:
            days = frame["days_past_due"]
            frame = frame.assign(days_past_due=days.mask(days.isna() & (frame["exposure"] == 0), 0))
        values, faults = self._reader.read(replace(table, frame=frame), worth, names, is_own)
        return Layer(table, values, portfolio), faults

    def _worth(self, table: Table, file: LoanFile) -> np.ndarray:
        self._converted |= _currencies_in(table.frame) | {file.currency}
        return worth_of(table.frame, file, self.book.currency, self._rates)

    def on_unused_rates(self) -> list[Problem]:
        """Once all is read: the rule's own amounts and other files need rates too."""
        used = [each for each in self._converted if each and each != self.book.currency]
        return unused_rates(self._case.parameters.get(EXCHANGE_RATES) or {}, used)

    def _of_file(
        self, file: LoanFile, table: Table, names: set[str]
    ) -> tuple[Layer, list[Problem]]:
        worth = self._worth(table, file)
        layer, faults = self._layer(table, worth, names, file.portfolio, is_own=file.is_own)
        return layer, faults + _without_rate(table, worth)

    def _other_layers(self, own: Layer) -> Iterator[Layer]:
        if not self.pack.across_debtors:
            return
        if (unnamed := ~self._stack.is_named & (self.book.exposure > 0)).any():
            text = _("Loans with a blank obligor were classified on their own.")
            if "obligor" not in self.book.frame:
                text = _(
                    "The file names no obligors, so each loan was classified on its own. The rule "
                    "looks at a debtor's loans together, and may ask for more."
                )
            rows = self.book.rows[unnamed] if "obligor" in self.book.frame else ()
            self.warnings.append(problem("obligor_blank", text, field="obligor", rows=rows))
        for file in self._others.files:
            table = of_same_debtors(self._others.load(file), [own], self._stack.obligors)
            if table.frame.empty:
                continue
            layer, faults = self._of_file(file, table, self.pack.across_debtors)
            if faults:
                raise Refusal(
                    *(each.about(portfolio=file.portfolio) for each in faults), _in_others()
                )
            text = _(
                "Loans in “%(name)s” with the same obligor identifiers were taken as the same "
                "debtors', and count for their category: %(count)s."
            )
            about: Row = {"field": ALONE.name, "name": file.portfolio, "count": len(layer)}
            self.warnings.append(problem("other_portfolios", text, **about))
            yield layer
        if self._others.awaited:
            text = _(
                "These portfolios have no file of this date yet, so their loans did not count for "
                "the debtors' categories: %(names)s."
            )
            names = quoted(self._others.awaited)
            self.warnings.append(problem("portfolios_awaited", text, page="upload", names=names))

    def _bureau_layers(self, own: Layer) -> Iterator[Layer]:
        own_name = self._case.parameters.get(bureau.OWN_NAME)
        for file in self._bureau.files:
            records = bureau.BureauFile(file, self._bureau.load(file), own, own_name)
            worth = self._worth(records.table, file)
            if faults := _without_rate(records.table, worth):
                raise Refusal(*(each.about(portfolio=file.portfolio) for each in faults))
            yield records.layer(self.pack, self._reader, worth)
            self.warnings += records.notes(self.pack)

    def provide(self, *, past: Past | None = None) -> Provisions:
        """Work out every loan, or refuse with the rows and the reason.

        `past` saves reading the earlier months again, for the same loans at the same date.
        """
        past = past or self.past()
        others = self._stack.debtors.size - len(self.own)
        try:
            found = provide(self.pack, self._stack.loans(self.pack, self._shared, others), past)
        except UnworkableError as error:
            problems = [p for each in error.obstacles for p in self.notes.on_obstacle(each)]
            in_others = any(each.loans[len(self.own) :].any() for each in error.obstacles)
            raise Refusal(*problems, *[_in_others()] * in_others) from None
        if refused := list(self.notes.on_checks(found, "refuse")):
            raise Refusal(*refused)
        return found

    def check(self) -> None:
        """Refuse what `provide` would, unless earlier months, which take long, may supply it."""
        if not self.uses_history:
            self.provide()
        elif lacking := list(self.notes.on_required()):
            raise Refusal(*lacking)

    def past(self) -> Past:
        if not self.uses_history:
            return Past()
        now = month_number(self._case.cut_off)
        months = {
            day: sorted(files, key=lambda each: not each.is_own)
            for day, files in self._history.by_date.items()
            if 0 < now - month_number(day) <= self.pack.months_back
        }
        files = [each for own in months.values() for each in own]
        memory = self._case.memory if all(each.key for each in files) else None
        key = self._key(files) if memory else ""
        if not (found := memory and memory.recall(_KIND, [key])):
            found = self._recollect(months)
            found.files_read = self._history.account_of(files)
            if memory:
                memory.keep(_KIND, key, found)
        self._history.count_as_read(files, found.files_read)
        self._converted |= found.currencies
        self.warnings += self._on_history(list(months), found.unread)
        return found.past_of(self._stack)

    @property
    def _shared_with_earlier(self) -> dict[str, np.ndarray]:
        return {k: v for k, v in self._shared.items() if k in self.pack.remembered - {"as_of"}}

    def _key(self, files: Sequence[LoanFile]) -> str:
        """The hash of all that `_recollect` rests on."""
        inputs = (each for name, each in self.pack.inputs.items() if name in self.pack.remembered)
        return key_of(
            month_number(self._case.cut_off),
            [(e.key, e.portfolio, e.as_of, e.is_own, e.currency) for e in files],
            (self.definition.basis["pack"], self.definition.rows, self._shared_with_earlier),
            (
                self._reader.given,
                any(each.kind == "text" for each in inputs) and self._reader.texts,
            ),
            (self.book.currency, sorted(self._rates.items()), bool(self._stack.is_named.all())),
            # Of other portfolios, only the loans of today's debtors are read.
            all(each.is_own for each in files) or self._stack.obligors.tolist(),
        )

    def _recollect(self, months: Mapping[datetime.date, Sequence[LoanFile]]) -> Recollection:
        found, now = Recollection(not self._stack.is_named.all()), month_number(self._case.cut_off)
        for done, (day, files) in enumerate(months.items()):
            self._case.progress(done / (len(months) + 1))
            earlier, faults = self._month(files)
            found.unread |= {day: faults[0]} if faults else {}
            for file, layer in zip(files, earlier.layers, strict=True):
                found.currencies |= _currencies_in(layer.table.frame) | {file.currency}
            shared = self._shared_with_earlier | {"as_of": np.array(day_number(day))}
            found.add(self.pack, earlier, shared, now - month_number(day))
        return found

    def _month(self, files: Sequence[LoanFile]) -> tuple[Stack, list[Problem]]:
        layers, faults = list[Layer](), list[Problem]()
        for file in files:
            table = self._history.load(file)
            if not file.is_own:
                table = of_same_debtors(table, layers, self._stack.obligors)
            layer, found = self._of_file(file, table, self.pack.remembered)
            required = (name for name in self.pack.remembered if name in self.pack.inputs)
            if len(layer):
                found += self.notes.on_absent_required(layer, required)
            layers.append(layer)
            faults += found
        return Stack(layers), faults

    def _on_history(
        self, dates: list[datetime.date], unread: dict[datetime.date, Problem]
    ) -> Iterator[Problem]:
        known = {month_number(day) for day in dates}
        now = month_number(self._case.cut_off)
        if missing := [m for m in range(min(known, default=now), now) if m not in known]:
            names = ", ".join(f"{month // 12}-{month % 12 + 1:02}" for month in missing[:12])
            text = _("Months with no snapshot, which were not filled in: %(count)s (%(names)s).")
            yield problem(
                "missing_months", text, count=len(missing), names=names + "…" * (len(missing) > 12)
            )
        if "id" not in self.book.frame:
            text = _(
                "The file has no loan identifiers, so its loans were not found in earlier months."
            )
            yield problem("history_unmatched", text, field="id")
        if unread:
            text = _(
                "Some loans of earlier months could not be classified, so their history is "
                "incomplete: %(dates)s. In the last: %(reason)s"
            )
            days = listed((partial(formats.date, day) for day in unread), 6)
            yield problem("history_unread", text, dates=days, reason=joined([unread[max(unread)]]))


def _currencies_in(frame: pd.DataFrame) -> set[str | None]:
    if "currency" not in frame:
        return set()
    own = frame["currency"].astype("category").array
    return {name for code, name in enumerate(own.categories) if (own.codes == code).any()}


def _without_rate(table: Table, worth: np.ndarray) -> list[Problem]:
    if not np.isnan(worth).any():
        return []
    text = _("Some loans are in a currency that has no rate. Give it in %(name)s.")
    rows = table.frame["row"].to_numpy()[np.broadcast_to(np.isnan(worth), len(table.frame))]
    about: Row = {"field": EXCHANGE_RATES.name, "name": EXCHANGE_RATES, "page": "market"}
    return [problem("mixed_currencies", text, rows=rows, **about)]


def _in_others() -> Problem:
    text = _(
        "The rule looks at a debtor's loans in all portfolios. Correct that portfolio's file, or "
        "choose %(name)s."
    )
    return problem("in_other_portfolio", text, field=ALONE.name, name=ALONE)
