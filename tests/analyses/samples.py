"""A small synthetic sample for each analysis, and its result.

An analysis of positions is served by `default_sample`. One that reads another table, or needs a
parameter, has a line in `_OWN`.
"""

import re
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from django.utils import translation
from scipy.special import ndtr, ndtri

from riskportal.analyses import ANALYSES, KINDS
from riskportal.analyses.tables.definition import DefinitionName
from riskportal.analyses.tables.segmentation import Segmentation, definition_of
from riskportal.common.problems import Refusal
from tests.analysing import analyse
from tests.histories import synthetic_history

LOANS, MONTHS = 400, 14
# Asset class, median balance, monthly chance of falling behind, PD and LGD.
PRODUCTS = pd.DataFrame(
    [
        ("Hipotecario", "residential_mortgage", 40_000, 0.01, 0.01, 0.25),
        ("Microempresa", "other_retail", 6_000, 0.04, 0.05, 0.55),
        ("Consumo", "qrre", 2_500, 0.10, 0.12, 0.75),
    ],
    columns=["product", "asset_class", "median", "slips", "pd", "lgd"],
)
AMOUNTS = ("exposure", "provisions", "equity", "debt")
ISSUERS = {"Andina": 90, "Boreal": 240, "Costera": 520}  # five-year spreads, in basis points


@dataclass(frozen=True)
class Sample:
    """The inputs of one run. `main` is a table, or one for each month from January 2024."""

    model: str
    main: pd.DataFrame | list[pd.DataFrame]
    further: dict[str, pd.DataFrame] = field(default_factory=dict)
    parameters: dict = field(default_factory=dict)
    tables: dict = field(default_factory=dict)  # saved ones, by the parameter that names each

    def given(self, **parameters):
        return replace(self, parameters=self.parameters | parameters)

    def changed(self, change):
        """A copy in which every input has passed through `change`."""
        is_monthly = isinstance(self.main, list)
        main = list(map(change, self.main)) if is_monthly else change(self.main)
        return replace(self, main=main, further={k: change(v) for k, v in self.further.items()})

    def times(self, factor):
        """A copy in which every amount of every input is multiplied."""

        def in_text(marginal):
            return re.sub(r"\d+", lambda number: str(factor * int(number[0])), marginal)

        def multiplied(table):
            new = {name: factor * table[name] for name in AMOUNTS if name in table}
            if "exposure_marginal" in table:
                new["exposure_marginal"] = table["exposure_marginal"].map(in_text)
            return table.assign(**new)

        return self.changed(multiplied)

    def run(self):
        is_monthly = isinstance(self.main, list)
        main = list(map(_text, self.main)) if is_monthly else _text(self.main)
        given = self.parameters | self.tables
        further = {name: _text(frame) for name, frame in self.further.items()}
        return analyse(self.model, main, further=further, **given)


def _text(frame):
    return frame.to_csv(index=False)


@cache
def monthly_books():
    """Late loans cure or fall 30 days further behind. Those that leave are replaced."""
    random = np.random.default_rng(14)
    kinds = PRODUCTS.iloc[np.arange(LOANS) % len(PRODUCTS)].reset_index(drop=True)
    ids, days, books = np.arange(LOANS), np.zeros(LOANS, int), []
    balance = kinds["median"] * random.lognormal(0, 0.7, LOANS)
    pds = (kinds["pd"] * random.choice([0.5, 1, 2], LOANS)).round(4)
    traits = {
        "sector": random.choice(["Agro", "Comercio"], LOANS),
        "segment": random.choice(["Costa", "Sierra"], LOANS),
        "rescheduled": random.binomial(1, 0.05, LOANS),
    }
    ends = pd.date_range(end="2025-02-28", periods=MONTHS + 6, freq="ME")
    granted = ends[0] - pd.to_timedelta(random.integers(0, 500, LOANS), "D")
    for end in ends:
        book = kinds[["product", "asset_class", "lgd"]].assign(
            id=[f"L{each:05}" for each in ids],
            currency="PEN",
            exposure=balance.round(),
            provisions=(balance * np.minimum(0.01 + days / 200, 1)).round(),
            pd=pds,
            days_past_due=days,
            origination_date=granted.strftime("%Y-%m-%d"),
            **traits,
        )
        books.append(book)
        luck = random.random(LOANS)
        is_new = (days > 150) | (random.random(LOANS) < 0.02)
        late = np.where(days > 0, (days + 30) * (luck < 0.75), 15 * (luck < kinds["slips"]))
        ids, days = ids + LOANS * is_new, late * ~is_new
        granted = granted.where(~is_new, end + pd.Timedelta(days=10))
        fresh = kinds["median"] * random.lognormal(0, 0.7, LOANS)
        balance = fresh.where(is_new, 0.98 * balance)
    return books[-MONTHS:]


def default_sample(model):
    """Loans with a PD, an LGD, days past due and a product; and its tables' examples."""
    analysis, books = ANALYSES[model], monthly_books()
    examples = [each for each in analysis.inputs_of(DefinitionName) if each.kind.example]
    return Sample(
        model,
        books if analysis.takes_series else books[-1],
        further={"previous": books[-2]} if "previous" in analysis.all_inputs else {},
        tables={each.name: each.kind.of_example() for each in examples},
    )


