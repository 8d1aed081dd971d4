"""The protocol that every kind of input follows, for the service, the command line and forms."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from django.utils.translation import gettext
from django_stubs_ext import StrOrPromise

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.declaration import Analysis, Found
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import Stored
from riskportal.common import formats, lookups
from riskportal.intake import Table
from riskportal.portfolios.models import Snapshot
from riskportal.runs.inputs.readers import FileReader, InputT, Resolved
from riskportal.runs.models import Run
from riskportal.runs.scope import load_positions, parts_of


@dataclass(frozen=True)
class Request:
    """A run that is being asked for. `given` are its parameters before they were parsed."""

    actor: Actor
    analysis: Analysis
    snapshots: Sequence[Snapshot]
    given: Mapping[str, Any]

    @cached_property
    def positions(self) -> Table | None:
        return load_positions(self.snapshots, parts_of(self.snapshots))


class Offer(NamedTuple):
    """What a form lists for a parameter. The key "" is leaving it blank.

    `reveals` has the other parameters that apply only to some choices, each with those choices.
    """

    choices: Mapping[str, StrOrPromise]
    takes_several: bool = False
    reveals: Mapping[str, Sequence[str]] = {}


class Resolver(FileReader[InputT]):
    """Finds, freezes and thaws one kind of input. Each method has a default that does nothing."""

    def defaults(self, declared: InputT, request: Request) -> Row:
        """Values for parameters that the request leaves blank."""
        return {}

    def resolve(self, declared: InputT, request: Request, values: Values) -> Resolved:
        """Find it in the database."""
        return Resolved()

    def thaw(self, declared: InputT, run: Run) -> Found | None:
        """Give it again, exactly as the run froze or cited it."""
        return None

    def offer(self, declared: InputT, actor: Actor, snapshots: Sequence[Snapshot]) -> Offer | None:
        """List what a form may choose."""
        return None

    def snapshots(self, declared: InputT, run: Run) -> list[Snapshot]:
        """The snapshots that the run read through it."""
        return []

    def sources(self, declared: InputT, run: Run) -> list[Snapshot]:
        """The snapshots that the run rests on through it, even at second hand."""
        return self.snapshots(declared, run)

    def changes(self, declared: InputT, run: Run, asked: Mapping[str, Any]) -> Iterator[str]:
        """Name what would differ if a run were asked for today with these parameters."""
        return changed_files(self.snapshots(declared, run))


def changed_files(snapshots: Sequence[Snapshot]) -> Iterator[str]:
    return map(changed_file, filter(is_replaced, snapshots))


def is_replaced(snapshot: Snapshot) -> bool:
    """Whether it has a `newer` version. A portfolio's are looked up together."""
    own = snapshot.portfolio_id

    def latest_versions() -> dict[datetime.date, int]:
        standing = Snapshot.objects.standing().filter(portfolio=own).order_by("version")
        return dict(standing.values_list("as_of", "version"))

    latest = lookups.once(("versions", own), latest_versions)
    return latest.get(snapshot.as_of, 0) > snapshot.version


def changed_file(snapshot: Snapshot) -> str:
    name = gettext("File") + f" {snapshot.portfolio.name}"
    return f"{name} ({formats.date(snapshot.as_of)})"


def citation(snapshot: Snapshot) -> Row:
    """A snapshot never changes, so its id and hash stand for it, and nothing is copied."""
    return {"id": str(snapshot.pk), "sha256": snapshot.positions_hash}


def as_stored(snapshot: Snapshot) -> Stored:
    return Stored(f"{snapshot.pk} {snapshot.positions_hash}", snapshot.warnings_for_runs)


def cited(citations: Sequence[Row]) -> list[Snapshot]:
    """The snapshots of these citations, oldest first. Loading one checks the cited hash."""
    hashes = {each["id"]: each["sha256"] for each in citations}
    return list(lookups.once(("cited", *hashes.items()), lambda: _with_hashes(hashes)))


def _with_hashes(hashes: Mapping[str, str]) -> list[Snapshot]:
    found = Snapshot.objects.filter(pk__in=hashes).select_related("portfolio").order_by("as_of")
    for each in found:
        each.positions_hash = hashes[str(each.pk)]
    return list(found)
