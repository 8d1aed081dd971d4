"""Resolvers of what is saved under a name: versioned tables and segmentations."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Institution
from riskportal.analyses.book.credit_book import FROM_MARKET
from riskportal.analyses.core.declaration import AS_OF, Analysis, Found
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import (
    LONGEST_NAME,
    NONE,
    Definition,
    DefinitionKind,
    DefinitionName,
    split_label,
)
from riskportal.analyses.tables.filling import own_segmentation
from riskportal.analyses.tables.segmentation import (
    SEGMENTATION,
    Segmentation,
    SegmentationName,
)
from riskportal.common.problems import Refusal, problem
from riskportal.intake import ReadOptions
from riskportal.parameters.definitions import names_of, saved_as
from riskportal.parameters.models import SavedSegmentation
from riskportal.parameters.segmentations import segmentation_named
from riskportal.portfolios.models import Snapshot
from riskportal.runs.inputs.estimated import with_warning, withdrawn_dates
from riskportal.runs.inputs.files import Files
from riskportal.runs.inputs.paths import about_file, file_bytes, printable, versioned_json
from riskportal.runs.inputs.readers import Resolved, TreeOfFile
from riskportal.runs.inputs.resolver import Offer, Request, Resolver
from riskportal.runs.models import Run

EXAMPLE = "example"  # in place of a file


class SavedTable(Resolver[DefinitionName]):
    def defaults(self, declared: DefinitionName, request: Request) -> Row:
        """A run of a table alone is of today, since the table has no cut-off date."""
        is_main = declared is request.analysis.main_input
        return {AS_OF.name: timezone.localdate().isoformat()} if is_main else {}

    def resolve(self, declared: DefinitionName, request: Request, values: Values) -> Resolved:
        institution = request.actor.institution
        if (found := find_table(institution, declared, values.get(declared), values)) is None:
            return Resolved()
        dates = withdrawn_dates(institution, found)
        resolved = _citing(declared, with_warning(found, dates), request.analysis, request.given)
        return replace(resolved, freeze=lambda: {"withdrawn": dates}) if dates else resolved

    def thaw(self, declared: DefinitionName, run: Run) -> Definition | None:
        values = Values(run.parameters)
        found = find_table(run.institution, declared, values.get(declared), values)
        return found and with_warning(found, _withdrawn_then(declared, run))

    def changes(
        self, declared: DefinitionName, run: Run, asked: Mapping[str, Any]
    ) -> Iterator[str]:
        """A version that was asked for by its number stays right."""
        used = run.parameters.get(declared.name) or NONE
        label = (
            asked.get(declared.name, None if declared.default else used) or declared.default or NONE
        )
        try:
            found = find_table(run.institution, declared, label, Values(run.parameters))
            is_same = used == (found.label if found else NONE)
            if found and is_same:
                is_same = withdrawn_dates(run.institution, found) == _withdrawn_then(declared, run)
        except Refusal:  # withdrawn
            is_same = False
        if not is_same:
            yield f"{declared.kind.title} {split_label(used if label == NONE else label)[0]}"

    def cite(self, declared: DefinitionName, files: Files) -> Resolved:
        """Options and parameters that start with the table's name are for its file."""
        if declared.key not in files.further or declared is files.analysis.main_input:
            if files.given.get(declared.name) not in (None, "", NONE):
                text = _("On files there are no saved tables. Give --with %(name)s=FILE.")
                raise Refusal(
                    problem("invalid_parameter", text, field=declared.name, name=declared)
                )
            return Resolved()
        path = files.further[declared.key]
        with about_file(declared.key, path):
            found = read_definition(declared.kind, path, *files.take_own(declared.key))
        tree = own_segmentation(found)
        files.keep([*found.named_columns, *(tree.named_columns if tree else ())])
        return _citing(declared, found, files.analysis, files.given)

    def read(self, declared: DefinitionName, files: Files) -> Found | None:
        """A main input that is `needed` as a definition is read as one."""
        if declared is not files.analysis.main_input or not declared.needed or len(files.main) > 1:
            return super().read(declared, files)
        return read_definition(declared.kind, files.main[0], files.options)

    def offer(self, declared: DefinitionName, actor: Actor, snapshots: Sequence[Snapshot]) -> Offer:
        names = {name: name for name in names_of(actor.institution, declared.kind)}
        if declared.blank:
            return Offer({"": declared.blank, **names, NONE: _("None")})
        return Offer({"": _("None"), **names})


