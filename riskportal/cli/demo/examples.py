"""The demo's institution, its one account, and two example books."""

import datetime
import secrets
from pathlib import Path

import numpy as np
import pandas as pd
from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.utils.translation import gettext as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Institution, Membership, Role
from riskportal.accounts.services import create_institution, create_user, grant_role
from riskportal.analyses import ANALYSES
from riskportal.cli.installation import write_secret
from riskportal.intake import ReadOptions
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot
from riskportal.runs.services import prepare_run
from riskportal.workflows.reporting import submit_with_report

INSTITUTION = "Financiera de Ejemplo"
EMAIL = "demo@example.com"
MICROFINANCE_FILE = Path(__file__).parents[2] / "examples" / "microfinance_50.csv"
SYNTHETIC_FILE = "cartera_sintetica.csv"
SIMULATION = {"method": "simulation", "sampling": "importance"}

# Class: loans, median exposure, median PD, mean LGD.
SYNTHETIC_CLASSES = {
    "other_retail": (3500, 6_000, 0.035, 0.62),
    "qrre": (900, 2_500, 0.025, 0.78),
    "residential_mortgage": (400, 70_000, 0.008, 0.22),
    "corporate": (200, 140_000, 0.012, 0.42),
}


def last_month_end() -> datetime.date:
    today = datetime.datetime.now(datetime.UTC).date()
    return today.replace(day=1) - datetime.timedelta(days=1)


def load() -> tuple[Actor, str | None]:
    """The demo's account, made on the first start, and its password unless it was changed."""
    password_file = settings.DATA_DIR / "demo_password"
    membership = Membership.objects.filter(institution__name=INSTITUTION, user__email=EMAIL).first()
    if membership is None:
        if Institution.objects.exists():
            message = _("%(folder)s holds real data. Give the demo its own RISKPORTAL_DATA_DIR.")
            raise ValidationError(message % {"folder": settings.DATA_DIR})
        write_secret(password_file, secrets.token_hex(8))
        membership = _create(password_file.read_text().strip())
    password = password_file.read_text().strip() if password_file.exists() else ""
    still_valid = membership.user.check_password(password)
    return Actor.member(membership, "command"), password if still_valid else None


@transaction.atomic
def _create(password: str) -> Membership:
    operator = Actor.system(create_institution(name=INSTITUTION), "command")
    user = create_user(email=EMAIL, password=password)
    membership = grant_role(actor=operator, user=user, role=Role.ADMINISTRATOR)
    actor = Actor.member(membership, "command")
    for name, description, currency, file in [
        (
            "Microfinanzas, 50 créditos",
            "Cartera modelo de · Model portfolio by Navarrete (Scalar Consulting)",
            "USD",
            SimpleUploadedFile(MICROFINANCE_FILE.name, MICROFINANCE_FILE.read_bytes()),
        ),
        (
            "Cartera mixta (sintética)",
            "Datos sintéticos · Synthetic data",
            "PEN",
            SimpleUploadedFile(SYNTHETIC_FILE, synthetic_book().to_csv(index=False).encode()),
        ),
    ]:
        portfolio = save_portfolio(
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
            source=file,
            options=ReadOptions(),
        )
        save_snapshot(actor=actor, snapshot=snapshot)
    return membership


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
    return book


def microfinance(actor: Actor) -> Portfolio:
    examples = actor.own(Snapshot).filter(file_name=MICROFINANCE_FILE.name)
    return examples.earliest("created_at").portfolio


def submit_first_report(actor: Actor) -> None:
    """So that the first page a newcomer sees has figures on it."""
    snapshot = actor.own(Snapshot).filter(file_name=SYNTHETIC_FILE).earliest("created_at")
    if not snapshot.runs.exists():
        runs = [
            prepare_run(actor=actor, analysis=ANALYSES[model], snapshot=snapshot, parameters=given)
            for model, given in {"capital": {}, "loss": SIMULATION}.items()
        ]
        submit_with_report(actor=actor, runs=runs)
