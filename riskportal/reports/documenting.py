"""The document of stored runs, which all cover the same snapshots."""

from collections.abc import Sequence
from dataclasses import replace

from django.utils import timezone

from riskportal.analyses.core.parameters import Values
from riskportal.analyses.tables.definition import DefinitionName
from riskportal.common import lookups
from riskportal.parameters.presenting import settings_in_words
from riskportal.reports.document import Document, Source, sources_of
from riskportal.reports.presenting import ResultView
from riskportal.runs.inputs import resolver_of, snapshots_read
from riskportal.runs.inputs.resolver import is_replaced
from riskportal.runs.models import Run
from riskportal.runs.services import result_of
from riskportal.runs.sources import withdrawn_under
from riskportal.runs.what_if import departures_in_words


@lookups.remembering()
def document_of(runs: Sequence[Run]) -> Document:
    first, snapshots = runs[0], runs[0].snapshots
    subject = first.analysis.subject(Values(first.parameters))
    settings = [line for r in runs for line in settings_in_words(r.settings or [], r.parameters)]
    document = Document(
        sections=[ResultView(result_of(run), run.reference) for run in runs],
        issued_at=timezone.now(),
        institution=first.institution.name,
        portfolio=first.portfolio_names or str(subject or first.analysis.main_input.title),
        settings=list(dict.fromkeys(settings)),
        table_sources=sources_of(table for run in runs for table in _tables_of(run)),
        departures=list(dict.fromkeys(line for run in runs for line in departures_in_words(run))),
    )
    if not snapshots:
        return document
    name_of = {part["snapshot"]: part["name"] for part in first.parts or []}
    read = {each for run in runs for each in snapshots_read(run)}
    descriptions = dict.fromkeys(each.portfolio.description for each in snapshots)
    return replace(
        document,
        description=" · ".join(filter(None, descriptions)),
        snapshot_date=snapshots[0].as_of,
        sources=[
            Source(
                portfolio=name_of.get(str(each.pk), ""),
                file_name=each.file_name,
                version=each.version,
                reconciliation=each.reconciliation,
                read_options=each.options,
            )
            for each in snapshots
        ],
        withdrawn=withdrawn_under(run.pk for run in runs),
        is_superseded=any(map(is_replaced, {*snapshots, *read})),
    )


def _tables_of(run: Run) -> list[object]:
    named = (each for each in run.analysis.all_inputs.values() if isinstance(each, DefinitionName))
    return [resolver_of(each).thaw(each, run) for each in named]
