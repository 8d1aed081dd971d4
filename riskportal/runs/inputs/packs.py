"""Resolvers of a national rule's pack, and of the other loan files that it reads."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from engines.provisioning import Pack
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Institution
from riskportal.analyses.book.currencies import CURRENCY, EXCHANGE_RATES
from riskportal.analyses.core.declaration import AS_OF
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import month_number
from riskportal.analyses.provisions.packs import bureau
from riskportal.analyses.provisions.packs.columns import columns_to_keep
from riskportal.analyses.provisions.packs.kind import (
    RULE_PACKS,
    RULES,
    PackName,
    no_such_pack,
    pack_in,
)
from riskportal.analyses.provisions.packs.library import document_of, pack_of, shipped
from riskportal.analyses.provisions.packs.parameters import OWN_PARAMETERS, SHIPPED_PARAMETERS
from riskportal.analyses.provisions.packs.related import (
    ALONE,
    Bureau,
    EarlierMonths,
    LoanFile,
    LoanFiles,
    OtherPortfolios,
)
from riskportal.analyses.tables.definition import LONGEST_NAME, NONE, Definition, split_label
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem
from riskportal.parameters.definitions import definition_named, standing
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.runs.defaults import rates_on
from riskportal.runs.inputs.files import Files
from riskportal.runs.inputs.monthly_files import dated_files
from riskportal.runs.inputs.paths import about_file, file_bytes, printable
from riskportal.runs.inputs.readers import Resolved
from riskportal.runs.inputs.resolver import (
    Offer,
    Request,
    Resolver,
    as_stored,
    changed_file,
    citation,
    cited,
)
from riskportal.runs.models import Run

# A portfolio with a file this recent is expected to have one at the cut-off too.
AWAITED_DAYS = 62
# A bureau's file comes out a month or two after its date. An older one is no longer the latest.
BUREAU_DAYS = 93
FilesT = TypeVar("FilesT", bound=EarlierMonths | OtherPortfolios | Bureau)


def _find(
    institution: Institution, label: str | None, values: Mapping[str, Any]
) -> Definition | None:
    if label is None or label == NONE:
        return None
    as_of = datetime.date.fromisoformat(values[AS_OF.name])
    return definition_named(institution, RULE_PACKS, label, as_of, RULES.name)


def _saved_packs(institution: Institution) -> list[tuple[str, Pack]]:
    return [(each.name, pack_in(each.definition)) for each in standing(institution, RULE_PACKS)]


def packs_of(portfolio: Portfolio) -> list[Pack]:
    """The packs that its institution saved; or else the shipped ones in its currency; or all."""
    saved = [pack for _name, pack in _saved_packs(portfolio.institution)]
    every = [pack_of(each) for each in shipped().values()]
    return saved or [each for each in every if each.currency == portfolio.currency] or every


def _parameters_of(pack: Pack) -> set[str]:
    names = {
        name if name in SHIPPED_PARAMETERS else OWN_PARAMETERS.name for name in pack.parameters
    }
    return names | ({bureau.OWN_NAME.name} if bureau.inputs_of(pack) else set())


def read_pack_file(path: Path, values: Row | None = None) -> Definition:
    name = "".join(filter(str.isprintable, printable(path.stem))).strip()[:LONGEST_NAME] or "-"
    return RULE_PACKS.of_document(name, document_of(file_bytes(path)), values)


class RulePack(Resolver[PackName]):
    """A shipped pack is copied into the run, since a later release may ship another."""

    def resolve(self, declared: PackName, request: Request, values: Values) -> Resolved:
        if (found := _find(request.actor.institution, values.get(declared), values)) is None:
            return Resolved()
        copy = None if found.version else lambda: found.basis
        return Resolved(found, {declared.name: found.label}, copy)

    def thaw(self, declared: PackName, run: Run) -> Definition | None:
        label = run.parameters.get(declared.name)
        if copy := run.frozen_inputs.get(declared.key):
            return replace(RULE_PACKS.of_pack(label, copy["pack"]), basis=copy)
        return _find(run.institution, label, run.parameters)

    def changes(self, declared: PackName, run: Run, asked: Mapping[str, Any]) -> Iterator[str]:
        if (used := run.parameters.get(declared.name)) in (None, NONE):
            return
        with suppress(Refusal):  # withdrawn
            found = _find(run.institution, asked.get(declared.name) or used, run.parameters)
            if found and found.label == used:
                return
        yield f"{declared.kind.title} {declared.show(split_label(used)[0])}"

    def cite(self, declared: PackName, files: Files) -> Resolved:
        """Parameters that start with `rules.` are the pack's settings."""
        values, label = files.take_own(declared.key)[1], files.given.get(declared.name)
        if path := files.further.get(declared.key):
            with about_file(declared.key, path):
                found = read_pack_file(path, values)
        elif label in (None, "", NONE):
            return Resolved()
        elif label in shipped():
            found = RULE_PACKS.of_rows(label, [], values)
        else:
            raise Refusal(no_such_pack(label))
        files.pack = pack_in(found)
        if wanted := columns_to_keep(files.pack):
            files.keep(files.headers_among(wanted))
        return Resolved(found, {declared.name: found.label})

    def offer(self, declared: PackName, actor: Actor, snapshots: Sequence[Snapshot]) -> Offer:
        packs = [(name, pack_of(each)) for name, each in shipped().items()]
        takes = [
            (name, _parameters_of(pack)) for name, pack in packs + _saved_packs(actor.institution)
        ]
        reveals = {
            parameter: [name for name, own in takes if parameter in own]
            for parameter in (*SHIPPED_PARAMETERS, OWN_PARAMETERS.name, bureau.OWN_NAME.name)
        }
        choices = {name: declared.show(name) for name, _own in takes}
        return Offer({"": _("None"), **choices}, reveals=reveals)


