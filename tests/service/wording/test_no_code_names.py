"""No page, PDF or mail in Spanish has a code name, outside the record for reproducing a run.

Every file here has Spanish headers and values, so that any code name is the product's own. The
institution writes 1,234.56, so a decimal comma is the language's format in the wrong place.
"""

import io
import smtplib
from dataclasses import replace

import pandas as pd
import pytest
from django.core import mail
from django.core.mail.backends import locmem
from django.test import Client
from django.urls import reverse
from django.utils import translation
from python_calamine import CalamineWorkbook

from riskportal.accounts.models import AuditEvent
from riskportal.alerts.kinds import KINDS as RULES
from riskportal.alerts.models import Alert, AlertRule
from riskportal.analyses import ANALYSES, KINDS
from riskportal.analyses.core.result import rows_of
from riskportal.common.formats import DECIMAL_POINT
from riskportal.common.problems import Refusal
from riskportal.common.wording import Place, read_in
from riskportal.infra import storage
from riskportal.intake import ASSET_CLASSES, POSITIONS, SENIORITIES, read_file
from riskportal.month_end.models import MonthEnd
from riskportal.outbox.models import Mail
from riskportal.parameters.definitions import save_definition
from riskportal.parameters.segmentations import save_segmentation
from riskportal.portfolios.models import Portfolio
from riskportal.portfolios.services import save_portfolio
from riskportal.reports.models import Report
from riskportal.reports.services import request_report
from riskportal.runs.services import prepare_run, submit_run
from riskportal.workflows.access import invite
from tests.analyses.samples import result_of, sample_of, variants_of
from tests.data import MICROFINANCE
from tests.service import bank as banks
from tests.service.bank import CUT_OFF, fresh, work_off
from tests.service.capital import own_funds
from tests.service.importing import Preview
from tests.service.lender import PLAN, approved, close, define, furnish
from tests.service.market_data import load
from tests.service.test_permissions import every_door, knock
from tests.service.treasury import Treasury
from tests.service.wording.code_names import code_names_in, text_of

pytestmark = pytest.mark.usefixtures("blank_pdfs")
SPANISH = {"Accept-Language": "es"}


def in_spanish(frame):
    """A file's text as a user of the Spanish portal would have it."""
    with translation.override("es"):
        values = {code: str(name) for code, name in {**ASSET_CLASSES, **SENIORITIES}.items()}
        headers = {each.name: str(each.label) for each in POSITIONS.fields}
    return frame.replace(values).rename(columns=headers).to_csv(index=False)


class Reader:
    """Reads whatever an institution is shown, and keeps each code name with where it was."""

    def __init__(self, bank):
        self.bank, self.found, self.places = bank, {}, set()
        self.browser = bank.browser("administrator")

    def text(self, place, text):
        self.places.add(place)
        for name, around in code_names_in(text, self.bank.institution.number_format).items():
            self.found.setdefault(name, f"{place}: …{around}…")

    def assert_no_code_names(self):
        assert not self.found, "\n".join(f"{name} in {where}" for name, where in self.found.items())

    def response(self, place, response):
        if response["Content-Type"].startswith("text/html") and response.content:
            assert response["Content-Language"] == "es", place
            self.text(place, text_of(response.text))

    def page(self, address, posted=None):
        send = self.browser.get if posted is None else self.browser.post
        response = send(address, posted, headers=SPANISH, follow=True)
        assert response.status_code == 200, address
        self.response(address, response)
        return response

    def headers(self, address):
        """Of the loans in a downloaded workbook."""
        content = self.browser.get(address, headers=SPANISH).content
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.text(address, " · ".join(map(str, book.get_sheet_by_index(1).to_python()[0])))

    def reports_and_mail(self):
        """With `blank_pdfs` a PDF is the HTML that it would be drawn from."""
        for report in Report.objects.filter(issued_at__isnull=False):
            printed = storage.fetch(report.pdf_path, report.pdf_hash).decode()
            self.text(f"{report.kind} PDF", text_of(printed))
            if report.annex_path:
                printed = storage.fetch(report.annex_path, report.annex_hash).decode()
                self.text("technical annex", text_of(printed))
            self.page(f"/reports/{report.pk}/")
        for each in Mail.objects.all():
            place = f"{each.event.partition(':')[0]} mail"
            self.text(place, f"{each.subject} {each.text} {text_of(each.html)}")
        for each in mail.outbox:  # the text of a secret link is not kept
            self.text(f"mail “{each.subject}”", f"{each.subject} {each.body}")


