from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.parameters import Amount
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.analyses.return_layouts.loans import LEDGER
from riskportal.cli import acting, base
from riskportal.cli.filing.showing import add_export_file, export_file, lines_of
from riskportal.cli.reading import pairs
from riskportal.returns.choosing import likeliest
from riskportal.returns.preparing import prepare_return, save_return, usable_runs
from riskportal.runs.models import Run


class Command(acting.PersonCommand):
    summary = _("Prepare a draft return for the supervisor, with your password.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("layout", metavar="LAYOUT")
        about = gettext("the reference of a run of provisions, or YYYY-MM for that month's own")
        parser.add_argument("run", metavar="RUN", help=about)
        for name in LEDGER:
            about = gettext("for each currency, or total=AMOUNT")
            base.add_repeated(parser, "--" + name.replace("_", "-"), "CURRENCY=AMOUNT", about)
        base.add_repeated(parser, "--answer", "NAME=VALUE", gettext("what the layout asks for"))
        parser.add_argument("--reason", default="", help=gettext("why it is corrected"))
        add_export_file(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        run, ledger = _run(self.operator(options), options["run"]), {}
        for name in LEDGER:
            given = pairs(options, name)
            amounts = [Amount(code, code, "", required=True) for code in given]
            ledger[name] = parse_parameters(amounts, given)
        answers, data = pairs(options, "answer"), export_file(options)
        actor = self.person(options)
        draft = prepare_return(
            actor=actor,
            layout=options["layout"],
            run=run,
            ledger=ledger,
            reason=options["reason"],
            answers=answers,
            export_file=data,
        )
        self.stdout.write("\n".join(lines_of(save_return(actor=actor, draft=draft))))


def _run(actor: Actor, wanted: str) -> Run:
    if len(wanted) != len("YYYY-MM"):
        return acting.by_reference(actor.own(Run), wanted)
    own = [e for e in usable_runs(actor) if f"{e.as_of:%Y-%m}" == wanted and not e.departures]
    if len({each.portfolio_names for each in own}) == 1 and (run := likeliest(own)):
        return run
    message = gettext("Give the run's reference. Those of that month are: %(names)s.")
    names = "; ".join(f"{each.reference} ({each.portfolio_names})" for each in own)
    raise ValidationError(message % {"names": names or "-"})