class _Snapshots(Resolver[FilesT], ABC):
    """Cites the snapshots that `chosen` gives for a run with a pack."""

    @abstractmethod
    def chosen(self, pack: Pack, own: Sequence[Snapshot], values: Values) -> list[Snapshot]:
        """The other snapshots that the pack reads beside the run's `own`."""

    def awaited(self, pack: Pack, own: Sequence[Snapshot], values: Values) -> list[str]:
        return []

    def resolve(self, declared: FilesT, request: Request, values: Values) -> Resolved:
        if (definition := _find(request.actor.institution, values.get(RULES), values)) is None:
            return Resolved()
        pack, own = pack_in(definition), request.snapshots
        chosen = self.chosen(pack, own, values)
        currencies = {pack.currency, *(t["currency"] for each in chosen for t in each.totals)}
        names = {str(each.portfolio_id): each.portfolio.name for each in chosen}
        if len(own) == 1:  # its rows have no portfolio's name
            names[str(own[0].portfolio_id)] = ""
        entry = {
            "snapshots": [citation(each) for each in chosen],
            "portfolios": names,
            "own": [str(each.portfolio_id) for each in own],
            "rates": rates_on(
                request.actor.institution, currencies, values.get(CURRENCY), values[AS_OF]
            ),
            "awaited": self.awaited(pack, own, values),
        }
        if not (chosen or entry["rates"] or entry["awaited"]):
            return Resolved()
        return Resolved(files_of(chosen, entry), freeze=lambda: entry)

    def snapshots(self, declared: FilesT, run: Run) -> list[Snapshot]:
        return cited(run.frozen_inputs.get(declared.key, {}).get("snapshots", []))

    def thaw(self, declared: FilesT, run: Run) -> LoanFiles | None:
        entry = run.frozen_inputs.get(declared.key)
        return entry and files_of(self.snapshots(declared, run), entry)

    def changes(self, declared: FilesT, run: Run, asked: Mapping[str, Any]) -> Iterator[str]:
        """Name the files that were loaded, corrected or withdrawn since, and their rates."""
        if definition := RulePack().thaw(RULES, run):
            now = self.chosen(pack_in(definition), run.snapshots, Values(run.parameters))
            yield from sorted(map(changed_file, {*now} ^ {*self.snapshots(declared, run)}))
        values, frozen = Values(run.parameters), run.frozen_inputs.get(declared.key, {})
        stated = values.get(EXCHANGE_RATES) or {}
        used = {code: rate for code, rate in frozen.get("rates", {}).items() if code not in stated}
        if used and used != rates_on(run.institution, {*used}, values.get(CURRENCY), values[AS_OF]):
            yield f"{EXCHANGE_RATES.label} ({formats.date(run.as_of)})"


def files_of(snapshots: Sequence[Snapshot], entry: Row) -> LoanFiles:
    files = [
        LoanFile(
            entry["portfolios"][str(each.portfolio_id)],
            each.as_of,
            each.load,
            is_own=str(each.portfolio_id) in entry["own"],
            currency=each.currency,
            key=as_stored(each).key,
        )
        for each in snapshots
    ]
    files.sort(key=lambda each: (each.as_of, each.portfolio))
    return LoanFiles(files, entry["rates"], entry["awaited"])


