"""Requests drawn from the OpenAPI document get no 500, and no answer that it does not describe.

RISKPORTAL_TEST_EXAMPLES sets how many are drawn for each operation.
"""

import os

import hypothesis
import pytest
import schemathesis
from django.core import signals
from django.core.handlers.wsgi import WSGIHandler
from django.db import OperationalError, close_old_connections, transaction
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.core.failures import FailureGroup
from schemathesis.specs.openapi import checks

from riskportal.accounts.tokens import create_token
from riskportal.api.portfolios import Portfolios
from riskportal.api.schema import JSON
from riskportal.market.tables import TABLES
from tests.json_schemas import departures
from tests.service.bank import codes, upload
from tests.service.lender import PDS
from tests.service.market_data import ROWS
from tests.service.stock import stock

FEW = 2
EXAMPLES = int(os.environ.get("RISKPORTAL_TEST_EXAMPLES") or FEW)
DESCRIBED = [
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
# The keys that take an id, and the route of the row that each is given.
IDS = {
    **dict.fromkeys(("portfolio", "portfolios"), "portfolios"),
    **dict.fromkeys(("snapshot", "snapshots"), "snapshots"),
    **dict.fromkeys(("run", "runs"), "runs"),
    **{"report": "reports", "issuer": "issuers", "rule": "alert-rules", "month_end": "month-ends"},
}
ID, DAY = "-" * 36, "2025-03-31"
# Requests that are accepted. Wholly random ones seldom get past the first check.
ACCEPTED = {
    "portfolios": {"name": "New", "currency": "PEN", "recipients": [{"email": "a@bank.example"}]},
    "snapshots": {"portfolio": ID, "as_of": DAY, "rows": [{"id": "A", "exposure": 1}]},
    "runs": {"model": "capital", "snapshot": ID, "parameters": {"asset_class": "qrre"}},
    "alerts/{id}/acknowledge": {"comment": "Seen"},
    "month-ends/{id}/comments": {"summary": "Calm"},
    "invitations": {"email": "eva@bank.example", "role": "viewer"},
    "tokens": {"name": "Ledger"},
    "month-end-schedules": {"portfolio": ID, "day": 3},
    "reruns": {"run": ID},
    "reports": {"runs": [ID]},
    "month-ends": {"snapshot": ID, "parameters": {}},
    "schedules": {
        "portfolio": ID,
        "day": 1,
        "runs": [{"model": "loss", "parameters": {"seed": "2"}}],
    },
    "settings": {"kind": "national", "date": DAY, "values": {"default_days": 60}, "note": "Law"},
    "alert-rules": {"kind": "el_jump", "portfolio": ID, "parameters": {}},
    "issuers": {"name": "New", "aliases": ["Other"], "sector": "Agro"},
    "parameter-sets": {"name": "New", "rows": PDS, "note": "Ours"},
    "provision-tables": {"name": "New", "example": True, "date": DAY},
    "scenario-sets": {"name": "New", "rows": [{"scenario": "Twice", "pd_factor": 2}]},
    "macro-series": {"name": "New", "rows": [{"period": "2020", "pd": 0.05, "series_1": -1}]},
    "staging-policies": {"name": "New", "example": True, "date": DAY},
    "provision-matrices": {"name": "New", "rows": [{"rate": 0.1}], "date": DAY},
    "assessments": {"name": "New", "rows": [{"id": "A", "amount": 1, "months": 1}], "date": DAY},
    "overlays": {"name": "New", "rows": [{"reason": "A", "author": "B", "amount": 1}], "date": DAY},
    "return-layouts": {"name": "pe-anexo-5", "date": DAY},
    "returns/{id}/filing": {"receipt": "R-1"},
    "default-counts": {"name": "New", "rows": [{"year": 2020, "obligors": 9, "defaults": 1}]},
    **{TABLES[name].route: row for name, row in ROWS.items()},
}
OPTIONS = {
    "as_of": DAY,
    "constant": {"currency": "PEN"},
    "ledger_balance": {"PEN": 1},
    "keep": ["a"],
}
CHANGES = {
    "portfolios/{id}": {"description": "New", "mapping": {"sheet": "One"}, "parameter_set": "Own"},
    "people/{id}": {"role": "viewer", "title": "Auditor"},
    "me": {"name": "Ana"},
    "imports/{id}": OPTIONS,
    "alert-rules/{id}": {"parameters": {"amount": 2}},
    "issuers/{id}": ACCEPTED["issuers"] | {"date": DAY},
    **{f"{TABLES[name].route}/{{id}}": row for name, row in ROWS.items()},
}
# PostgreSQL refuses some that SQLite stores. They are tried only in a longer run.
AWKWARD = ("\0", "".join(map(chr, range(0x4E00, 0x5E00))), 10**30, 1e308, None, [[]], {"a": {}})
AWKWARD += ("0001-01-01", "9999-12-31")


class Api:
    def __init__(self, bank):
        actor = bank.actors["administrator"]
        _token, secret = create_token(actor=actor, user=actor.user, name="schema", administers=True)
        self.headers = {"Authorization": f"Bearer {secret}"}
        # Else it draws from our source's constants too, and any edit would change the requests.
        config = schemathesis.Config.from_dict({"analysis": {"constants": {"enabled": False}}})
        self.schema = schemathesis.openapi.from_wsgi(
            "/api/v1/schema/?format=json", WSGIHandler(), headers=self.headers, config=config
        )

    def call(self, case):
        """Send a request and undo what it changed, so that the next one finds every row."""
        with transaction.atomic():
            response = case.call(headers=self.headers)
            transaction.set_rollback(True)
        return response


@pytest.fixture
def served(bank):
    for signal in signals.request_started, signals.request_finished:
        signal.disconnect(close_old_connections)  # it would end the test's transaction
    yield Api(bank)
    for signal in signals.request_started, signals.request_finished:
        signal.connect(close_old_connections)


def with_real_ids(given, rows, key=None):
    if isinstance(given, dict):
        return {name: with_real_ids(each, rows, name) for name, each in given.items()}
    if isinstance(given, list):
        return [with_real_ids(each, rows, key) for each in given]
    is_id = key in IDS and isinstance(given, str) and len(given) == 36
    return str(rows[IDS[key]].pk) if is_id else given


def spoilt(given):
    """Copies of a body, each with one value replaced by an awkward one."""
    yield from AWKWARD
    if isinstance(given, dict):
        yield from (given | {key: each} for key in given for each in spoilt(given[key]))
    elif isinstance(given, list):
        yield from ([each, *given[1:]] for each in spoilt(given[0]))


def drawn_for(operation):
    cases, strategy = [], operation.as_strategy(GenerationMode.POSITIVE)
    if EXAMPLES > FEW:
        strategy |= operation.as_strategy(GenerationMode.NEGATIVE)

    @hypothesis.seed(1)
    @hypothesis.given(strategy)
    @hypothesis.settings(
        max_examples=EXAMPLES,
        database=None,
        deadline=None,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    def draw(case):
        cases.append(case)

    draw()
    return cases


def plain_cases(operation, drawn):
    """A request that must be accepted, and variations on it."""
    path = dict.fromkeys(drawn[0].path_parameters or (), 1)
    if operation.method == "get":
        names = [each.name for each in operation.query] if EXAMPLES > FEW else []
        needed = {"into": "Peru"} if "merge-preview" in operation.path else {}
        queries = [needed, *({name: str(each)} for name in names for each in AWKWARD)]
        return [operation.Case(path_parameters=dict(path), query=each) for each in queries]
    route = operation.path.removeprefix("/api/v1/").strip("/")
    body = {"post": ACCEPTED, "patch": CHANGES}.get(operation.method, {}).get(route)
    if body is None:
        return []
    objects = [each.body for each in drawn if each.media_type == JSON]
    bodies = [body, *(body | each for each in objects if isinstance(each, dict))]
    if EXAMPLES > FEW:
        bodies += [*(each | body for each in objects if isinstance(each, dict)), *spoilt(body)]
    return [operation.Case(path_parameters=dict(path), body=b, media_type=JSON) for b in bodies]


def undeclared_in(response, operation):
    """The document lets an answer have further keys, so that a release can add some."""
    described = operation.definition.raw["responses"].get(str(response.status_code), {})
    content = described.get("content", {}).get(JSON)
    return departures(response.json(), content["schema"]) if content else {}


def breaches_of(operation, served, rows):
    found, drawn = {}, drawn_for(operation)
    plain = plain_cases(operation, drawn)
    if "month-ends" in operation.path:
        rows = rows | {"snapshots": rows["month-ends"].snapshot}
    for case in *plain, *drawn:
        if "id" in case.path_parameters:
            case.path_parameters["id"] = str(rows[operation.path.split("/")[3]].pk)
        case.body, case.query = with_real_ids(case.body, rows), with_real_ids(case.query, rows)
        response = served.call(case)
        if plain and case is plain[0] and response.status_code >= 300:
            found["It was refused"] = response.text
        elif plain and case is plain[0]:
            found |= undeclared_in(response, operation)
        try:
            case.validate_response(response, checks=[not_a_server_error, *DESCRIBED])
        except FailureGroup as group:
            for each in group.exceptions:
                found.setdefault(str(each)[:400], f"{case.query} {case.body!r:.600}")
    return [f"{operation.label}: {what}\n  {sent}" for what, sent in found.items()]


@pytest.mark.slow
def test_no_operation_fails_or_departs_from_the_schema(bank, served, blank_pdfs):
    rows = stock(bank)
    operations = [each.ok() for each in served.schema.get_all_operations()]
    assert len(operations) > 100
    breaches = [text for each in operations for text in breaches_of(each, served, rows)]
    assert not breaches, "\n".join(breaches)


def test_the_rate_limit_and_an_outage_answer_as_described(served, settings, monkeypatch):
    for operation in served.schema.get_all_operations():
        assert {"429", "503"} <= set(operation.ok().definition.raw["responses"])

    def fail(*_):
        raise OperationalError

    monkeypatch.setattr(Portfolios, "list", fail)
    case = served.schema.find_operation_by_id("portfolios_list").Case()
    unavailable = served.call(case)
    settings.API_READS_PER_MINUTE = 0
    limited = served.call(case)
    assert (unavailable.status_code, limited.status_code) == (503, 429)
    for response in unavailable, limited:
        case.validate_response(response, checks=DESCRIBED)


def test_nul_is_refused_before_the_database_sees_it(bank, api):
    run = {"model": "capital", "parameters": {"segmentation": "a\0"}}
    assert codes(api.post("/api/v1/runs/", run)) == (400, ["parse_error"])
    file = {"portfolio": bank.portfolio.pk, "as_of": DAY, "file": upload(), "keep": '["\\u0000"]'}
    assert codes(api.post("/api/v1/imports/", file, format="multipart"))[0] == 400
    spelt_out = api.post("/api/v1/portfolios/", {"name": "\\u0000", "currency": "PEN"})
    assert spelt_out.json()["name"] == "\\u0000"
