"""Compares what a return says with its snapshots, its provision run and the ledger, to the cent."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.currencies import EXCHANGE_RATES
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.return_layouts.cents import total_cents
from riskportal.analyses.return_layouts.declaration import TIES
from riskportal.analyses.return_layouts.filling import PART, Filled
from riskportal.analyses.return_layouts.loans import LEDGER, TIED, Loans
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import listed, quoted

TOTAL = "total"  # in place of a currency: the whole book, in the reporting currency
LOANS = "loans"
WHAT = {
    LOANS: _("Loans"),
    **TIES.labels,
    "balance_part": _("Balance, by its parts"),
    "base_part": _("Exposure, by its parts"),
    "required_part": _("Provisions required, by their parts"),
}
AGAINST = {"snapshot": _("Loan file"), "run": _("Run of provisions"), "ledger": _("Ledger")}
OF_LEDGER = dict(zip(LEDGER, ("balance", "booked"), strict=True))

# By one of LEDGER: the amount in each currency, or under TOTAL.
Ledger = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class Tie:
    """Amounts are in cents. `left_out` is of the loans that the layout does not include."""

    what: str
    against: str
    currency: str
    in_return: int
    left_out: int
    in_source: int | None  # None if it was not given
    is_one_currency: bool = False  # so it is only of the loans in that one

    @property
    def difference(self) -> int | None:
        return None if self.in_source is None else self.in_return + self.left_out - self.in_source

    @property
    def label(self) -> str:
        if self.is_one_currency:
            return _("%(what)s, loans in %(currency)s") % {
                "what": WHAT[self.what],
                "currency": self.currency,
            }
        return f"{WHAT[self.what]} ({self.currency})" if self.currency else str(WHAT[self.what])

    def in_units(self, value: int | None) -> float | None:
        return value if value is None or self.what == LOANS else value / 100

    def shown(self, value: int | None) -> str:
        return (formats.whole if self.what == LOANS else formats.amount)(self.in_units(value))

    def objections(self) -> Iterator[Problem]:
        about: Row = {"what": lambda: self.label, "source": AGAINST[self.against]}
        if self.difference is None:
            text = _("%(what)s: the ledger's figure was not given. Prepare it again with that.")
            yield problem("ledger_missing", text, **about)
        elif self.difference:
            text = _("%(what)s does not tie to “%(source)s”: the difference is %(gap)s.")
            yield problem("does_not_tie", text, gap=partial(self.shown, self.difference), **about)


def _rates(result: Result) -> dict[str, float]:
    return {**(result.parameters.get(EXCHANGE_RATES.name) or {}), result.currency or "": 1.0}


def ledger_totals(result: Result, ledger: Ledger, currencies: Sequence[str]) -> dict[str, float]:
    """Each of the ledger's figures in the reporting currency. It must cover the whole book."""
    rates, totals = _rates(result) | {TOTAL: 1.0}, {}
    for name, amounts in ledger.items():
        if set(amounts) not in ({TOTAL}, set(currencies)):
            text = _(
                "Give the ledger's amount in each of %(names)s, or only its total. It was given "
                "for %(given)s."
            )
            about: Row = {"names": listed(currencies), "given": quoted(amounts)}
            raise Refusal(problem("invalid_ledger", text, field=name, **about))
        converted = np.array([amount * rates[code] for code, amount in amounts.items()])
        totals[name] = total_cents(converted) / 100
    return totals


def ties_of(
    loans: Loans, filled: Filled, totals: Sequence[Row], rows: int, ledger: Ledger
) -> list[Tie]:
    """`totals` are the snapshots' balances by currency, and `rows` the loans in their files."""
    currency, left = loans.result.currency or "", ~filled.included
    found = [Tie(LOANS, "snapshot", "", filled.loans, int(left.sum()), rows)]

    def of_book(what: str, against: str, source: float | None) -> Tie:
        """With no column that ties, it is the return's loans that are compared."""
        own = loans.in_cents[what.removesuffix(PART)]
        written = filled.totals.get(what, int(own[~left].sum()))
        cents = None if source is None else total_cents(np.array([source]))
        return Tie(what, against, currency, written, int(own[left].sum()), cents)

    rates = _rates(loans.result)
    in_files = math.fsum(each["exposure"] * rates[each["currency"]] for each in totals)
    found.append(of_book("balance", "snapshot", in_files))
    summary = {"base": loans.result.summary["exposure"]} | loans.result.summary
    for what in (each for each in TIES.codes if each in filled.totals):
        found.append(of_book(what, "run", summary[TIED[what.removesuffix(PART)]]))
    for name, what in OF_LEDGER.items():
        if what not in loans.in_cents or not (
            name in ledger or what in ("balance", *filled.totals)
        ):
            continue
        amounts = ledger.get(name, {})
        found += _by_currency(loans, what, left, amounts) if len(amounts) > 1 else []
        found.append(of_book(what, "ledger", loans.ledger.get(name)))
    return found


def _by_currency(
    loans: Loans, what: str, left: np.ndarray, amounts: Mapping[str, float]
) -> Iterator[Tie]:
    """In each currency itself, so that differences in two cannot cancel out."""
    exact, currencies = loans.exact(what), loans.texts("currency").to_numpy()
    assert exact is not None
    for code, amount in sorted(amounts.items()):
        own = np.where(currencies == code, exact / loans.worth, 0)
        whole, out, stated = (total_cents(e) for e in (own, own[left], np.array([amount])))
        yield Tie(what, "ledger", code, whole - out, out, stated, is_one_currency=True)
