"""The files that the portal and the API hand out."""

import pandas as pd
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.common import formats
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.common.responses import Download
from riskportal.infra import storage
from riskportal.intake.formats.exports import write_csv, write_xlsx
from riskportal.portfolios.models import Snapshot
from riskportal.reports.documenting import document_of
from riskportal.reports.models import Report
from riskportal.reports.presenting import ResultView
from riskportal.reports.services import check_regulatory
from riskportal.reports.workbook import render_workbook
from riskportal.runs.models import Run
from riskportal.runs.services import result_of

# A workbook is written while the user waits, cell by cell.
MAX_WORKBOOK_LOANS = 50_000


def download_workings(*, actor: Actor, run: Run, file_type: str) -> Download:
    actor.require(Role.VIEWER, run)
    result = result_of(run)
    workings = run.load_workings()
    if file_type == "csv":
        content = write_csv(workings)
    elif len(workings) > MAX_WORKBOOK_LOANS:
        text = gettext_lazy("A workbook holds up to %(most)s loans. Download the CSV instead.")
        raise Refusal(problem("too_large_for_workbook", text, most=MAX_WORKBOOK_LOANS))
    else:
        content = write_xlsx(_sheets(ResultView(result), workings))
    audit.record(actor, Action.WORKINGS_DOWNLOADED, run)
    return Download(f"{run.model}-{run.as_of}-{run.reference}.{file_type}", content)


def download_regulatory_tables(*, actor: Actor, run: Run) -> Download:
    actor.require(Role.VIEWER, run)
    check_regulatory([run])
    content = render_workbook(document_of([run]))
    audit.record(actor, Action.TABLES_DOWNLOADED, run)
    return Download(f"regulatory-{run.as_of}-{run.reference}.xlsx", content)


def download_rejected(*, actor: Actor, snapshot: Snapshot) -> Download:
    actor.require(Role.VIEWER, snapshot)
    rejected = storage.fetch_frame(snapshot.rejected_path, snapshot.rejected_hash)
    return Download(f"rejected-{snapshot.as_of}-v{snapshot.version}.csv", write_csv(rejected))


def download_report(*, actor: Actor, report: Report, file_type: str = "pdf") -> Download:
    actor.require(Role.VIEWER, report)
    if not report.issued_at:
        raise Conflict(problem("not_issued", gettext_lazy("This report has not been issued yet.")))
    if not (path := getattr(report, f"{file_type}_path")):
        raise Conflict(problem("no_workbook", gettext_lazy("This report has no workbook.")))
    content = storage.fetch(path, getattr(report, f"{file_type}_hash"))
    audit.record(actor, Action.REPORT_DOWNLOADED, report)
    return Download(report.file_name.removesuffix("pdf") + file_type, content)


def _sheets(view: ResultView, workings: pd.DataFrame) -> dict[str, pd.DataFrame]:
    result, analysis = view.result, view.analysis
    basis = [
        (_("Cut-off date"), formats.date(result.as_of)),
        (_("Currency"), formats.text(result.currency)),
        *((each.label, each.value) for each in view.parameters),
        *(
            (f"{each.get('portfolio', name)} (SHA-256)", each["hash"])
            for name, whole in result.inputs.items()
            for each in whole.get("portfolios", [whole])
        ),
        *((_("Warning"), each.message) for each in (*result.exclusions, *result.warnings)),
    ]
    figures = [(each.label, result.summary[each.key]) for each in view.figures]
    explained = {"portfolio": _("Portfolio"), **analysis.workings}
    explained = {name: getattr(each, "label", each) for name, each in explained.items()}
    meanings = [(name, str(explained.get(name.partition(":")[0], ""))) for name in workings.columns]
    return {
        _("Summary"): pd.DataFrame(figures, columns=[_("Figure"), _("Value")]),
        _("Loans"): workings,
        _("Columns"): pd.DataFrame(meanings, columns=[_("Column"), _("Meaning")]),
        _("Assumptions"): pd.DataFrame(basis, columns=[_("Item"), _("Value")]),
    }
