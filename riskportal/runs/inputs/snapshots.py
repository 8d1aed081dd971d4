"""Resolvers of the inputs that cite a portfolio's own snapshots."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts.actors import Actor
from riskportal.analyses.book.currencies import EXCHANGE_RATES
from riskportal.analyses.core.declaration import AS_OF
from riskportal.analyses.core.inputs import Positions, PreviousSnapshot
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.series import Dated, Months, Series, series_of
from riskportal.common.problems import Refusal, problem
from riskportal.intake import Table
from riskportal.portfolios.models import Snapshot
from riskportal.portfolios.withdrawing import require_standing
from riskportal.runs.defaults import changed_rates, stored_rates
from riskportal.runs.inputs.files import Files
from riskportal.runs.inputs.paths import about_file
from riskportal.runs.inputs.readers import MonthsOfFiles, PositionsOfFiles, Resolved
from riskportal.runs.inputs.resolver import Offer, Request, Resolver, as_stored, citation, cited
from riskportal.runs.models import Run
from riskportal.runs.scope import load_positions


class OwnPositions(PositionsOfFiles, Resolver[Positions]):
    def resolve(self, declared: Positions, request: Request, values: Values) -> Resolved:
        return Resolved(request.positions)

    def thaw(self, declared: Positions, run: Run) -> Table | None:
        return load_positions(run.snapshots, run.parts)

    def snapshots(self, declared: Positions, run: Run) -> list[Snapshot]:
        return run.snapshots


def _only_snapshot(request: Request, text: StrOrPromise, field: str) -> Snapshot:
    if len(request.snapshots) > 1:
        raise Refusal(problem("wrong_input", text, field=field))
    return request.snapshots[0]


def _dated(snapshot: Snapshot) -> Dated:
    return Dated(
        snapshot.as_of, snapshot.file_name, snapshot.load, snapshot.load, as_stored(snapshot)
    )


class MonthlySeries(MonthsOfFiles, Resolver[Months]):
    def resolve(self, declared: Months, request: Request, values: Values) -> Resolved:
        """Take the last version of each earlier date, and then the run's own snapshot."""
        if values[declared] == 1:
            return Resolved()
        text = _("A series of months is of one portfolio. Run each on its own.")
        last = _only_snapshot(request, text, declared.name)
        earlier = last.portfolio.snapshots.standing().filter(as_of__lt=last.as_of).reverse()
        by_date = {each.as_of: each for each in (*earlier, last)}
        series = series_of([_dated(each) for each in by_date.values()], values[declared])
        chosen = [citation(by_date[day]) for day in series.dates]
        entry = {"snapshots": chosen, "passed_over": series.passed_over}
        return Resolved(series, freeze=lambda: entry)

    def snapshots(self, declared: Months, run: Run) -> list[Snapshot]:
        return cited(run.frozen_inputs.get(declared.key, {}).get("snapshots", []))

    def thaw(self, declared: Months, run: Run) -> Series | None:
        if (entry := run.frozen_inputs.get(declared.key)) is None:
            return None
        return Series([*map(_dated, self.snapshots(declared, run))], entry["passed_over"])


class PreviousPositions(Resolver[PreviousSnapshot]):
    def resolve(self, declared: PreviousSnapshot, request: Request, values: Values) -> Resolved:
        if declared.is_optional and len(request.snapshots) > 1 and not values.get(declared):
            return Resolved()
        text = _("A comparison of two dates is of one portfolio. Run each on its own.")
        now = _only_snapshot(request, text, declared.name)
        if chosen := values.get(declared):
            found = snapshot_of(request.actor, chosen, declared.name)
        elif last := now.portfolio.snapshots.standing().filter(as_of__lt=now.as_of).first():
            found = last
        else:
            return Resolved()
        stated = values.get(declared.date) if request.analysis.reads_prices(values) else None
        as_of = stated or found.as_of.isoformat()
        rates = stored_rates([found], values.setting(AS_OF, as_of))
        settled = {
            declared.name: str(found.pk),
            declared.date.name: as_of,
            declared.rates.name: rates | (values.get(declared.rates) or {}) or None,
        }
        return Resolved(found.load(), settled, partial(citation, found))

    def snapshots(self, declared: PreviousSnapshot, run: Run) -> list[Snapshot]:
        return cited([*filter(None, [run.frozen_inputs.get(declared.key)])])

    def changes(
        self, declared: PreviousSnapshot, run: Run, asked: Mapping[str, Any]
    ) -> Iterator[str]:
        yield from super().changes(declared, run, asked)
        used = Values(run.parameters)
        if earlier := self.snapshots(declared, run):
            then = used.setting(AS_OF, used[declared.date])
            then = then.setting(EXCHANGE_RATES, used.get(declared.rates))
            yield from changed_rates(earlier, then, asked.get(declared.rates.name))

    def thaw(self, declared: PreviousSnapshot, run: Run) -> Table | None:
        return next((each.load() for each in self.snapshots(declared, run)), None)

    def read(self, declared: PreviousSnapshot, files: Files) -> Table | None:
        """Read it as the main file is, but with its own ledger and its own date."""
        if (path := files.further.get(declared.key)) is None:
            return None
        with about_file(declared.key, path):
            return files.read_book(path, files.options_like_main(declared))

    def offer(
        self, declared: PreviousSnapshot, actor: Actor, snapshots: Sequence[Snapshot]
    ) -> Offer:
        now = snapshots[0]
        return offer_of(now.portfolio.snapshots.filter(as_of__lte=now.as_of).exclude(pk=now.pk))


def snapshot_of(actor: Actor, pk: str, field: str) -> Snapshot:
    if (found := actor.own(Snapshot).filter(pk=pk).first()) is None:
        raise Refusal(problem("invalid_parameter", _("There is no such snapshot."), field=field))
    require_standing([found], field)
    return found


def offer_of(snapshots: QuerySet[Snapshot]) -> Offer:
    usable = snapshots & Snapshot.objects.usable()
    listed = usable.select_related("portfolio").only("as_of", "version", "portfolio__name")
    return Offer({"": _("None"), **{str(each.pk): str(each) for each in listed}})
