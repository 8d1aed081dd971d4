"""An input that is a table of another run's result."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.parameters import Parameter
from riskportal.common.problems import Refusal, problem
from riskportal.intake import Table, TableKind, read_records


@dataclass(frozen=True, kw_only=True)
class EarlierRun(Parameter[str]):
    """The table `input` of a finished run of `model` is frozen as the input of that name."""

    model: str
    input: str

    def parse(self, given: Any) -> str:
        return str(uuid.UUID(str(given)))

    def allowed(self) -> str:
        text = gettext("the id of a run of %(model)s (on files, give its JSON as the file)")
        return text % {"model": self.model}

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "format": "uuid"}

    def show(self, value: Any) -> str:
        return str(value)[:8]


def table_from(result: Mapping[str, Any], kind: TableKind) -> Table:
    """Of a result as JSON. It passes through the reader, so it is what a file of it would be."""
    tables = result.get("tables")
    rows = tables.get(kind.name) if isinstance(tables, dict) else None
    if not (rows and isinstance(rows, list) and all(isinstance(row, dict) for row in rows)):
        text = _("This result has no table “%(name)s”. Give one of an analysis that makes it.")
        raise Refusal(problem("wrong_input", text, field=kind.name, name=kind.name))
    fields = {each.name for each in kind.fields}
    common = {"currency": result["currency"]} if result.get("currency") else {}
    records = [{k: v for k, v in (common | row).items() if k in fields} for row in rows]
    return read_records(records, kind)
