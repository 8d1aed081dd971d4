"""A parameter set, provision table, scenario set or table of counts, from a file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import LONGEST_NAME, NONE, Definition, DefinitionKind
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS, from_estimate
from riskportal.cli.reading import BY_FIELD, about_file, file_bytes, printable
from riskportal.cli.results import versioned_json
from riskportal.common.problems import Refusal, problem
from riskportal.intake import ReadOptions

EXAMPLE = "example"  # in place of a file


def read_definition(
    kind: DefinitionKind, path: Path, options: ReadOptions, values: Row | None = None
) -> Definition:
    """A table, the JSON that the portal and the API give, or for a set that of `estimate`."""
    if kind.example and str(path) == EXAMPLE:
        return kind.of_example(values)
    data = file_bytes(path)
    name = "".join(filter(str.isprintable, printable(path.stem))).strip()[:LONGEST_NAME] or "-"
    if (saved := versioned_json(data)) is None:
        return kind.of_file(name, data, options, values)
    try:
        if kind is PARAMETER_SETS and saved.get("model") == "estimate":
            return from_estimate(name, saved, [], values or {})
        return kind.of_json({**saved, "values": {**(saved.get("values") or {}), **(values or {})}})
    except (ValueError, KeyError, TypeError):
        text = _("“%(path)s” is not a %(name)s of this release. Download it again.")
        about: dict[str, Any] = {"path": printable(path), "name": kind.name}
        raise Refusal(problem("wrong_input", text, field=kind.name, **about)) from None


def read_definitions(
    analysis: Analysis, given: Row, further: dict[str, str], stated: ReadOptions
) -> tuple[dict[str, Definition], ReadOptions]:
    """Takes their files out of `further`, and `NAME.SETTING` out of `given`. Options that start
    with a definition's name are for its file; the others come back."""
    found = {}
    for each in analysis.definition_names:
        prefix = f"{each.name}."
        if each.name not in further or each.name in analysis.inputs:
            if given.get(each.name) not in (None, "", NONE):
                text = _("On files there are no saved tables. Give --with %(name)s=FILE.")
                raise Refusal(problem("invalid_parameter", text, field=each.name, name=each.name))
            continue
        values = {k.removeprefix(prefix): given.pop(k) for k in list(given) if k.startswith(prefix)}
        own: dict[str, Any] = {"decimal": stated.decimal}
        for flag in BY_FIELD:
            options = dict(getattr(stated, flag))
            own[flag] = {
                k.removeprefix(prefix): options.pop(k)
                for k in list(options)
                if k.startswith(prefix)
            }
            stated = replace(stated, **{flag: options})  # type: ignore[arg-type]
        path = Path(further.pop(each.name))
        with about_file(each.name, path):
            found[each.name] = read_definition(each.kind, path, ReadOptions(**own), values)
    return found, stated
