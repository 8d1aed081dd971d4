"""A new analysis needs its own folder and a line in the registry, and nothing else."""

import shutil
import subprocess
import sys
from pathlib import Path

from tests.data import ROOT
from tests.processes import clean_environment

HERE = Path(__file__).parent


def test_a_toy_analysis_reaches_every_door(tmp_path, db, pytestconfig):
    """The service is copied, since its routes and schemas are made once, as it starts."""
    for name in "riskportal", "templates", "tests":
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    if cache := getattr(pytestconfig, "cache", None):  # spares it migrating
        shutil.copytree(cache.mkdir("database"), tmp_path / ".pytest_cache" / "d" / "database")
    for name in "engines", "docs":
        (tmp_path / name).symlink_to(ROOT / name)

    shutil.copytree(HERE / "folder", tmp_path / "riskportal" / "analyses" / "toy")
    registry = tmp_path / "riskportal" / "analyses" / "__init__.py"
    last = '.MERTON",\n'
    registry.write_text(registry.read_text().replace(last, last + '"toy": "toy.analysis.TOY",\n'))

    shutil.copy(HERE / "scenario.py", scenario := tmp_path / "tests" / "service" / "test_toy.py")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--tb=short", "--show-capture=no", scenario],
        cwd=tmp_path,
        env=clean_environment(PYTHONPATH=tmp_path),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "4 passed" in done.stdout
