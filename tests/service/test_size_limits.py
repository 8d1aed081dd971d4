"""Whatever sets the size of a job has a stated limit, and is refused before any work."""

import json
import os
import subprocess
import sys
import uuid
from pathlib import Path

import pytest

from riskportal.analyses import ANALYSES
from riskportal.common.problems import Refusal
from riskportal.portfolios.models import Portfolio
from tests.json_schemas import request_bodies, schemas_within
from tests.oversized import DECLARATIONS, sized
from tests.service.bank import codes

# The field that is refused, and a figure that the message must have.
TOGETHER = {
    "loss: scenarios × loans": ("scenarios", "at most"),
    "loss: factors": ("sector", "500"),
    "basel-test: repetitions × scenarios": ("repetitions", "at most"),
    "actuarial: scenarios × defaults": ("scenarios", "833333"),  # 5e9 / (20,000 × 0.3)
    "actuarial: bands": ("loss_unit", "or more"),
    "actuarial: sectors": ("sector", "1000"),
    "arrears: groups": ("by", "1000"),
    "stress: scenarios × loans": ("scenario_set", "19"),  # 1e8 / 5,000,001
    "issuer-risk: issuers": (None, "2000"),
    "copula: segments": ("segments", "40"),
    "copula: scenarios × segments": ("scenarios", "1000000"),  # 4e7 / 40
    "copula: samples × months": ("bootstrap_samples", "6250"),  # 3e7 / (40 × 120)
}


def test_every_parameter_with_a_size_has_a_limit():
    unbounded = [
        (owner, each.name)
        for owner, parameters in DECLARATIONS.items()
        for each in parameters
        if None in dict(sized(each.schema())).values()
    ]
    assert unbounded == []


def test_every_list_and_whole_number_that_the_api_takes_has_a_limit():
    taken = list(schemas_within(request_bodies()))
    assert len(taken) > 1000
    bounds = {"array": "maxItems", "integer": "maximum"}
    unbounded = [
        place
        for place, schema in taken
        if (bound := bounds.get(schema.get("type"))) and not {bound, "enum"} & schema.keys()
    ]
    assert unbounded == []


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces a cap on memory.")
def test_too_large_a_job_is_refused_with_its_limit_under_a_memory_cap():
    program = "import django; django.setup(); from tests.oversized import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"DJANGO_SETTINGS_MODULE": "tests.settings"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    answers = json.loads(done.stdout)
    assert answers["is_capped"]
    assert len(answers["alone"]) > 200
    for name, most, problems in answers["alone"]:
        assert [code for code, _field, _message in problems] == ["invalid_parameter"], name
        assert str(most) in problems[0][2].replace(",", ""), name
    assert set(answers["together"]) == set(TOGETHER)
    for name, (field, figure) in TOGETHER.items():
        said = [text for _code, about, text in answers["together"][name] if about == field]
        assert figure in "".join(said).replace(",", ""), name


def test_a_list_written_as_text_has_the_same_limit():
    headers = ";".join(f"c{number}" for number in range(2001))
    with pytest.raises(Refusal, match=r"at most 2,?000 values"):
        ANALYSES["segments"].parse({"predictors": headers})
    with pytest.raises(Refusal, match=r"at most 500,?000 characters"):
        ANALYSES["capital"].parse({"exchange_rates": "USD=1;" * 100_000})


def test_the_api_counts_a_list_before_it_reads_it(bank, api, django_assert_max_num_queries):
    ids, portfolio = [str(uuid.uuid4())] * 2000, bank.portfolio.pk
    for route, body, most in [
        ("runs", {"model": "capital", "snapshots": ids}, 50),
        ("reports", {"runs": ids}, 6),
        (
            "settings",
            {"kind": "national", "date": "2025-03-31", "values": {}, "portfolios": ids},
            50,
        ),
        ("schedules", {"portfolio": portfolio, "day": 1, "runs": ids}, 6),
        ("portfolios", {"name": "New", "currency": "PEN", "recipients": ids}, 50),
        ("issuers", {"name": "New", "aliases": ids}, 200),
        ("scenario-sets", {"name": "New", "rows": ids}, 1500),
    ]:
        with django_assert_max_num_queries(5):
            response = api.post(f"/api/v1/{route}/", body)
        assert codes(response) == (400, ["max_length"]), route
        assert response.json()["errors"][0]["message"] == f"Give at most {most}."

    misspelt = dict.fromkeys(map(str, range(2000)), 1)
    for body in misspelt, {"model": "market-pd", "parameters": misspelt}:
        assert len(api.post("/api/v1/runs/", body).json()["errors"]) == 50

    more = (Portfolio(institution=bank.institution, name=number) for number in range(200))
    Portfolio.objects.bulk_create(more)
    page = api.get("/api/v1/portfolios/?page_size=1000000").json()
    assert (page["count"], len(page["results"])) == (201, 200)
