"""The positions of a book after some purchases and sales, as if its file had them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.combined import stack
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import cell
from riskportal.intake import POSITIONS, Table, field_term, read_records
from riskportal.intake.cleaning.quantities import Amount
from riskportal.intake.table import Trace
from riskportal.portfolios.snapshots import with_currency

MOST_TRADES = 50
LOWEST_PRICE = 2.5  # per 100. A lower one is a fraction of face value, typed by mistake
A_CENT = 0.005
# The amounts that go with the face value held. An issuer's sales do not.
_AMOUNTS = [e.name for e in POSITIONS.fields if isinstance(e.cleaning, Amount)]
_AMOUNTS.remove("sales_local")
Trade = Mapping[str, Any]
_NEEDED = _("A new holding needs its %(name)s.")
_LACKING = {
    **dict.fromkeys(("missing_value", "missing_column", "no_lgd"), _NEEDED),
    "no_pd": _(
        "Its issuer has no PD, and it is never taken as zero. Check the name, or give a PD or a "
        "rating that is in the rating table."
    ),
}


def of_trade(side: str, at: int, fault: Problem, field: str | None = None) -> Problem:
    """A fault of one trade. Its field is the trade's path in the request, as in buy.0.price."""
    text = _("Purchase %(number)s: %(fault)s") if side == "buy" else _("Sale %(number)s: %(fault)s")
    path = ".".join(filter(None, [side, str(at), field or fault.field]))
    plain = replace(fault, rows=(), row_count=0)
    return problem(fault.code, text, field=path, number=at + 1, fault=plain)


def _is_amount(value: Any) -> bool:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return is_number and math.isfinite(value) and value > 0


def _not_an_amount() -> Problem:
    text = _("The face value must be a number above zero.")
    return problem("invalid_value", text, field="exposure")


def _without_a_file(fault: Problem) -> Problem:
    """Say what a typed purchase lacks. The analyses' own cure is to load the file again."""
    text = _LACKING.get(fault.code)
    if text is None or fault.field not in {each.name for each in POSITIONS.fields}:
        return fault
    name = "seniority" if fault.code == "no_lgd" else str(fault.field)
    return problem(fault.code, text, field=fault.field, name=field_term(name))


class Traded:
    """`table` has the trades. Making one raises a Refusal that names every faulty trade.

    A purchase with the `id` of a holding adds to it, and any other is a new row.
    """

    def __init__(
        self, held: Table, currency: str, buy: Sequence[Trade], sell: Sequence[Trade]
    ) -> None:
        self._held, self._currency = held, currency
        self._places = {name: at for at, name in enumerate(held.frame["id"].astype("str"))}
        self._face = held.frame["exposure"].to_numpy(float, copy=True)
        self._new: list[Table] = []
        self._purchase_of: dict[int, int] = {}  # by the row that a new holding is given
        faults = [
            of_trade(side, at, fault)
            for side, trades, make in (("sell", sell, self._sell), ("buy", buy, self._buy))
            for at, trade in enumerate(trades)
            for fault in make(at, trade)
        ]
        if not (faults or self._new or self._face.any()):
            faults = [problem("nothing_left", _("These sales would leave no holding to measure."))]
        if faults:
            raise Refusal(*faults)
        self.table = self._table()

    def _sell(self, at: int, trade: Trade) -> Iterator[Problem]:
        name, amount = str(trade.get("id")), trade.get("exposure")
        if (place := self._places.get(name)) is None:
            text = _("The portfolio has no holding “%(name)s”.")
            yield problem("unknown_holding", text, field="id", name=cell(name))
        elif amount is not None and not _is_amount(amount):
            yield _not_an_amount()
        elif (amount or 0) > self._face[place] + A_CENT:
            yield problem(
                "more_than_held",
                _("You cannot sell %(amount)s of “%(name)s”: there is only %(held)s."),
                field="exposure",
                amount=partial(formats.amount, amount),
                name=cell(name),
                held=partial(formats.amount, self._face[place]),
            )
        else:
            left = 0 if amount is None else self._face[place] - amount
            self._face[place] = left if left > A_CENT else 0

    def _buy(self, at: int, trade: Trade) -> Iterator[Problem]:
        stated = {name: value for name, value in trade.items() if value not in (None, "")}
        place = self._places.get(str(stated.get("id")))
        if unknown := sorted(stated.keys() - {each.name for each in POSITIONS.fields}):
            text = _("A holding has no field “%(name)s”.")
            yield problem("unknown_key", text, name=cell(unknown[0]))
        elif not _is_amount(stated.get("exposure")):
            yield _not_an_amount()
        elif place is None:
            yield from self._add(at, stated)
        elif stated.keys() - {"id", "exposure"}:
            text = _("“%(name)s” is held already. Give only its face value, or another identifier.")
            yield problem("already_held", text, field="id", name=cell(stated["id"]))
        else:
            self._face[place] += stated["exposure"]

    def _add(self, at: int, stated: dict[str, Any]) -> Iterator[Problem]:
        price = stated.get("price")
        if "issuer" not in stated:
            yield problem("missing_value", _NEEDED, field="issuer", name=field_term("issuer"))
            return
        if isinstance(price, int | float) and price < LOWEST_PRICE:
            text = _("Prices are per 100 of face value. For %(price)s of it, write %(meant)s.")
            given, meant = (partial(formats.short, each) for each in (price, 100 * price))
            if price <= 0:
                text = _("The price must be above zero.")
            yield problem("ambiguous_unit", text, field="price", price=given, meant=meant)
            return
        try:
            read = read_records(
                [{"id": f"+{at + 1}", **stated}], POSITIONS, trace=Trace(asks_about_bonds=True)
            )
        except Refusal as refusal:
            yield from refusal.problems
            return
        row = self._held.rows_in + int(self._held.frame["row"].max()) + at + 1
        read = with_currency(read, self._currency)
        self._new.append(replace(read, frame=read.frame.assign(row=row)))
        self._purchase_of[row] = at

    def _table(self) -> Table:
        frame, before = self._held.frame, self._held.frame["exposure"].to_numpy()
        factor = np.divide(self._face, before, np.ones(before.size), where=before != 0)
        scaled = {name: frame[name] * factor for name in _AMOUNTS if name in frame}
        kept = frame.assign(**scaled | {"exposure": self._face})[(self._face > 0) | (before == 0)]
        frame = stack([kept, *(each.frame for each in self._new)])
        if frame["id"].duplicated().any() and not self._held.frame["id"].duplicated().any():
            text = _("Two purchases have the same identifier. Give each its own.")
            raise Refusal(problem("repeated_id", text, field="buy"))
        columns = {name: name for each in self._new for name in each.columns}
        return replace(
            self._held,
            frame=frame,
            rows_in=len(frame) + len(self._held.rejected),
            columns=columns | self._held.columns,
        )

    def blamed(self, fault: Problem) -> list[Problem]:
        """Name the purchases in place of the rows that they were given, which no file has."""
        own = [self._purchase_of[row] for row in fault.rows if row in self._purchase_of]
        if not own or len(own) < fault.row_count:
            return [fault]
        return [of_trade("buy", at, _without_a_file(fault)) for at in own]
