"""The main job as a bank's system would do it: over HTTP, with a token."""

from typing import Any

from django.core.files.storage import default_storage
from django.core.management.base import CommandError
from django.utils.translation import gettext as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.tokens import create_token, revoke_token
from riskportal.cli import terminal
from riskportal.cli.demo import examples
from riskportal.cli.demo.processes import Processes
from riskportal.outbox.files import eml_path
from riskportal.outbox.models import Outcome
from riskportal.reports.models import Report
from riskportal.reports.presenting import ResultView

# The settings under which this book's figures are known exactly.
RUNS: dict[str, dict[str, Any]] = {
    "capital": {"regime": "basel2", "scaling": 1},
    "loss": {"asset_correlation": 0.05},
}


def run_main_job(actor: Actor, processes: Processes) -> str:
    assert actor.user is not None
    token, secret = create_token(actor=actor, user=actor.user, name="demo --once", days=1)
    processes.http.headers["Authorization"] = f"Bearer {secret}"
    try:
        report = Report.objects.get(pk=_through_the_api(actor, processes))
    finally:
        revoke_token(actor=actor, token=token)
    results = [run.result for run in report.runs.order_by("model")]
    lines = [terminal.as_text(ResultView(result)) + "\n" for result in results if result]
    lines.append(f"PDF: {default_storage.path(report.pdf_path)}")
    for mail in report.mails:
        saved = [f"{_('Mail')}: {eml_path(mail.message_id)}"]
        lines += saved if mail.outcome == Outcome.SAVED else terminal.mail_lines([mail])
    return "\n".join(lines)


def _through_the_api(actor: Actor, processes: Processes) -> str:
    def call(method: str, route: str, **content: Any) -> Any:
        url = f"{processes.address}/api/v1/{route}/"
        response = processes.http.request(method, url, timeout=120, **content)
        if errors := response.json().get("errors"):
            raise CommandError("\n".join(each["message"] for each in errors))
        return response.json()

    book = examples.MICROFINANCE_FILE
    snapshot = call(
        "POST",
        "snapshots",
        data={"portfolio": examples.microfinance(actor).id, "as_of": examples.last_month_end()},
        files={"file": (book.name, book.read_bytes())},
    )
    common = {"snapshot": snapshot["id"], "report": False}
    runs = [
        call("POST", "runs", json={**common, "model": model, "parameters": parameters})["id"]
        for model, parameters in RUNS.items()
    ]
    report_id: str = call("POST", "reports", json={"runs": runs})["id"]

    def is_mailed() -> bool:
        report = call("GET", f"reports/{report_id}")
        waiting = [mail for mail in report["mails"] if mail["outcome"] == "queued"]
        return report["status"] == "issued" and not waiting

    processes.wait_until(is_mailed)
    return report_id
