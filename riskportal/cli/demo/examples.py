"""The demo's institution, its accounts, and its example books."""

import datetime
import math
import secrets
from collections.abc import Callable
from functools import cache, partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.context import at_institution
from riskportal.accounts.models import Institution, Membership, Role, User
from riskportal.accounts.people import name_person
from riskportal.accounts.services import create_user, grant_role
from riskportal.analyses import ANALYSES
from riskportal.cli.demo import bank, treasury
from riskportal.cli.demo.lender import closing, loading
from riskportal.cli.demo.lender.assumptions import Lender, Trouble
from riskportal.cli.demo.lender.files import KEPT, LOANS_PREFIX
from riskportal.cli.demo.lender.history import Month, history
from riskportal.cli.demo.processes import Processes
from riskportal.cli.installation import DEMO, write_secret
from riskportal.common.formats import DECIMAL_POINT
from riskportal.intake import ReadOptions
from riskportal.limits.services import add_limit
from riskportal.limits.subjects import BOOK, CONCENTRATION, Subject
from riskportal.market.services import load_table
from riskportal.overview.filling import filled
from riskportal.parameters.models import Kind
from riskportal.parameters.services import save_setting
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot
from riskportal.reports.models import STOPPED, ReportKind
from riskportal.reports.services import request_report
from riskportal.runs.models import Run
from riskportal.runs.services import prepare_run, submit_run
from riskportal.workflows.opening import open_institution, open_portfolio

INSTITUTION = "Financiera de Ejemplo"
EMAIL, APPROVER = DEMO, "aprobador@example.com"
PEOPLE = {
    EMAIL: ("Analista de ejemplo", "Unidad de Riesgos"),
    APPROVER: ("Aprobador de ejemplo", "Gerencia de Riesgos"),
}
MICROFINANCE_FILE = Path(__file__).parents[2] / "examples" / "microfinance_50.csv"
SYNTHETIC_FILE = "cartera_sintetica.csv"
TREASURY_FILE = "bonos_sinteticos.csv"
MONTHLY_FILES_OF_0_1 = "microcredito_sintetico_"  # a demo of that release keeps its own book
SYNTHETIC = "Datos sintéticos · Synthetic data"
SECTORS = {"Comercio": 0.38, "Servicios": 0.27, "Agro": 0.15, "Industria": 0.12, "Transporte": 0.08}
LIMITS = (  # of the monthly book, with amber and red levels that are made up
    (Subject("par30"), 0.10, 0.13),
    (Subject("par30", by="Agencia"), 0.13, 0.18),
    (Subject(CONCENTRATION, by="client", largest=20, basis=BOOK), 0.15, 0.20),
    (Subject(CONCENTRATION, by="sector", basis=BOOK), 0.40, 0.50),
)
MIXED_BOOKS_RUNS = ("capital", "loss")
SECTOR_CORRELATION = 0.6
REGIONS = {"Costa": 0.55, "Sierra": 0.33, "Selva": 0.12}

# Class: loans, median exposure, median PD, mean LGD.
SYNTHETIC_CLASSES = {
    "other_retail": (3500, 6_000, 0.035, 0.62),
    "qrre": (900, 2_500, 0.025, 0.78),
    "residential_mortgage": (400, 70_000, 0.008, 0.22),
    "corporate": (200, 140_000, 0.012, 0.42),
}


def last_month_end(today: datetime.date | None = None) -> datetime.date:
    return (today or timezone.localdate()).replace(day=1) - datetime.timedelta(days=1)


def load() -> tuple[Actor, str | None]:
    """Returns the demo's account, made on the first start, and its password unless changed."""
    password_file = settings.DATA_DIR / "demo_password"
    membership = Membership.objects.filter(institution__name=INSTITUTION, user__email=EMAIL).first()
    if membership is None:
        if Institution.objects.exists():
            message = _("%(folder)s holds real data. Give the demo its own RISKPORTAL_DATA_DIR.")
            raise ValidationError(message % {"folder": settings.DATA_DIR})
        write_secret(password_file, password := secrets.token_hex(8))
        return Actor.member(_create(password), "command"), password
    password = password_file.read_text().strip() if password_file.exists() else ""
    still_valid = membership.user.check_password(password)
    return Actor.member(membership, "command"), password if still_valid else None


@transaction.atomic
def _create(password: str) -> Membership:
    institution = open_institution(
        name=INSTITUTION, number_format=DECIMAL_POINT, time_zone="America/Lima"
    )
    operator = Actor.system(institution, "command")
    membership = _add_person(operator, EMAIL, password, Role.ADMINISTRATOR)
    with at_institution(institution):
        _add_first_books(Actor.member(membership, "command"))
    return membership


