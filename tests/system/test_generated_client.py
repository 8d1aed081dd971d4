"""A client that openapi-python-client generates, as docs/integrator/api.md says."""

import importlib
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.data import ROOT
from tests.pdfs import pages_of
from tests.processes import DEADLINE_SECONDS

pytestmark = [pytest.mark.slow, pytest.mark.needs_pango]

PACKAGE = "riskportal_api_client"
BOOK = "id,exposure,pd,lgd\nA,100000,0.01,0.45\n"
RISK_WEIGHT = 0.4577  # Basel II, annex 5: other retail, with a PD of 1% and an LGD of 45%


@pytest.fixture(scope="module")
def document(shared_production):
    return shared_production.api.request("GET", "schema", params={"format": "json"})


@pytest.fixture(scope="module")
def package(document, tmp_path_factory):
    """The folder of the generated package, which can then be imported."""
    folder = tmp_path_factory.mktemp("client")
    (folder / "riskportal.json").write_bytes(document.content)
    tools = Path(sys.executable).parent  # the generator tidies its code with ruff
    done = subprocess.run(
        [
            tools / "openapi-python-client",
            "generate",
            "--path=riskportal.json",
            "--fail-on-warning",
        ],
        cwd=folder,
        env=os.environ | {"PATH": str(tools)},
        capture_output=True,
        text=True,
        timeout=3 * DEADLINE_SECONDS,
    )
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder / "riskportal-api-client")
        patch.setenv("no_proxy", "*")  # a configured proxy would not reach this machine's loopback
        yield folder / "riskportal-api-client" / PACKAGE


@pytest.fixture
def token(document):
    return document.request.headers["Authorization"].removeprefix("Bearer ")


@pytest.fixture
def client(package, production, token):
    generated = importlib.import_module(PACKAGE)
    with generated.AuthenticatedClient(production.address, token, timeout=None) as own:
        yield own


def operation(package, name):
    [path] = package.glob(f"api/*/{name}.py")
    return importlib.import_module(f"{PACKAGE}.api.{path.parent.name}.{name}")


def test_the_documented_example_goes_from_a_file_to_a_pdf_and_learns_of_an_alert(
    package, production, token, tmp_path, monkeypatch
):
    [example] = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/integrator/api.md").read_text(), re.S
    )
    (tmp_path / "book.csv").write_text(BOOK)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RISKPORTAL_URL", production.address)
    monkeypatch.setenv("TOKEN", token)
    # The example polls for as long as it takes.
    patience = iter(range(2 * DEADLINE_SECONDS))
    seen = {"patience": patience}
    exec(example.replace("time.sleep(", "next(patience), time.sleep("), seen)
    seen["client"].get_httpx_client().close()

    result, alert = seen["result"], seen["alerts"][0]
    assert type(result).__name__ == "CapitalResult"
    assert result.summary.rwa == pytest.approx(100_000 * RISK_WEIGHT, abs=5)
    assert result.tables.by_class[0].expected_loss == pytest.approx(450)
    assert f"{result.summary.rwa:,.2f}" in " ".join(
        pages_of((tmp_path / "report.pdf").read_bytes())
    )
    assert (alert.kind, alert.new_value) == ("el_limit", pytest.approx(450))


def test_no_operation_or_choice_is_dropped(package, document):
    described = document.json()
    names = {e["operationId"] for path in described["paths"].values() for e in path.values()}
    assert {each.stem for each in package.glob("api/*/[!_]*.py")} == names
    models = importlib.import_module(f"{PACKAGE}.models")
    for name, schema in described["components"]["schemas"].items():
        if "enum" in schema:
            assert {each.value for each in getattr(models, name)} == set(schema["enum"]), name
    assert models.SovereignRatingEnum.AA_MINUS == "AA-"


def test_reading_options_arrive_whole_beside_a_file(package, client, production):
    models, types = (importlib.import_module(f"{PACKAGE}.{name}") for name in ("models", "types"))
    options = {"map": {"exposure": "Monto"}, "unit": {"pd": "percent"}, "keep": ["zona", "canal"]}
    own = {"portfolio": production.api.new_portfolio()["id"], "as_of": "2025-03-31", "file": b""}
    body = models.NewSnapshotFileRequest.from_dict(own | options)
    body.file = types.File(io.BytesIO(b"id,Monto,pd,zona,canal\nA,5,2,Sur,Web\n"), "book.csv")
    snapshot = operation(package, "snapshots_create").sync(client=client, body=body)
    assert snapshot.options.to_dict() == options
    rejected = operation(package, "snapshots_rejected_retrieve").sync(snapshot.id, client=client)
    assert isinstance(rejected, types.File)