def _of_other_portfolios(pack: Pack, own: Sequence[Snapshot], values: Values) -> QuerySet[Snapshot]:
    """The snapshots of loans that name their debtors. A file of bonds has no days past due."""
    found = Snapshot.objects.usable().filter(institution=own[0].institution_id)
    if values.get(ALONE) or not pack.across_debtors or all("obligor" not in e.columns for e in own):
        return found.none()
    found = found.exclude(portfolio__in=[each.portfolio_id for each in own])
    found = found.exclude(columns__has_keys=[bureau.LENDER, bureau.CATEGORY])
    return found.filter(columns__has_keys=["obligor", "days_past_due"])


def last_of_each_month(snapshots: QuerySet[Snapshot]) -> list[Snapshot]:
    listed = snapshots.select_related("portfolio").order_by("as_of", "version")
    return list({(e.portfolio_id, month_number(e.as_of)): e for e in listed}.values())


class History(_Snapshots[EarlierMonths]):
    def chosen(self, pack: Pack, own: Sequence[Snapshot], values: Values) -> list[Snapshot]:
        year, month = divmod(month_number(own[0].as_of) - pack.months_back, 12)
        within = {
            "as_of__gte": datetime.date(year, month + 1, 1),
            "as_of__lt": own[0].as_of.replace(day=1),
        }
        portfolios = [each.portfolio_id for each in own]
        found = last_of_each_month(
            Snapshot.objects.standing().filter(portfolio__in=portfolios, **within)
        )
        others = _of_other_portfolios(pack, own, values).filter(as_of__in={e.as_of for e in found})
        return [*found, *last_of_each_month(others)]

    def read(self, declared: EarlierMonths, files: Files) -> LoanFiles | None:
        """A folder after --with, or the main one's months before its last."""
        if (path := files.further.get(declared.key)) is not None:
            _require_pack(declared.key, files)
            read = partial(files.read_book, options=files.options_like_main(declared))
            dated = dated_files([path], read)
        elif files.series and files.pack:
            dated = list(files.series.snapshots[:-1])
        else:
            return None
        last = {month_number(each.as_of): each for each in sorted(dated, key=lambda e: e.as_of)}
        return LoanFiles([LoanFile("", e.as_of, e.load) for e in last.values()])


class Others(_Snapshots[OtherPortfolios]):
    def chosen(self, pack: Pack, own: Sequence[Snapshot], values: Values) -> list[Snapshot]:
        return last_of_each_month(
            _of_other_portfolios(pack, own, values).filter(as_of=own[0].as_of)
        )

    def awaited(self, pack: Pack, own: Sequence[Snapshot], values: Values) -> list[str]:
        day = own[0].as_of
        recent = (day - datetime.timedelta(AWAITED_DAYS), day)
        found = _of_other_portfolios(pack, own, values).filter(as_of__range=recent)
        dates = list(found.values_list("portfolio__name", "as_of"))
        return sorted({name for name, _day in dates} - {name for name, of in dates if of == day})

    def read(self, declared: OtherPortfolios, files: Files) -> LoanFiles | None:
        if (path := files.further.get(declared.key)) is None:
            return None
        _require_pack(declared.key, files)
        with about_file(declared.key, path):
            table = files.read_book(path, files.options_like_main(declared))
        name = printable(path.stem)
        return LoanFiles([LoanFile(name, None, lambda: table, is_own=False)])


class BureauFiles(_Snapshots[Bureau]):
    """A bureau's file is loaded as a portfolio, and known by its columns of lender and category."""

    def chosen(self, pack: Pack, own: Sequence[Snapshot], values: Values) -> list[Snapshot]:
        if values.get(ALONE) or not bureau.inputs_of(pack):
            return []
        day = own[0].as_of
        found = Snapshot.objects.usable().filter(
            institution=own[0].institution_id,
            as_of__range=(day - datetime.timedelta(BUREAU_DAYS), day),
            columns__has_keys=[bureau.LENDER, bureau.CATEGORY],
        )
        found = found.exclude(portfolio__in=[each.portfolio_id for each in own])
        return list(found.select_related("portfolio").order_by("-as_of", "-created_at")[:1])

    def read(self, declared: Bureau, files: Files) -> LoanFiles | None:
        if (path := files.further.get(declared.key)) is None:
            return None
        if not (files.pack and bureau.inputs_of(files.pack)):
            text = _("The rule chosen reads no bureau's file.")
            raise Refusal(problem("unknown_input", text, field=declared.key))
        table = files.table(declared)
        assert table is not None
        return LoanFiles([LoanFile(printable(path.stem), None, lambda: table, is_own=False)])


def _require_pack(key: str, files: Files) -> None:
    if files.pack is None:
        text = _("The input %(name)s is used only with %(settings)s.")
        raise Refusal(problem("unknown_input", text, field=key, name=key, settings=RULES))
