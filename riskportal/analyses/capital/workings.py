"""One row for each loan: its inputs, each step, and each rule applied with its paragraph."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from engines.basel import Adjustment, Basis, Rating, Rule, Treatment
from engines.basel.regimes import MINIMUM_RATIO
from engines.basel.weights import OWN_COUNTRY, WEIGHTS
from riskportal.analyses.capital import columns
from riskportal.analyses.capital.outcomes import Outcome
from riskportal.analyses.capital.rules import FORMULA, IRB_RULES, STANDARDISED_RULES, RuleText

# The formula's own steps are always there, so that a program can count on them.
_ALWAYS = {
    "pd",
    "lgd",
    "maturity",
    "correlation",
    "stressed_pd",
    "b",
    "maturity_factor",
    "k",
    "expected_loss",
}


def workings_of(outcome: Outcome) -> pd.DataFrame:
    steps = outcome.steps
    found = {
        **_inputs(outcome),
        "treatment": _named(outcome.treatment, Treatment),
        **(_irb(outcome) if outcome.is_irb else {"ead": steps.ead}),
        "risk_weight": steps.risk_weight,
        "rwa": steps.rwa,
        "capital": steps.rwa * MINIMUM_RATIO,
        **_standardised(outcome),
    }
    frame = outcome.loans.book.workings(
        {name: values for name, values in found.items() if name in _ALWAYS or not _is_blank(values)}
    )
    if "portfolio" in outcome.loans.book.frame:
        frame.insert(0, "portfolio", outcome.loans.book.frame["portfolio"])
    return frame


def _is_blank(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.dtype == float and bool(np.isnan(values).all())


def _named(codes: np.ndarray, names: type[IntEnum]) -> Any:
    return pd.Categorical.from_codes(codes, pd.Index([each.name.lower() for each in names]))


def _inputs(outcome: Outcome) -> dict[str, Any]:
    frame, loans = outcome.loans.book.frame, outcome.loans.exposures
    amounts = [name for name in ("undrawn", "provisions", "collateral_value") if name in frame]
    return {
        "exchange_rate": outcome.loans.exchange_rate,
        **{name: getattr(loans, name) for name in amounts},
        **{name: frame.get(field) for name, field in columns.RENAMED.items()},
        **{name: frame.get(name) for name in columns.COPIED},
        "maturity_input": loans.maturity,
        "sales": loans.sales,
    }


def _irb(outcome: Outcome) -> dict[str, Any]:
    steps, regime = outcome.irb, outcome.regime.name
    stressed_loss = steps.stressed_pd * steps.lgd
    values = vars(steps) | {
        "stressed_loss": stressed_loss,
        "unexpected_loss": stressed_loss - steps.pd * steps.lgd,
    }

    def cited(key: int) -> str:
        bits, is_retail = divmod(key, 2)
        in_formula = not bits & (Rule.SLOTTING | Rule.EXEMPT | Rule.DEFAULTED)
        first = [f"formula {FORMULA.paragraph(regime, bool(is_retail))}"] if in_formula else []
        return "; ".join([*first, *_cited(Rule(bits), IRB_RULES, regime, bool(is_retail))])

    which, keys = pd.factorize(steps.rules.astype(np.int64) * 2 + outcome.loans.exposures.is_retail)
    return {
        **{name: values[name] for name in (*columns.IRB_STEPS, "expected_loss")},
        "rules": _in_words(which, keys, lambda key: _names(Rule(key // 2))),
        "paragraphs": _in_words(which, keys, cited),
    }


def _standardised(outcome: Outcome) -> dict[str, Any]:
    """The standardised steps of every loan: the output floor and the comparison rest on them."""
    steps, loans, regime = outcome.standardised, outcome.loans.exposures, outcome.regime.name
    table = WEIGHTS[regime]

    def cited(key: int) -> str:
        bits, code = divmod(key, len(Basis))
        first = f"{Basis(code).name.lower()} {table.paragraph(Basis(code))}"
        return "; ".join([first, *_cited(Adjustment(bits), STANDARDISED_RULES, regime, False)])

    rating = np.full(loans.count, -1, np.int8)
    for field in "rating", OWN_COUNTRY:
        goes_by = np.array(
            [each in table.lines and table.lines[each].by == field for each in Basis]
        )
        rating += goes_by[steps.basis] * (getattr(loans, field) + 1)
    values = vars(steps) | {"basis": _named(steps.basis, Basis), "rating": _named(rating, Rating)}
    which, keys = pd.factorize(steps.rules.astype(np.int64) * len(Basis) + steps.basis)
    return {
        **{name: values[name.removeprefix("sa_")] for name in columns.STANDARDISED_STEPS},
        "sa_rules": _in_words(which, keys, lambda key: _names(Adjustment(key // len(Basis)))),
        "sa_paragraphs": _in_words(which, keys, cited),
    }


def _names(rules: Iterable[Any]) -> str:
    return " ".join(rule.name.lower() for rule in rules)


def _cited(
    rules: Iterable[Any], words: dict[Any, RuleText], regime: str, is_retail: bool
) -> list[str]:
    paragraphs = {rule: words[rule].cite.paragraph(regime, is_retail) for rule in rules}
    return [f"{rule.name.lower()} {text}" for rule, text in paragraphs.items() if text]


def _in_words(which: np.ndarray, keys: np.ndarray, write: Callable[[int], str]) -> Any:
    """Make a column of texts, writing each combination of rules only once."""
    codes, texts = pd.factorize(pd.Index([write(key) for key in keys.tolist()]))
    return pd.Categorical.from_codes(codes.astype(np.int32)[which], texts)
