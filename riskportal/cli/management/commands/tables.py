import datetime
import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from engines.provisioning.document import written
from riskportal.accounts.actors import Actor
from riskportal.analyses import KINDS
from riskportal.analyses.provisions.packs.kind import RULE_PACKS, RULES, pack_in
from riskportal.analyses.provisions.packs.library import shipped
from riskportal.analyses.return_layouts import kind as layouts
from riskportal.analyses.tables.definition import Definition, DefinitionKind
from riskportal.cli import acting, base, terminal
from riskportal.cli.reading import add_reading_options, pairs, reading_options
from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.intake import read_file
from riskportal.parameters import definitions
from riskportal.parameters.coverage import gaps_of_users
from riskportal.parameters.governing import notes_on_overwriting, notes_on_table
from riskportal.parameters.models import SavedDefinition
from riskportal.reports.definitions import settings_of, table_of
from riskportal.reports.packs import basis_of, tables_of
from riskportal.runs.estimates import is_an_estimate, renewed
from riskportal.runs.inputs.packs import read_pack_file
from riskportal.runs.inputs.paths import file_bytes
from riskportal.runs.inputs.saved import read_definition


class Command(acting.InstitutionCommand):
    summary = _(
        "List, show or save parameter sets, national rules, provision tables and scenarios."
    )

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
        is_changing = any(options[each] for each in ("file", "withdraw", "set", "note"))
        if options["name"] and not is_changing:
            found = definitions.definition_named(
                actor.institution, kind, options["name"], options["date"]
            )
            if not found.version:
                self.stdout.write(_as_json(found) if options["json"] else _as_text(found))
                return
        if options["name"] or options["file"]:
            saved, notes = _changed(actor, kind, options)
            gone = gettext("Withdrawn. Runs already submitted keep what they used.")
            text = (
                gone if saved.withdrawn else _as_text(saved.definition, with_rule=not is_changing)
            )
            self.stdout.write(_as_json(saved.definition) if options["json"] else text)
            if lines := list(terminal.warning_lines([*notes_on_table(saved), *notes])):
                (self.stderr if options["json"] else self.stdout).write("\n".join(lines), str)
            return
        listed = definitions.standing(actor.institution, kind)
        names = [(str(each), str(each.date or "")) for each in listed]
        names += [(name, RULES.show(name)) for name in shipped() if kind is RULE_PACKS]
        if kind is layouts.RETURN_LAYOUTS:
            names += [(name, each["values"]["title"]) for name, each in layouts.shipped().items()]
        rows = terminal.aligned(names)
        self.stdout.write("\n".join(rows) or gettext("None."))


def _changed(
    actor: Actor, kind: DefinitionKind, options: dict[str, Any]
) -> tuple[SavedDefinition, list[Problem]]:
    """The version to show, and what saving it had to say."""
    date, values = options["date"], pairs(options, "set")
    has_shipped = kind in (RULE_PACKS, layouts.RETURN_LAYOUTS)
    if options["file"] and kind is RULE_PACKS:
        new = _pack_from(actor, options)
    elif options["file"]:
        read = partial(read_definition, kind, options["file"], reading_options(options))
        new = read(values)
        new = replace(new, name=options["name"] or new.name)
        if is_an_estimate(new):
            new = renewed(actor.institution, replace(read(), name=new.name), None, values)
    elif has_shipped and not options["withdraw"] and (values or options["note"]):
        old = definitions.definition_named(actor.institution, kind, options["name"], date)
        new = replace(kind.with_rows(old, list(old.rows), old.values | values), note=old.note)
        since = pack_in(old).in_force_from.isoformat() if kind is RULE_PACKS else None
        new = replace(new, date=old.date or since)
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


def _pack_from(actor: Actor, options: dict[str, Any]) -> Definition:
    """A pack's JSON; or a table of the lender's own names, for the pack that has that name."""
    path, values = options["file"], pairs(options, "set")
    if path.suffix.lower() == ".json" or not options["name"]:
        new = read_pack_file(path, values)
        return replace(new, name=options["name"] or new.name)
    old = definitions.definition_named(
        actor.institution, RULE_PACKS, options["name"], options["date"]
    )
    rows = RULE_PACKS.rows_of(
        read_file(file_bytes(path), RULE_PACKS.table, reading_options(options))
    )
    date = old.date or pack_in(old).in_force_from.isoformat()
    return replace(RULE_PACKS.with_rows(old, rows, old.values | values), date=date, note=old.note)


def _as_json(definition: Definition) -> str:
    if definition.kind is RULE_PACKS:
        return written(definition.to_json()).rstrip()
    return json.dumps(definition.to_json(), indent=2, ensure_ascii=False)


def _as_text(definition: Definition, *, with_rule: bool = True) -> str:
    """A national rule has hundreds of lines, which would bury what was just saved."""
    date = definition.date
    about = [(gettext("In force from"), formats.date(date))] if date else []
    about += [(each.label, each.value) for each in settings_of(definition)]
    lines = [definition.label, *filter(None, [definition.note]), *terminal.aligned(about)]
    tables = [table_of(definition)] if definition.rows else []
    if definition.kind is RULE_PACKS and with_rule:
        tables += [basis_of(pack_in(definition)), *tables_of(pack_in(definition))]
    return "\n".join([*lines, *terminal.table_lines(tables)])