@pytest.fixture
def reader(bank, monkeypatch, tmp_path):
    (book := tmp_path / "cartera.csv").write_text(in_spanish(pd.read_csv(MICROFINANCE)))
    monkeypatch.setattr(banks, "MICROFINANCE", book)
    for actor in (bank.operator, *bank.actors.values()):
        actor.institution.language, actor.institution.number_format = "es", DECIMAL_POINT
    bank.operator.institution.save()
    Portfolio.objects.update(language="es")
    bank.portfolio.refresh_from_db()
    with translation.override("es"):
        yield Reader(bank)


def test_the_search_finds_each_shape_and_passes_plain_words():
    html = """<p title="euro_rate">Use --map pd=X en corporate: SMTPRecipientsRefused, None.</p>
        <div data-record><div>as_of</div> kept:Agencia</div><p>El sector tiene capital, 2.5%.</p>"""
    expected = {"euro_rate", "--map", "pd=X", "pd", "corporate", "SMTPRecipientsRefused", "None"}
    assert set(code_names_in(text_of(html))) == expected


def test_every_page_empty_handed_and_with_a_bad_form(bank, reader):
    _rows, every = every_door(bank)
    work_off()
    pages = [door for door in every if not door[0].startswith("api:")]
    for name, method, address, _least, _has_id in pages:
        for how in {method, "post"}:
            reader.response(f"{how} {name}", knock(reader.browser, how, address, "es"))
    for name in "sign-in", "sign-in-code", "forgot-password":
        for how in "get", "post":
            reader.response(f"{how} {name}", knock(Client(), how, reverse(name), "es"))
    reader.response("404", knock(reader.browser, "get", "/nada/", "es"))
    reader.response("403", knock(bank.browser("viewer"), "get", "/people/", "es"))
    for number in range(1, AuditEvent.objects.count() // 50 + 2):
        reader.page(f"/audit/?page={number}")
    reader.reports_and_mail()
    assert len(reader.places) > len(pages)
    reader.assert_no_code_names()


def _stored(bank, sample):
    """Store a sample's files and tables, and give its snapshot and its parameters."""
    analysis, given, snapshot = ANALYSES[sample.model], dict(sample.parameters), None
    key, further = analysis.main_input.key, dict(sample.further)
    if analysis.takes_snapshot:
        months = sample.main if isinstance(sample.main, list) else [sample.main]
        months = [*filter(lambda each: each is not None, [further.pop("previous", None)]), *months]
        ends = pd.date_range(end="2025-02-28", periods=len(months), freq="ME").date
        for as_of, frame in zip(ends, months, strict=True):
            snapshot = bank.snapshot(in_spanish(frame), as_of)
    elif key in KINDS:
        given[key] = define(bank, key, "Conteos", rows_of(sample.main)).name
    else:
        further[key] = sample.main
    load(
        bank,
        "exchange_rates",
        [{"date": "2025-02-28", "currency": "USD", "base": "PEN", "rate": 3.7}],
    )
    for name, frame in further.items():
        frame = frame if "date" in frame or name != "firms" else frame.assign(date="2025-02-28")
        load(bank, name, banks.upload(frame.to_csv(index=False), "mercado.csv"))
    for name, table in sample.tables.items():
        if name in KINDS:
            # An example, which has a note, is made again in Spanish.
            table = replace(table.kind.of_example() if table.note else table, name="Tabla")
            date = CUT_OFF.replace(year=2020)
            given[name] = save_definition(actor=bank.analyst, definition=table, date=date).name
        else:
            tree = {"result": result_of("segments"), "run_id": bank.portfolio.pk}
            given[name] = save_segmentation(actor=bank.analyst, name="Árbol", **tree).name
    return snapshot, given


@pytest.mark.parametrize("model", ANALYSES)
def test_each_analysis_as_a_form_a_page_a_workbook_a_pdf_and_a_mail(bank, reader, model):
    snapshot, given = _stored(bank, sample := sample_of(model))
    on_the_same_files = (e for e in variants_of(model) if e.main is sample.main and not e.further)
    variants = [each.parameters for each in on_the_same_files]
    for more in {}, *variants:
        stated = {} if snapshot else {"as_of": "2025-02-28"}
        run = prepare_run(
            actor=bank.analyst,
            analysis=ANALYSES[model],
            snapshot=snapshot,
            parameters=stated | given | more,
        )
        submit_run(actor=bank.analyst, run=run)
        request_report(actor=bank.analyst, runs=[run], language="es")
        work_off()
        reader.page(f"/runs/{run.pk}/")
        if fresh(run).workings_path:
            reader.headers(reverse("workings-xlsx", args=[run.pk]))
    if model == "capital":
        request_report(actor=bank.analyst, runs=[run], language="es", kind="regulatory")
        work_off()
    form = reader.page(again := reverse("run-again", args=[run.pk])).context["form"]
    reader.page(reverse("audit"))
    reader.page(again, dict.fromkeys(form.fields, "¿?"))
    reader.reports_and_mail()
    assert {"management PDF", "report mail"} <= reader.places
    reader.assert_no_code_names()


@pytest.mark.parametrize("model", [name for name, one in ANALYSES.items() if one.takes_snapshot])
def test_each_analysis_refusing_a_file_that_has_only_balances(bank, reader, model):
    snapshot = bank.snapshot("Saldo;Moneda\n100;PEN\n200;USD\n")
    address = f"/snapshots/{snapshot.pk}/run/?model={model}"
    form = reader.page(address).context["form"]
    typed = {each.name: each.value() for each in form if each.value() not in (None, False)}
    assert reader.page(address, typed).context["form"].errors
    reader.assert_no_code_names()


def test_the_committee_report_from_draft_to_approval(bank, reader):
    snapshots = furnish(bank)
    reader.page(f"/snapshots/{snapshots[-1].pk}/month-end/", {"language": "es"})
    own_funds(bank, snapshots[-1:], cet1=500)
    approved(bank, close(bank, snapshots[1], **PLAN, regime="basel2"))
    draft = close(bank, snapshots[2], **PLAN, regime="basel3", by="product")
    define(bank, "provision_table", "SBS", confirmed=False)
    bank.portfolio = save_portfolio(
        actor=bank.analyst, portfolio=bank.portfolio, asset_class="qrre"
    )
    assert reader.page(f"/month-ends/{draft.pk}/").context["objections"]
    close(bank, snapshots[2])
    for each in MonthEnd.objects.all():
        reader.page(f"/month-ends/{each.pk}/")
    reader.reports_and_mail()
    assert "committee PDF" in reader.places
    reader.assert_no_code_names()


def test_alerts_of_every_kind_and_mail_that_is_refused(bank, reader, monkeypatch):
    book = pd.DataFrame({"issuer": ["A"], "exposure": [1e7], "seniority": ["senior_unsecured"]})
    treasury = Treasury(bank, in_spanish(book))
    for kind in RULES.values():
        reader.page(f"{reverse('new-rule')}?kind={kind.name}", {})
        needed = {each.name: 1 for each in kind.parameters if each.required}
        try:
            treasury.rule(kind.name, needed, delivery="immediate")
        except Refusal:
            treasury.rule(kind.name, {kind.parameters[0].name: 1}, delivery="immediate")
    treasury.load([100] * 40)
    treasury.feed([400, 1500], first=40)
    invite(actor=bank.actors["administrator"], email="nuevo@banco-uno.example", role="viewer")
    Client().post(reverse("forgot-password"), {"email": bank.analyst.email}, headers=SPANISH)
    work_off()

    def refuse(server, messages):
        raise smtplib.SMTPRecipientsRefused({messages[0].to[0]: (550, b"No such user")})

    monkeypatch.setattr(locmem.EmailBackend, "send_messages", refuse)
    invite(actor=bank.actors["administrator"], email="nadie@banco-uno.example", role="viewer")
    treasury.feed([6000], first=42)
    for each in Alert.objects.all():
        reader.page(reverse("alert", args=[each.pk]))
    for each in AlertRule.objects.all():
        reader.page(reverse("rule", args=[each.pk]))
    for name in "alerts", "rules", "dashboard", "outbox", "audit", "people":
        reader.page(reverse(name))
    reader.reports_and_mail()
    assert len({each.kind for each in Alert.objects.all()}) > 3
    assert Mail.objects.exclude(last_error="").exists()
    reader.assert_no_code_names()


@pytest.mark.parametrize(
    "content",
    [
        "Operación;Importe raro\nA;1\n",
        "Operación;Saldo;Fecha de corte\nA;1.000;03/04/2025\n",
        "Operación;Saldo;PD;LGD\nA;10;0,5;45\nB;10;2;45\nB;x;200;\nTOTAL;20;;\n",
        "Operación;Saldo;Clase de activo;Moneda;Días de mora\nA;1;rara;¿?;1,5\nB;-2;;;n/a\n",
        "Nombre;DNI;Saldo;Saldo vencido\nUno Dos Tres;12345678;5;1\nTOTAL;;6;1\n",
    ],
)
def test_the_preview_of_a_bad_file_and_its_problems_on_paper(bank, reader, content):
    bank.institution.number_format = ""  # the preview shows the files' own decimal commas
    bank.institution.save()
    preview = Preview(bank, content, language="es")
    reader.response("preview", preview.page)
    reader.response("confirmed", preview.press("confirm").page)
    try:
        table = read_file(content.encode(), POSITIONS)
        problems = (*table.exclusions, *table.warnings)
    except Refusal as refusal:
        problems = refusal.problems
    with read_in(Place.PAPER):
        reader.text("paper", " ".join(each.message for each in problems))
    assert problems
    reader.assert_no_code_names()
