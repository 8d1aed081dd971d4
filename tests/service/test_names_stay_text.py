"""Markup, formulas and line breaks in a name stay text wherever it is shown, or are refused."""

import contextlib
import csv
import email
import email.policy
import io
import socket
import zipfile
from html.parser import HTMLParser
from urllib.parse import urljoin, urlsplit
from xml.etree import ElementTree

import pandas as pd
import pytest
from django.core.exceptions import ValidationError
from django.urls import resolve
from pypdf import PdfReader

from riskportal.accounts.services import create_institution
from riskportal.accounts.tokens import create_token
from riskportal.alerts.services import acknowledge, draft_rule, save_rule
from riskportal.common.problems import Refusal
from riskportal.intake import ReadOptions
from riskportal.market.services import save_issuer
from riskportal.month_end.approval import save_comments
from riskportal.outbox.models import Mail
from riskportal.outbox.services import as_message
from riskportal.parameters.segmentations import save_segmentation
from riskportal.parameters.services import save_setting
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot
from riskportal.reports import pdf, svg
from riskportal.reports.documenting import document_of
from riskportal.reports.services import request_report
from riskportal.workflows.access import invite
from tests.analysing import analyse
from tests.loans import INCOMES
from tests.pdfs import pages_of
from tests.service.bank import CUT_OFF, Bank, fresh, upload, work_off
from tests.service.importing import hold
from tests.service.lender import PDS, close, define
from tests.service.market_data import load, quote
from tests.service.unprinted import keep_html_for_pdfs

MARKUP = """1+1$^$"' onerror=x </title></script><img src=x onerror=x>{{ 7*7 }}%(x)s&lt;"""
BREAK = "\r\nBcc: other@bank.example\r\n\r\n=2+2"
WHATS = (
    *("institution", "portfolio", "description", "issuer", "alias", "token", "segmentation"),
    *("parameters", "provisions", "category", "scenarios", "scenario", "note", "comment"),
    *("remark", "loan", "obligor", "column", "value", "sector", "product"),
)
NAMES = {what: f"{'=+-@'[place % 4]}{MARKUP}{what}" for place, what in enumerate(WHATS)}
NAMES |= {what: f"={MARKUP}{what}" for what in ("parameters", "provisions", "scenarios")}  # no @
FILE = """=1+1"' onerror=x <img src=x onerror=x>{{ 7*7 }}%(x)s.csv"""  # a path has no slash
# Pages that differ from one row to the next. Of any other, one is enough.
EACH = {
    "run",
    "report-pdf",
    "report-annex",
    "report-xlsx",
    "workings-csv",
    "workings-xlsx",
    "snapshot",
    "issuer",
}


class Page(HTMLParser):
    def __init__(self, html, where):
        super().__init__()
        self.where, self.links, self.text = where, [], ""
        self.feed(html)
        assert "&lt;img" not in self.text, f"{where} escapes twice"

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        assert "onerror" not in given, self.where
        self.links += [given["href"]] if tag == "a" and "href" in given else []
        self.text += given.get("value") or ""

    def handle_data(self, data):
        self.text += data


def text_of(response, where):
    """What a person would read, once it is known that nothing in it would run."""
    kind, content = response["Content-Type"], response.content
    assert response.get("Content-Disposition", "").isprintable(), where
    if "html" in kind or "pdf" in kind:
        return Page(content.decode(), where).text
    if "spreadsheet" in kind:
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            parts = [ElementTree.fromstring(book.read(n)) for n in book.namelist() if ".xml" in n]
        assert not [part for part in parts if part.findall(".//{*}f")], where
        return " ".join(text for part in parts for text in part.itertext())
    if "csv" in kind and "original" not in where:  # an original is handed back as it came
        rows = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))
        cells = [cell for row in rows for cell in row]
        assert not [c for c in cells if c.lstrip()[1:4] in ("1+1", "2+2") and c[0] != "'"], where
        return " ".join(cells)
    return ""


def crawl(browser, *starts):
    """The text of all that can be reached by links, by the name of its route."""
    waiting, seen, texts = list(starts), set(), {}
    while waiting:
        url = urlsplit(waiting.pop(0))
        if url.netloc or url.path.startswith(("/api/", "/static/")):
            continue
        name = resolve(url.path).url_name
        if (key := url.path if name in EACH else name) in seen:
            continue
        seen.add(key)
        response = browser.get(url.geturl(), follow=True)
        assert response.status_code == 200, url.path
        texts[name] = texts.get(name, "") + text_of(response, url.path)
        if "html" in response["Content-Type"]:
            links = Page(response.content.decode(), url.path).links
            waiting += [urljoin(url.path, link) for link in links]
    return texts


