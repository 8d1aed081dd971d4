"""The hotspots on page one of the board's report."""

import datetime

import numpy as np
import pandas as pd
import pytest

from riskportal.infra import storage
from riskportal.portfolios.services import save_portfolio
from tests.pdfs import pages_of
from tests.service.capital import own_funds
from tests.service.lender import PDS, close, define


def books(count=3000):
    """A year ago nobody was late. Now some loans are, and far more in three groups."""
    random = np.random.default_rng(19)
    officer = random.integers(24, size=count)
    granted = pd.PeriodIndex.from_ordinals(random.integers(636, 651, count), freq="M")  # 2023-01 on
    loans = pd.DataFrame(
        {
            "id": np.arange(count),
            "product": "Consumo",
            "exposure": (1000 * random.lognormal(0, 0.5, count)).round(),
            "origination_date": granted.strftime("%Y-%m-15"),
            "Agencia": np.array(["Ica", "Puno", "Tacna", "Jauja", "Lima", "Chota"])[officer // 4],
            "Asesor": [f"AS-{each:02}" for each in officer],
        }
    )
    chance = 0.03 * np.where(loans["Agencia"] == "Tacna", 4, 1) * np.where(officer == 17, 8, 1)
    is_late = random.random(count) < chance * np.where(granted.asfreq("Q") == "2023Q3", 4, 1)
    return [loans.assign(days_past_due=days * is_late).to_csv(index=False) for days in (0, 120)]


@pytest.mark.needs_pango
def test_a_bad_branch_officer_and_vintage_are_on_page_one_beside_other_bad_news(bank):
    define(bank, "parameter_set", "Own", PDS, lgd=0.5)
    define(bank, "provision_table", "SBS")
    define(bank, "scenario_set", "Shocks", [{"scenario": "Crisis", "pd_factor": 6}])
    chosen = {"asset_class": "other_retail", "parameter_set": "Own", "language": "es"}
    bank.portfolio = save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, **chosen)
    for year, content in enumerate(books(), 2024):
        snapshot = bank.snapshot(content, datetime.date(year, 3, 31), keep=["Agencia", "Asesor"])
    own_funds(bank, [snapshot], cet1=250_000)
    plan = {
        "provision_table": "SBS",
        "scenario_set": "Shocks",
        "max_par30": 0.05,
        "booked": 185_000,
    }
    report = close(bank, snapshot, **plan).report
    first = pages_of(storage.fetch(report.pdf_path, report.pdf_hash))[0]
    for group in "Agencia «Tacna»", "Asesor «AS-17»", "otorgados de julio a septiembre de 2023":
        assert f"{group}: PAR30 de" in first
    for rival in "Límite excedido", "En el escenario «Crisis»", "no pasó su prueba":
        assert rival in first
