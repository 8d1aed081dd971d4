"""Each kind of rule: its parameters, and the signal that it reads off a history. No database."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise
from scipy.special import ndtri

from engines.basel.ratings import LAST_INVESTMENT_NOTCH
from engines.monitoring import Signal
from riskportal.analyses.core.parameters import Amount, Choice, Integer, Number, Parameter
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.analyses.market.curves import BP
from riskportal.analyses.market.history import History
from riskportal.analyses.market.notes import STALE_DAYS, stale_after
from riskportal.analyses.market.series import YEAR
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem

Values = Mapping[str, Any]
# A level that was passed is reported again once it is passed by this much more.
WORSE = 1.10
# After this many dates a new move is an alert of its own, even under the last one's peak.
MEMORY = 20
FEWEST_MOVES, MOVES_REMEMBERED = 12, 250
# So that a rise of exactly the stated size counts, whatever the rounding.
JUST_UNDER = 1 - 1e-12


@dataclass(frozen=True, kw_only=True)
class Kind:
    name: str
    title: StrOrPromise
    description: StrOrPromise
    parameters: tuple[Parameter, ...]
    signal: Callable[[History, Values], Signal]
    unit: str  # of its values: "money", "bp", "days" or "notches"
    looks_back: bool = False  # it compares with an earlier date; the others read only the latest
    counts_when_late: bool = False  # what it watches is news, however late it is recorded

    @property
    def is_about_prices(self) -> bool:
        """Whether it watches prices. Its subject is then always an issuer, never the portfolio."""
        return self.unit != "money"

    @property
    def is_about_age(self) -> bool:
        """Whether it watches how old the data is, which changes with the calendar alone."""
        return self.unit == "days"

    def parse(self, given: Values) -> dict[str, Any]:
        values = parse_parameters(self.parameters, given)
        sizes = [each for each in self.parameters if each.name in ("share", "amount", "bp")]
        if len(sizes) > 1 and not any(values[each.name] for each in sizes):
            text = _("%(share)s and %(amount)s cannot both be zero. Give the rise a size.")
            share, amount = sizes
            raise Refusal(
                problem("invalid_parameter", text, field="share", share=share, amount=amount)
            )
        return values


def _earlier(values: np.ndarray, steps: int) -> np.ndarray:
    return pd.DataFrame(values).shift(steps).to_numpy()


def _rise(value: np.ndarray, share: float, amount: float, steps: int) -> Signal:
    def risen(base: np.ndarray) -> np.ndarray:
        return base + np.maximum(base * share, amount) * JUST_UNDER

    before = _earlier(value, steps)
    threshold = np.where(before > 0, risen(before), np.nan)
    # Over several steps one move is seen again and again, so only `worse` can repeat its alert.
    return Signal(value, threshold, risen(value), is_a_move=steps == 1, memory=max(MEMORY, steps))


def _level(value: np.ndarray, threshold: np.ndarray | float) -> Signal:
    return Signal(value, np.full(value.shape, threshold), value * WORSE)


def _of_held(history: History, values: np.ndarray) -> np.ndarray:
    """Zeroes the values of issuers that are not held, so that a sold one raises nothing."""
    return np.where(history.is_held, values, 0.0)


def _spread_bp(history: History) -> np.ndarray:
    return _of_held(history, history.observed["spread"] / BP)


def _el_jump(history: History, rule: Values) -> Signal:
    return _rise(history.expected_loss, rule["share"], rule["amount"], rule["days"])


def _unusual_move(history: History, rule: Values) -> Signal:
    loss = history.expected_loss
    before = _earlier(np.where(loss > 0, loss, np.nan), 1)
    moves = pd.DataFrame(np.log(np.where(loss > 0, loss, np.nan) / before))
    usual = moves.rolling(MOVES_REMEMBERED, FEWEST_MOVES).std().shift(1).to_numpy()
    factor = np.maximum(np.exp(rule["sigmas"] * usual), 1 + rule["share"])
    return Signal(loss, before * factor, loss * factor, is_a_move=True, memory=MEMORY)


def _el_above_quantile(history: History, rule: Values) -> Signal:
    """The normal percentile of `issuer-risk` in closed form, as it stood some dates earlier."""
    loss, weight = history.expected_loss, history.loss_given_default
    dated = pd.DataFrame(history.mean_pd, pd.to_datetime(history.days, unit="D"))
    std = dated.rolling(f"{YEAR}D", FEWEST_MOVES, closed="both").std().to_numpy()
    level = loss + ndtri(rule["confidence"]) * weight * np.where(std > 1e-12, std, np.nan)
    return _level(loss, _earlier(level, rule["days"]))


def _el_limit(history: History, rule: Values) -> Signal:
    return _level(history.expected_loss, rule["amount"])


def _spread_widening(history: History, rule: Values) -> Signal:
    signal = _rise(history.observed["spread"] / BP, rule["share"], rule["bp"], rule["days"])
    return replace(signal, value=_spread_bp(history))


def _distressed(history: History, rule: Values) -> Signal:
    recovery = np.minimum(history.observed["recovery"] + rule["margin"], 0.99)
    limit = -np.log(recovery) / history.observed["tenor"] / BP  # where e^(−sT) = recovery
    return _level(_spread_bp(history), np.where(history.is_held, limit, 0))


def _inverted_curve(history: History, rule: Values) -> Signal:
    slope = _of_held(history, history.observed["slope"] / BP)
    return Signal(slope, np.full(slope.shape, rule["bp"]), slope * 2)


def _downgrade(history: History, rule: Values) -> Signal:
    """A rating as its notch, where 1 is AAA. Thresholds lie half way between two notches."""
    notch, is_global = history.rating["notch"].astype(float), history.rating["is_global"]
    bar = notch + rule["notches"] - 0.5
    if rule["investment_grade"] == "always":
        is_high = is_global & (notch <= LAST_INVESTMENT_NOTCH)
        bar = np.where(is_high, np.minimum(bar, LAST_INVESTMENT_NOTCH + 0.5), bar)
    is_comparable = _earlier(history.rating["basis"], 1) == history.rating["basis"]
    threshold = np.where(is_comparable, _earlier(bar, 1), np.nan)
    value = _of_held(history, notch)
    return Signal(value, threshold, bar, is_a_move=True, memory=MEMORY)


def _stale_quote(history: History, rule: Values) -> Signal:
    """The days since each price moved. They are infinite for an issuer that cannot be valued."""
    age = np.nan_to_num(history.days[:, None] - history.observed["changed"])
    # Loans that never had a PD lack nothing: many lenders keep none.
    has_no_pds = (history.exposure.cumsum(axis=0) == 0) & np.isfinite(history.held)
    is_loans = np.array([not name for name in history.issuers], bool)
    is_missing = history.is_partial & ~(has_no_pds & is_loans)
    age = _of_held(history, np.where(is_missing, np.inf, age))
    limit = stale_after(history.observed, rule["days"]).astype(float)
    return Signal(age, limit, np.where(is_missing, np.inf, np.finfo(float).max))


def _share(default: float) -> Parameter:
    text = _("Of the earlier value.")
    return Number(
        "share",
        _("Smallest relative rise"),
        text,
        default=default,
        minimum=0,
        maximum=100,
        format=formats.short_percent,
    )


def _dates_back(default: int) -> Parameter:
    text = _("Only dates with new data count: 1 is the previous quote or snapshot.")
    return Integer("days", _("Dates to look back"), text, default=default, minimum=1, maximum=260)


def _basis_points(label: StrOrPromise, default: float) -> Parameter:
    return Number(
        "bp",
        label,
        _("In basis points."),
        default=default,
        minimum=0,
        maximum=100_000,
        format=formats.basis_points,
    )


IN_CURRENCY = _("In the portfolio's currency.")
_KINDS = (
    Kind(
        name="el_jump",
        title=_("Expected loss jumps"),
        description=_("Expected loss rises by both a share and an amount."),
        parameters=(
            _share(0.25),
            Amount("amount", _("Smallest rise, as an amount"), IN_CURRENCY, default=0.0),
            _dates_back(1),
        ),
        signal=_el_jump,
        unit="money",
        looks_back=True,
    ),
    Kind(
        name="unusual_move",
        title=_("Unusual move"),
        description=_("Expected loss rises far more than it usually moves."),
        parameters=(
            Number(
                "sigmas",
                _("Standard deviations"),
                _("Of its own last 250 moves. It needs at least 12."),
                default=4.0,
                minimum=1,
                maximum=20,
            ),
            _share(0.10),
        ),
        signal=_unusual_move,
        unit="money",
        looks_back=True,
    ),
    Kind(
        name="el_above_quantile",
        title=_("Above its earlier percentile"),
        description=_("Expected loss passes a level that earlier seemed unlikely."),
        parameters=(
            Number(
                "confidence",
                _("Confidence"),
                _("The percentile that expected loss must pass."),
                default=0.99,
                minimum=0.6,
                maximum=0.9999,
                format=formats.short_percent,
            ),
            _dates_back(20),
        ),
        signal=_el_above_quantile,
        unit="money",
        looks_back=True,
    ),
    Kind(
        name="el_limit",
        title=_("Above its limit"),
        description=_("Expected loss is above a fixed amount."),
        parameters=(Amount("amount", _("Limit"), IN_CURRENCY, required=True),),
        signal=_el_limit,
        unit="money",
    ),
    Kind(
        name="downgrade",
        title=_("Downgrade"),
        description=_("An issuer's rating falls, in its profile or in the holdings."),
        parameters=(
            Integer(
                "notches",
                _("Smallest fall, in notches"),
                _("From BBB to BBB− is one notch."),
                default=1,
                minimum=1,
                maximum=21,
            ),
            Choice(
                "investment_grade",
                _("Loss of investment grade"),
                _("A fall from BBB− or better to BB+ or worse, on the global scale."),
                default="always",
                choices={"always": _("Always alerts"), "by_notches": _("Like any other fall")},
            ),
        ),
        signal=_downgrade,
        unit="notches",
        looks_back=True,
        counts_when_late=True,
    ),
    Kind(
        name="spread_widening",
        title=_("Spread widens"),
        description=_("An issuer's spread widens by both a share and some basis points."),
        parameters=(_share(0.25), _basis_points(_("Smallest widening"), 50.0), _dates_back(5)),
        signal=_spread_widening,
        unit="bp",
        looks_back=True,
    ),
    Kind(
        name="distressed",
        title=_("Distressed spread"),
        description=_("The highest recovery that the spread allows falls to the assumed one."),
        parameters=(
            Number(
                "margin",
                _("Margin"),
                _("It warns while that recovery is still this far above the assumed one."),
                default=0.0,
                minimum=0,
                maximum=0.5,
                format=formats.short_percent,
            ),
        ),
        signal=_distressed,
        unit="bp",
    ),
    Kind(
        name="inverted_curve",
        title=_("Inverted curve"),
        description=_("An issuer's shortest CDS costs more than its longest."),
        parameters=(_basis_points(_("Smallest inversion"), 10.0),),
        signal=_inverted_curve,
        unit="bp",
    ),
    Kind(
        name="stale_quote",
        title=_("Stale or missing quote"),
        description=_("An issuer cannot be valued, or its price has stopped moving."),
        parameters=(
            Integer(
                "days",
                _("Days until a price is stale"),
                _("Calendar days since it last moved."),
                default=STALE_DAYS,
                minimum=1,
                maximum=3650,
            ),
        ),
        signal=_stale_quote,
        unit="days",
    ),
)
KINDS = {kind.name: kind for kind in _KINDS}
