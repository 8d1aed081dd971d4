"""The demo on a machine without Pango. WeasyPrint, apt-get and the user's id are stand-ins."""

import pytest

from tests.data import ROOT
from tests.installation import RISKPORTAL
from tests.processes import Process, clean_environment, free_port

pytestmark = pytest.mark.slow
INSTALL = "install -y libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0"
APT_GET = """#!/bin/sh
echo "$*" >>"${0%/*}/calls"
"""
WEASYPRINT = """
from pathlib import Path

if "libpango" not in Path(__file__).with_name("calls").read_text():
    raise OSError("cannot load library 'libpango-1.0-0'")
"""


def demo_without_pango(folder, user_id):
    (folder / "calls").touch()
    (folder / "apt-get").write_text(APT_GET)
    (folder / "apt-get").chmod(0o755)
    (folder / "weasyprint.py").write_text(WEASYPRINT)
    (folder / "sitecustomize.py").write_text(f"import os\nos.geteuid = lambda: {user_id}\n")
    # With nothing else on PATH, no real package manager can be reached.
    environment = clean_environment(
        PATH=folder, PYTHONPATH=folder, RISKPORTAL_DATA_DIR=folder / "data"
    )
    command = [*RISKPORTAL, "demo", "--language=en", f"--port={free_port()}"]
    return Process(command, folder / "demo.log", env=environment, cwd=ROOT)


def test_without_rights_it_names_the_command(tmp_path):
    with demo_without_pango(tmp_path, user_id=1000) as demo:
        assert demo.wait() == 2
    assert f"sudo apt-get update && sudo apt-get {INSTALL}\n" in demo.output
    assert "Traceback" not in demo.output
    assert (tmp_path / "calls").read_text() == ""
    assert not (tmp_path / "data" / "riskportal.sqlite3").exists()


def test_with_rights_it_installs_pango_and_goes_on(tmp_path):
    with demo_without_pango(tmp_path, user_id=0) as demo:
        # The database is made only once Pango has loaded. test_demo.py follows the rest.
        demo.wait_for((tmp_path / "data" / "riskportal.sqlite3").exists)
    assert (tmp_path / "calls").read_text().splitlines() == ["update", INSTALL]
