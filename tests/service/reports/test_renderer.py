"""Finding the PDF renderer's libraries, and what it does with a resource that is not inline."""

import os

import pytest

from riskportal.reports import pdf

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
