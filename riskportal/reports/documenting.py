"""The document of stored runs, which all cover the same snapshots."""

from collections.abc import Sequence
from dataclasses import replace

from django.utils import timezone
from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from riskportal.parameters.presenting import settings_in_words
from riskportal.reports.document import INPUT_NAMES, Document, Source
from riskportal.reports.presenting import ResultView
from riskportal.runs.models import Run
from riskportal.runs.previous import previous_in
from riskportal.runs.series import snapshots_in
from riskportal.runs.services import result_of


def document_of(runs: Sequence[Run]) -> Document:
    first, snapshots = runs[0], runs[0].snapshots
    settings = [line for r in runs for line in settings_in_words(r.settings or [], r.parameters)]
    document = Document(
        sections=[ResultView(result_of(run), run.reference) for run in runs],
        issued_at=timezone.now(),
        institution=first.institution.name,
        portfolio=first.portfolio_names or str(_subject(first)),
        settings=list(dict.fromkeys(settings)),
    )
    if not snapshots:
        return document
    name_of = {part["snapshot"]: part["name"] for part in first.parts or []}
    earlier = [each for run in runs for each in snapshots_in(run.frozen_inputs)]
    earlier += filter(None, (previous_in(run.frozen_inputs) for run in runs))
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
        is_superseded=any(each.newer for each in {*snapshots, *earlier}),
    )


def _subject(run: Run) -> StrOrPromise:
    """Of a run that reads no portfolio."""
    name = run.analysis.main_input
    if name in ("history", "segment_models"):
        return run.parameters.get("lender") or INPUT_NAMES[name]
    return run.parameters.get("default_counts") or _("Market data")
