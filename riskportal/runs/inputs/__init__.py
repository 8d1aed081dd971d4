"""One resolver for each kind of input. Whatever needs an input goes through this module.

It imports the resolvers and their models only when one is needed, so `analyze` starts sooner.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core import inputs as kinds
from riskportal.analyses.core.combined import naming_portfolios
from riskportal.analyses.core.declaration import AS_OF, Case, Found
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.core.pointers import NamesColumns
from riskportal.common import lookups
from riskportal.common.problems import Refusal, problem
from riskportal.intake import Table
from riskportal.runs.inputs.files import Files
from riskportal.runs.inputs.readers import READERS, FileReader

if TYPE_CHECKING:
    from riskportal.accounts.actors import Actor
    from riskportal.portfolios.models import Snapshot
    from riskportal.runs.inputs.resolver import Offer, Resolver
    from riskportal.runs.models import Run


def resolver_of(declared: kinds.Input) -> Resolver[Any]:
    from riskportal.runs.inputs.registry import RESOLVERS

    return next(RESOLVERS[kind] for kind in type(declared).__mro__ if kind in RESOLVERS)


def reader_of(declared: kinds.Input) -> FileReader[Any]:
    """What reads this input from files. The commonest kinds load no model for it."""
    return READERS.get(type(declared)) or resolver_of(declared)


def case_of(run: Run) -> Case:
    """Thaw a run's inputs. A run queued before an upgrade gets newer parameters' defaults."""
    declared = run.analysis.all_inputs.values()
    with lookups.remembering():
        found = {each.key: resolver_of(each).thaw(each, run) for each in declared}
    return run.analysis.case_of(found, run.analysis.parse(run.parameters))


def case_of_files(files: Files) -> Case:
    """Read every input from files, with no database."""
    analysis, found = files.analysis, dict[str, Found | None]()
    for key, each in analysis.all_inputs.items():
        cited = reader_of(each).cite(each, files)
        found[key], files.given = cited.found, files.given | cited.parameters
    values = files.values
    for parameter in analysis.parameters:
        if isinstance(parameter, NamesColumns):
            named = parameter.headers(values[parameter.name])
            files.keep(e for e in named if e not in parameter.derived or files.has_header(e))
    for key in files.further:
        declared = analysis.all_inputs.get(key)
        if declared in (None, analysis.main_input) or not reader_of(declared).takes_file:
            text = _("This analysis takes no further input “%(name)s”.")
            raise Refusal(problem("unknown_input", text, field=key, name=key))
        declared.require_read(values)
    for key, each in analysis.all_inputs.items():
        found[key] = found[key] or reader_of(each).read(each, files)
    if files.series and not analysis.takes_series:  # its months were read as a pack's history
        values = values.setting(AS_OF, files.series.dates[-1].isoformat())
    positions = found.get("positions")
    with naming_portfolios(positions if isinstance(positions, Table) else None):
        return analysis.case_of(found, values)


def offer_for(parameter: Parameter[Any], actor: Actor, of: Sequence[Snapshot]) -> Offer | None:
    """List what a form may choose for a parameter that names an input or a column."""
    from riskportal.runs.inputs import columns

    if isinstance(parameter, kinds.Input):
        return resolver_of(parameter).offer(parameter, actor, of)
    return columns.offer(parameter, of) if isinstance(parameter, NamesColumns) else None


def snapshots_read(run: Run) -> list[Snapshot]:
    declared = run.analysis.all_inputs.values()
    return [found for each in declared for found in resolver_of(each).snapshots(each, run)]


def sources_of(run: Run) -> set[Snapshot]:
    declared = run.analysis.all_inputs.values()
    through = (found for each in declared for found in resolver_of(each).sources(each, run))
    return {*run.snapshots, *through}


def changed_inputs(
    run: Run, asked: Mapping[str, Any], ignored: Sequence[kinds.Input] = ()
) -> Iterator[str]:
    """Name the inputs that would differ if the run were asked for today with these parameters."""
    for each in run.analysis.all_inputs.values():
        if all(each.key != other.key for other in ignored):
            yield from resolver_of(each).changes(each, run, asked)
