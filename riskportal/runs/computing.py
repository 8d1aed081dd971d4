"""The worker's side of a run."""

from dataclasses import replace

from riskportal import storage
from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action
from riskportal.jobs import ledger
from riskportal.jobs.runner import Attempt, handles
from riskportal.runs.models import Run
from riskportal.runs.services import COMPUTE_JOB, RUN_SUCCEEDED, case_of


@handles(COMPUTE_JOB)
def compute(attempt: Attempt) -> None:
    run = Run.objects.select_related("snapshot", "institution").get(pk=attempt.job.subject_id)
    case = replace(case_of(run), progress=lambda done: attempt.progress(0.95 * done))
    result = run.analysis.run(case)
    run.keep(result)
    if result.workings is not None:
        folder = f"{run.institution_id}/workings"
        run.workings_path, run.workings_hash = storage.store_frame(folder, result.workings)
    with attempt.finishing():
        run.save(update_fields=["stored_result", "stored_tables", "workings_path", "workings_hash"])
        audit.record(Actor.system(run.institution), Action.RUN_SUCCEEDED, run)
        ledger.record_event(RUN_SUCCEEDED, run)