def _quotes():
    random, dates = np.random.default_rng(7), pd.bdate_range(end="2025-02-28", periods=300)
    common, rows = random.normal(0, 0.01, len(dates)), []
    for issuer, level in ISSUERS.items():
        spreads = level * np.exp(np.cumsum(common + random.normal(0, 0.01, len(dates))))
        for tenor, share in (1, 0.6), (5, 1):
            curve = {"issuer": issuer, "date": dates, "tenor": tenor}
            rows.append(pd.DataFrame(curve | {"spread_bp": (share * spreads).round(2)}))
    return pd.concat(rows, ignore_index=True)


def _bonds():
    return pd.DataFrame(
        {
            "id": ["B1", "B2", "B3", "B4"],
            "issuer": [*ISSUERS, "Boreal"],
            "currency": "USD",
            "exposure": [5_000_000, 3_000_000, 1_200_000, 700_000],
            "seniority": [*["senior_unsecured"] * 3, "subordinated"],
        }
    )


def _priced_bonds():
    terms = {
        "coupon": [0.04, 0.065, 0.09, 0],
        "maturity_date": ["2025-04-25", "2030-08-31", "2049-01-15", "2027-02-28"],
        "price": [99.9, 101.25, 92.5, 86],
        "repayment": ["bullet", "linear", "bullet", "bullet"],
        "rating": ["A", "BB+", "B", "BB"],
    }
    return _bonds().assign(**terms, date="2025-02-28", coupon_frequency=2, day_count="30/360")


def _rates():
    return pd.DataFrame({"date": "2025-02-28", "currency": "USD", "tenor": [1, 10], "rate": "4%"})


def _firms():
    values = {"equity": [850, 300, 90], "equity_vol": [0.3, 0.5, 0.8], "debt": [400, 700, 300]}
    return pd.DataFrame({"issuer": list(ISSUERS), **values})


def _default_counts():
    random = np.random.default_rng(3)
    rows = [
        (year, grade, 900, random.binomial(900, ndtr((ndtri(rate) + 0.3 * factor) / 0.91**0.5)))
        for year, factor in enumerate(random.standard_normal(12), 2012)
        for grade, rate in (("A", 0.01), ("B", 0.05))
    ]
    return pd.DataFrame(rows, columns=["year", "grade", "obligors", "defaults"])


def _macro_series():
    random = np.random.default_rng(5)
    growth = random.normal(3, 2, 16).round(1)
    rates = ndtr(-1.4 - 0.08 * growth + random.normal(0, 0.04, 16)).round(4)
    past = pd.DataFrame({"period": range(2009, 2025), "default_rate": rates, "series_1": growth})
    paths = {"scenario": ["Base", "Crisis"], "weight": [0.7, 0.3], "series_1": [3, -4]}
    return pd.concat([past, pd.DataFrame({"period": 2025, **paths})], ignore_index=True)


def _priced(sample):
    costs = {"funding_cost": 0.08, "operating_cost": 0.1, "capital_share": 0.12, "hurdle_rate": 0.2}
    terms = {"interest_rate": 0.3, "remaining_months": 40}
    rows = [
        {"scenario": "Base", "weight": 0.7},
        {"scenario": "Crisis", "weight": 0.3, "pd_factor": 2},
    ]
    scenarios = sample.tables["scenario_set"].kind.of_rows("Pesos", rows)
    weighted = replace(sample, tables=sample.tables | {"scenario_set": scenarios})
    return weighted.given(**costs, **terms, months=6, disbursements=150_000)


def _segment_models():
    return pd.DataFrame(
        {
            "segment": ["Costa", "Sierra"],
            "default_rate_marginal": ["triangular(0.01;0.04;0.15)", "triangular(0.02;0.08;0.2)"],
            "exposure_marginal": ["triangular(800;1000;1500)", "triangular(300;700;900)"],
            "spearman": [-0.5, 0.3],
        }
    )


def _segmented(sample):
    tree = Segmentation.of("Productos", definition_of(result_of("segments").to_json()))
    return replace(sample, tables={"segmentation": tree})


def _under_perus_rule(sample):
    def typed(book):
        return book.assign(
            product=np.where(book["product"] == book["product"].min(), "micro", "consumer")
        )

    return replace(sample.changed(typed), tables={}).given(rules="pe")


def _with_terms(sample):
    def termed(book):
        number = book["id"].str[1:].astype(int)
        return book.assign(interest_rate=0.12 + number % 5 / 10, remaining_months=3 + number % 50)

    adverse = {"scenario": "Adverso", "weight": 0.3, "year": 1, "pd_factor": 1.8}
    scenarios = KINDS["scenario_set"].of_rows("Dos", [{"scenario": "Base", "weight": 0.7}, adverse])
    return replace(sample.changed(termed), tables={"scenario_set": scenarios})


