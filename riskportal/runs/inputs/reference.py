"""Resolvers of the inputs that are copied into the run, so that no correction can change it."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from django.core.exceptions import ValidationError
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Institution
from riskportal.analyses.book.currencies import CURRENCY
from riskportal.analyses.core.declaration import AS_OF, Analysis
from riskportal.analyses.core.inputs import (
    EarlierRun,
    Input,
    OtherSnapshot,
    PreviousSnapshot,
    ReferenceTable,
)
from riskportal.analyses.core.parameters import Values
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.infra import storage
from riskportal.intake import KEPT, Table
from riskportal.market.kept_quotes import QuoteCopy
from riskportal.market.reading import read_reference
from riskportal.market.tables import QUOTES
from riskportal.portfolios.models import Snapshot
from riskportal.portfolios.withdrawing import require_standing
from riskportal.runs.inputs.files import Files, table_of_result
from riskportal.runs.inputs.readers import Resolved
from riskportal.runs.inputs.resolver import (
    InputT,
    Offer,
    Request,
    Resolver,
    changed_files,
)
from riskportal.runs.inputs.snapshots import offer_of, snapshot_of
from riskportal.runs.models import Run
from riskportal.runs.scope import load_positions
from riskportal.runs.sources import ON_WITHDRAWN

MOST_RUNS = 100


def _as_table(frame: pd.DataFrame, sha256: str = "") -> Table:
    return Table(frame, sha256, len(frame), pd.DataFrame(), (), (), {}, {})


def _copied(request: Request, frame: pd.DataFrame) -> Resolved:
    folder = f"{request.actor.institution.id}/reference"
    return Resolved(_as_table(frame), freeze=lambda: storage.store_frame(folder, frame)._asdict())


class _Copied(Resolver[InputT]):
    def thaw(self, declared: InputT, run: Run) -> Table | None:
        file = run.frozen_inputs.get(declared.key)
        return file and _as_table(storage.fetch_frame(**file), file["sha256"])


class MarketTable(_Copied[InputT]):
    def resolve(self, declared: InputT, request: Request, values: Values) -> Resolved:
        if not (declared.is_read(values) and _concerns(declared, request.snapshots)):
            return Resolved()
        books = [request.positions, *_earlier(request.analysis, request.snapshots, values)]
        frame = _current(request.actor.institution, declared, books, values, request.snapshots)
        return _copied(request, frame) if len(frame) else Resolved()

    def changes(self, declared: InputT, run: Run, asked: Mapping[str, Any]) -> Iterator[str]:
        if declared.is_read(run.parameters) and _concerns(declared, run.snapshots):
            values, positions = Values(run.parameters), load_positions(run.snapshots, run.parts)
            books = [positions, *_earlier(run.analysis, run.snapshots, values)]
            now = _current(run.institution, declared, books, values, run.snapshots)
            then = self.thaw(declared, run)
            if not (now.empty if then is None else _are_alike(now, then.frame)):
                yield str(declared.title)


def _concerns(declared: Input, snapshots: Sequence[Snapshot]) -> bool:
    fields = declared.only_for if isinstance(declared, ReferenceTable) else ()
    has = ({*each.columns, *each.options.get("constant", ())} for each in snapshots)
    return not fields or any(each.intersection(fields) for each in has)


def _earlier(analysis: Analysis, snapshots: Sequence[Snapshot], values: Values) -> Iterator[Table]:
    """The positions that it compares with, if they name issuers: some may be held no longer."""
    for each in analysis.inputs_of(PreviousSnapshot) if len(snapshots) == 1 else ():
        now, chosen = snapshots[0], values.get(each)
        standing = Snapshot.objects.standing().filter(institution=now.institution_id)
        before = standing.filter(portfolio=now.portfolio_id, as_of__lt=now.as_of)
        found = (standing.filter(pk=chosen) if chosen else before).first()
        if found and "issuer" in found.columns:
            yield found.load()


def _current(
    institution: Institution,
    declared: Input,
    books: Sequence[Table | None],
    values: Values,
    snapshots: Sequence[Snapshot],
) -> pd.DataFrame:
    """The table's rows up to the cut-off date, for the issuers that the positions name."""
    named = [each.frame.get("issuer", pd.Series()).dropna().unique() for each in books if each]
    issuers = list(dict.fromkeys(name for each in named for name in each)) if named else None
    until = datetime.date.fromisoformat(as_of) if (as_of := values.get(AS_OF)) else None
    copy = QuoteCopy(snapshots[0].portfolio) if snapshots and declared.key == QUOTES.name else None
    found = read_reference(institution, [declared.key], issuers=issuers, until=until, copy=copy)
    return found[declared.key]


