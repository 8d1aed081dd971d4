"""The OpenAPI document has a type for everything, and names that programs can rely on."""

import json
import re

import pytest
import yaml

from riskportal.api.document.serving import document_in
from tests.analyses.samples import result_of
from tests.data import ROOT
from tests.json_schemas import (
    COMPONENTS,
    departures,
    document,
    operations,
    request_bodies,
    schemas_within,
)

# What has no fixed shape, and why.
UNTYPED = {
    r"AuditEvent\.(before|after)": "each of a hundred actions records its own values",
    r"\w+\.basis": "whichever analysis made a table leaves its own notes there",
    r"(ShippedPack|NewRulePackRequest)\.pack": "a rule's pack is a language of its own",
}


def every_schema():
    roots = [(name, {"$ref": COMPONENTS + name}) for name in document()["components"]["schemas"]]
    for name, operation in operations().items():
        roots += [(f"{name}?{e['name']}", e["schema"]) for e in operation.get("parameters", ())]
        for answer in operation["responses"].values():
            roots += [(name, each["schema"]) for each in answer.get("content", {}).values()]
    return schemas_within([*roots, *request_bodies()])


def is_typed(schema):
    if schema.get("type") == "object":
        return (
            bool(schema.get("properties")) or schema.get("additionalProperties", True) is not True
        )
    if schema.get("type") == "array":
        return "items" in schema
    return bool({"type", "allOf", "anyOf", "oneOf"} & schema.keys())


def test_nothing_is_untyped_but_what_has_no_fixed_shape():
    untyped = {place.removesuffix(".*") for place, schema in every_schema() if not is_typed(schema)}
    excuses = {place: [e for e in UNTYPED if re.fullmatch(e, place)] for place in untyped}
    assert [place for place, own in excuses.items() if not own] == []
    assert {each for own in excuses.values() for each in own} == set(UNTYPED)


def test_every_answer_and_body_is_described():
    for name, operation in operations().items():
        answers = {k: each for k, each in operation["responses"].items() if k.startswith("2")}
        assert answers, name
        assert all("content" in each for k, each in answers.items() if k != "204"), name
        forms = [
            each["schema"] for each in operation.get("requestBody", {}).get("content", {}).values()
        ]
        assert len(forms) == len({str(each) for each in forms}), name  # a client would send both


def test_an_undeclared_key_or_another_type_departs_from_a_results_schema():
    result = result_of("merton").to_json()
    [row, *_] = result["tables"]["pd"]
    spoilt = result | {"tables": {"pd": [row | {"extra": 1}, row | {"date": "March"}]}}
    assert departures(result, "Result") == {}
    assert set(departures(spoilt, "MertonResult")) == {"tables.pd", "tables.pd.date"}


def test_no_default_overrides_what_a_left_out_key_would_keep():
    defaults = [place for place, schema in every_schema() if "default" in schema]
    assert "NewCapitalRun.report" in defaults
    kept = re.compile(r"Patched\w+\.|\w+(Parameters|Values|Rule)\.")
    assert [place for place in defaults if kept.match(place)] == []


def test_a_default_is_itself_allowed():
    """A generated client sends every default."""
    stated = [(place, each) for place, each in every_schema() if "default" in each]
    assert [place for place, each in stated if departures(each["default"], each)] == []


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_operations_keep_the_names_that_a_release_gave_them(release):
    now = {
        f"{each['operationId']} {method.upper()} {path}"
        for path, own in document()["paths"].items()
        for method, each in own.items()
    }
    then = (ROOT / "tests" / "stored" / f"{release}-operations.txt").read_text().splitlines()
    assert [each for each in then if each not in now] == []


def without_descriptions(value):
    if isinstance(value, dict):
        kept = (k for k in value if k != "description" or not isinstance(value[k], str))
        return {key: without_descriptions(value[key]) for key in kept}
    return [without_descriptions(each) for each in value] if isinstance(value, list) else value


def test_the_command_needs_no_database_and_only_descriptions_are_translated(
    api, riskportal, django_assert_num_queries
):
    with django_assert_num_queries(0):
        english = json.loads(riskportal("api_schema"))
    served = api.get("/api/v1/schema/?format=json", headers={"Accept-Language": "es"}).json()
    assert served != english
    assert without_descriptions(served) == without_descriptions(english)
    assert served == document_in("es")
    as_yaml = api.get("/api/v1/schema/", headers={"Accept-Language": "es"}).content
    assert yaml.load(as_yaml, yaml.CSafeLoader) == served
