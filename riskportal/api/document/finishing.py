"""The last pass over the OpenAPI document, which makes it compact and fit for generators."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from riskportal.api.document.shapes import COMPONENTS
from riskportal.common.json_schema import NAME, Schema, pascal

Components = dict[str, Schema]
Visit = Callable[[Schema, str, str], Schema]  # a schema, its owner's name and its own key

_SIGNS = {"+": "PLUS", "-": "MINUS", ".": "POINT", ",": "COMMA"}


def finish(result: dict[str, Any], **_hook: Any) -> dict[str, Any]:
    components = result["components"]["schemas"]
    _visit_all(result, _hoisting(components))
    _visit_all(result, _sharing_enums(result))
    _share_failures(result)
    result["components"]["schemas"] = dict(sorted(components.items()))
    return result


def _operations(document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for path in document["paths"].values():
        yield from path.values()


def _visit_all(document: dict[str, Any], visit: Visit) -> None:
    """Replaces every schema, the innermost first, with what `visit` makes of it."""
    components = document["components"]["schemas"]
    for name, schema in list(components.items()):
        components[name] = _visited(schema, name, "", visit)
    for operation in _operations(document):
        owner = pascal(operation["operationId"])
        bodies = [operation.get("requestBody", {}), *operation["responses"].values()]
        contents = [each for body in bodies for each in body.get("content", {}).values()]
        for each in *operation.get("parameters", ()), *contents:
            each["schema"] = _visited(each["schema"], owner, each.get("name", ""), visit)


def _visited(schema: Schema, owner: str, key: str, visit: Visit) -> Schema:
    copy = dict(schema)  # declarations share their schemas
    if "properties" in copy:
        own = copy["properties"].items()
        copy["properties"] = {name: _visited(each, owner, name, visit) for name, each in own}
    for word in "items", "additionalProperties":
        if isinstance(copy.get(word), dict):
            copy[word] = _visited(copy[word], owner, key, visit)
    for word in {"allOf", "anyOf", "oneOf"} & copy.keys():
        copy[word] = [_visited(each, owner, key, visit) for each in copy[word]]
    return visit(copy, owner, key)


def _hoisting(components: Components) -> Visit:
    """Moves each named schema among the components, without what would mislead a generator."""

    def hoist(schema: Schema, _owner: str, _key: str) -> Schema:
        schema.pop("title", None)  # it is translated, and generators name classes after it
        if schema.get("default") == "" and schema.get("minLength"):
            del schema["default"]  # a client would send it, and be refused
        if name := schema.pop(NAME, None):
            known = components.setdefault(name, schema)
            if known.get("properties", {}).keys() != schema.get("properties", {}).keys():
                raise ValueError(f"Two different schemas are called {name}.")
            return {"$ref": COMPONENTS + name}
        return schema["allOf"][0] if len(schema) == len(schema.get("allOf", ())) == 1 else schema

    return hoist


def _choices(schema: Schema, key: str) -> tuple[Any, ...]:
    """The values of a key's enum. One with a single value only tells a union's members apart."""
    values = tuple(each for each in schema.get("enum", ()) if each is not None)
    return values if key and len(values) > 1 else ()


def _sharing_enums(document: dict[str, Any]) -> Visit:
    """Makes one component of the enums that have the same key and values.

    It takes the key's name, after an owner's if the key more often has other values.
    """
    components = document["components"]["schemas"]
    owners: dict[str, dict[frozenset[Any], list[str]]] = defaultdict(lambda: defaultdict(list))

    def collect(schema: Schema, owner: str, key: str) -> Schema:
        if values := _choices(schema, key):
            owners[key][frozenset(values)].append(owner)
        return schema

    def share(schema: Schema, _owner: str, key: str) -> Schema:
        if not (values := _choices(schema, key)):
            return schema
        own = owners[key][frozenset(values)]
        is_usual = 2 * len(own) > sum(map(len, owners[key].values()))
        owner = "" if is_usual else min(own, key=lambda name: (len(name), name))
        name = f"{owner}{pascal(key)}Enum"
        components.setdefault(name, {"type": schema["type"], **_enum(values)})
        about: Schema = {
            k: schema[k] for k in ("description", "nullable", "readOnly") if k in schema
        }
        if schema.get("default") in values:
            about["default"] = schema["default"]
        reference = {"$ref": COMPONENTS + name}
        return {"allOf": [reference], **about} if about else reference

    _visit_all(document, collect)
    return share


def _enum(values: tuple[Any, ...]) -> Schema:
    """An enum, with names for its members where generators would take AA+ and AA- for AA."""
    if all(re.fullmatch(r"[a-z]\w*([-.]\w+)*|\d+", str(each)) for each in values):
        return {"enum": list(values)}
    names: list[str] = []
    for value in values:
        name = re.sub(r"[+,.]|-$", lambda sign: f"_{_SIGNS[sign[0]]}_", str(value))
        name = "_".join(re.findall(r"[A-Z0-9]+", name.upper())) or "BLANK"
        name = name if name[0].isalpha() else f"VALUE_{name}"
        names.append(name + "_AGAIN" * (name in names))
    return {"enum": list(values), "x-enum-varnames": names}


def _share_failures(document: dict[str, Any]) -> None:
    shared = document["components"].setdefault("responses", {})
    for operation in _operations(document):
        for status, answer in operation["responses"].items():
            if name := answer.pop(NAME, None):
                shared[name] = answer
                operation["responses"][status] = {"$ref": f"#/components/responses/{name}"}
