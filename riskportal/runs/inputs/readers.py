"""The part of a resolver that reads files, which needs no model."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.combined import Part, combine
from riskportal.analyses.core.declaration import Found
from riskportal.analyses.core.inputs import Input, Positions
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import ALL, Months, Series
from riskportal.analyses.tables.segmentation import (
    LONGEST_NAME,
    Segmentation,
    SegmentationName,
    definition_of,
)
from riskportal.common.problems import Refusal, problem
from riskportal.intake import ReadOptions, Table
from riskportal.runs.inputs.files import BY_FIELD, Files
from riskportal.runs.inputs.paths import about_file, file_bytes, printable

if TYPE_CHECKING:
    from riskportal.portfolios.models import Snapshot

InputT = TypeVar("InputT", bound=Input)


@dataclass(frozen=True)
class Resolved:
    """An input as it was found, and the parameters that finding it settles."""

    found: Found | None = None
    parameters: Row = field(default_factory=dict)
    # Gives its entry in `Run.frozen_inputs`. It is called only once the run is accepted.
    freeze: Callable[[], Row] | None = None
    snapshot: "Snapshot | None" = None  # that a run with none of its own is listed under


class FileReader(Generic[InputT]):
    takes_file = True  # after --with

    def cite(self, declared: InputT, files: Files) -> Resolved:
        """Read it from a file before the parameters are parsed, since it bears on them."""
        return Resolved()

    def read(self, declared: InputT, files: Files) -> Found | None:
        """Read it from a file."""
        return files.table(declared)


class PositionsOfFiles(FileReader[Positions]):
    def read(self, declared: Positions, files: Files) -> Table | None:
        """Several files are months if the analysis takes a series, and otherwise portfolios."""
        if files.series:
            return files.series.latest()
        if len(files.main) == 1:
            return files.table(declared)
        named, stated = {printable(p.stem): p for p in files.main}, files.options_of(declared)
        if len(named) < len(files.main):
            text = _("Each file names its portfolio, so their names must differ.")
            raise Refusal(problem("repeated_portfolio", text))
        if stated.ledger_rows is not None or stated.ledger_balance:
            text = _("Ledger totals are those of one file. Check each file on its own.")
            raise Refusal(problem("invalid_option", text, field="ledger_balance"))
        parts = []
        for name, path in named.items():
            with about_file(name, path):
                own = _of_portfolio(name, list(named), stated)
                parts.append(Part(name, files.read_book(path, own, f"rejected-{name}.xlsx")))
        return combine(parts)


def _of_portfolio(name: str, names: Sequence[str], stated: ReadOptions) -> ReadOptions:
    """One file's options: `mortgages.pd` overrides a bare field, which is for all the files."""

    def own(options: dict[str, object]) -> Any:
        split = [(*key.rpartition(".")[::2], key) for key in options]
        common = {key: options[key] for owner, _field, key in split if owner not in names}
        return common | {field: options[key] for owner, field, key in split if owner == name}

    return replace(stated, **{flag: own(getattr(stated, flag)) for flag in (*BY_FIELD, "values")})


class MonthsOfFiles(FileReader[Months]):
    takes_file = False

    def cite(self, declared: Months, files: Files) -> Resolved:
        is_unstated = files.are_months and declared.name not in files.given
        return Resolved(parameters={declared.name: ALL} if is_unstated else {})

    def read(self, declared: Months, files: Files) -> Series | None:
        return files.series


class TreeOfFile(FileReader[SegmentationName]):
    def cite(self, declared: SegmentationName, files: Files) -> Resolved:
        stated = files.given.get(declared.name)
        if declared.key not in files.further:
            if stated:
                raise Refusal(declared.missing())
            return Resolved()
        tree = _read_segmentation(files.further[declared.key])
        files.keep(tree.named_columns)
        return Resolved(tree, {declared.name: stated or tree.name})


def _read_segmentation(path: Path) -> Segmentation:
    """Read the result of `segments`, or a saved segmentation as the API and the portal give it."""
    data = file_bytes(path)
    try:
        saved = json.loads(data)
        if "definition" in saved:
            return Segmentation.of(printable(saved["name"])[:LONGEST_NAME], saved["definition"])
        return Segmentation.of(printable(path.stem)[:LONGEST_NAME], definition_of(saved))
    except (ValueError, KeyError, TypeError, RecursionError):
        text = _(
            "“%(path)s” is not a segmentation of this release. Give the JSON that analyze segments "
            "printed, or one downloaded from the portal."
        )
        raise Refusal(
            problem("invalid_segmentation", text, field="segmentation", path=printable(path))
        ) from None


READERS: dict[type[Input], FileReader[Any]] = {
    Positions: PositionsOfFiles(),
    Months: MonthsOfFiles(),
    SegmentationName: TreeOfFile(),
}