def _add_person(actor: Actor, email: str, password: str, role: Role) -> Membership:
    name, title = PEOPLE[email]
    user = create_user(email=email, password=password, name=name)
    membership = grant_role(actor=actor, user=user, role=role)
    name_person(actor=actor, membership=membership, title=title)
    return membership


def _add_first_books(actor: Actor) -> None:
    credit = "Cartera modelo de · Model portfolio by Navarrete (Scalar Consulting)"
    content = MICROFINANCE_FILE.read_bytes()
    _add_book(actor, "Microfinanzas, 50 créditos", credit, "USD", MICROFINANCE_FILE.name, content)
    content = synthetic_book().to_csv(index=False).encode()
    _add_book(actor, "Cartera mixta (sintética)", SYNTHETIC, "PEN", SYNTHETIC_FILE, content)


def _add_book(
    actor: Actor, name: str, description: str, currency: str, file_name: str, content: bytes
) -> Snapshot:
    portfolio = open_portfolio(
        actor=actor,
        name=name,
        description=description,
        currency=currency,
        recipients=[{"email": "riesgos@example.com"}],
    )
    snapshot = prepare_snapshot(
        actor=actor,
        portfolio=portfolio,
        as_of=last_month_end(),
        source=SimpleUploadedFile(file_name, content),
        options=ReadOptions(),
    )
    return save_snapshot(actor=actor, snapshot=snapshot)


def synthetic_book() -> pd.DataFrame:
    random = np.random.default_rng(2006)
    parts = []
    for asset_class, (loans, exposure, pd_, lgd) in SYNTHETIC_CLASSES.items():
        part = {
            "asset_class": asset_class,
            "exposure": (exposure * random.lognormal(0, 0.9, loans)).round(2),
            "pd": np.minimum(pd_ * random.lognormal(0, 1.0, loans), 0.6).round(5),
            "lgd": random.beta(20 * lgd, 20 * (1 - lgd), loans).round(4),
            "defaulted": random.binomial(1, pd_ / 3, loans),
        }
        if asset_class == "corporate":
            part["maturity"] = random.uniform(1, 5, loans).round(2)
            part["sales"] = random.uniform(2, 120, loans).round(1)
        parts.append(pd.DataFrame(part))
    book = pd.concat(parts, ignore_index=True)
    book.insert(0, "id", [f"S-{number:05}" for number in range(1, len(book) + 1)])
    for name, shares in ("sector", SECTORS), ("segment", REGIONS):
        book[name] = random.choice(list(shares), len(book), p=list(shares.values()))
    return book


def microfinance(actor: Actor) -> Portfolio:
    examples = actor.own(Snapshot).filter(file_name=MICROFINANCE_FILE.name)
    return examples.earliest("created_at").portfolio


def _mixed_book(actor: Actor) -> Snapshot:
    return actor.own(Snapshot).filter(file_name=SYNTHETIC_FILE).earliest("created_at")


def close_the_lenders_month(actor: Actor, processes: Processes, say: Callable[[str], None]) -> None:
    """Takes the example lender to its first month-end, from wherever an earlier start stopped."""
    files = actor.own(Snapshot).values_list("portfolio")
    if files.filter(file_name__startswith=MONTHLY_FILES_OF_0_1).exists():
        return
    own = actor.own(Portfolio)
    portfolio = (
        own.filter(pk__in=files.filter(file_name__startswith=LOANS_PREFIX), description=SYNTHETIC)
        .order_by("created_at")
        .first()
        or own.filter(name=loading.NAME).first()
        or _open_the_lender(actor)
    )
    wait = partial(processes.wait_until, seconds=math.inf)
    if (month_end := closing.first_month_end(portfolio)) is None:
        say(_("Loading the example lender's monthly files…"))
        months = _lenders_months(last_month_end(timezone.localdate(portfolio.created_at)))
        processes.start("compute")
        loading.load_months(actor, portfolio, months)
        last = portfolio.snapshots.standing().get(as_of=months[-1].as_of)
        say(_("Estimating its PDs and LGDs…"))
        closing.estimate(actor, last, wait, SYNTHETIC)
        with transaction.atomic():
            if not portfolio.limits.exists():
                add_limits_and_own_funds(actor, last)
        month_end = closing.start(actor, last)
    if not closing.is_finished(month_end):
        say(_("Running its month-end…"))
        closing.work_off_events()
        processes.start_all()
        wait(partial(closing.is_finished, month_end))
        wait(partial(closing.is_first_page_ready, actor))


