import datetime
import json
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.cli import acting, base, terminal
from riskportal.cli.reading import pairs
from riskportal.common import formats
from riskportal.parameters.governing import notes_on_setting
from riskportal.parameters.models import Kind, Setting
from riskportal.parameters.presenting import values_in_words
from riskportal.parameters.reading import DECLARED, behind, in_force
from riskportal.parameters.services import save_setting, withdraw_setting
from riskportal.portfolios.models import Portfolio


class Command(acting.InstitutionCommand):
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
        names = sorted(set(options["portfolio"] or ()))
        portfolios = [acting.portfolio_named(actor, name) for name in names]

        def held() -> list[Setting]:
            found = [each for each in in_force(actor.institution, date) if each.kind == kind]
            is_narrowed = kind == Kind.OWN_FUNDS and portfolios
            return behind(found, [each.pk for each in portfolios]) if is_narrowed else found

        changed = None
        if options["withdraw"]:
            setting = _only([each for each in held() if each.date == date])
            if setting is None:
                raise ValidationError(gettext("That date has none to withdraw."))
            changed = withdraw_setting(actor=actor, setting=setting)
        elif any(options[flag] for flag in ("set", "currency", "portfolio", "note")):
            # Own funds that join several of the date's start from none of them.
            last = None if portfolios and len(held()) > 1 else _only(held())
            changed = _change(actor, last, portfolios, options)
        if options["json"]:
            self.stdout.write(_as_json(_only(held())))
        else:
            self.stdout.write("\n\n".join(map(_as_text, held())) or _as_text(None))
        if changed and (lines := list(terminal.warning_lines(list(notes_on_setting(changed))))):
            (self.stderr if options["json"] else self.stdout).write("\n".join(lines), str)


def _only(settings: list[Setting]) -> Setting | None:
    if len(settings) > 1:
        text = gettext("That date has own funds for %(names)s. Choose one with --portfolio.")
        names = formats.listing([" + ".join(each.portfolio_names) for each in settings])
        raise ValidationError(text % {"names": names})
    return next(iter(settings), None)


def _change(
    actor: Actor, last: Setting | None, portfolios: list[Portfolio], options: dict[str, Any]
) -> Setting | None:
    """Save the change. Naming the portfolios that own funds have, and no more, only shows them."""
    date, has_values = options["date"], any(options[flag] for flag in ("set", "currency", "note"))
    is_regrouped = last and {str(each.pk) for each in portfolios} != set(last.portfolios)
    if options["kind"] == Kind.OWN_FUNDS and not (has_values or is_regrouped):
        return None
    start = last or Setting(values={})
    currency = portfolios[0].currency if portfolios and options["kind"] == Kind.OWN_FUNDS else ""
    return save_setting(
        actor=actor,
        kind=options["kind"],
        date=date,
        values=start.values | pairs(options, "set"),
        currency=options["currency"] or start.currency or currency,
        portfolios=portfolios or list(actor.own(Portfolio).filter(pk__in=start.portfolios)),
        note=options["note"] or (start.note if start.date == date else ""),
        based_on=last if start.date == date else None,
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
