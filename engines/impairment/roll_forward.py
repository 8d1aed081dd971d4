"""The gross amount and the allowance from opening to closing, by stage (IFRS 7.35H and 35I)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engines.rounding import without_noise

STAGES = (1, 2, 3)


class Standing(NamedTuple):
    """Each loan at one date, in the reporting currency. One that is absent has zeros."""

    stage: np.ndarray
    gross: np.ndarray
    allowance: np.ndarray


@dataclass(frozen=True, eq=False)
class RollForward:
    """Each cause's effect on stages 1 to 3. The causes add up to closing less opening."""

    gross: dict[str, np.ndarray]
    allowance: dict[str, np.ndarray]


def by_stage(stage: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """The totals of stages 1, 2 and 3."""
    return np.bincount(stage.astype(np.intp), amounts, 4)[1:].astype(float)


def roll_forward(
    opening: Standing,
    closing: Standing,
    revaluation: np.ndarray,
    written_off: np.ndarray,
    left_in_default: np.ndarray,
) -> RollForward:
    """Split the change in each stage into its causes. All arrays list the same loans.

    `revaluation` is each loan's closing exchange rate over its opening one, and `written_off` the
    amount of the period. A loan is first revalued, and then moves to its closing stage with its
    opening amounts. One that ends in a write-off goes through stage 3. A write-off uses up the
    allowance in full, a repayment releases its share of it, and the rest is remeasurement. A new
    loan comes in with what it has at closing, and with what was written off of it.
    """
    is_new = (opening.gross == 0) & (opening.allowance == 0)
    is_ended = (closing.gross == 0) & (closing.allowance == 0)
    stage = np.where(is_ended, np.where(written_off > 0, 3, opening.stage), closing.stage)
    has_vanished = is_ended & left_in_default & ~is_new

    def shared_causes(before: np.ndarray, after: np.ndarray) -> dict[str, np.ndarray]:
        revalued = before * revaluation
        causes = {}
        for target in STAGES:
            moved = revalued * ((stage == target) & (opening.stage != target))
            causes[f"to_stage_{target}"] = by_stage(stage, moved) - by_stage(opening.stage, moved)
        return causes | {
            "new": by_stage(stage, (after + written_off) * is_new),
            "written_off": by_stage(stage, -written_off),
            "exchange_rate": by_stage(opening.stage, revalued - before),
        }

    owed, provided = opening.gross * revaluation, opening.allowance * revaluation
    lost, held = ((each - written_off).clip(min=0) * has_vanished for each in (owed, provided))
    repaid = (owed - written_off - lost - closing.gross) * ~is_new
    repaid_share = np.divide(repaid, owed, 1.0 * is_ended, where=owed > 0).clip(0, 1)
    released = provided * repaid_share * ~has_vanished
    remeasured = (closing.allowance - provided + released + held + written_off) * ~is_new
    return RollForward(
        gross=shared_causes(opening.gross, closing.gross)
        | {"repaid": by_stage(stage, -repaid), "left_in_default": by_stage(stage, -lost)},
        allowance=shared_causes(opening.allowance, closing.allowance)
        | {"repaid": by_stage(stage, -released), "left_in_default": by_stage(stage, -held)}
        | {"remeasured": by_stage(stage, remeasured)},
    )


def in_cents(amounts: np.ndarray) -> list[int]:
    """Round amounts to whole cents that add up to their rounded total."""
    cents = [round(100 * round(without_noise(float(each)), 2)) for each in amounts]
    total = round(without_noise(float(amounts.sum())), 2)
    cents[int(np.abs(amounts).argmax())] += round(100 * total) - sum(cents)
    return cents


def balanced_in_cents(
    opening: np.ndarray, causes: Mapping[str, np.ndarray], closing: np.ndarray, remainder: str
) -> dict[str, list[int]]:
    """A roll-forward in whole cents that adds up both ways. `remainder` takes the odd cents.

    Raises ValueError if more is missing than rounding can explain.
    """
    rows = {"opening": in_cents(opening)} | {name: in_cents(each) for name, each in causes.items()}
    end = in_cents(closing)
    odd = [end[at] - sum(row[at] for row in rows.values()) for at in range(len(end))]
    size = max(abs(each) for row in (*rows.values(), end) for each in row)
    if max(map(abs, odd)) > 2 * (len(rows) + 1) + 1e-11 * size:
        raise ValueError(f"The causes miss the closing amounts by {odd} cents.")
    rows[remainder] = [own + more for own, more in zip(rows[remainder], odd, strict=True)]
    return rows | {"closing": end}
