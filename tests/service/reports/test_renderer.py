"""Finding the PDF renderer's libraries, a resource that is not inline, and the second core."""

import io
import os
import subprocess
import tempfile

import pytest
from pypdf import PdfReader

from riskportal.reports import pdf, typesetting

pytestmark = pytest.mark.needs_pango
VARIABLE = "DYLD_FALLBACK_LIBRARY_PATH"


def test_on_macos_homebrews_folders_are_searched_after_the_users_own(monkeypatch):
    monkeypatch.setattr(pdf.platform, "system", lambda: "Darwin")
    monkeypatch.setenv(VARIABLE, "/own/lib")
    pdf.load_weasyprint()
    pdf.load_weasyprint()
    folders = os.environ[VARIABLE].split(":")
    assert folders[:3] == ["/own/lib", "/opt/homebrew/lib", "/usr/local/lib"]
    assert len(folders) == len(set(folders))


def test_a_picture_that_is_not_inline_is_an_error_that_a_worker_can_catch(monkeypatch, tmp_path):
    html = f'<img src="{tmp_path.as_uri()}/logo.png">'
    monkeypatch.setattr(pdf, "render_to_string", lambda *_: html)
    with pytest.raises(Exception, match=r"report\.html"):
        pdf.render_template("report.html", {})


@pytest.fixture
def started(monkeypatch, tmp_path):
    """The processes that are started. Each must have ended by the last, and have left no file."""
    processes, start = [], subprocess.Popen

    def recorded(*given, **named):
        processes.append(start(*given, **named))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    monkeypatch.setattr(typesetting, "has_second_core", lambda: True)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    yield processes
    assert [each.returncode is not None for each in processes] == [True]
    assert list(tmp_path.iterdir()) == []


def test_the_second_core_typesets_in_the_reports_own_font(started):
    fonts = pdf.html_of("reports/fonts.css", {})
    with typesetting.second_core() as aside:
        aside.start(f'<style>{fonts}</style><p style="font-family: Inter">Año «2026» ≥ 8%</p>')
        [page] = PdfReader(io.BytesIO(aside.pdf())).pages
    assert page.extract_text() == "Año «2026» ≥ 8%"
    assert [f["/BaseFont"].split("+")[1] for f in page["/Resources"]["/Font"].values()] == ["Inter"]


def test_the_second_core_gives_nothing_if_its_process_is_killed(started):
    with typesetting.second_core() as aside:
        started[0].kill()
        aside.start("<p>More than a pipe holds.</p>" * 10_000)
        assert aside.pdf() is None


def test_the_second_core_stops_when_the_rest_of_the_report_fails(started):
    with pytest.raises(LookupError), typesetting.second_core():
        raise LookupError
    assert started[0].returncode < 0
