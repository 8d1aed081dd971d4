"""Reports without the seconds that a PDF takes."""

from types import SimpleNamespace

from riskportal.reports import pdf


def keep_html_for_pdfs(monkeypatch):
    """Make each "PDF" the HTML that the renderer would have been given, with blank charts."""
    renderer = SimpleNamespace(
        urls=SimpleNamespace(URLFetcher=dict),
        HTML=lambda string, url_fetcher: SimpleNamespace(write_pdf=string.encode),
    )
    monkeypatch.setattr(pdf, "load_weasyprint", lambda: renderer)
    monkeypatch.setattr(pdf, "_font", str)
    monkeypatch.setattr("riskportal.reports.svg.draw", lambda chart: b"")
