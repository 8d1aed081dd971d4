"""An installed package has no checkout beside it to take files from."""

import subprocess
import sys
import zipfile

import pytest

from tests.data import ROOT

PACKAGED_AS = {
    "templates": "riskportal/templates",
    "riskportal/web/static": "riskportal/web/static",
    "riskportal/reports/fonts": "riskportal/reports/fonts",
    "riskportal/examples": "riskportal/examples",
}
if (ROOT / "riskportal/locale").exists():
    PACKAGED_AS["riskportal/locale"] = "riskportal/locale"


@pytest.fixture(scope="module")
def packaged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", folder, ROOT]
    subprocess.run(build, check=True, timeout=300)
    [wheel] = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        return set(archive.namelist())


@pytest.mark.parametrize(("source", "target"), PACKAGED_AS.items(), ids=list(PACKAGED_AS))
def test_the_wheel_holds_every_file_of(packaged, source, target):
    files = [path for path in (ROOT / source).rglob("[!.]*") if path.is_file()]
    # Django reads a catalogue only in its compiled form.
    files += [path.with_suffix(".mo") for path in files if path.suffix == ".po"]
    wanted = {f"{target}/{path.relative_to(ROOT / source).as_posix()}" for path in files}
    assert wanted
    assert wanted - packaged == set()
