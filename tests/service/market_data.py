"""One synthetic row for each table of reference data, and short ways to write and read them."""

from riskportal.intake import ReadOptions
from riskportal.market import uploads
from riskportal.market.models import Issuer, Upload
from riskportal.market.previewing import read_if_small
from riskportal.market.reading import read_reference
from riskportal.market.services import load_table
from riskportal.market.tables import TABLES
from tests.service.bank import upload
from tests.service.forms.pages import form_in

DAY = {"date": "2020-03-06"}
ROWS = {
    "quotes": {"issuer": "Peru", **DAY, "tenor": 5, "spread_bp": 70},
    "firms": {"issuer": "Acme", **DAY, "equity": 85.293, "equity_vol": 1.2869, "debt": 120},
    "issuers": {"issuer": "Acme", "rating": "BB", "proxy": "Peru", "proxy_spread_bp": 0.125},
    "rates": {**DAY, "currency": "EUR", "tenor": 1 / 12, "rate": -0.0045},
    "recovery_rates": {"issuer": "Acme", "seniority": "subordinated", "recovery": 0.07},
    "ratings": {"rating": "BB", "pd": 0.00001234},
    "correlations": {"issuer": "Acme", "other": "Peru", "correlation": -0.125},
    "sector_correlations": {"sector": "Agro", "other": "Pesca", "correlation": 0.375},
    "exchange_rates": {**DAY, "currency": "USD", "base": "PEN", "rate": 3.475},
    "history": {"segment": "Consumo", **DAY, "default_rate": 0.0415, "exposure": 820000.5},
    "segment_models": {
        "segment": "Consumo",
        "default_rate_marginal": "beta(3; 200)",
        "exposure_marginal": "lognormal(13.6; 0.1)",
        "spearman": -0.375,
    },
}


def quote(**changes):
    return ROWS["quotes"] | changes


def load(bank, name, source, options=None):
    return load_table(actor=bank.analyst, name=name, source=source, options=options)


def read(bank, name, **limits):
    return read_reference(bank.institution, [name], **limits)[name]


def counts(change):
    return change.new, change.corrected, change.unchanged


def stock_market(bank):
    rows = {TABLES[name].route: load(bank, name, [row]).row for name, row in ROWS.items()}
    return {**rows, "issuers": bank.analyst.own(Issuer).get(name="Acme")}


def issuer(name):
    return Issuer.objects.get(name=name)


def quotes(bank, **by_issuer):
    """Load spreads, given by issuer and day of March 2020."""
    rows = [
        quote(issuer=name, date=f"2020-03-{day:02}", spread_bp=bp)
        for name, days in by_issuer.items()
        for day, bp in days.items()
    ]
    return load(bank, "quotes", rows)


def spreads(bank):
    rows = read(bank, "quotes").itertuples()
    return {(each.issuer, each.date.day): each.spread_bp for each in rows}


def preview(bank, text, name="quotes", **options):
    given = {"name": name, "file": upload(text), "options": ReadOptions(**options)}
    held = uploads.prepare_upload(actor=bank.analyst, **given)
    read_if_small(uploads.start_upload(actor=bank.analyst, held=held))
    return Upload.objects.get(pk=held.pk)


def stock_loads(bank):
    """A load, and a file whose preview has a correction, questions and a bad row."""
    change = quotes(bank, Peru={2: 71, 3: 72})
    lines = "Preu,2020-03-04,5,73", "Peru,2020-03-03,5,720", "Peru,2020-03-05,5,x1"
    held = preview(bank, "\n".join(["Emisor,Fecha,Plazo,Spread (pb)", *lines]))
    return {"loads": change, "market-loads": change, "uploads": held, "market-imports": held}


def answered(page, *, same="|", having=None):
    """The page's form, with every doubt ticked and every name answered: as new, or as `same`."""
    form = form_in(page, having=having)
    answers = {"accept": "on", "same": same}
    asked = {name: answers.get(name.partition("-")[0]) for name in form.controls}
    return form.filled(**{name: answer for name, answer in asked.items() if answer})


def confirmed(page, **headers):
    """Answer a preview's questions, and press its button that loads the file."""
    form = answered(page, having="reading")
    (wish,) = {value for _name, value in form.buttons} & {"load", "skip"}
    return form.filled(action=wish).send(**headers)
