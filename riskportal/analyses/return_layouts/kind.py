"""A return's layout as a versioned table, and the layouts that come with Riskportal."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.result import Row
from riskportal.analyses.return_layouts.declaration import CONFIRMED, ROWS, SETTINGS
from riskportal.analyses.return_layouts.flaws import flaws_of
from riskportal.analyses.tables.definition import Definition, DefinitionKind


@cache
def shipped() -> Mapping[str, Row]:
    """The JSON of each layout that comes with Riskportal, by the name of its file."""
    found = sorted(files(__package__).joinpath("shipped").iterdir(), key=lambda each: each.name)
    return {
        each.name.removesuffix(".json"): json.loads(each.read_bytes())
        for each in found
        if each.name.endswith(".json")
    }


@dataclass(frozen=True, kw_only=True)
class LayoutKind(DefinitionKind):
    def title_of(self, name: str) -> str:
        return str(shipped()[name]["values"]["title"]) if name in shipped() else name

    def built_in(self, name: str) -> Definition | None:
        return _read(name) if name in shipped() else None


@cache
def _read(name: str) -> Definition:
    document = shipped()[name]
    read = RETURN_LAYOUTS.of_rows(name, document["rows"], document["values"])
    return replace(read, note=document["note"])


RETURN_LAYOUTS = LayoutKind(
    table=ROWS,
    title=_("Layout of a return"),
    plural=_("Layouts of returns"),
    description=_("The columns, codes and formats of a file for the supervisor."),
    guide=_(
        "A row for each column of the file, in order, or for each block of a cross-table. A "
        "formula may name a field of the loan file or a step of the national rule. A format is "
        "0, 0.00 or DD/MM/YYYY, and blank for a text. Codes are written as Normal=0; CPP=1. A "
        "row is a column with a formula, and refuses a blank value, unless it says otherwise."
    ),
    settings=SETTINGS,
    check=flaws_of,
    caveat=lambda saved: "" if saved.values[CONFIRMED.name] else _("Not confirmed"),
    is_dated=True,
)
