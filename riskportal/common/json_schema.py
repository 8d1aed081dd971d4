"""Short ways to write the shape of JSON, as a schema of OpenAPI 3.0."""

from collections.abc import Mapping
from typing import Any

Schema = dict[str, Any]

NAME = "x-component"  # marks a schema that the OpenAPI document holds once, under this name

NUMBER: Schema = {"type": "number"}
INTEGER: Schema = {"type": "integer"}
TEXT: Schema = {"type": "string"}
FLAG: Schema = {"type": "boolean"}
DATE: Schema = {"type": "string", "format": "date"}
ID: Schema = {"type": "string", "format": "uuid"}


def named(name: str, schema: Schema) -> Schema:
    return {"allOf": [{**schema, NAME: name}]}


def nullable(schema: Schema) -> Schema:
    with_null = {"enum": [*schema["enum"], None]} if "enum" in schema else {}
    return {**schema, **with_null, "nullable": True}


def either(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def listed(item: Schema, most: int | None = None) -> Schema:
    return {"type": "array", "items": item, **({"maxItems": most} if most else {})}


def by_name(value: Schema) -> Schema:
    """An object whose keys come from the data."""
    return {"type": "object", "additionalProperties": value}


def keys(
    *, texts: str = "", dates: str = "", counts: str = "", numbers: str = "", flags: str = ""
) -> dict[str, Schema]:
    """Keys by their type, with spaces between them. One that ends in `?` may be null."""
    kinds = (texts, TEXT), (dates, DATE), (counts, INTEGER), (numbers, NUMBER), (flags, FLAG)
    return {
        name.removesuffix("?"): nullable(schema) if name.endswith("?") else schema
        for names, schema in kinds
        for name in names.split()
    }


def record(always: Mapping[str, Schema], sometimes: Mapping[str, Schema] | None = None) -> Schema:
    """An object with known keys."""
    required = {"required": list(always)} if always else {}
    return {"type": "object", "properties": {**always, **(sometimes or {})}, **required}


def pascal(name: str) -> str:
    """`basel-test` and `basel_test` as `BaselTest`, for the name of a component."""
    return name.replace("-", "_").title().replace("_", "")


CELL = nullable(either(NUMBER, TEXT, FLAG))
