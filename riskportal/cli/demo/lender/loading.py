"""Gives the demo the example lender: a portfolio with its months, and tables to close them with."""

import datetime
from collections.abc import Sequence

from django.core.files.uploadedfile import SimpleUploadedFile

from riskportal.accounts.actors import Actor
from riskportal.analyses.ecl.policy import STAGING_POLICIES
from riskportal.analyses.provisions.packs.kind import RULE_PACKS
from riskportal.analyses.provisions.provision_table import PROVISION_TABLES
from riskportal.analyses.tables.scenario_set import SCENARIO_SETS
from riskportal.cli.demo.lender import files
from riskportal.cli.demo.lender.assumptions import PRODUCTS
from riskportal.cli.demo.lender.history import Month
from riskportal.intake import ReadOptions
from riskportal.market.services import load_table
from riskportal.parameters.definitions import save_definition
from riskportal.portfolios.models import Portfolio
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot

NAME = "Cartera de créditos (sintética)"
TABLE_NAME, SCENARIOS_NAME = "Política interna (sintética)", "Escenarios (sintéticos)"
POLICY_NAME = "Etapas NIIF 9 (sintética)"
IN_FORCE_SINCE = datetime.date(2015, 1, 1)
PROVISIONS = [
    {"category": category, "days_from": low, "days_to": high, "rate": rate}
    for category, low, high, rate in [
        *(("A", 0, 15, 0.01), ("B", 16, 30, 0.1), ("C", 31, 60, 0.3)),
        *(("D", 61, 120, 0.65), ("E", 121, None, 1)),
    ]
]
SCENARIOS = [
    {"scenario": "Base", "weight": 0.75},
    {"scenario": "Recesión", "weight": 0.2, "year": 1, "pd_factor": 1.8, "lgd_add": 0.05},
    {
        "scenario": "Sequía",
        "weight": 0.05,
        "year": 1,
        "product": "Agrícola",
        "pd_factor": 4,
        "lgd_add": 0.2,
    },
]


def load_months(actor: Actor, portfolio: Portfolio, months: Sequence[Month]) -> None:
    """Stores each month's exchange rate and loan file, but for the months that are there."""
    load_table(actor=actor, name="exchange_rates", source=[*map(files.exchange_rate, months)])
    loaded = set(portfolio.snapshots.values_list("as_of", flat=True))
    for month in (each for each in months if each.as_of not in loaded):
        name, content = files.loan_file(month, files.loan_table(month, PRODUCTS))
        snapshot = prepare_snapshot(
            actor=actor,
            portfolio=portfolio,
            as_of=month.as_of,
            source=SimpleUploadedFile(name, content),
            options=ReadOptions(keep=files.KEPT),
        )
        save_snapshot(actor=actor, snapshot=snapshot)


def save_tables(actor: Actor, note: str) -> None:
    table = PROVISION_TABLES.of_rows(TABLE_NAME, PROVISIONS)
    save_definition(actor=actor, definition=table, date=IN_FORCE_SINCE, note=note)
    pack = RULE_PACKS.of_rows("pe", files.OWN_LOAN_TYPES, {"confirmed": True})
    save_definition(actor=actor, definition=pack, date=IN_FORCE_SINCE, note=note)
    stages = [{"stage": 2, "days_from": 31}]
    policy = STAGING_POLICIES.of_rows(POLICY_NAME, stages, {"probation_months": 3})
    save_definition(actor=actor, definition=policy, date=IN_FORCE_SINCE, note=note)
    scenarios = SCENARIO_SETS.of_rows(SCENARIOS_NAME, SCENARIOS)
    save_definition(actor=actor, definition=scenarios, note=note)
