"""A month-end from the command line. It does the work itself, unless a worker takes it first."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

from django.core.management.base import CommandParser
from django.db.models import QuerySet
from django.utils.translation import gettext

from riskportal.accounts.actors import Actor
from riskportal.celery import app
from riskportal.cli import acting, base, terminal
from riskportal.common.holdings import speaking_of_holdings
from riskportal.common.problems import Refusal
from riskportal.jobs import ledger, runner
from riskportal.jobs.models import UNFINISHED, Job
from riskportal.month_end.contents import Contents
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.month_end.plan import COMMENTS
from riskportal.month_end.services import advance
from riskportal.reports.downloads import download_report
from riskportal.reports.models import ANNEX, Report
from riskportal.runs.models import Run


def work_through(jobs: Callable[[], QuerySet[Job]]) -> None:
    app.loader.import_default_modules()
    while unfinished := list(jobs().filter(state__in=UNFINISHED).reverse()):
        for job in unfinished:
            runner.work(job.id)
        if jobs().filter(pk__in=[job.pk for job in unfinished], state__in=UNFINISHED).exists():
            ledger.sweep()
            time.sleep(0.2)


def finished_run(run: Run) -> Run:
    work_through(lambda: Job.objects.filter(pk=run.job_id))
    run = Run.objects.get(pk=run.pk)
    if run.result is None:
        raise Refusal(*run.job.errors)
    return run


def finished(month_end: MonthEnd) -> MonthEnd:
    def jobs() -> QuerySet[Job]:
        advance(month_end)
        month_end.refresh_from_db()
        own = [month_end.pk, *filter(None, [month_end.bonds_id])]
        reports = Report.objects.filter(month_end__in=own).values_list("pk", flat=True)
        return Job.objects.filter(subject_id__in=[*own, *month_end.run_ids, *reports])

    work_through(jobs)
    if month_end.status == MonthEndState.FAILED:
        raise Refusal(*month_end.notes)
    if month_end.report and month_end.report.errors:
        raise Refusal(*month_end.report.errors)
    return month_end


def lines_of(month_end: MonthEnd) -> Iterator[str]:
    contents = Contents(month_end, month_end.edition)
    yield f"{month_end.portfolio}, {month_end.as_of}: {contents.standing}\n"
    if month_end.replaced_by:
        yield gettext("This month-end has a later version.") + "\n"
    yield from finding_lines(contents)
    yield from _book_lines(contents)
    if bonds := contents.bonds:
        yield f"\n{bonds.names} ({bonds.currency})"
        yield from _book_lines(bonds)
    assert month_end.report is not None
    if mails := list(terminal.mail_lines(month_end.report.mails)):
        yield "\n" + "\n".join(mails)
    yield "\n" + gettext("Report") + f" {month_end.report.reference}"


def _book_lines(contents: Contents) -> list[str]:
    now, month, year = contents.dates
    with speaking_of_holdings(contents.month_end.is_of_bonds):
        headings = ["", now, month, "", year, "", gettext("Limit"), ""]
        rows = [[each.label, *each.cells, each.status_label] for each in contents.figures]
        return [
            *terminal.aligned([headings, *rows]),
            *change_lines(contents),
            *terminal.warning_lines([*contents.departures, *contents.month_end.notes]),
        ]


def finding_lines(contents: Contents) -> Iterator[str]:
    ranking = contents.ranking
    yield from filter(None, [contents.verdict])
    headed = [(f"{at}. {place[0].label}", place) for at, place in enumerate(ranking.leading, 1)]
    for heading, findings in *headed, (gettext("Also of concern"), ranking.all_further_bad_news):
        if findings:
            yield heading
            yield from (terminal.bullet(each.message) for each in findings)
    yield ""


def change_lines(contents: Contents) -> Iterator[str]:
    """What has changed since earlier reports, and the comments that come from an earlier one."""
    for comparison in contents.comparisons:
        yield f"\n{comparison.title}"
        for each in comparison.changes:
            if each.kind != "figure" or each in comparison.notable:
                yield terminal.bullet(each.in_words)
        if not comparison.notable:
            yield terminal.bullet(comparison.no_change)
    if contents.carried:
        yield "\n" + gettext("Comments carried over")
    for key, carried in contents.carried.items():
        yield terminal.bullet(f"{key}: “{contents.edition['comments'][key]}” {carried.mark}")


class MonthEndCommand(acting.PersonCommand):
    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO")
        parser.add_argument(
            "--out",
            metavar="DIR",
            type=Path,
            help=gettext("write the report, its annex and its workbook"),
        )
        parser.add_argument(
            "--confirm-comment",
            metavar="SECTION",
            action="append",
            default=[],
            choices=COMMENTS,
            help=gettext("a comment from an earlier version that still holds"),
        )

    def show(self, actor: Actor, month_end: MonthEnd, folder: Path | None) -> None:
        report = finished(month_end).report
        self.stdout.write("\n".join(lines_of(month_end)))
        if not (folder and report):
            return
        for file_type in "pdf", *[ANNEX] * bool(report.annex_hash), "xlsx":
            name, content = download_report(actor=actor, report=report, file_type=file_type)
            base.write_files(folder, {name: content})
            self.stdout.write(str(folder / name))
