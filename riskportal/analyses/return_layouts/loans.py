"""A provision run's loans, as the names that a layout's formulas read."""

import ast
import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.provisioning import Pack, PackError
from engines.provisioning.expressions import Node, Scope
from engines.provisioning.formulas import Names, formula_of
from engines.provisioning.values import (
    FLAG,
    NUMBERS,
    PERCENT,
    as_number,
    blank_of,
    day_number,
    flaw,
    from_number,
    literal,
)
from riskportal.analyses.book.currencies import rates_of
from riskportal.analyses.book.lookup import factorized
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Result
from riskportal.analyses.provisions.packs.layout import pack_behind
from riskportal.analyses.provisions.packs.library import pack_of, shipped
from riskportal.analyses.provisions.packs.parameters import stated_for
from riskportal.analyses.provisions.packs.words import said
from riskportal.analyses.return_layouts import cents
from riskportal.analyses.return_layouts.declaration import TIES
from riskportal.intake import POSITIONS, Field, Table
from riskportal.intake.cleaning import base
from riskportal.intake.cleaning.currencies import AMOUNTS
from riskportal.intake.cleaning.dates import Date

WORDS = "words:"  # the one list of every text that a formula compares or gives
MOST_WORDS = np.iinfo(np.int16).max
# The amounts that a return ties to, and their columns in a run's workings.
TIED = {"balance": "exposure", "base": "base", "required": "required", "booked": "booked"}
LEDGER = ("ledger_balance", "ledger_provisions")
SHARED = {"as_of": "date", "loans": "whole", "reporting_currency": WORDS}
SHARED |= dict.fromkeys(LEDGER, "amount")
_OWN = {
    **dict.fromkeys((*TIED, "own_balance"), "amount"),
    **{"number": "whole", "exchange_rate": "number", "portfolio": WORDS},
    **SHARED,
}
_LABELS: dict[str, StrOrPromise] = {
    **{name: TIES.labels[name] for name in TIED},
    "category": _("Category"),
    "loan_type": _("Loan type"),
    "own_balance": _("Balance in the loan's currency"),
    "exchange_rate": _("Exchange rate"),
    "number": _("The row's number"),
    "portfolio": _("Portfolio"),
    "as_of": _("Cut-off date"),
    "loans": _("Loans"),
    "reporting_currency": _("Reporting currency"),
    "ledger_balance": _("Balance in the ledger"),
    "ledger_provisions": _("Provisions in the ledger"),
}


def _kind_of(field: Field) -> str:
    if isinstance(field.cleaning, base.Flag):
        return FLAG
    if isinstance(field.cleaning, Date):
        return "date"
    return "number" if field.cleaning.is_numeric else WORDS


def kinds_for(pack: Pack | None) -> dict[str, str]:
    """The kind of every name: the file's fields, under the pack's values, under the return's."""
    fields = {each.name: _kind_of(each) for each in POSITIONS.fields}
    values = {name: each.kind for name, each in pack.values.items()} if pack else {}
    hidden = {*pack.constants, *(k for k, kind in values.items() if kind == "text")} if pack else ()
    values = {name: kind for name, kind in values.items() if name not in hidden}
    return fields | {"category": WORDS, "loan_type": WORDS} | values | _OWN


def labels_for(pack: Pack | None) -> dict[str, StrOrPromise]:
    """The label of every name, from the return's own."""
    known = {each.name: each.label for each in POSITIONS.fields}
    known |= {name: said(each.label) for name, each in pack.values.items()} if pack else {}
    return {name: (known | _LABELS)[name] for name in {**_LABELS, **kinds_for(pack)}}


def shipped_pack(name: str | None) -> Pack | None:
    return pack_of(shipped()[name]) if name and name in shipped() else None