def _are_alike(now: pd.DataFrame, then: pd.DataFrame) -> bool:
    """Only frames of one length that are not plainly equal are written out to be compared."""
    if len(now) != len(then):
        return False
    if "date" in now and "date" in then:
        then = then.astype({"date": now["date"].dtype})
    return now.equals(then) or _as_text(now) == _as_text(then)


def _as_text(frame: pd.DataFrame) -> list[str]:
    """The rows' values alone, since Parquet may give a column back under another type.

    A column with no value is left out, as it is from a copy that is older than the column.
    """
    return sorted(frame.dropna(axis=1, how="all").to_csv(index=False).splitlines())


class RunTable(MarketTable[EarlierRun]):
    def resolve(self, declared: EarlierRun, request: Request, values: Values) -> Resolved:
        """Take that run's date, currency and portfolio too, so one report can cite both."""
        if not values.get(declared):
            return super().resolve(declared, request, values)
        run = request.actor.own(Run).filter(pk=values[declared], model=declared.model).first()
        if run is None:
            text = _("There is no such run. Choose another in %(name)s.")
            raise Refusal(problem("invalid_parameter", text, field=declared.name, name=declared))
        require_standing(run.sources.all(), declared.name)
        if run.result is None:
            raise Conflict(problem("no_result", _("This run has no result."), field=declared.name))
        frame = table_of_result(run.result.to_json(), declared.table).frame
        names = [each.name for each in (AS_OF, CURRENCY) if each.name in values]
        inherited = {name: values[name] or run.parameters.get(name) for name in names}
        return replace(_copied(request, frame), parameters=inherited, snapshot=run.snapshot)

    def sources(self, declared: EarlierRun, run: Run) -> list[Snapshot]:
        cited = run.parameters.get(declared.name)
        return list(Snapshot.objects.filter(read_by=cited)) if cited else []

    def changes(self, declared: EarlierRun, run: Run, asked: Mapping[str, Any]) -> Iterator[str]:
        if cited := run.parameters.get(declared.name):
            return changed_files(Run.objects.get(pk=cited).snapshots)
        return super().changes(declared, run, asked)

    def cite(self, declared: EarlierRun, files: Files) -> Resolved:
        if files.given.get(declared.name):
            text = _("On files there are no runs to name. Leave %(name)s out.")
            raise Refusal(problem("invalid_parameter", text, field=declared.name, name=declared))
        return Resolved()

    def offer(self, declared: EarlierRun, actor: Actor, snapshots: Sequence[Snapshot]) -> Offer:
        finished = actor.own(Run).filter(model=declared.model, stored_result__isnull=False)
        usable = finished.exclude(ON_WITHDRAWN).filter(snapshot__portfolio__archived_at=None)
        runs = usable.select_related("snapshot__portfolio").order_by("-created_at")
        listed: dict[str, StrOrPromise] = {"": _("None: use the uploaded table")}
        for run in runs.defer("stored_result", "stored_tables")[:MOST_RUNS]:
            words = (
                run.portfolio_names,
                run.as_of,
                run.parameters.get("segmentation"),
                run.reference,
            )
            listed[str(run.pk)] = " · ".join(str(word) for word in words if word)
        return Offer(listed)


def inherited_snapshots(
    actor: Actor, analysis: Analysis, given: Mapping[str, Any]
) -> list[Snapshot]:
    """The snapshots of the earlier run that these parameters name, if they name one."""
    named = [given[each.name] for each in analysis.inputs_of(EarlierRun) if given.get(each.name)]
    try:
        run = actor.own(Run).filter(pk__in=named).first()
    except ValidationError:
        return []
    return run.snapshots if run else []


class OtherPositions(_Copied[OtherSnapshot]):
    def resolve(self, declared: OtherSnapshot, request: Request, values: Values) -> Resolved:
        """The copy gains the snapshot's name and currency, which its rows do not hold."""
        if not values.get(declared):
            return Resolved()
        snapshot = snapshot_of(request.actor, values[declared], declared.name)
        declared.require_read(values)
        frame = snapshot.load().frame
        frame = frame.drop(columns=[name for name in frame if str(name).startswith(KEPT)])
        currency = frame.get("currency", pd.Series(snapshot.currency, frame.index))
        added = {
            "currency": currency.astype("str").fillna(snapshot.currency).astype("category"),
            "snapshot": pd.Series(str(snapshot), frame.index, dtype="category"),
        }
        return _copied(request, frame.assign(**added))

    def snapshots(self, declared: OtherSnapshot, run: Run) -> list[Snapshot]:
        chosen = run.parameters.get(declared.name)
        return list(Snapshot.objects.filter(pk=chosen)) if chosen else []

    def offer(self, declared: OtherSnapshot, actor: Actor, snapshots: Sequence[Snapshot]) -> Offer:
        return offer_of(actor.own(Snapshot).filter(columns__has_key="pd"))
