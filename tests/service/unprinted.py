"""Reports without the seconds that a PDF takes."""

from riskportal.reports import pdf


def keep_html_for_pdfs(monkeypatch):
    """Make each "PDF" the HTML that the renderer would have been given, with blank charts."""
    monkeypatch.setattr(pdf, "typeset", lambda html, template: html.encode())
    monkeypatch.setattr("riskportal.reports.svg.draw", lambda chart: b"")