def quoted_in(formula: str) -> Iterator[str]:
    try:
        tree = ast.parse(PERCENT.sub("0", " ".join(formula.split())), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return
    found = (each.value for each in ast.walk(tree) if isinstance(each, ast.Constant))
    yield from (each for each in found if isinstance(each, str))


def parsed(formula: str, pack: Pack | None, words: list[str], kind: str | None = None) -> Node:
    """Read a formula. `words` must begin with those that it quotes. Raises PackError."""
    codes = {name: each.codes for name, each in pack.lists.items()} if pack else {}
    names = Names(codes | {WORDS: words}, kinds_for(pack))
    try:
        return formula_of(formula, kind, names, "")
    except PackError as error:
        if kind or error.flaws[0].code != "wrong_type":
            raise
        return formula_of(formula, WORDS, names, "")  # it gives only quoted texts


@dataclass(frozen=True, eq=False)
class Loans:
    """A run of `provisions`, the positions that it read, and the ledger in its currency."""

    result: Result
    workings: pd.DataFrame
    positions: Table
    ledger: Mapping[str, float]

    def __len__(self) -> int:
        return len(self.workings)

    @cached_property
    def pack(self) -> Pack | None:
        return pack_behind(self.result)

    @cached_property
    def kinds(self) -> dict[str, str]:
        return kinds_for(self.pack)

    @property
    def as_of(self) -> datetime.date:
        if self.result.as_of is None:
            raise ValueError("A return needs a run with a cut-off date.")
        return self.result.as_of

    @cached_property
    def rows(self) -> np.ndarray:
        return self.positions.frame["row"].to_numpy()

    @cached_property
    def debtors(self) -> np.ndarray:
        """A number for each loan's debtor. A loan with no obligor is a debtor of its own."""
        alone = np.arange(len(self))
        if "obligor" not in self.positions.frame:
            return alone
        codes, known = factorized(self.positions.frame["obligor"])
        return np.where(codes < 0, len(known) + alone, codes)

    @cached_property
    def worth(self) -> np.ndarray:
        return rates_of(self.positions.frame, self.result.currency, Values(self.result.parameters))

    def exact(self, name: str) -> np.ndarray | None:
        """One of TIED as the run has it, unrounded. None if the run has none."""
        key = "exposure" if name == "base" and "base" not in self.workings else TIED[name]
        return self.workings[key].to_numpy(float) if key in self.workings else None

    @cached_property
    def in_cents(self) -> dict[str, np.ndarray]:
        """Each of TIED that the run has, in cents that add up to its rounded total."""
        exact = {name: each for name in TIED if (each := self.exact(name)) is not None}
        totals = {name: cents.total_cents(each) for name, each in exact.items()}
        # Only what the rule adds is settled anew, so that it is the balance where nothing is added.
        exact["base"] = exact["base"] - exact["balance"]
        totals["base"] -= totals["balance"]
        found = {name: cents.settled(each, totals[name]) for name, each in exact.items()}
        return found | {"base": found["base"] + found["balance"]}

    def texts(self, name: str) -> pd.Series:
        """The values of a name whose kind is WORDS."""
        own = self.workings if name in ("category", "loan_type") else self.positions.frame
        found = own.get(name, pd.Series(index=own.index)).astype("str")
        is_currency = name in ("currency", "reporting_currency")
        return found.fillna(self.result.currency) if is_currency and self.result.currency else found

    def lacks(self, name: str) -> bool:
        """Whether it would come from a column that the loan file does not have."""
        if self.pack and name in self.pack.inputs and name not in _OWN:
            return name != "loan_type" and f"input:{name}" not in self.workings
        is_worked_out = name in (*_OWN, "category", "loan_type", "currency")
        if is_worked_out or (self.pack and name in self.pack.values):
            return name == "booked" and name not in self.in_cents
        return name not in self.positions.frame

    def value(self, name: str, included: np.ndarray) -> np.ndarray:
        """A name's value as the engine holds it, unless its kind is WORDS."""
        if name in TIED:
            return self.in_cents[name] / 100 if name in self.in_cents else blank_of("amount")
        match name:
            case "number":
                return np.cumsum(included, dtype=float)
            case "loans":
                return np.array(float(included.sum()))
            case "as_of":
                return np.array(day_number(self.as_of))
            case "exchange_rate":
                return self.worth
            case "own_balance":
                return self.positions.frame["exposure"].to_numpy(float)
            case "ledger_balance" | "ledger_provisions":
                return np.array(self.ledger.get(name, np.nan), float)
        if self.pack and self.kinds[name] == getattr(self.pack.values.get(name), "kind", None):
            return self._of_pack(self.pack, name)
        if name not in self.positions.frame:
            return blank_of(self.kinds[name])
        found = _held(self.positions.frame[name], self.kinds[name])
        return found * self.worth if name in AMOUNTS else found

    def _of_pack(self, pack: Pack, name: str) -> np.ndarray:
        kind = pack.values[name].kind
        if name in pack.parameters:
            stated = stated_for(pack, Values(self.result.parameters))
            return stated.get(name, pack.parameters[name].default)
        if name in pack.figures:
            known = {row["figure"]: row["value"] for row in self.result.tables["rule_figures"]}
            return literal(known.get(name), kind, {k: e.codes for k, e in pack.lists.items()}, "")
        key = name if name == "loan_type" else ("step:" if name in pack.steps else "input:") + name
        if key in self.workings:
            codes = pack.lists[kind].codes if kind in pack.lists else None
            column = self.workings[key]
            if codes is None:
                return _held(column, kind)
            return column.astype("category").cat.set_categories(codes).cat.codes.to_numpy(np.int16)
        default = pack.inputs[name].default if name in pack.inputs else None
        return blank_of(kind) if default is None else default

    def worked_out(
        self, formula: str, included: np.ndarray, kind: str | None = None
    ) -> tuple[pd.Series, list[str]]:
        """A formula's value for every loan, and the names in it. Raises PackError.

        It is texts, flags or numbers, and a date is a number of days. Totals are of the loans
        `included`.
        """
        if kind is None and self.kinds.get(name := formula.strip()) == WORDS:
            return self.texts(name), [name]
        words = list(dict.fromkeys(quoted_in(formula)))
        node = parsed(formula, self.pack, words, kind)
        texts = {name: self.texts(name) for name in node.names if self.kinds[name] == WORDS}
        seen = (word for each in texts.values() for word in each.dropna().unique())
        words = list(dict.fromkeys([*words, *seen]))
        if len(words) > MOST_WORDS:
            raise flaw("too_many_texts", "", ", ".join(texts))
        places = pd.Index(words, dtype="str")
        values = {
            name: places.get_indexer(pd.Index(texts[name])).astype(np.int16)
            if name in texts
            else self.value(name, included)
            for name in node.names
        }
        order = np.argsort(~included, kind="stable")  # the engine totals the first loans
        ordered = {name: each[order] if each.ndim else each for name, each in values.items()}
        found = Scope(self.debtors[order], int(included.sum()), ordered).of(node)
        value = np.empty(len(self), found.dtype)
        value[order] = found
        return self._as_series(value, node.type, words), node.names

    def _as_series(self, value: np.ndarray, kind: str, words: list[str]) -> pd.Series:
        if kind in NUMBERS:
            return pd.Series(value)
        if kind == FLAG:
            return pd.Series(as_number(value)).astype("boolean")
        codes = self.pack.lists[kind].codes if self.pack and kind != WORDS else words
        return pd.Series(pd.Categorical.from_codes(value, pd.Index(codes, dtype="str")))


def days_of(dates: pd.Series) -> np.ndarray:
    days = dates.to_numpy("datetime64[D]")
    return np.where(np.isnat(days), np.nan, days.astype("int64"))


def _held(column: pd.Series, kind: str) -> np.ndarray:
    if kind == "date":
        return days_of(column)
    return from_number(column.to_numpy(float, na_value=np.nan), kind)
