"""What an installation answers about its stored data, all of it synthetic."""

import datetime
import hashlib
import io
import json
import sys
import zipfile

import pandas as pd
from django.core.management import call_command
from django.test import Client
from django.utils import timezone

from riskportal.accounts.models import ApiToken, Invitation
from riskportal.accounts.tokens import create_token
from riskportal.api.urls import router
from riskportal.celery import app
from riskportal.cli.installation import prepare_data_dir
from riskportal.infra.encryption import own_keys
from riskportal.market.uploads import expire_uploads
from riskportal.operations import backup
from riskportal.portfolios.imports import HELD_FOR, expire_imports
from riskportal.portfolios.services import save_portfolio
from riskportal.workflows.access import invite
from tests.monthly_books import in_spanish, rolling_months
from tests.service.bank import CUT_OFF, PASSWORD, Bank, work_off
from tests.service.lender import approved, close, define
from tests.service.stock import stock
from tests.service.test_signing_in import code_of, set_up_second_factor

ANSWERS, KEYS = "answers.json", "keys.json"
DOWNLOADS = {
    "reports": ["pdf", "annex", "xlsx"],
    "snapshots": ["original"],
    "runs": ["workings"],
    "returns": ["file"],
}
PAGES = (
    "portfolios",
    "snapshots",
    "runs",
    "reports",
    "alerts",
    "month-ends",
    "parameter-sets",
    "returns",
    "limits",
    "breaches",
)
NOT_STORED = {"calculator", "dashboard", "shipped-packs"}


def signed_in(role, code=None):
    client = Client(headers={"Accept-Language": "en"})
    client.post("/sign-in/", {"username": f"{role}@banco-uno.example", "password": PASSWORD})
    if code:
        assert client.post("/sign-in/code/", {"code": code}).url == "/"
    return client


def listed(client, resource):
    url = f"/api/v1/{resource}/?page_size=200"
    while url:
        page = client.get(url).json()
        yield from page["results"]
        url = page.get("next")


def answers():
    client, found = signed_in("administrator"), {}
    for resource in {prefix for prefix, *_ in router.registry} - NOT_STORED:
        for row in listed(client, resource):
            route = f"{resource}/{row['id']}"
            found[route] = client.get(f"/api/v1/{route}/").json()
            for name in DOWNLOADS.get(resource, []):
                if (file := client.get(f"/api/v1/{route}/{name}/")).status_code == 200:
                    found[f"{route}/{name}"] = hashlib.sha256(file.getvalue()).hexdigest()
            if resource in PAGES:
                found[f"{route}/page"] = client.get(f"/{route}/", follow=True).status_code
    return found


def keyed_request(token):
    headers = {"Authorization": f"Bearer {token}", "Idempotency-Key": "first"}
    given = {"name": "Second", "currency": "USD"}
    return Client().post("/api/v1/portfolios/", given, "application/json", headers=headers)


def close_months(bank):
    """An approved month-end under a national rule and IFRS 9, and a draft one of bonds."""
    first = bank.portfolio
    own = {"currency": "PEN", "asset_class": "other_retail", "parameter_set": "Own"}
    bank.portfolio = save_portfolio(actor=bank.analyst, name="A year of loans", **own)
    dates = pd.date_range(end=CUT_OFF, periods=14, freq="ME").date
    books = zip(rolling_months(len(dates), 200), dates, strict=True)
    snapshots = [bank.snapshot(in_spanish(book), as_of) for book, as_of in books]
    define(bank, "rule_pack", "pe", [{"name": "Vivienda", "code": "mortgage"}], confirmed=True)
    terms = {"interest_rate": 0.3, "remaining_months": 18, "repayment": "annuity"}
    rule = {"rules": "pe", "portfolio_alone": True}
    approved(bank, close(bank, snapshots[-1], staging_policy="Spare", **rule, **terms))
    bank.portfolio = first
    close(bank, bank.treasury.snapshots.get())


def record(path):
    call_command("migrate", verbosity=0)
    app.loader.import_default_modules()
    stock(bank := Bank("Banco Uno"))
    close_months(bank)
    for expire in expire_imports, expire_uploads:  # as a restore would
        expire(timezone.now() + HELD_FOR)
    key, recovery_codes = set_up_second_factor(bank.browser("viewer"))
    token = create_token(actor=bank.analyst, user=bank.analyst.user, name="Core")[1]
    assert keyed_request(token).status_code == 201
    invite(actor=bank.actors["administrator"], email="new@banco-uno.example", role="viewer")
    for model in ApiToken, Invitation:
        model.objects.update(expires_at=datetime.datetime(2999, 1, 1, tzinfo=datetime.UTC))
    work_off()
    given = answers()
    call_command("backup", path)  # afterwards, since asking adds to the audit log
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(ANSWERS, json.dumps(given))
        archive.writestr(KEYS, json.dumps([key, recovery_codes[0], token]))
        archive.writestr(backup.KEYS, "\n".join(own_keys()))  # as an encrypted backup has them


def open_again(path, is_loaded=False):
    call_command(*(["migrate"] if is_loaded else ["restore", path]), stdout=io.StringIO())
    print(json.dumps(answers()))
    key, recovery_code, token = json.loads(zipfile.Path(path, KEYS).read_bytes())
    for code in code_of(key, 1), recovery_code:
        signed_in("viewer", code)
    assert (
        Client().get("/api/v1/runs/", headers={"Authorization": f"Bearer {token}"}).json()["count"]
    )


def load(path):
    """A restore that stops before it migrates leaves the database as that release had it."""
    backup.call_command = lambda *given, **options: sys.exit(0)
    prepare_data_dir()
    backup.restore(path)


def upgrade(path):
    open_again(path, is_loaded=True)
