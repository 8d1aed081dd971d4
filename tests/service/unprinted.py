"""Reports without the seconds that a PDF takes."""

from riskportal.month_end import issuing
from riskportal.reports import pdf, typesetting


def skip_typesetting(monkeypatch):
    """Make each "PDF" the HTML that the renderer would have been given."""
    monkeypatch.setattr(pdf, "typeset", lambda html, template: html.encode())
    monkeypatch.setattr(typesetting, "has_second_core", lambda: False)


def keep_html_for_pdfs(monkeypatch):
    """The same, with blank charts."""
    skip_typesetting(monkeypatch)
    monkeypatch.setattr("riskportal.reports.svg.draw", lambda chart: b"")


def skip_committee_pdfs(monkeypatch, board=lambda *given: b"%PDF", annex=None):
    """Not even their HTML is made. Each function is given the report's contents and document."""
    keep_html_for_pdfs(monkeypatch)
    monkeypatch.setattr(issuing, "render_committee_pdf", board)
    monkeypatch.setattr(issuing, "annex_html", lambda *given: (annex or board)(*given).decode())
