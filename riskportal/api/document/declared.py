"""The schemas of parameters and results, made from what each analysis declares."""

from collections.abc import Mapping, Sequence

from django.utils.functional import lazy

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.core.result_keys import OTHERS
from riskportal.analyses.tables.definition import DefinitionKind
from riskportal.api.document.shapes import COMPONENTS, EMPTY, INPUT, PROBLEMS, row_of
from riskportal.common.json_schema import (
    NUMBER,
    TEXT,
    Schema,
    keys,
    listed,
    named,
    nullable,
    pascal,
    record,
)


def declared_schema(
    name: str, parameters: Sequence[Parameter], are_required: bool = True
) -> Schema:
    """An object of these parameters, as the component `name`. A null asks for the default."""
    if not parameters:
        return EMPTY
    described = {
        each.name: {**each.schema(), "description": _lazy_description(each)} for each in parameters
    }
    required = {p.name: described.pop(p.name) for p in parameters if p.required and are_required}
    return named(name, record(required, {key: nullable(each) for key, each in described.items()}))


def _description(parameter: Parameter) -> str:
    # As the keyword `default`, a generated client would send it, and so override the
    # institution's settings and what the last month-end chose.
    default = "" if parameter.default is None else f" [{parameter.default}]"
    return f"{parameter.label}. {parameter.description}{default}"


_lazy_description = lazy(_description, str)  # once, since each call of `lazy` makes a class


def parameters_schema(analysis: Analysis) -> Schema:
    return declared_schema(f"{pascal(analysis.name)}Parameters", analysis.parameters)


def values_of_kind(kind: DefinitionKind) -> Schema:
    """None is required, since a shipped or an earlier version may give it."""
    return declared_schema(f"{pascal(kind.name)}Values", kind.settings, are_required=False)


def row_of_kind(kind: DefinitionKind) -> Schema:
    return row_of(f"{pascal(kind.name)}Row", kind.table)


def model_key(model: str) -> Schema:
    return {"type": "string", "enum": [model], "default": model}


def by_model(names: Mapping[str, str], schemas: Sequence[Schema]) -> Schema:
    """One of these components, chosen by `model`. `names` has each model's component."""
    mapping = {model: COMPONENTS + name for model, name in names.items()}
    return {"oneOf": list(schemas), "discriminator": {"propertyName": "model", "mapping": mapping}}


def result_schema(analysis: Analysis) -> Schema:
    name, declared = pascal(analysis.name), analysis.result_keys
    tables = {
        key: listed(named(f"{name}{pascal(key)}Row", _figures(_with_portfolios(columns))))
        for key, columns in declared.of_tables(analysis.tables).items()
    }
    parts = {
        "model": model_key(analysis.name),
        **keys(counts="format_version", texts="version currency?", dates="as_of?"),
        "inputs": named(f"{name}Inputs", record({}, dict.fromkeys(analysis.all_inputs, INPUT))),
        "parameters": parameters_schema(analysis),
        "summary": named(f"{name}Summary", _figures(declared.of_summary(analysis.figures))),
        "tables": named(f"{name}Tables", record({}, tables)),
        "charts": _charts(name, declared.charts),
        "warnings": PROBLEMS,
    }
    return named(f"{name}Result", {**record(parts), "description": analysis.description})


def _figures(types: Mapping[str, Schema]) -> Schema:
    """Any figure may be unknown, and some come only with certain parameters or releases."""
    return _with_others({key: nullable(schema) for key, schema in types.items()})


def _with_others(types: dict[str, Schema]) -> Schema:
    others = {"additionalProperties": types.pop(OTHERS)} if OTHERS in types else {}
    return record({}, types) | others


def _with_portfolios(columns: dict[str, Schema]) -> dict[str, Schema]:
    """A run of several portfolios says whose each row number is."""
    owners = {"row": {"portfolio": TEXT}, "rows": {"portfolios": listed(TEXT)}}
    added = (own for key, own in owners.items() if key in columns)
    return {key: schema for own in added for key, schema in own.items()} | columns


def _charts(name: str, charts: Mapping[str, str]) -> Schema:
    if not charts:
        return EMPTY
    points = listed(nullable(NUMBER))
    types = {key: record({}, dict.fromkeys(own.split(), points)) for key, own in charts.items()}
    return named(f"{name}Charts", _with_others(types))


RESULT = named(
    "Result",
    {
        **by_model(
            {model: f"{pascal(model)}Result" for model in ANALYSES},
            [result_schema(each) for each in ANALYSES.values()],
        ),
        "description": "The same object that `riskportal analyze --json` prints.",
    },
)
