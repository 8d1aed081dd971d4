"""Figures from monthly history, gathered a month at a time from the oldest."""

from dataclasses import dataclass

import numpy as np

# What can be taken of any value, and what of a condition.
OF_VALUES = ("highest", "lowest", "last", "mean", "sum", "known")
OF_CONDITIONS = ("count", "running", "since")


@dataclass(frozen=True, eq=False)
class Tally:
    """What the months so far come to, for each loan. A month in which it is blank adds nothing.

    `known` counts the months with a value, `count` those in which the condition held, `running`
    those in a row up to the last, and `since` is how many months ago it last held.
    """

    take: str
    figure: np.ndarray
    known: np.ndarray

    @classmethod
    def empty(cls, take: str) -> "Tally":
        is_counted = take in ("count", "running", "known")
        return cls(take, np.array(0.0 if is_counted else np.nan), np.array(0, np.int16))

    def plus(self, value: np.ndarray, months_back: int) -> "Tally":
        """With one more month, later than all before. `value` is a number, or NaN."""
        is_known, so_far = ~np.isnan(value), self.figure
        match self.take:
            case "highest":
                figure = np.fmax(so_far, value)
            case "lowest":
                figure = np.fmin(so_far, value)
            case "last":
                figure = np.where(is_known, value, so_far)
            case "mean" | "sum":
                figure = np.where(is_known, np.nan_to_num(so_far) + value, so_far)
            case "known":
                figure = so_far + is_known
            case "count":
                figure = so_far + (value == 1)
            case "running":
                figure = np.where(value == 1, so_far + 1, 0.0)
            case _:
                figure = np.where(value == 1, float(months_back), so_far)
        known = self.known + is_known if self.take == "mean" else self.known
        return Tally(self.take, np.asarray(figure), known)

    def widened(self, size: int) -> "Tally":
        """With further loans, of which no month so far has said anything."""
        empty = self.empty(self.take)
        pairs = (self.figure, empty.figure), (self.known, empty.known)
        wide = (np.append(a, np.full(size - a.size, b)) if a.ndim else a for a, b in pairs)
        return Tally(self.take, *wide)

    def at(self, places: np.ndarray) -> "Tally":
        """That of the loans at these places. Place -1 is that of a loan that was never seen."""
        wide = self.widened(self.figure.size + 1)
        return Tally(self.take, *(e[places] if e.ndim else e for e in (wide.figure, wide.known)))

    @property
    def result(self) -> np.ndarray:
        return (
            np.asarray(self.figure / np.maximum(self.known, 1))
            if self.take == "mean"
            else self.figure
        )
