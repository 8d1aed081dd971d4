"""What an analysis returns, as programs read it and as it is stored."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from riskportal.common.problems import Problem

FORMAT_VERSION = 1

Row = dict[str, Any]


def rows_of(frame: pd.DataFrame) -> list[Row]:
    """The rows as plain values, with None for what is unknown or infinite."""
    finite = frame.replace([np.inf, -np.inf], np.nan)
    return finite.astype(object).where(finite.notna(), None).to_dict("records")  # type: ignore[return-value]


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The part of a result that the analysis itself works out. An unknown figure is None."""

    currency: str | None
    parameters: dict[str, Any]
    summary: Row
    tables: dict[str, list[Row]]
    warnings: tuple[Problem, ...]
    charts: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    workings: pd.DataFrame | None = None  # one row a loan; stored apart, as Parquet
    # What it takes to put the result into words, such as a rule's pack. Stored, and not public.
    basis: Row = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Result(Findings):
    model: str
    version: str
    as_of: datetime.date | None
    inputs: dict[str, Row]
    exclusions: tuple[Problem, ...]  # why rows of the inputs were left out

    def to_json(self) -> dict[str, Any]:
        """The public form, with messages in the active language."""
        warnings = [each.to_json() for each in (*self.exclusions, *self.warnings)]
        return {**self._figures(), "warnings": warnings}

    def to_stored(self) -> dict[str, Any]:
        return {
            **self._figures(),
            **({"basis": self.basis} if self.basis else {}),
            "exclusions": [each.to_stored() for each in self.exclusions],
            "warnings": [each.to_stored() for each in self.warnings],
        }

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        values = dict(stored)
        version = values.pop("format_version")
        if version != FORMAT_VERSION:
            raise ValueError(f"Result format {version} needs a later release of Riskportal.")
        values["as_of"] = values["as_of"] and datetime.date.fromisoformat(values["as_of"])
        for name in "exclusions", "warnings":
            values[name] = tuple(Problem.from_stored(each) for each in values[name])
        return cls(**values)

    def _figures(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "model": self.model,
            "version": self.version,
            "as_of": self.as_of and self.as_of.isoformat(),
            "currency": self.currency,
            "inputs": self.inputs,
            "parameters": self.parameters,
            "summary": self.summary,
            "tables": self.tables,
            "charts": self.charts,
        }