def loans():
    frame = pd.DataFrame(
        {
            "id": [NAMES["loan"], NAMES["loan"] + BREAK, "C", NAMES["loan"] + " bad"],
            "obligor": [NAMES["obligor"], NAMES["obligor"] + BREAK, "C", "D"],
            "exposure": [3000, 2000, 1000, NAMES["value"]],
            "days_past_due": [0, 40, 0, 0],
            "sector": [NAMES["sector"], NAMES["sector"] + BREAK, "Agro", "Agro"],
            "product": NAMES["product"],
            NAMES["column"]: [NAMES["value"], NAMES["value"] + BREAK, "North", "North"],
        }
    )
    return frame.to_csv(index=False)


def lend(bank):
    actor = bank.analyst
    define(bank, "parameter_set", NAMES["parameters"], PDS, lgd=0.5)
    rates = [{"category": NAMES["category"], "days_from": 0, "rate": 0.01}]
    define(bank, "provision_table", NAMES["provisions"], rates)
    shock = {"scenario": NAMES["scenario"], "pd_factor": 2}
    part = {"column": NAMES["column"], "value": NAMES["value"]}
    define(bank, "scenario_set", NAMES["scenarios"], [shock | part])
    tree = analyse("segments", INCOMES, predictors="segment")
    bank.portfolio = save_portfolio(
        actor=actor,
        portfolio=bank.portfolio,
        name=NAMES["portfolio"],
        description=NAMES["description"] + BREAK,
        asset_class="other_retail",
        parameter_set=NAMES["parameters"],
    )
    own_funds = {"values": {"cet1": 1000}, "currency": "PEN", "portfolios": [bank.portfolio]}
    save_setting(actor=actor, kind="own_funds", date=CUT_OFF, note=NAMES["note"], **own_funds)
    snapshot = prepare_snapshot(
        actor=actor,
        portfolio=bank.portfolio,
        as_of=CUT_OFF,
        source=upload(loans(), FILE + BREAK + ".csv"),
        options=ReadOptions(keep=[NAMES["column"]], skip_bad_rows=True),
    )
    snapshot = save_snapshot(actor=actor, snapshot=snapshot)
    hold(bank, loans())
    plan = {"provision_table": NAMES["provisions"], "scenario_set": NAMES["scenarios"]}
    month_end = close(bank, snapshot, by=[NAMES["column"]], **plan)
    save_comments(actor=actor, month_end=month_end, comments={"summary": NAMES["comment"] + BREAK})
    capital = bank.run("capital", snapshot)
    arrears = bank.run("arrears", snapshot, by=[NAMES["column"], "sector"])
    request_report(actor=actor, runs=[capital], kind="regulatory")
    provisions = bank.run("provisions", snapshot, provision_table=NAMES["provisions"])
    request_report(actor=actor, runs=[bank.run("actuarial", snapshot), arrears, provisions])
    save_segmentation(actor=actor, name=NAMES["segmentation"], result=tree, run_id=capital.pk)
    return arrears


def hold_bonds(bank):
    actor, recipients = bank.analyst, [{"email": "risk@bank.example"}]
    issuer = save_issuer(
        actor=actor, name=NAMES["issuer"], aliases=[NAMES["alias"]], sector=NAMES["sector"]
    )
    days = {"2025-03-27": 70, "2025-03-28": 75, "2025-03-31": 400}
    load(bank, "quotes", [quote(issuer=issuer.name, date=d, spread_bp=s) for d, s in days.items()])
    bank.portfolio = save_portfolio(
        actor=actor, name=NAMES["portfolio"] + "2", currency="USD", recipients=recipients
    )
    bonds = pd.DataFrame({"issuer": [NAMES["alias"]], "exposure": 1000, "lgd": 0.6})
    snapshot = bank.snapshot(bonds.to_csv(index=False))
    limit = {"kind": "el_limit", "parameters": {"amount": 1}, "portfolio": bank.portfolio}
    rule = save_rule(actor=actor, rule=draft_rule(actor=actor, issuer=issuer, **limit))
    request_report(actor=actor, runs=[bank.run("issuer-risk", snapshot, scenarios=10_000)])
    work_off()
    acknowledge(actor=actor, alert=rule.alerts.get(), comment=NAMES["remark"] + BREAK)
    return rule.alerts.get()


def check_mail(mail):
    sent = as_message(mail).message().as_bytes(linesep="\r\n")
    message = email.message_from_bytes(sent, policy=email.policy.default)
    assert (message["Bcc"], message["To"], message.defects) == (None, mail.recipient, [])
    assert message["Subject"].isprintable()
    assert all(each.get_filename().isprintable() for each in message.iter_attachments())
    plain, html = (message.get_body([kind]).get_content() for kind in ("plain", "html"))
    assert "&lt;img" not in plain + message["Subject"]
    assert NAMES["institution"] in plain
    assert NAMES["institution"] in Page(html, mail.event).text


