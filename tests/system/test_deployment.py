"""docker-compose.yml: valid, healthy as plain processes, and unwilling to start unsafely."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests import compose
from tests.client import ANSWER_SECONDS, loopback_session
from tests.data import MICROFINANCE, ROOT
from tests.processes import DEADLINE_SECONDS, wait_until
from tests.servers import find_program

SECRETS = ["RISKPORTAL_SECRET_KEY", "POSTGRES_PASSWORD", "REDIS_PASSWORD"]


def configured(dotenv):
    """The file as Compose itself reads it, which needs no container engine."""
    program = find_program(["docker-compose"], "`sudo apt-get install docker-compose`")
    return subprocess.run(
        [program, "--env-file", ROOT / ".env.example", "--file", compose.FILE, "config"],
        env={"PATH": os.environ["PATH"], **dotenv},
        capture_output=True,
        text=True,
        timeout=DEADLINE_SECONDS,
    )


def test_compose_accepts_the_file_and_reads_it_as_these_tests_do():
    dotenv = {**dict.fromkeys(SECRETS, "secret"), "RISKPORTAL_BASE_URL": "https://bank.example"}
    answer = configured(dotenv)
    assert answer.returncode == 0, answer.stderr
    theirs, ours = yaml.safe_load(answer.stdout)["services"], compose.services(dotenv)
    for name, service in ours.items():
        for key in "command", "environment":
            assert theirs[name].get(key) == service.get(key)
        assert "healthcheck" in service or service["restart"] == "no"
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert int(compose.final_image("USER")[0]) > 0
    for name in SECRETS:
        assert "Set it in .env" in configured(dotenv | {name: ""}).stderr


def is_healthy(production, service):
    environment = production.environment_of(service)
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    check = production.compose.health_check(service)
    return subprocess.run(check, env=environment, timeout=DEADLINE_SECONDS).returncode == 0


@pytest.mark.slow
def test_each_health_check_passes_and_can_fail(production):
    for service in "web", "compute", "light", "beat":
        wait_until(lambda service=service: is_healthy(production, service), service)
    with production.parts["beat"].frozen():
        os.utime(production.environment_of("beat")["RISKPORTAL_ALIVE_FILE"], (0, 0))
        assert not is_healthy(production, "beat")
    with production.postgresql.stopped():
        assert not is_healthy(production, "web")
    wait_until(lambda: is_healthy(production, "web"), "the web server to find its database")


@pytest.mark.slow
def test_production_passes_djangos_deployment_checks(production):
    check = "check", "--deploy", "--fail-level=WARNING"
    assert "no issues" in production.command(*check, BASE_URL="https://risk.bank.example")


@pytest.mark.slow
def test_production_starts_neither_without_its_secret_nor_as_a_demo(production):
    refusal = production.command("beat", succeeds=False, SECRET_KEY="")
    assert "Set RISKPORTAL_SECRET_KEY" in refusal
    assert "Traceback" not in refusal
    assert "Unset" in production.command("demo", "--once", "--language=en", succeeds=False)
    assert production.count("accounts_user WHERE email LIKE 'demo%'") == 0


def test_a_run_can_be_followed_through_the_logs_and_shows_in_the_metrics(production):
    api = production.api
    given = {"snapshot": api.upload(api.new_portfolio(), MICROFINANCE)["id"], "model": "capital"}
    answer = api.request("POST", "runs", json=given | {"report": False})
    run = api.finished(answer.json())

    def lines_in(part):
        lines = production.parts[part].output.splitlines()
        return [json.loads(line) for line in lines if run["id"] in line]

    assert lines_in("web")[0]["request_id"] == answer.headers["X-Request-ID"]
    [ended] = wait_until(lambda: [e for e in lines_in("compute") if "outcome" in e], "its line")
    assert (ended["subject_id"], ended["outcome"]) == (run["id"], "succeeded")
    with loopback_session() as http:
        token = {"Authorization": f"Bearer {production.password}"}
        metrics = http.get(f"{production.address}/metrics", headers=token, timeout=ANSWER_SECONDS)
    assert 'request_seconds_count{method="POST",route="api:run-list",status="2xx"}' in metrics.text
    assert "riskportal_database_up 1.0" in metrics.text
