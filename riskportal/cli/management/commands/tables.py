import datetime
import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses import KINDS
from riskportal.analyses.tables.definition import DefinitionKind
from riskportal.cli import base, terminal
from riskportal.cli.reading import add_reading_options, pairs, reading_options
from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.parameters import definitions
from riskportal.parameters.coverage import gaps_of_users
from riskportal.parameters.governing import notes_on_overwriting, notes_on_table
from riskportal.parameters.models import SavedDefinition
from riskportal.reports.definitions import settings_of, table_of
from riskportal.runs.estimates import is_an_estimate, renewed
from riskportal.runs.inputs.saved import read_definition


class Command(base.InstitutionCommand):
    summary = _("List, show or save parameter sets, provision tables and scenarios.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("kind", metavar="KIND", choices=KINDS, help=", ".join(KINDS))
        parser.add_argument("name", metavar="NAME", nargs="?")
        change = parser.add_mutually_exclusive_group()
        change.add_argument("--file", type=Path, help=gettext("save it as the next version"))
        change.add_argument("--withdraw", action="store_true")
        base.add_repeated(parser, "--set", "NAME=VALUE", gettext("a parameter"))
        parser.add_argument("--date", metavar="YYYY-MM-DD", type=datetime.date.fromisoformat)
        parser.add_argument("--note")
        base.add_json(parser)
        add_reading_options(parser)
        kinds = (kind for kind in KINDS.values() if kind.settings)
        blocks = ([f"{kind.name}:", *terminal.parameter_lines(kind.settings)] for kind in kinds)
        base.end_help_with(parser, blocks)

    def handle(self, *args: Any, **options: Any) -> None:
        actor, kind = self.operator(options), KINDS[options["kind"]]
        if options["name"] or options["file"]:
            saved, notes = _changed(actor, kind, options)
            as_json = json.dumps(saved.definition.to_json(), indent=2, ensure_ascii=False)
            self.stdout.write(as_json if options["json"] else _as_text(saved))
            if lines := list(terminal.warning_lines([*notes_on_table(saved), *notes])):
                (self.stderr if options["json"] else self.stdout).write("\n".join(lines), str)
            return
        listed = definitions.standing(actor.institution, kind)
        rows = terminal.aligned([(str(each), str(each.date or "")) for each in listed])
        self.stdout.write("\n".join(rows) or gettext("None."))


def _changed(
    actor: Actor, kind: DefinitionKind, options: dict[str, Any]
) -> tuple[SavedDefinition, list[Problem]]:
    """The version to show, and what saving it had to say."""
    date, values = options["date"], pairs(options, "set")
    if options["file"]:
        read = partial(read_definition, kind, options["file"], reading_options(options))
        new = read(values)
        new = replace(new, name=options["name"] or new.name)
        if is_an_estimate(new):
            new = renewed(actor.institution, replace(read(), name=new.name), None, values)
    else:
        saved = definitions.saved_as(actor.institution, kind, options["name"], date)
        if options["withdraw"]:
            return definitions.withdraw_definition(actor=actor, saved=saved), []
        if not (values or options["note"]):
            return saved, []
        new = kind.of_json(
            saved.definition.to_json() | {"values": saved.content["values"] | values}
        )
    date = date or (datetime.date.fromisoformat(new.date) if new.date else None)
    note = options["note"] or new.note
    saved = definitions.save_definition(actor=actor, definition=new, date=date, note=note)
    return saved, [*notes_on_overwriting(saved), *new.warnings, *gaps_of_users(saved)]


def _as_text(saved: SavedDefinition) -> str:
    if saved.withdrawn:
        return gettext("Withdrawn. Runs already submitted keep what they used.")
    about = [(gettext("In force from"), formats.date(saved.date))] if saved.date else []
    about += [(each.label, each.value) for each in settings_of(saved.definition)]
    lines = [str(saved), *filter(None, [saved.note]), *terminal.aligned(about)]
    return "\n".join([*lines, *terminal.table_lines([table_of(saved.definition)])])
