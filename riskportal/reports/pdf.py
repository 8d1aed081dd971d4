"""A document as a PDF, and the libraries that this needs."""

import base64
import contextlib
import io
import os
import platform
import shutil
from types import ModuleType
from typing import Any

from django.template.loader import render_to_string
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.layout import Chart
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import Place, read_in
from riskportal.reports import svg
from riskportal.reports.document import Document
from riskportal.reports.presenting import ShownSection, notes_of
from riskportal.reports.regulatory import capital_forms, forms_of
from riskportal.reports.typesetting import write_pdf

PANGO_COMMANDS = {
    "apt-get": "apt-get update && apt-get install -y "
    "libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0",
    "dnf": "dnf install -y pango",
    "zypper": "zypper --non-interactive install pango",
    "apk": "apk add pango",
    "pacman": "pacman -S --noconfirm pango",
    "brew": "brew install pango",
}
# Homebrew's on Apple silicon, Homebrew's on Intel, MacPorts', and the system's.
MACOS_LIBRARIES = ("/opt/homebrew/lib", "/usr/local/lib", "/opt/local/lib", "/usr/lib")


class ResourceRefused(Exception):
    """A template refers to a font, style or picture that it does not have inline."""


def pango_command() -> str:
    """The command that installs Pango on this system, as its administrator would run it."""
    usual = "brew" if platform.system() == "Darwin" else "apt-get"
    found = (tool for tool in (usual, *PANGO_COMMANDS) if shutil.which(tool))
    return PANGO_COMMANDS[next(found, usual)]


def pango_command_for_user() -> str:
    command = pango_command()
    if command.startswith("brew"):
        return command
    return " && ".join(f"sudo {step}" for step in command.split(" && "))


def load_weasyprint() -> ModuleType:
    """Import the PDF renderer, late, so that everything but PDFs works without Pango."""
    if platform.system() == "Darwin":
        _search_macos_libraries()
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # it prints its own advice on failing
            import weasyprint
    except OSError as error:
        text = _("PDF reports need the Pango library. Install it with: %(command)s")
        raise Refusal(problem("pango_missing", text, command=pango_command_for_user())) from error
    return weasyprint


def _search_macos_libraries() -> None:
    """Lets Python find Pango where macOS's package managers put it, after the user's own folders.

    ctypes reads the variable at each search, so it need not be set when the process starts.
    """
    given = os.environ.get("DYLD_FALLBACK_LIBRARY_PATH", "").split(":")
    folders = dict.fromkeys(filter(None, [*given, *MACOS_LIBRARIES]))
    os.environ["DYLD_FALLBACK_LIBRARY_PATH"] = ":".join(folders)


@read_in(Place.PAPER)
def render_pdf(document: Document) -> bytes:
    """The management report: a summary, a section for each run, the method and the record."""
    lead = document.lead_chart

    def pictures(part: ShownSection) -> list[tuple[Chart, str]]:
        return [(chart, picture_of(chart)) for chart in part.charts if chart is not lead]

    context = {
        "document": document,
        "lead_picture": lead and picture_of(lead),
        "sections": [
            (view, [(part, pictures(part)) for part in (view.main, *view.sections)])
            for view in document.sections
        ],
    }
    return render_template("reports/report.html", context)


@read_in(Place.PAPER)
def render_regulatory_pdf(document: Document) -> bytes:
    """The regulatory report, with its wide tables on landscape pages."""
    overview, *others = forms_of(document.first)
    upright = [overview, *capital_forms(document.first), *(f for f in others if not f.lines)]
    wide = [form for form in others if form.lines]
    context = {"document": document, "upright": upright, "wide": wide}
    return render_template("reports/regulatory/report.html", context)


def render_template(template: str, context: dict[str, Any]) -> bytes:
    """Print a template as a PDF."""
    return typeset(html_of(template, context), template)


@read_in(Place.PAPER)
def html_of(template: str, context: dict[str, Any]) -> str:
    notes = notes_of(context["document"].sections) if "document" in context else ()
    return render_to_string(template, {**context, "routine_notes": notes})


def typeset(html: str, template: str) -> bytes:
    """Lay out a page that `template` has made."""
    weasyprint = load_weasyprint()
    try:
        return write_pdf(weasyprint, html)
    except weasyprint.urls.FatalURLFetchingError as error:
        # It is a BaseException, which would pass every handler and end the worker's process.
        raise ResourceRefused(template) from error


def picture_of(chart: Chart) -> str:
    """A chart as an SVG picture in a data URL."""
    return inline("image/svg+xml", svg.draw(chart))


def inline(content_type: str, content: bytes) -> str:
    """A file as a data URL."""
    return f"data:{content_type};base64,{base64.b64encode(content).decode()}"