def _with_every_table(sample):
    first = sample.main["id"].iloc[0]
    tables = {
        "provision_matrix": "product,rate\nConsumo,0.1\n",
        "assessments": f"id,amount,months,reason\n{first},100,12,Sale\n",
        "pd_curves": "days_from,days_to,monthly_pd,delay_pd\n,,0.004,\n1,90,,0.3\n",
        "overlays": "reason,author,amount\nDrought,Risk committee,500\n",
    }
    lines = sample.changed(lambda book: book.assign(undrawn=100, ccf=0.5, accrued_interest=10))
    return replace(lines, tables=sample.tables | tables).given(as_of="2025-02-28")


def _with_bonds(sample):
    rows = [{"scenario": "Tasas", "spread_bp": 200, "rate_bp": -50, "exchange_factor": 1.1}]
    scenarios = {"scenario_set": KINDS["scenario_set"].of_rows("Mercado", rows)}
    book = _priced_bonds().assign(pd=0.01, lgd=0.6, asset_class="corporate")
    return replace(sample, main=book, tables=scenarios).given(
        currency="PEN", exchange_rates="USD=3.5"
    )


_OWN_FUNDS = {"cet1": 600_000, "tier2": 90_000, "operational_rwa": 400_000}
_FEW_DRAWS = {"scenarios": 20_000, "confidence": 0.99, "levels": "0.99", "lgd": 0.5}

# What each makes of the default sample.
_OWN = {
    "capital": lambda s: s.given(**_OWN_FUNDS),
    "stress": lambda s: s.given(**_OWN_FUNDS),
    "ecl": _with_terms,
    "calls": lambda s: s.given(as_of="2025-02-28", by="sector"),
    "forecast": _priced,
    "macro": lambda s: Sample(s.model, _macro_series()),
    "estimate": lambda s: s.given(by="product"),
    "recoveries": lambda s: s.given(interest_rate=0.3),
    "ecl_backtest": lambda s: replace(s, tables={}).given(interest_rate=0.3, remaining_months=18),
    "lifetime_pd": lambda s: s.given(remaining_months=18),
    "correlation": lambda s: Sample(s.model, _default_counts()),
    "basel-test": lambda s: s.given(repetitions=20, sweep="0;0.1"),
    "segments": lambda s: s.given(predictors="product,sector", months="all"),
    "assign-segments": _segmented,
    "history": lambda s: s.given(by="product"),
    "copula": lambda s: Sample(s.model, synthetic_history(2)).given(
        **_FEW_DRAWS, bootstrap_samples=19
    ),
    "copula-stated": lambda s: Sample(s.model, _segment_models()).given(
        **_FEW_DRAWS, segment_correlation=0.3
    ),
    "issuer-risk": lambda s: Sample(s.model, _bonds(), {"quotes": _quotes()}, {"scenarios": 2000}),
    "bonds": lambda s: Sample(s.model, _priced_bonds(), {"quotes": _quotes(), "rates": _rates()}),
    "bond-book": lambda s: Sample(
        s.model, _bonds().assign(rating=["A", "BB", None, "BB"], maturity=[0.2, 2, 7, 12])
    ),
    "market-pd": lambda s: Sample(s.model, _quotes()).given(since="2025-02-10"),
    "merton": lambda s: Sample(s.model, _firms()).given(rate=0.04),
}

# Further runs, which bring out the figures and tables that the sample's own result lacks.
_VARIANTS = {
    "provisions": [
        lambda s: replace(s, tables={}).given(rules="pe", provision_table=None, loan_type="micro"),
        _under_perus_rule,
    ],
    "ecl": [_with_every_table],
    "stress": [_with_bonds],
    "concentration": [lambda s: replace(s, main=_bonds().assign(economic_group=[*"XXYX"]))],
    "capital": [lambda s: s.given(output_floor_year=2027, output_floor_cap=True)],
    "loss": [
        lambda s: s.given(
            method="simulation", scenarios=10_000, factors="sectors", factor_correlation=0.5
        )
    ],
    "actuarial": [
        lambda s: s.given(method="creditriskplus", intensity="log"),
        lambda s: s.given(method="negative_binomial"),
        lambda s: s.given(algorithm="simulation", scenarios=10_000),
        lambda s: replace(s, further={"reference": monthly_books()[0]}).given(averages="sector"),
    ],
}


def sample_of(model):
    with translation.override("en"):  # an example table is written in the active language
        sample = default_sample(model)
        return _OWN[model](sample) if model in _OWN else sample


@cache
def result_of(model):
    """The sample's result. Tests share it, so none may change it."""
    try:
        with translation.override("en"):
            return sample_of(model).run()
    except Refusal as refusal:
        said = " ".join(each.message for each in refusal.problems)
    pytest.fail(f"Give {model} a sample in tests/analyses/samples.py. It refused this one: {said}")


def variants_of(model):
    return [vary(sample_of(model)) for vary in _VARIANTS.get(model, ())]


@cache
def results_of(model):
    """The results of the sample and of its variants."""
    with translation.override("en"):
        return [result_of(model), *(each.run() for each in variants_of(model))]
