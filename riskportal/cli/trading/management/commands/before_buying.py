from contextlib import suppress
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import acting, base, terminal
from riskportal.cli.month_ends import work_through
from riskportal.common import formats
from riskportal.common.holdings import speaking_of_holdings
from riskportal.common.problems import Refusal
from riskportal.jobs.models import Job
from riskportal.treasury.presenting import Outcome
from riskportal.treasury.services import prepare_proposal, submit_proposal

_TEXTS = ("id", "issuer")  # even if they look like numbers


def _value(name: str, text: str) -> Any:
    with suppress(ValueError):
        return text if name in _TEXTS else float(text)
    return text


def _purchase(text: str) -> dict[str, Any]:
    pairs = [each.partition("=") for each in text.split(";") if each.strip()]
    if not all(sign for _name, sign, _value in pairs):
        raise ValidationError(gettext("Write a purchase as FIELD=VALUE;FIELD=VALUE."))
    return {name.strip(): _value(name.strip(), value.strip()) for name, _sign, value in pairs}


def _sale(text: str) -> dict[str, Any]:
    name, sign, amount = text.rpartition("=")
    return {"id": name, "exposure": _value("exposure", amount)} if sign else {"id": text}


class Command(acting.InstitutionCommand):
    summary = _("Show a bond portfolio before and after some trades. No snapshot is stored.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO")
        acting.add_snapshot_date(parser)
        base.add_repeated(
            parser, "--buy", "FIELD=VALUE;…", gettext("a holding, as a row of its file")
        )
        base.add_repeated(parser, "--sell", "ID[=FACE_VALUE]", gettext("a holding, or part of one"))
        base.add_json(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        snapshot = acting.snapshot_named(actor, options)
        self.contexts.enter_context(speaking_of_holdings())
        buy, sell = [*map(_purchase, options["buy"])], [*map(_sale, options["sell"])]
        new = submit_proposal(prepare_proposal(actor=actor, snapshot=snapshot, buy=buy, sell=sell))
        work_through(lambda: Job.objects.filter(pk=new.job_id))
        new.refresh_from_db()
        if new.outcome is None:
            raise Refusal(*new.job.errors)
        outcome = Outcome(new)
        if options["json"]:
            self.print_json(outcome.to_json())
            return
        lines = [
            f"{snapshot.portfolio}, {formats.date(snapshot.as_of)} ({outcome.currency})",
            outcome.verdict[1],
            *terminal.table_lines(outcome.tables),
            *terminal.warning_lines([*outcome.gaps, *outcome.warnings]),
        ]
        self.stdout.write("\n".join(lines))
