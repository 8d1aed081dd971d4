"""Checks JSON against the OpenAPI document, and allows no key that it does not declare."""

from functools import cache

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

from riskportal.api.document.serving import document_in

COMPONENTS = "#/components/schemas/"


def document():
    return document_in("en")


def resolved(schema):
    while "$ref" in schema:
        schema = document()["components"]["schemas"][schema["$ref"].removeprefix(COMPONENTS)]
    return schema


def operations():
    return {e["operationId"]: e for path in document()["paths"].values() for e in path.values()}


def request_bodies():
    for name, operation in operations().items():
        for content in operation.get("requestBody", {}).get("content", {}).values():
            yield name, content["schema"]


def schemas_within(roots):
    """Each schema that these lead to, with its place, as in `Snapshot.totals[]`."""
    waiting, seen = list(roots), set()
    while waiting:
        place, schema = waiting.pop()
        if name := schema.get("$ref", "").removeprefix(COMPONENTS):
            waiting += [] if name in seen else [(name, resolved(schema))]
            seen.add(name)
            continue
        yield place, schema
        waiting += [(f"{place}.{key}", each) for key, each in schema.get("properties", {}).items()]
        waiting += [
            (place, e) for word in ("allOf", "anyOf", "oneOf") for e in schema.get(word, ())
        ]
        for step, word in ("[]", "items"), (".*", "additionalProperties"):
            waiting += [(place + step, schema[word])] if isinstance(schema.get(word), dict) else []


def _closed(schema):
    """As plain JSON Schema, with no references, in which an object has only its own keys."""
    if "$ref" in schema:
        return _component(schema["$ref"])
    own = dict(schema)
    if len(parts := own.get("allOf", ())) > 1:  # an object, with further keys
        keys = {key: e for part in parts for key, e in resolved(part)["properties"].items()}
        required = [key for part in parts for key in resolved(part).get("required", ())]
        own = {"type": "object", "properties": keys, "required": required}
    for word in {"allOf", "anyOf", "oneOf"} & own.keys():
        own[word] = [_closed(each) for each in own[word]]
    for word in "items", "additionalProperties":
        if isinstance(own.get(word), dict):
            own[word] = _closed(own[word])
    if "properties" in own:
        own["properties"] = {key: _closed(each) for key, each in own["properties"].items()}
        own.setdefault("additionalProperties", False)
    if own.pop("nullable", False):
        return {"if": {"type": "null"}, "else": own}
    return own


@cache
def _component(reference):
    return _closed(resolved({"$ref": reference}))


def departures(value, schema):
    """How the value departs from a schema of the document, or from the component of this name."""
    schema = {"$ref": COMPONENTS + schema} if isinstance(schema, str) else schema
    checker = Draft202012Validator.FORMAT_CHECKER
    errors = Draft202012Validator(_closed(schema), format_checker=checker).iter_errors(value)
    found = (best_match([each]) for each in errors)
    places = ((".".join(k for k in e.absolute_path if isinstance(k, str)), e) for e in found)
    return {place: each.message[:200] for place, each in places}