@transaction.atomic
def _open_the_lender(actor: Actor) -> Portfolio:
    """Also saves all that its month-end reads. Saved later, that would outdate the draft."""
    portfolio = open_portfolio(
        actor=actor,
        name=loading.NAME,
        description=SYNTHETIC,
        currency="PEN",
        asset_class="other_retail",
        recipients=[{"email": "riesgos@example.com"}],
        mapping={"keep": KEPT},
    )
    loading.save_tables(actor, SYNTHETIC)
    pairs = [
        {"sector": one, "other": other, "correlation": SECTOR_CORRELATION}
        for one, other in combinations(SECTORS, 2)
    ]
    load_table(actor=actor, name="sector_correlations", source=pairs)
    since, choices = loading.IN_FORCE_SINCE, bank.NATIONAL_CHOICES
    save_setting(actor=actor, kind=Kind.NATIONAL, date=since, values=choices, note=SYNTHETIC)
    # The worker is idle while the months load. It computes these meanwhile.
    for model in MIXED_BOOKS_RUNS:
        _submit(actor, model, _mixed_book(actor))
    return portfolio


def add_limits_and_own_funds(actor: Actor, last: Snapshot) -> None:
    for subject, amber, red in LIMITS:
        levels = {"amber": amber, "red": red, "reason": SYNTHETIC}
        add_limit(actor=actor, portfolio=last.portfolio, subject=subject, **levels)
    _add_own_funds(actor, [last])


def _add_own_funds(actor: Actor, books: list[Snapshot]) -> None:
    save_setting(
        actor=actor,
        kind=Kind.OWN_FUNDS,
        date=books[0].as_of,
        values=bank.own_funds(sum(total["exposure"] for each in books for total in each.totals)),
        currency="PEN",
        portfolios=[each.portfolio for each in books],
        note=SYNTHETIC,
    )


def add_other_books(actor: Actor, pause: Callable[[], None]) -> None:
    """Adds, once, the other portfolios' runs, reports and an alert.

    A visitor may be signing in, and SQLite has one writer at a time. So each step is one short
    transaction, and a pause follows it.
    """
    has = set(actor.own(Snapshot).values_list("file_name", flat=True))
    steps: list[Callable[[], object]] = []
    if TREASURY_FILE not in has:
        dollar = {each.as_of: each.exchange_rate for each in _lenders_months(last_month_end())}
        for table, rows in treasury.market_data(timezone.localdate(), dollar).items():
            steps.append(partial(load_table, actor=actor, name=table, source=rows))
        steps.append(partial(_the_treasury, actor))
    if bank.FILE not in has:
        steps.append(partial(_the_whole_bank, actor, _mixed_book(actor)))
    for step in steps:
        step()
        pause()


@transaction.atomic
def _the_treasury(actor: Actor) -> None:
    content = treasury.positions(last_month_end()).to_csv(index=False).encode()
    bonds = _add_book(actor, treasury.NAME, SYNTHETIC, "PEN", TREASURY_FILE, content)
    run = _submit(actor, "issuer-risk", bonds, as_of=timezone.localdate().isoformat())
    request_report(actor=actor, runs=[run])


def _submit(actor: Actor, model: str, snapshot: Snapshot | list[Snapshot], **given: str) -> Run:
    run = prepare_run(actor=actor, analysis=ANALYSES[model], snapshot=snapshot, parameters=given)
    return submit_run(actor=actor, run=run)


@cache
def _lenders_months(last: datetime.date) -> list[Month]:
    return list(history(Lender(trouble=Trouble()), last))


def add_approver(actor: Actor, password: str | None) -> str | None:
    """Adds the second person that a report needs. Returns their address if they can sign in."""
    if password and not User.objects.filter(email=APPROVER).exists():
        _add_person(actor, APPROVER, password, Role.APPROVER)
    return APPROVER if password else None


@transaction.atomic
def _the_whole_bank(actor: Actor, retail: Snapshot) -> None:
    """Runs two portfolios together with the institution's settings, under IRB and standardised."""
    own = actor.own(Run).filter(snapshot=retail).exclude(job__state__in=STOPPED)
    if first := [run for model in MIXED_BOOKS_RUNS if (run := own.filter(model=model).last())]:
        request_report(actor=actor, runs=first)
    content = bank.mixed_book().to_csv(index=False).encode()
    both = [retail, _add_book(actor, bank.NAME, SYNTHETIC, "PEN", bank.FILE, content)]
    if retail.as_of != both[1].as_of:  # the demo was first started in an earlier month
        del both[0]
    _add_own_funds(actor, both)
    for approach in "standardised", "advanced":
        run = _submit(actor, "capital", both, approach=approach)
        request_report(actor=actor, runs=[run], kind=ReportKind.REGULATORY)
    filled(both[-1].portfolio)  # or the first page would have no total until a worker came to it
