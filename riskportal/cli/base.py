"""What every command shares: the terminal's language, and exit status 2 for bad input."""

import argparse
import getpass
import json
import logging
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from django.core.exceptions import PermissionDenied, ValidationError
from django.core.management.base import BaseCommand, CommandParser
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import translation
from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts import signing_in
from riskportal.accounts.actors import Actor
from riskportal.accounts.context import at_institution
from riskportal.accounts.models import Institution, Membership
from riskportal.cli.installation import require_installation
from riskportal.common.formats import NUMBER_FORMATS
from riskportal.common.languages import LANGUAGE_CODES
from riskportal.common.problems import Refusal
from riskportal.common.wording import Place, read_in
from riskportal.infra.outages import as_refusal
from riskportal.operations.checks import check_number_format
from riskportal.portfolios.models import Portfolio
from riskportal.runs.inputs.paths import unusable_path
from riskportal.sign_on.admitting import SUSPENDED
from riskportal.sign_on.rechecking import confirmed

DAMAGED, BAD_INPUT = 1, 2


def terminal_language() -> str:
    names = ("RISKPORTAL_LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG")
    stated = next(filter(None, map(os.environ.get, names)), "")
    return "es" if stated.startswith("es") else "en"


@contextmanager
def _quiet_libraries() -> Iterator[None]:
    """Drops other libraries' warnings, which a person at a terminal can do nothing about."""
    root = logging.getLogger()
    usual = root.level
    root.setLevel(logging.ERROR)
    try:
        yield
    finally:
        root.setLevel(usual)


class Command(BaseCommand):
    summary: StrOrPromise
    requires_migrations_checks = True  # off for a command that needs no installation
    is_server = False  # what a server prints is its log, which keeps libraries' warnings
    contexts: ExitStack  # what is entered here lasts until the command ends
    suppressed_base_arguments = {
        *("--version", "--verbosity", "--settings", "--pythonpath", "--traceback"),
        *("--no-color", "--force-color", "--skip-checks"),
    }

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        with translation.override(terminal_language()):
            self.help = str(self.summary)
            parser = super().create_parser(prog_name, subcommand.replace("_", "-"), **kwargs)
            parser.add_argument("--language", choices=LANGUAGE_CODES, default=terminal_language())
        return parser

    def execute(self, *args: Any, **options: Any) -> None:
        language = translation.override(options["language"])
        with language, read_in(Place.TERMINAL), ExitStack() as self.contexts:
            if not self.is_server:
                self.contexts.enter_context(_quiet_libraries())
            try:
                for error in check_number_format():  # `analyze` skips Django's checks
                    raise ValidationError(error.msg)
                super().execute(*args, **options)
            except (Refusal, PermissionDenied, ValidationError) as error:
                messages = getattr(error, "messages", [str(error)])
                self.stderr.write("\n".join(messages))
                sys.exit(BAD_INPUT)
            except Exception as error:
                if self.is_server or not isinstance(told := as_refusal(error), Refusal):
                    raise
                self.stderr.write(str(told))
                sys.exit(DAMAGED)

    def check_migrations(self) -> None:
        require_installation(with_key=self.is_server)

    def print_json(self, content: Any, **options: Any) -> None:
        self.stdout.write(json.dumps(content, indent=2, ensure_ascii=False, **options))

    def exit_if_damaged(self, paths: list[str]) -> None:
        if paths:
            self.stderr.write(_("These stored files are missing, or do not match their hash:"))
            self.stderr.write("\n".join(paths))
            sys.exit(DAMAGED)


def ask_password(twice: bool = True) -> str:
    """Reads a password from the terminal or stdin. Any process could read an argument."""
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    password = getpass.getpass(_("Password") + ": ")
    if twice and password != getpass.getpass(_("Password, again") + ": "):
        raise ValidationError(_("The two passwords differ."))
    return password


def add_repeated(parser: Any, flag: str, form: str, text: str | None = None) -> None:
    """Adds a flag that may be given many times, to a parser or to a group of one."""
    parser.add_argument(flag, metavar=form, action="append", default=[], help=text)


