from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import acting, base
from riskportal.cli.month_ends import finished_run
from riskportal.cli.reading import pairs
from riskportal.common import formats
from riskportal.reports.call_lists import call_list_files
from riskportal.workflows.call_lists import prepare_call_list, submit_call_list


class Command(acting.InstitutionCommand):
    summary = _("Write a portfolio's call list: a workbook for each branch or officer.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO")
        parser.add_argument("folder", metavar="FOLDER", type=Path)
        acting.add_snapshot_date(parser)
        parser.add_argument(
            "--by", metavar="COLUMN", help=gettext("a workbook for each value of this column")
        )
        parser.add_argument("--value", help=gettext("only this value's workbook"))
        base.add_repeated(parser, "--set", "NAME=VALUE", gettext("a parameter"))

    def handle(self, *args: Any, **options: Any) -> None:
        actor, folder, by = self.operator(options), options["folder"], options["by"]
        snapshot = acting.snapshot_named(actor, options)
        given = {**({"by": [by]} if by else {}), **pairs(options, "set")}
        run = prepare_call_list(actor=actor, snapshot=snapshot, parameters=given)
        run = finished_run(submit_call_list(actor=actor, run=run))
        assert run.result is not None
        files = call_list_files(actor=actor, run=run, by=by, value=options["value"])
        base.write_files(folder, files)
        for note in run.result.warnings:
            self.stderr.write(note.message, style_func=str)
        text = gettext("Workbooks written: %(count)s, in %(folder)s.")
        self.stdout.write(text % {"count": formats.whole(len(files)), "folder": folder})
