"""`main` asks for jobs that are too large, with little memory, and prints the answers."""

import itertools
import json
import resource
import string
from contextlib import suppress
from dataclasses import replace
from unittest import mock

import numpy as np

from riskportal.alerts.kinds import KINDS as RULES
from riskportal.analyses import ANALYSES, KINDS
from riskportal.analyses.capital import explorer
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.common.problems import Refusal
from riskportal.intake import POSITIONS, ReadOptions, read_file
from riskportal.month_end import plan
from riskportal.parameters.reading import DECLARED
from tests.analysing import analyse
from tests.histories import synthetic_history

SPARE_BYTES = 500 * 2**20
DECLARATIONS = {
    **{name: each.parameters for name, each in {**ANALYSES, **RULES}.items()},
    **{name: each.settings for name, each in KINDS.items()},
    **DECLARED,
    "calculator": explorer.PARAMETERS,
    "month-end": plan.PARAMETERS,
}
BOUNDS = {
    "integer": "maximum",
    "array": "maxItems",
    "object": "maxProperties",
    "string": "maxLength",
}


def sized(schema):
    """The type and the bound of each form that a value can take and that has a size."""
    for each in schema.get("oneOf", [schema]):
        if each["type"] in BOUNDS and not {"enum", "format", "pattern"} & set(each):
            yield each["type"], each.get(BOUNDS[each["type"]])


def of_size(kind, size):
    if kind == "object":
        codes = map("".join, itertools.product(string.ascii_uppercase, repeat=3))
        return dict.fromkeys(itertools.islice(codes, size), 1)
    return size if kind == "integer" else "a" * size if kind == "string" else ["a"] * size


def answer(attempt, *given, **named):
    try:
        attempt(*given, **named)
    except Refusal as refusal:
        return [[each.code, each.field, each.message] for each in refusal.problems]
    return []


def one_by_one():
    for owner, parameters in DECLARATIONS.items():
        for each in parameters:
            for kind, most in sized(each.schema()):
                for size in (most + 1, 10**15 if kind == "integer" else 10**6) if most else ():
                    given = {each.name: of_size(kind, size)}
                    yield f"{owner} {each.name}", most, answer(parse_parameters, [each], given)


def book(rows, pd=0.3, **columns):
    """A column is given as how many different values it has."""
    lines = (
        ",".join([f"100,{pd},0.5,qrre,0", *(f"v{row % count}" for count in columns.values())])
        for row in range(rows)
    )
    header = ",".join(["exposure,pd,lgd,asset_class,days_past_due", *columns])
    return read_file("\n".join([header, *lines]).encode(), POSITIONS, ReadOptions())


def together():
    """Each parameter is within its own limit."""
    large, varied = book(20_000), book(2001, sector=1001, issuer=2001)
    history = synthetic_history(40, 120).to_csv(index=False)
    shocks = "scenario,pd_factor\n" + "".join(f"S{number},2\n" for number in range(20))
    # Five million loans that take no memory: every row is the first.
    endless = np.broadcast_to(1.0, (5_000_001, 1))
    endless = replace(large, frame=type(large.frame)(endless, columns=["exposure"], copy=False))
    lgd = {"lgd": 0.5}
    simulation = {"method": "simulation", "scenarios": 20_000_000}
    return {
        "loss: scenarios × loans": ("loss", large, simulation),
        "loss: factors": ("loss", varied, {"method": "simulation", "factors": "sectors"}),
        "basel-test: repetitions × scenarios": ("basel-test", large, {"repetitions": 20_000}),
        "actuarial: scenarios × defaults": (
            *("actuarial", large),
            {"algorithm": "simulation", "scenarios": 5_000_000},
        ),
        "actuarial: bands": ("actuarial", large, {"method": "poisson", "loss_unit": 1e-6}),
        "actuarial: sectors": ("actuarial", varied, {"method": "creditriskplus"}),
        "arrears: groups": ("arrears", varied, {"by": "sector"}),
        "stress: scenarios × loans": ("stress", endless, {"scenario_set": shocks}),
        "issuer-risk: issuers": ("issuer-risk", varied, {"as_of": "2025-03-31"}),
        "copula: segments": ("copula", synthetic_history(41).to_csv(index=False), lgd),
        "copula: scenarios × segments": ("copula", history, lgd | {"scenarios": 10_000_000}),
        "copula: samples × months": ("copula", history, lgd | {"bootstrap_samples": 10_000}),
    }


class Accepted(Exception):
    pass


def submit(model, content, parameters):
    """As far as the check that comes before a run is queued."""
    analysis = ANALYSES[model]

    def only_check(case):
        analysis.check(case)
        raise Accepted

    checking = {model: replace(analysis, compute=only_check)}
    with mock.patch("tests.analysing.ANALYSES", checking), suppress(Accepted):
        analyse(model, content, **parameters)


def main():
    jobs = together()
    with open("/proc/self/statm") as status:  # noqa: PTH123
        cap = int(status.read().split()[0]) * resource.getpagesize() + SPARE_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    try:
        is_capped = not np.empty(2 * SPARE_BYTES, np.uint8).size
    except MemoryError:
        is_capped = True
    products = {name: answer(submit, *job) for name, job in jobs.items()}
    print(json.dumps({"is_capped": is_capped, "alone": list(one_by_one()), "together": products}))
