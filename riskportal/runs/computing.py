"""The worker's side of a run."""

import logging
from dataclasses import replace
from functools import partial

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action
from riskportal.common.logs import fields
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.infra import storage
from riskportal.jobs import chunks, ledger
from riskportal.jobs.models import Job
from riskportal.jobs.runner import Attempt, LeaseLost, handles
from riskportal.runs.inputs import case_of
from riskportal.runs.memory import memory_of, reads_months
from riskportal.runs.models import Run
from riskportal.runs.rehearsing import request_rehearsal
from riskportal.runs.services import COMPUTE_JOB, RUN_SUCCEEDED
from riskportal.runs.sources import require_standing_sources

logger = logging.getLogger(__name__)

CHUNK_JOB = "run.chunk"


@handles(COMPUTE_JOB)
def compute(attempt: Attempt) -> None:
    run = _run_of(attempt.job)
    require_standing_sources([run])
    memory = memory_of(run.snapshots) if reads_months(run.analysis) else None
    case = replace(
        case_of(run),
        memory=memory,
        progress=lambda done: attempt.progress(0.95 * done),
        spread=partial(chunks.spread, attempt.job, CHUNK_JOB),
    )
    result = run.analysis.run(case)
    run.keep(result)
    if result.workings is not None:
        folder = f"{run.institution_id}/workings"
        run.workings_path, run.workings_hash = storage.store_frame(folder, result.workings)
    with storage.discarded_if_lost(LeaseLost, run.workings_path), attempt.finishing():
        run.save(update_fields=["stored_result", "stored_tables", "workings_path", "workings_hash"])
        audit.record(Actor.system(run.institution), Action.RUN_SUCCEEDED, run)
        announce(EventType.RUN_SUCCEEDED, run)
        ledger.record_event(RUN_SUCCEEDED, run)
        chunks.discard(attempt.job)
        if memory:
            request_rehearsal(run.snapshots[0].portfolio)


@handles(CHUNK_JOB)
def compute_chunk(attempt: Attempt) -> None:
    def replay(parent: Job, spread: chunks.Spread) -> None:
        run = _run_of(parent)
        logger.info("Helping with a run", extra=fields(run_id=run.pk))
        run.analysis.compute(replace(case_of(run), spread=spread))

    chunks.help_with(attempt, replay)


def _run_of(job: Job) -> Run:
    return Run.objects.select_related("snapshot", "institution").get(pk=job.subject_id)
