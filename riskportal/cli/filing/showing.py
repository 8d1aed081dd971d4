"""What the commands of returns share: finding one, printing it, and reading an export file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext as _

from riskportal.accounts.actors import Actor
from riskportal.cli import acting, terminal
from riskportal.common import formats
from riskportal.returns.approving import obstacles
from riskportal.returns.models import Return, with_status
from riskportal.returns.presenting import ties_table
from riskportal.runs.inputs.paths import file_bytes


def add_export_file(parser: CommandParser) -> None:
    about = _("the columns that Riskportal does not hold; it is not stored")
    parser.add_argument("--export-file", metavar="FILE", type=Path, help=about)


def export_file(options: dict[str, Any]) -> bytes | None:
    return file_bytes(options["export_file"]) if options["export_file"] else None


def return_named(actor: Actor, reference: str) -> Return:
    return acting.by_reference(with_status(actor.own(Return)), reference)


def lines_of(row: Return) -> Iterator[str]:
    yield f"{row}: {row.status_label}"
    about = [(_("Name of the file"), row.file_name), (_("File hash (SHA-256)"), row.file_hash)]
    if row.is_filed:
        about.append((_("Filed on"), f"{formats.date(row.filing.date)} {row.filing.receipt}"))
    if corrected := row.corrects:
        about.append((_("It corrects"), f"{corrected.reference}: {row.reason}"))
    if newer := row.newer:
        about.append((_("Latest version"), f"{newer.reference}: {newer.status_label}"))
    yield from terminal.aligned(about)
    yield from terminal.table_lines([ties_table(row)])
    yield from terminal.warning_lines([*obstacles(row), *row.warnings])
    yield "\n" + _("Return") + f" {row.reference}"