def add_json(parser: CommandParser) -> None:
    parser.add_argument("--json", action="store_true", help=_("print one JSON object"))


def end_help_with(parser: CommandParser, blocks: Iterable[Iterable[str]]) -> None:
    """Ends a command's help with blocks of lines, which are printed as they are."""
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "\n\n".join("\n".join(lines) for lines in blocks)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise unusable_path(folder, error) from error


def add_format_options(parser: CommandParser) -> None:
    parser.add_argument(
        "--number-format",
        choices=["", *NUMBER_FORMATS],
        metavar="|".join(NUMBER_FORMATS),
        help=_("if empty, numbers follow the language"),
    )
    parser.add_argument(
        "--time-zone", metavar="ZONE", help=_("such as America/Lima; if empty, the installation's")
    )


def stated_formats(options: dict[str, Any]) -> dict[str, str]:
    names = ("number_format", "time_zone")
    return {name: options[name] for name in names if options[name] is not None}


def portfolio_named(actor: Actor, name: str) -> Portfolio:
    if portfolio := actor.own(Portfolio).filter(name=name).first():
        return portfolio
    raise ValidationError(_("There is no portfolio “%(name)s”.") % {"name": name})


def by_reference(rows: QuerySet[Any], reference: str) -> Any:
    """Finds a row by its id, or by the first eight characters of it, as reports print them."""
    digits, found = reference.replace("-", "").lower(), []
    if re.fullmatch("[0-9a-f]{8,32}", digits):
        found = list(rows.filter(pk__range=[digits.ljust(32, end) for end in "0f"])[:2])
    if len(found) != 1:
        message = _("“%(reference)s” matches nothing, or more than one. Give the whole id.")
        raise ValidationError(message % {"reference": reference})
    return found[0]


class InstitutionCommand(Command):
    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("institution", metavar="INSTITUTION")

    def operator(self, options: dict[str, Any]) -> Actor:
        """Returns the operator as an actor at the institution named, and makes that one active."""
        institution = Institution.objects.filter(name=options["institution"]).first()
        if institution is None:
            message = _("There is no institution “%(name)s”. Create it with create-institution.")
            raise ValidationError(message % {"name": options["institution"]})
        self.contexts.enter_context(at_institution(institution))
        return Actor.system(institution, "command")


class MemberCommand(InstitutionCommand):
    """Acts on one person at one institution."""

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("email", metavar="EMAIL", type=str.lower)

    def membership(self, operator: Actor, options: dict[str, Any]) -> Membership:
        membership = operator.own(Membership).filter(user__email=options["email"]).first()
        if membership is None:
            message = _("%(email)s has no role there. Give one with add-user.")
            raise ValidationError(message % {"email": options["email"]})
        return membership


class PersonCommand(MemberCommand):
    """Asks for a person's password, since a report or a return needs two people."""

    def person(self, options: dict[str, Any]) -> Actor:
        actor = Actor.member(self.membership(self.operator(options), options), "command")
        user, request = actor.user, HttpRequest()
        assert user is not None
        if signing_in.locked_among([user.email]):
            raise ValidationError(_("This account is locked. Wait, or run: riskportal unlock"))
        if signing_in.lacks_second_factor(actor):
            raise ValidationError(_("Your institution requires a second factor. Set it up."))
        if not user.has_usable_password():
            text = _("This needs a password. Choose one with “I forgot my password” in the portal.")
            raise ValidationError(text)
        if not signing_in.knows_password(request, user, ask_password(twice=False)):
            raise ValidationError(_("That is not this person's password."))
        if signing_in.has_second_factor(user):
            self.stderr.write(_("Code") + ": ", str, ending="")
            if not signing_in.knows_code(request, user, sys.stdin.readline()):
                wrong = _("That code is wrong or was used. Wait for the next one.")
                raise ValidationError(wrong)
        if (checked := confirmed(actor)) is None:
            raise ValidationError(SUSPENDED)
        return checked