@pytest.mark.needs_pango
def test_names_stay_text_in_pages_reports_mail_and_exports(monkeypatch):
    bank, charts = Bank("Banco Uno"), []
    bank.institution.name = NAMES["institution"]
    bank.institution.keeps_originals = True
    bank.institution.save()
    with monkeypatch.context() as patch:
        keep_html_for_pdfs(patch)
        patch.setattr(svg, "draw", lambda chart: charts.append(chart) or b"")
        create_token(actor=bank.analyst, user=bank.analyst.user, name=NAMES["token"])
        invite(actor=bank.actors["administrator"], email="new@bank.example", role="viewer")
        for mail in Mail.objects.all():  # an invitation is forgotten once it is sent
            check_mail(mail)
        run = lend(bank)
        alert = hold_bonds(bank)
        texts = crawl(bank.browser("administrator"), "/", f"/alerts/{alert.pk}/")

    assert [what for what, name in NAMES.items() if name not in "".join(texts.values())] == []
    assert FILE in texts["snapshot"]
    for route, whats in {
        "report-pdf": ("institution", "portfolio", "description", "comment", "issuer"),
        "report-annex": ("institution", "portfolio", "description", "scenario", "comment"),
        "report-xlsx": ("institution", "portfolio", "scenario", "category"),
        "workings-csv": ("loan", "column", "value"),
        "workings-xlsx": ("loan", "column", "value"),
        "rejected": ("loan", "value"),
    }.items():
        assert [what for what in whats if NAMES[what] not in texts[route]] == [], route

    mails = Mail.objects.filter(is_private=False)
    assert {mail.event.partition(":")[0] for mail in mails} >= {"report", "alerts"}
    for mail in mails:
        check_mail(mail)

    named = {chart.kind: chart for chart in charts if "$^$" in repr(chart)}
    assert named
    for chart in named.values():  # as mathematics, $^$ would not even be drawn
        assert "$^$" in "".join(ElementTree.fromstring(svg.draw(chart)).itertext())
    printed = "".join(pages_of(pdf.render_pdf(document_of([fresh(run)])))).replace(" ", "")
    assert NAMES["portfolio"].replace(" ", "") in printed


def test_a_name_with_a_line_break_is_refused(bank):
    actor, name = bank.analyst, "One\r\nBcc: two"
    tree = analyse("segments", INCOMES, predictors="segment")
    for attempt in (
        lambda: create_institution(name=name, language="en"),
        lambda: save_portfolio(actor=actor, name=name, currency="PEN"),
        lambda: create_token(actor=actor, user=actor.user, name=name),
        lambda: save_issuer(actor=actor, name=name),
        lambda: save_issuer(actor=actor, name="Acme", aliases=[name]),
        lambda: save_segmentation(actor=actor, name=name, result=tree, run_id=bank.portfolio.pk),
        lambda: save_setting(actor=actor, kind="national", date=CUT_OFF, values={}, note=name),
        lambda: define(bank, "parameter_set", name, PDS),
        lambda: define(bank, "provision_table", name),
        lambda: define(bank, "scenario_set", name),
    ):
        with pytest.raises((Refusal, ValidationError), match="one line"):
            attempt()


@pytest.mark.needs_pango
def test_the_pdf_renderer_fetches_nothing(monkeypatch, tmp_path):
    weasyprint = pdf.load_weasyprint()
    drawing = '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="30">%s</svg>'
    files = {
        "a.css": 'p::after { content: "SECRET" }',
        "a.svg": drawing % '<text y="20">SECRET</text>',
    }
    references = [
        '<link rel="stylesheet" href="{}/a.css">',
        '<style>@import url("{}/a.css");</style>',
        '<img src="{}/a.svg">',
        '<object data="{}/a.svg"></object>',
        '<p style="background: url({}/a.svg)">.</p>',
        drawing % '<image href="{}/a.svg" width="90" height="30"/>',
        '<base href="{}/"><img src="a.svg">',
        '<link rel="attachment" href="{}/a.css">',
        "<style>@font-face {{ font-family: f; src: url({}/a.css) }}</style>",
    ]
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    unguarded = weasyprint.HTML(string=references[0].format(tmp_path.as_uri()) + "<p>.</p>")
    assert "SECRET" in pages_of(unguarded.write_pdf())[0]

    with socket.create_server(("127.0.0.1", 0)) as listener:
        for place in tmp_path.as_uri(), f"http://127.0.0.1:{listener.getsockname()[1]}":
            for reference in references:
                html = reference.format(place) + "<p>.</p>"
                monkeypatch.setattr(pdf, "render_to_string", lambda *_, html=html: html)
                with contextlib.suppress(pdf.ResourceRefused):
                    printed = pdf.render_template("", {})
                    assert "SECRET" not in pages_of(printed)[0], html
                    assert not PdfReader(io.BytesIO(printed)).attachments, html
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