def _withdrawn_then(declared: DefinitionName, run: Run) -> list[str]:
    return list(run.frozen_inputs.get(declared.key, {}).get("withdrawn", ()))


def find_table(
    institution: Institution, declared: DefinitionName, label: str | None, values: Values
) -> Definition | None:
    if label is None or label == NONE:
        return None
    as_of = datetime.date.fromisoformat(day) if (day := values.get(AS_OF)) else None
    return saved_as(institution, declared.kind, label, as_of, declared.name).definition


def _citing(
    declared: DefinitionName, found: Definition, analysis: Analysis, given: Mapping[str, Any]
) -> Resolved:
    supplied = {k: v for k, v in declared.supplies(found, given).items() if analysis.takes(k)}
    return Resolved(found, {declared.name: found.label, **supplied})


class ParameterSet(SavedTable):
    """Left blank, it is the portfolios' own, unless the run has another source of PDs."""

    def defaults(self, declared: DefinitionName, request: Request) -> Row:
        return {declared.name: portfolios_set(request.snapshots, request.given)}

    def resolve(self, declared: DefinitionName, request: Request, values: Values) -> Resolved:
        if values.get(declared) == NONE:  # it has kept the portfolio's out; store one spelling
            return Resolved(parameters={declared.name: None})
        return super().resolve(declared, request, values)

    def changes(
        self, declared: DefinitionName, run: Run, asked: Mapping[str, Any]
    ) -> Iterator[str]:
        if declared.name in asked and not asked[declared.name]:
            asked = {declared.name: portfolios_set(run.snapshots, run.parameters)}
        return super().changes(declared, run, asked)

    def offer(self, declared: DefinitionName, actor: Actor, snapshots: Sequence[Snapshot]) -> Offer:
        """Going without one is said in a word, since a blank would take the portfolio's."""
        listed = super().offer(declared, actor, snapshots).choices
        return Offer({name or NONE: label for name, label in listed.items()})


def portfolios_set(snapshots: Sequence[Snapshot], given: Mapping[str, Any]) -> str:
    """The parameter set that these portfolios share, for a run with no other source of PDs."""
    names = {each.portfolio.parameter_set for each in snapshots}
    has_other_source = given.get(SEGMENTATION.name) or FROM_MARKET.holds(given)
    return names.pop() if len(names) == 1 and not has_other_source else ""


def read_definition(
    kind: DefinitionKind, path: Path, options: ReadOptions, values: Row | None = None
) -> Definition:
    """Read a table, the JSON that the portal and the API give, or a result that makes one."""
    if kind.example and str(path) == EXAMPLE:
        return kind.of_example(values)
    data = file_bytes(path)
    name = "".join(filter(str.isprintable, printable(path.stem))).strip()[:LONGEST_NAME] or "-"
    if (saved := versioned_json(data)) is None:
        return kind.of_file(name, data, options, values)
    try:
        if any(each.model == saved.get("model") for each in kind.makers):
            return kind.of_result(name, saved, values or {})
        return kind.of_json({**saved, "values": {**(saved.get("values") or {}), **(values or {})}})
    except (ValueError, KeyError, TypeError):
        text = _("“%(path)s” is not a %(name)s of this release. Download it again.")
        about: Row = {"path": printable(path), "name": kind.name}
        raise Refusal(problem("wrong_input", text, field=kind.name, **about)) from None


class SavedTree(TreeOfFile, Resolver[SegmentationName]):
    def resolve(self, declared: SegmentationName, request: Request, values: Values) -> Resolved:
        return Resolved(segmentation_named(request.actor.institution, values.get(declared)))

    def thaw(self, declared: SegmentationName, run: Run) -> Segmentation | None:
        return segmentation_named(run.institution, run.parameters.get(declared.name))

    def offer(
        self, declared: SegmentationName, actor: Actor, snapshots: Sequence[Snapshot]
    ) -> Offer:
        names = actor.own(SavedSegmentation).values_list("name", flat=True)
        return Offer({"": _("None"), **{name: name for name in names}})
