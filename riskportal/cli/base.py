"""What every command shares: the terminal's language, and exit status 2 for bad input."""

import argparse
import getpass
import json
import logging
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from django.core.exceptions import PermissionDenied, ValidationError
from django.core.management.base import BaseCommand, CommandParser
from django.utils import translation
from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from riskportal.common.formats import NUMBER_FORMATS
from riskportal.common.languages import LANGUAGE_CODES
from riskportal.common.problems import Refusal
from riskportal.common.wording import Place, read_by_a_script, read_in
from riskportal.infra.outages import as_refusal
from riskportal.operations.checks import check_number_format
from riskportal.runs.inputs.paths import unusable_path

DAMAGED, BAD_INPUT = 1, 2


def terminal_language() -> str:
    names = ("RISKPORTAL_LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG")
    stated = next(filter(None, map(os.environ.get, names)), "")
    return "es" if stated.startswith("es") else "en"


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Drops other libraries' warnings, which a person at a terminal can do nothing about.

    The routine lines of jobs would bury the answer, so they go too, unless a level is asked for.
    """
    root = logging.getLogger()
    usual = root.level
    root.setLevel(logging.ERROR)
    if not os.environ.get("RISKPORTAL_LOG_LEVEL"):
        logging.disable(logging.INFO)  # a logger's own level is reset when Celery loads its tasks
    try:
        yield
    finally:
        root.setLevel(usual)
        logging.disable(logging.NOTSET)


class Command(BaseCommand):
    summary: StrOrPromise
    # Django's own checks would import every view. `serve`, `worker` and `migrate` run them.
    requires_system_checks: Any = ["settings"]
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
        wording = read_in(Place.TERMINAL, "--set" if "set" in options else "")
        with language, wording, ExitStack() as self.contexts:
            if options.get("json"):
                self.contexts.enter_context(read_by_a_script())
            if not self.is_server:
                self.contexts.enter_context(_quiet_logs())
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
        from riskportal.cli.installation import require_installation  # `analyze` loads no models

        require_installation(with_key=self.is_server)

    def confirm(self, text: str) -> None:
        """Says what was done on standard error, since a script may read standard output."""
        self.stderr.write(text, str)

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
