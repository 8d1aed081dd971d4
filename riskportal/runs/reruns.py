"""Running a past run again from its record, to see whether its figures still come out."""

import json
from dataclasses import asdict, replace

from riskportal import __version__
from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.jobs import ledger, quota
from riskportal.jobs.runner import Attempt, handles
from riskportal.runs.differences import COMPARED, Comparison
from riskportal.runs.inputs import case_of
from riskportal.runs.models import Rerun, Run
from riskportal.runs.services import result_of

RERUN_JOB = "run.rerun"


@quota.submission
def request_rerun(*, actor: Actor, run: Run) -> Rerun:
    actor.require(Role.ANALYST, run)
    result_of(run)
    rerun = Rerun(institution=actor.institution, run=run, created_by=actor.email)
    # The job of a run from before there were lanes does not know.
    is_long = run.job.is_long or run.job.took > ledger.MANY_SECONDS
    rerun.job = ledger.enqueue(RERUN_JOB, rerun, is_long=is_long)
    rerun.save(force_insert=True)
    audit.record(actor, Action.RERUN_REQUESTED, run)
    return rerun


@handles(RERUN_JOB)
def compute_again(attempt: Attempt) -> None:
    """Compute the run again and compare. Each input is checked against its hash."""
    rerun = Rerun.objects.select_related("run").get(pk=attempt.job.subject_id)
    run, comparison = rerun.run, Comparison()
    again = run.analysis.run(replace(case_of(run), progress=attempt.progress))
    old, new = result_of(run).to_stored(), json.loads(json.dumps(again.to_stored()))
    for part in COMPARED:
        comparison.values(part, old[part], new[part])
    if run.workings_path and again.workings is not None:
        comparison.workings(run.load_workings(), again.workings)
    rerun.matches, rerun.version = comparison.differing == 0, __version__
    rerun.comparison = asdict(comparison)
    with attempt.finishing():
        rerun.save(update_fields=["matches", "version", "comparison"])
        details = {"matches": rerun.matches, "differing": comparison.differing}
        audit.record(Actor.system(run.institution), Action.RERUN_FINISHED, run, after=details)
