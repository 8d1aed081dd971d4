import datetime
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.cli import acting, terminal
from riskportal.cli.reading import add_reading_options, reading_options
from riskportal.common import formats
from riskportal.common.problems import Refusal
from riskportal.common.wording import Place, read_in
from riskportal.intake import ReadOptions
from riskportal.jobs import runner
from riskportal.portfolios import completing, previewing
from riskportal.portfolios.imports import cancel_import, prepare_import, start_import
from riskportal.portfolios.models import Import, ImportState, Portfolio, Snapshot
from riskportal.portfolios.months import dates_of
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot
from riskportal.reports.downloads import download_rejected_workbook
from riskportal.runs.inputs.paths import file_bytes, printable


class Command(acting.InstitutionCommand):
    summary = _("Load loan files as a portfolio's snapshots, each dated by its name.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO")
        parser.add_argument("file", metavar="FILE", type=Path, nargs="+")
        parser.add_argument("--as-of", metavar="YYYY-MM-DD", type=datetime.date.fromisoformat)
        parser.add_argument(
            "--bad-rows",
            metavar="WORKBOOK",
            type=Path,
            help=gettext("write the bad rows there; correct it, and upload it as a FILE"),
        )
        add_reading_options(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        actor, paths, as_of = self.operator(options), options["file"], options["as_of"]
        portfolio = acting.portfolio_named(actor, options["portfolio"])
        names, stated = [printable(path.name) for path in paths], reading_options(options)
        if as_of and len(paths) > 1:
            raise ValidationError(gettext("--as-of is for one file. Date several by their names."))
        if len(paths) > 1 and options["bad_rows"]:
            raise ValidationError(gettext("--bad-rows is for one file."))
        if len(paths) == 1:
            file = SimpleUploadedFile(names[0], file_bytes(paths[0]))
            if held := _import(actor, portfolio, as_of, file, stated, bool(options["bad_rows"])):
                self.stdout.write(names[0])
                self._show(self._outcome(actor, held, options["bad_rows"]))
                return
            del file
        for day, name, path in sorted(
            zip([as_of] if as_of else dates_of(names), names, paths, strict=True)
        ):
            self.stdout.write(name)
            source = SimpleUploadedFile(name, file_bytes(path))
            snapshot = prepare_snapshot(
                actor=actor, portfolio=portfolio, as_of=day, source=source, options=stated
            )
            self._show(save_snapshot(actor=actor, snapshot=snapshot))

    def _show(self, snapshot: Snapshot) -> None:
        notes = [each for each in (*snapshot.exclusions, *snapshot.warnings) if not each.is_routine]
        lines = [f"  {snapshot}", *_ties(snapshot), *terminal.warning_lines(notes)]
        self.stdout.write("\n".join(lines))

    def _outcome(self, actor: Actor, held: Import, bad_rows: Path | None) -> Snapshot:
        """Read an import here, and return its snapshot or refuse with what holds it."""
        runner.work(held.job_id, previewing.read)
        while (held := Import.objects.get(pk=held.pk)).status == ImportState.READING:
            time.sleep(1)  # a worker claimed it first, or it is to be tried again
            runner.work(held.job_id, previewing.read)
        if bad_rows and (draft := held.outcome) and draft.rows_rejected:
            with read_in(Place.PORTAL):  # a person corrects it
                content = download_rejected_workbook(actor=actor, subject=held).content
            try:
                bad_rows.write_bytes(content)
            except OSError as error:
                text = gettext("“%(path)s” cannot be written: %(reason)s.")
                about = {"path": printable(bad_rows), "reason": error.strerror}
                raise ValidationError(text % about) from None
            self.stdout.write("  " + gettext("Bad rows: %(path)s") % {"path": printable(bad_rows)})
        if held.snapshot is None:
            if not (held.ended or held.listed):  # no workbook could complete it
                cancel_import(actor=actor, held=Import.objects.get(pk=held.pk))
            raise Refusal(*held.errors or held.questions.values())
        return held.snapshot


def _ties(snapshot: Snapshot) -> Iterator[str]:
    """The ledger's totals. A file that differs from them is refused, so each of these ties."""
    for line in snapshot.reconciliation:
        if line["ledger_balance"] is not None:
            amount = f"{formats.amount(line['ledger_balance'])} {line['currency']}"
            yield "  " + gettext("It ties with the ledger: %(figure)s.") % {"figure": amount}


def _import(
    actor: Actor,
    portfolio: Portfolio,
    as_of: datetime.date | None,
    file: SimpleUploadedFile,
    stated: ReadOptions,
    waits: bool,
) -> Import | None:
    """The import that a workbook completes, or a new one for a file that `waits` for one."""
    if subject := completing.subject_of(actor, portfolio, as_of, file):
        completion = completing.prepare_completion(actor=actor, subject=subject, file=file)
        return completing.complete(actor=actor, completion=completion, stated=stated, confirm=True)
    if not waits:
        return None
    held = prepare_import(
        actor=actor,
        portfolio=portfolio,
        as_of=as_of or dates_of([file.name or ""])[0],
        file=file,
        options=stated,
        remember=False,
        confirm=True,
    )
    return start_import(actor=actor, held=held)
