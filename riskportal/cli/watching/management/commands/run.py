from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses import ANALYSES, MAKERS
from riskportal.cli import acting, base, terminal
from riskportal.cli.month_ends import finished_run
from riskportal.cli.reading import pairs
from riskportal.common import formats
from riskportal.common.holdings import speaking_of_holdings
from riskportal.parameters.coverage import gaps_of_users
from riskportal.parameters.definitions import save_definition
from riskportal.reports.presenting import ResultView
from riskportal.runs.estimates import renewed
from riskportal.runs.models import Run
from riskportal.runs.services import prepare_run, result_of, standing_result_of, submit_run


class Command(acting.InstitutionCommand):
    summary = _("Run an analysis on a portfolio's snapshot, and keep it with its other runs.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO")
        models = [name for name, each in ANALYSES.items() if each.takes_snapshot]
        parser.add_argument("model", metavar="MODEL", choices=models, help=", ".join(models))
        acting.add_snapshot_date(parser)
        base.add_repeated(parser, "--set", "NAME=VALUE", gettext("a parameter"))
        parser.add_argument(
            "--save-as", metavar="NAME", help=gettext("save what it estimates as this table")
        )
        base.add_json(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        actor, analysis = self.operator(options), ANALYSES[options["model"]]
        if options["save_as"] and analysis.name not in MAKERS:
            text = gettext("--save-as is for these analyses: %(names)s.")
            raise ValidationError(text % {"names": formats.listing(list(MAKERS))})
        snapshot, given = acting.snapshot_named(actor, options), pairs(options, "set")
        run = prepare_run(actor=actor, analysis=analysis, snapshot=snapshot, parameters=given)
        run = finished_run(submit_run(actor=actor, run=run))
        self.contexts.enter_context(speaking_of_holdings(snapshot.is_bond_book))
        if options["json"]:
            self.print_json(result_of(run).to_json(), allow_nan=False)
        else:
            self.stdout.write(terminal.as_text(ResultView(result_of(run))))
        about = self.stderr if options["json"] else self.stdout
        about.write("\n" + gettext("Run") + f" {run.reference}", str)
        if options["save_as"]:
            about.write("\n".join(_saved(actor, run, options["save_as"].strip())), str)


def _saved(actor: Actor, run: Run, name: str) -> list[str]:
    kind, _maker = MAKERS[run.model]
    fresh = kind.of_result(name, standing_result_of(run).to_json(), {})
    new = renewed(actor.institution, fresh, None, {})
    saved = save_definition(actor=actor, definition=new, note=new.note, run_id=run.pk)
    notes = terminal.warning_lines([*new.warnings, *gaps_of_users(saved)])
    return [f"{kind.title}: {saved}", *notes]
