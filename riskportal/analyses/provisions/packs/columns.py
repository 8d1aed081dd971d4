"""Reads a pack's inputs from a loan file's columns, as the engine holds them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.provisioning import Pack
from engines.provisioning.pack import Input
from engines.provisioning.values import FLAG, NUMBERS, blank_of, from_number
from riskportal.analyses.book.columns import as_numbers, as_text, column_name, find_column
from riskportal.analyses.book.identifying import mark_of
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.classifying import CATEGORY_COLUMN, LOAN_TYPE, TYPE_COLUMN
from riskportal.analyses.provisions.packs.kind import names_in
from riskportal.analyses.provisions.packs.words import said
from riskportal.analyses.tables.definition import Definition
from riskportal.analyses.tables.segmentation import DECIMAL
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace, Term, cell, joined, quoted, shown
from riskportal.intake import POSITIONS, Table
from riskportal.intake.cleaning.base import Flag
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.option_terms import EXCLUDE

FIELDS = {each.name for each in POSITIONS.fields}
# The inputs whose column a parameter may name.
NAMED_BY = {"loan_type": TYPE_COLUMN, "own_category": CATEGORY_COLUMN}


def of_bureau(column: str) -> str:
    """The field of the bureau's file that an input's column names, if it names one."""
    return column.removeprefix("bureau:") if column.startswith("bureau:") else ""


def columns_to_keep(pack: Pack) -> list[str]:
    """The columns that it reads and that are no fields, so a file must be loaded with them kept."""
    columns = (each.column for name, each in pack.inputs.items() if name != "loan_type")
    return [each for each in columns if each not in FIELDS and not of_bureau(each)]


class ColumnReader:
    """Reads the same inputs from any number of files, with the lender's names for the codes."""

    def __init__(self, definition: Definition, pack: Pack, parameters: Values) -> None:
        self._definition, self._pack = definition, pack
        self.given = parameters.only(*NAMED_BY.values(), LOAN_TYPE, DECIMAL)
        self.texts: dict[str, int] = {}

    def column_of(self, declared: Input) -> str:
        named = NAMED_BY.get(declared.name)
        usual = "product" if declared.column == "loan_type" else declared.column
        return (named and self.given.get(named)) or usual

    def key_in(self, table: Table, declared: Input) -> str | None:
        """Its column in the frame. One that a parameter names is looked for again by the caller."""
        column = self.column_of(declared)
        if column in table.frame:
            return column
        if column not in FIELDS and not of_bureau(column):
            with suppress(Refusal):
                return find_column(table, column, declared.name)
        return None

    def read(
        self, table: Table, worth: np.ndarray, names: set[str], is_own: bool
    ) -> tuple[dict[str, np.ndarray], list[Problem]]:
        """The inputs among `names` that the file has, and what is wrong with them.

        `worth` turns each loan's amounts into the reporting currency. What is wrong is blank.
        """
        inputs = (each for name, each in self._pack.inputs.items() if name in names)
        return self.read_inputs(table, worth, inputs, is_own)

    def read_inputs(
        self, table: Table, worth: np.ndarray, inputs: Iterable[Input], is_own: bool
    ) -> tuple[dict[str, np.ndarray], list[Problem]]:
        values, faults = {}, list[Problem]()
        for declared in inputs:
            name, key = declared.name, self.key_in(table, declared)
            if key is None and name == "loan_type" and not is_own and "product" in table.frame:
                key = "product"
            try:
                if name == "loan_type" and is_own and (stated := self.given.get(LOAN_TYPE)):
                    values[name] = self._stated_type(stated)
                elif key is not None:
                    values[name] = self._column(table, key, declared, faults)
            except Refusal as refusal:
                faults += refusal.problems
                values[name] = blank_of(declared.kind)
            if declared.kind == "amount" and name in values:
                values[name] = values[name] * worth
        return values, faults

    def _stated_type(self, stated: str) -> np.ndarray:
        kind = self._pack.inputs["loan_type"].kind
        if (code := names_in(self._definition, self._pack, kind).get(loosely(stated))) is None:
            text = _("The rule has nothing called “%(value)s”. Its loan types are %(names)s.")
            about: Row = {"value": shown(stated), "names": self._codes(kind)}
            raise Refusal(problem("unknown_loan_type", text, field=LOAN_TYPE.name, **about))
        return np.array(self._pack.lists[kind].codes.index(code), np.int16)

    def _codes(self, kind: str) -> object:
        labels = self._pack.lists[kind].labels.items()
        return joined(Term("value", code, said(label)) for code, label in labels)

    def _column(self, table: Table, key: str, declared: Input, faults: list[Problem]) -> np.ndarray:
        column, rows, kind = table.frame[key], table.frame["row"].to_numpy(), declared.kind
        if pd.api.types.is_datetime64_any_dtype(column) and kind == "date":
            return _days(column)
        if kind in NUMBERS and kind not in ("text", "date"):
            return self._numbers(declared, column, rows)
        which, distinct = column.factorize()
        texts = as_text(pd.Series(distinct)).tolist()
        meant = np.array([*self._meanings(kind, texts), np.nan], float)
        if (unread := np.isnan(meant[which]) & (which >= 0)).any():
            odd = sorted(texts[at] for at in np.flatnonzero(np.isnan(meant[:-1])))
            faults.append(self._unknown(table, key, declared, odd, rows[unread]))
        return from_number(meant, kind)[which]

    def _numbers(self, declared: Input, column: pd.Series, rows: np.ndarray) -> np.ndarray:
        name, decimal = self.column_of(declared), self.given.get(DECIMAL)
        if pd.api.types.is_numeric_dtype(column):
            numbers = column.to_numpy(float)
        else:
            texts = column.astype("str").str.strip()
            in_percent = texts.str.endswith("%", na=False).to_numpy(bool)
            numbers = as_numbers(name, texts.str.rstrip("% "), rows, decimal)[0]
            numbers = np.where(in_percent, numbers / 100, numbers)
        if declared.kind == "rate" and (outside := (numbers < 0) | (numbers > 1)).any():
            text = _(
                "Column “%(name)s” has rates outside 0 to 1. Write them as fractions, or with a "
                "percent sign."
            )
            raise Refusal(
                problem(
                    "invalid_number", text, field=name, rows=rows[outside], name=column_name(name)
                )
            )
        return numbers

    def _meanings(self, kind: str, texts: list[str]) -> Iterator[float | None]:
        if kind == "text":
            yield from (self.texts.setdefault(loosely(each), len(self.texts)) for each in texts)
        elif kind == "date":
            yield from _days(pd.to_datetime(pd.Series(texts), format="%Y-%m-%d", errors="coerce"))
        elif kind == FLAG:
            yield from (float(Flag().meaning(each) or "nan") for each in texts)
        else:
            names = names_in(self._definition, self._pack, kind)
            places = {code: at for at, code in enumerate(self._pack.lists[kind].codes)}
            yield from (places.get(names.get(loosely(each), "")) for each in texts)

    def _unknown(
        self, table: Table, key: str, declared: Input, odd: list[str], rows: np.ndarray
    ) -> Problem:
        is_listed, is_type = declared.kind in self._pack.lists, declared.name == "loan_type"
        text = _("Column “%(name)s” has values that the rule does not know: %(values)s.")
        cure: ByPlace | str = ""
        if is_listed:
            cure = ByPlace(
                programs=_("Use one of %(codes)s, or list your own names in the pack's rows."),
                people=_(
                    "Say once which of %(codes)s each one is, on the page of the national rule."
                ),
                terminal=_("Use one of %(codes)s, or say what each one is with --value."),
            )
        if is_type and is_listed:
            cure = ByPlace(
                programs=_(
                    "Use one of %(codes)s, or list your own names in the pack's rows. Leave out "
                    "loans that the rule does not cover with %(option)s, and give them a portfolio "
                    "of their own."
                ),
                people=_(
                    "Say once which of %(codes)s each one is, on the page of the national rule. If "
                    "the rule does not cover them, load the file again with them under %(option)s, "
                    "and give them a portfolio of their own."
                ),
                terminal=_(
                    "Use one of %(codes)s, or say what each one is with --value. Leave out loans "
                    "that the rule does not cover with %(option)s."
                ),
            )
        is_private = any(mark_of(table, key)(each) == cell(each) for each in odd[:1])
        return problem(
            "unknown_loan_type" if is_type else "unknown_value",
            text,
            cure=cure,
            field=TYPE_COLUMN.name if is_type else self.column_of(declared),
            rows=rows,
            page="parameters" if is_listed else "upload",
            name=column_name(self.column_of(declared)),
            values=quoted(odd, cell if is_private else shown),
            codes=self._codes(declared.kind) if is_listed else "",
            option=EXCLUDE,
        )


def _days(dates: pd.Series) -> np.ndarray:
    days = dates.to_numpy("datetime64[D]")
    return np.where(np.isnat(days), np.nan, days.astype("int64"))
