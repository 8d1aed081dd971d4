import datetime
import json
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.cli import base, terminal
from riskportal.cli.reading import pairs
from riskportal.common import formats
from riskportal.parameters.models import Kind, Setting
from riskportal.parameters.presenting import values_in_words
from riskportal.parameters.reading import DECLARED, in_force, standing
from riskportal.parameters.services import save_setting, withdraw_setting


class Command(base.InstitutionCommand):
    summary = _("Show or change the national choices or own funds of a date.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "kind", metavar="KIND", choices=Kind.values, help=", ".join(Kind.values)
        )
        parser.add_argument("date", metavar="YYYY-MM-DD", type=datetime.date.fromisoformat)
        change = parser.add_mutually_exclusive_group()
        base.add_repeated(
            change,
            "--set",
            "NAME=VALUE",
            gettext("change a value, and keep the others; an empty one clears it"),
        )
        change.add_argument("--withdraw", action="store_true")
        parser.add_argument("--currency", help=gettext("of own funds"))
        parser.add_argument(
            "--portfolio",
            metavar="NAME",
            action="append",
            help=gettext("one that the own funds stand behind"),
        )
        parser.add_argument("--note")
        base.add_json(parser)
        kinds = ([f"{kind}:", *terminal.parameter_lines(own)] for kind, own in DECLARED.items())
        base.end_help_with(parser, kinds)

    def handle(self, *args: Any, **options: Any) -> None:
        actor, kind, date = self.operator(options), options["kind"], options["date"]

        def held() -> Setting | None:
            return next((s for s in in_force(actor.institution, date) if s.kind == kind), None)

        if options["withdraw"]:
            setting = standing(actor.institution, kind).filter(date=date).first()
            if setting is None:
                raise ValidationError(gettext("That date has none to withdraw."))
            withdraw_setting(actor=actor, setting=setting)
        elif any(options[flag] for flag in ("set", "currency", "portfolio", "note")):
            _change(actor, held() or Setting(values={}), options)
        self.stdout.write(_as_json(held()) if options["json"] else _as_text(held()))


def _change(actor: Actor, last: Setting, options: dict[str, Any]) -> None:
    names = options["portfolio"] or last.portfolio_names
    portfolios = [base.portfolio_named(actor, name) for name in sorted(set(names))]
    save_setting(
        actor=actor,
        kind=options["kind"],
        date=options["date"],
        values=last.values | pairs(options, "set"),
        currency=options["currency"] or last.currency,
        portfolios=portfolios,
        note=options["note"] or (last.note if last.date == options["date"] else ""),
    )


def _as_json(setting: Setting | None) -> str:
    names = ("id", "kind", "date", "version", "values", "currency", "portfolios", "note")
    shown = setting and {name: getattr(setting, name) for name in names}
    return json.dumps(shown, indent=2, ensure_ascii=False, default=str)


def _as_text(setting: Setting | None) -> str:
    if setting is None:
        return gettext("None hold on that date.")
    lines = [
        (gettext("Date"), formats.date(setting.date)),
        (gettext("Version"), str(setting.version)),
        (gettext("Portfolios"), " + ".join(setting.portfolio_names)),
        (gettext("Currency"), setting.currency),
        (gettext("Source"), setting.note),
        *((each["label"], each["value"]) for each in values_in_words(setting.kind, setting.values)),
    ]
    stated = [line for line in lines if line[1]]
    return "\n".join([setting.get_kind_display(), *terminal.aligned(stated)])
