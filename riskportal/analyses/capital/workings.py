"""One row for each loan: its inputs, each step, and each rule applied with its paragraph."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from engines.basel import (
    Adjustment,
    Basis,
    CapitalWorkings,
    Protection,
    Rating,
    Rule,
    StandardisedWorkings,
    Treatment,
)
from engines.basel.regimes import MINIMUM_RATIO
from engines.basel.weights import OWN_COUNTRY, WEIGHTS
from riskportal.analyses.capital import columns
from riskportal.analyses.capital.outcomes import Outcome
from riskportal.analyses.capital.rules import (
    FORMULA,
    GUARANTEE_RULES,
    IRB_RULES,
    STANDARDISED_RULES,
    RuleText,
)
from riskportal.intake.schemas.capital_fields import SECOND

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
_ABOVE_RULES = 2**32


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
    covers = {"collateral_value_2": loans.pledges[1].value} if loans.other_collateral else {}
    for end, guarantee in zip(("", SECOND), loans.guarantees, strict=False):
        covers[f"guaranteed_amount{end}"] = guarantee.amount
    return {
        "exchange_rate": outcome.loans.exchange_rate,
        **{name: getattr(loans, name) for name in amounts},
        **covers,
        **{name: frame.get(field) for name, field in columns.RENAMED.items()},
        **{name: frame.get(name) for name in columns.COPIED},
        "maturity_input": loans.maturity,
        "sales": loans.sales,
    }


def _covers(steps: CapitalWorkings | StandardisedWorkings) -> dict[str, np.ndarray]:
    """The steps of each collateral and guarantee, which the engine keeps only for their loans."""
    found = {}

    def put(name: str, rows: np.ndarray, values: np.ndarray) -> None:
        if not np.isnan(values).all():
            found[name] = np.full(steps.rwa.size, np.nan)
            found[name][rows] = values

    for end, (rows, haircut, in_time) in zip(("", SECOND), steps.pledges, strict=False):
        if end:
            put(f"haircut{end}", rows, haircut)
        put(f"collateral_in_time{end}", rows, np.where(in_time < 1, in_time, np.nan))
    if (guaranteed := steps.guaranteed) is not None:
        rows = guaranteed.rows
        put("borrower_weight", rows, guaranteed.borrower_weight)
        for at, end in enumerate(("", SECOND)[: len(guaranteed.share)]):
            left = guaranteed.recognised[at]
            put(f"guarantee_recognised{end}", rows, np.where(left < 1, left, np.nan))
            for name, values in ("weight", guaranteed.weight), ("part", guaranteed.share):
                put(f"guaranteed_{name}{end}", rows, np.where(left >= 0, values[at], np.nan))
    return found


def _all_rules(steps: CapitalWorkings | StandardisedWorkings) -> np.ndarray:
    """The bits of each loan's rules, with those of its guarantees above them."""
    bits = steps.rules.astype(np.int64)
    if steps.guaranteed is not None:
        bits[steps.guaranteed.rows] += steps.guaranteed.rules.astype(np.int64) * _ABOVE_RULES
    return bits


def _rules(bits: int, kind: type[Rule | Adjustment]) -> dict[str, RuleText]:
    """The rules that one value of `_all_rules` stands for, each with its words."""
    of_guarantees, own = divmod(bits, _ABOVE_RULES)
    words: dict[Any, RuleText] = IRB_RULES if kind is Rule else STANDARDISED_RULES
    found = {str(rule.name): words[rule] for rule in kind(own)}
    return found | {str(rule.name): GUARANTEE_RULES[rule] for rule in Protection(of_guarantees)}


def _irb(outcome: Outcome) -> dict[str, Any]:
    steps, regime = outcome.irb, outcome.regime.name
    stressed_loss = steps.stressed_pd * steps.lgd
    values = vars(steps) | {
        **_covers(steps),
        "stressed_loss": stressed_loss,
        "unexpected_loss": stressed_loss - steps.pd * steps.lgd,
    }

    def cited(key: int) -> str:
        bits, is_retail = divmod(key, 2)
        in_formula = not bits & int(Rule.SLOTTING | Rule.EXEMPT | Rule.DEFAULTED)
        first = [f"formula {FORMULA.paragraph(regime, bool(is_retail))}"] if in_formula else []
        return "; ".join([*first, *_cited(_rules(bits, Rule), regime, bool(is_retail))])

    which, keys = pd.factorize(_all_rules(steps) * 2 + outcome.loans.exposures.is_retail)
    return {
        **{name: values.get(name) for name in (*columns.IRB_STEPS, "expected_loss")},
        "rules": _in_words(which, keys, lambda key: _names(_rules(key // 2, Rule))),
        "paragraphs": _in_words(which, keys, cited),
    }


def _standardised(outcome: Outcome) -> dict[str, Any]:
    """The standardised steps of every loan: the output floor and the comparison rest on them."""
    steps, loans, regime = outcome.standardised, outcome.loans.exposures, outcome.regime.name
    table = WEIGHTS[regime]

    def cited(key: int) -> str:
        bits, code = divmod(key, len(Basis))
        first = f"{Basis(code).name.lower()} {table.paragraph(Basis(code))}"
        return "; ".join([first, *_cited(_rules(bits, Adjustment), regime, False)])

    rating = np.full(loans.count, -1, np.int8)
    for field in "rating", OWN_COUNTRY:
        goes_by = np.array(
            [each in table.lines and table.lines[each].by == field for each in Basis]
        )
        rating += goes_by[steps.basis] * (getattr(loans, field) + 1)
    values = vars(steps) | {"basis": _named(steps.basis, Basis), "rating": _named(rating, Rating)}
    values |= _covers(steps)
    which, keys = pd.factorize(_all_rules(steps) * len(Basis) + steps.basis)
    return {
        **{name: values.get(name.removeprefix("sa_")) for name in columns.STANDARDISED_STEPS},
        "sa_rules": _in_words(
            which, keys, lambda key: _names(_rules(key // len(Basis), Adjustment))
        ),
        "sa_paragraphs": _in_words(which, keys, cited),
    }


def _names(rules: Iterable[str]) -> str:
    return " ".join(rules).lower()


def _cited(rules: dict[str, RuleText], regime: str, is_retail: bool) -> list[str]:
    paragraphs = {name: words.cite.paragraph(regime, is_retail) for name, words in rules.items()}
    return [f"{name.lower()} {text}" for name, text in paragraphs.items() if text]


def _in_words(which: np.ndarray, keys: np.ndarray, write: Callable[[int], str]) -> Any:
    """Make a column of texts, writing each combination of rules only once."""
    codes, texts = pd.factorize(pd.Index([write(key) for key in keys.tolist()]))
    return pd.Categorical.from_codes(codes.astype(np.int32)[which], texts)
