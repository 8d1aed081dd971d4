"""The demo from an installed package, which has no checkout beside it to take files from."""

import email
import email.policy
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.data import ROOT
from tests.processes import Process, clean_environment
from tests.servers import find_program
from tests.system.books import MICROFINANCE_BOOK
from tests.system.mail import attached_pdf, text_of
from tests.system.test_demo import printed

EXACT_VAR = 18_976
PACKAGED_AS = {
    "docs": "riskportal/docs",
    "templates": "riskportal/templates",
    "riskportal/web/static": "riskportal/web/static",
    "riskportal/reports/fonts": "riskportal/reports/fonts",
    "riskportal/examples": "riskportal/examples",
    "riskportal/locale/es": "riskportal/locale/es",
}
PIP = [sys.executable, "-m", "pip", "--quiet"]


def run(*words, **options):
    subprocess.run(words, check=True, timeout=300, **options)


def sources(folder):
    """What the Dockerfile copies, and no more."""
    for line in (ROOT / "Dockerfile").read_text().splitlines():
        if line.startswith("COPY") and "--from" not in line:
            for path in (ROOT / name for name in line.split()[1:-1]):
                if path.is_dir():
                    shutil.copytree(path, folder / path.name, ignore=lambda *_: ["__pycache__"])
                else:
                    shutil.copy(path, folder)
    return folder


def wheel(folder):
    run(*PIP, "wheel", "--no-deps", "--wheel-dir", folder, sources(folder))
    return next(folder.glob("*.whl"))


def git_url(folder):
    git = find_program(["git"], "`sudo apt-get install git`"), "-C", sources(folder)
    shutil.copy(ROOT / ".gitignore", folder)
    author = "-c", "user.name=Tests", "-c", "user.email=tests@example.com"
    for words in ["init", "-q"], ["add", "."], [*author, "commit", "-qm", "Sources"]:
        run(*git, *words)
    return f"git+{folder.as_uri()}"


@pytest.fixture(scope="module")
def elsewhere(tmp_path_factory):
    """An environment that borrows the dependencies, and cannot see the checkout."""
    folder = tmp_path_factory.mktemp("installed")
    venv.create(folder, symlinks=True)
    [packages] = folder.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return folder, packages


def installed_files(source, folder, packages):
    """Install it over whatever is there, and give the content of each of its files."""
    install = "install", "--no-deps", "--no-compile", "--force-reinstall"
    run(*PIP, "--python", folder / "bin" / "python", *install, source)
    paths = (path for name in ("engines", "riskportal") for path in (packages / name).rglob("*"))
    return {path: path.read_bytes() for path in paths if path.is_file()}


@pytest.mark.slow
@pytest.mark.needs_pango
def test_a_wheel_and_a_git_url_install_the_same_files_which_run_the_main_job(
    elsewhere, tmp_path_factory
):
    (folder, packages), home = elsewhere, tmp_path_factory.mktemp("home")
    from_git, from_wheel = (
        installed_files(packaged(tmp_path_factory.mktemp("sources")), folder, packages)
        for packaged in (git_url, wheel)
    )
    assert from_git == from_wheel
    for here, there in PACKAGED_AS.items():
        files = [path for path in (ROOT / here).rglob("[!.]*") if path.is_file()]
        assert files
        assert all(packages / there / path.relative_to(ROOT / here) in from_wheel for path in files)

    environment = clean_environment(PYTHONPATH="")
    command = [folder / "bin" / "riskportal", "demo", "--once", "--language=en"]
    with Process(command, home / "demo.log", env=environment, cwd=home) as process:
        assert process.wait(300) == 0, process.output
    assert printed(process, "Expected loss") == MICROFINANCE_BOOK.written_figures["expected_loss"]
    capital = printed(process, "Capital for the loans")
    assert capital == MICROFINANCE_BOOK.written_figures["capital"]
    assert float(printed(process, "VaR").replace(",", "")) == EXACT_VAR

    pdf, mail = (Path(printed(process, label)).read_bytes() for label in ("PDF", "Mail"))
    assert attached_pdf(email.message_from_bytes(mail, policy=email.policy.default)) == pdf
    for spanish in "8,398.84", "Pérdida esperada":  # the example institution is Peruvian
        assert spanish in text_of(pdf)
