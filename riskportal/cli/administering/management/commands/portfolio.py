from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.market.pricing import METHODS
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.cli import acting, base, terminal
from riskportal.common.languages import LANGUAGE_CODES
from riskportal.intake import ASSET_CLASSES
from riskportal.parameters.coverage import gaps_of_users
from riskportal.parameters.definitions import saved_as
from riskportal.portfolios.models import Audience, Portfolio
from riskportal.portfolios.services import EDITABLE, save_portfolio
from riskportal.workflows.opening import open_portfolio

RENAMED = {"name": "rename", "language": "report_language"}  # the options that set these fields


class Command(acting.InstitutionCommand):
    summary = _("List an institution's portfolios, or create, show or change one.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO", nargs="?")
        parser.add_argument("--create", action="store_true", help=gettext("it needs --currency"))
        parser.add_argument("--currency", metavar="PEN")
        parser.add_argument("--asset-class", choices=["", *ASSET_CLASSES], metavar="CLASS")
        parser.add_argument("--parameter-set", metavar="NAME")
        parser.add_argument("--cds-method", choices=METHODS)
        parser.add_argument("--report-language", choices=LANGUAGE_CODES)
        parser.add_argument("--description", metavar="TEXT")
        parser.add_argument("--rename", metavar="NAME")
        for flag, text in [
            ("--internal", gettext("a recipient of every report; these replace the list")),
            ("--outside", gettext("a recipient of approved reports; these replace the list")),
        ]:
            base.add_repeated(parser, flag, "EMAIL", text)

    def handle(self, *args: Any, **options: Any) -> None:
        actor, name = self.operator(options), options["portfolio"]
        given = {field: options[RENAMED.get(field, field)] for field in EDITABLE}
        changes = {field: value for field, value in given.items() if value is not None}
        is_changing = changes or any(options[each] for each in ("create", *Audience.values))
        if name is None:
            if is_changing:
                raise ValidationError(gettext("Give the portfolio's name."))
            listed = actor.own(Portfolio).filter(archived_at=None)
            rows = [(each.name, each.currency) for each in listed]
            self.stdout.write("\n".join(terminal.aligned(rows)) or gettext("None."))
            return
        label = changes.get("parameter_set")
        chosen = saved_as(actor.institution, PARAMETER_SETS, label) if label else None
        if options["create"]:
            if not options["currency"]:
                raise ValidationError(gettext("A new portfolio needs --currency, such as PEN."))
            fields = {"name": name, "recipients": _recipients(None, options), **changes}
            portfolio = open_portfolio(actor=actor, **fields)
        else:
            portfolio = acting.portfolio_named(actor, name)
            if is_changing:
                people = _recipients(portfolio, options)
                portfolio = save_portfolio(
                    actor=actor, portfolio=portfolio, recipients=people, **changes
                )
        gaps = terminal.warning_lines(gaps_of_users(chosen, portfolio) if chosen else [])
        self.stdout.write("\n".join([portfolio.name, *_lines(portfolio), *gaps]))


def _recipients(portfolio: Portfolio | None, options: dict[str, Any]) -> list[dict[str, str]]:
    """Each flag replaces the recipients of its own kind, and an empty address leaves none."""
    held = list(portfolio.recipients.all()) if portfolio else []
    return [
        {"email": email, "kind": kind}
        for kind in Audience.values
        for email in options[kind] or [each.email for each in held if each.kind == kind]
        if email
    ]


def _lines(portfolio: Portfolio) -> list[str]:
    rows = []
    for name in (each for each in EDITABLE if each != "name"):
        field: Any = Portfolio._meta.get_field(name)
        if value := getattr(portfolio, name):
            rows.append((str(field.verbose_name), str(dict(field.flatchoices).get(value, value))))
    rows += [(each.get_kind_display(), each.email) for each in portfolio.recipients.all()]
    return list(terminal.aligned(rows, [True, True]))
