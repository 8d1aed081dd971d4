"""The form of “Before buying”: changes to holdings, and new ones."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.bond_terms import COUPON_FREQUENCY, DAY_COUNT
from riskportal.analyses.core.parameters import (
    Amount,
    Choice,
    Currency,
    Date,
    Line,
    Number,
    Parameter,
)
from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.intake import ASSET_CLASSES, SENIORITIES
from riskportal.portfolios.models import Snapshot
from riskportal.treasury.models import Proposal
from riskportal.treasury.trades import MOST_TRADES
from riskportal.web.forms.base import Form, ProblemError
from riskportal.web.forms.fields import parameter_field

CHANGE, NEW = "change", "new"
_RATE: dict[str, Any] = {"minimum": 0, "maximum": 1, "format": formats.short_percent}
FACE_VALUE = Amount("exposure", _("Face value"), _("In the holding's own currency."))
OF_A_NEW_ONE: tuple[Parameter[Any], ...] = (
    Line("issuer", _("Issuer"), ""),
    FACE_VALUE,
    Currency("currency", _("Currency"), ""),
    Date("maturity_date", _("Maturity"), ""),
    Number("coupon", _("Coupon"), "", usual_maximum=0.3, **_RATE),
    Number("price", _("Clean price"), _("Per 100 of face value."), minimum=0, maximum=250),
    replace(COUPON_FREQUENCY, help=""),
    replace(DAY_COUNT, help=""),
    Choice("seniority", _("Seniority"), "", choices=SENIORITIES),
    Line("rating", _("Rating"), _("If blank, the issuer's in market data.")),
    Choice("asset_class", _("Asset class"), _("If blank, the portfolio's."), choices=ASSET_CLASSES),
    Number("pd", _("PD"), _("Only for an issuer with no quotes or rating."), **_RATE),
)


class TradesForm(Form):
    """It has some rows of each kind, and a row that is left blank is no trade."""

    def __init__(self, snapshot: Snapshot, data: Any, start: Proposal | None = None) -> None:
        frame = snapshot.load().frame.reindex(columns=["id", "issuer", "currency", "exposure"])
        held: list[Any] = list(
            frame.astype({"issuer": "str"}).fillna({"issuer": ""}).itertuples(index=False)
        )
        self.issuers = sorted({each.issuer for each in held} - {""})
        holdings = {
            str(e.id): f"{e.issuer} · {e.id} · {e.currency} {formats.amount(e.exposure)}"
            for e in sorted(held, key=lambda each: (each.issuer, each.id))
        }
        rows = _rows_of(start, holdings)
        initial = {
            f"{kind}-{at}-{name}": value
            for kind, own in rows.items()
            for at, row in enumerate(own)
            for name, value in row.items()
        }
        self.counts = {kind: _count(kind, data, len(own)) for kind, own in rows.items()}
        self.is_growing = bool(data and data.get("more") in rows)
        super().__init__(data, initial=initial)
        for at in range(self.counts[CHANGE]):
            own = {
                "id": forms.ChoiceField(
                    label=_("Holding"), choices=[("", "—"), *holdings.items()], required=False
                ),
                "side": forms.ChoiceField(
                    label=_("Trade"),
                    choices=[("sell", _("Sell")), ("buy", _("Buy more"))],
                    required=False,
                ),
                "exposure": parameter_field(
                    replace(
                        FACE_VALUE, help=_("In its own currency. To sell it all, leave it blank.")
                    )
                ),
            }
            self.fields |= {f"{CHANGE}-{at}-{name}": field for name, field in own.items()}
        for at in range(self.counts[NEW]):
            for each in OF_A_NEW_ONE:
                self.fields[f"{NEW}-{at}-{each.name}"] = parameter_field(each, blank="—")
            self.fields[f"{NEW}-{at}-issuer"].widget.attrs["list"] = "issuers"
            self.fields[f"{NEW}-{at}-currency"].widget.attrs["placeholder"] = snapshot.currency
        self._prefixes: dict[str, list[str]] = {"buy": [], "sell": []}

    def _rows(self, kind: str) -> Iterator[tuple[str, list[str]]]:
        for prefix in (f"{kind}-{at}-" for at in range(self.counts[kind])):
            yield prefix, [name for name in self.fields if name.startswith(prefix)]

    @property
    def changes(self) -> list[list[forms.BoundField]]:
        return [[self[name] for name in names] for _prefix, names in self._rows(CHANGE)]

    @property
    def new_ones(self) -> list[list[forms.BoundField]]:
        return [[self[name] for name in names] for _prefix, names in self._rows(NEW)]

    def trades(self, values: Mapping[str, Any]) -> dict[str, list[dict[str, Any]]]:
        """The purchases and sales among the form's values. New holdings come first."""
        found: dict[str, list[dict[str, Any]]] = {"buy": [], "sell": []}
        for prefix, names in (*self._rows(NEW), *self._rows(CHANGE)):
            given = {
                n.removeprefix(prefix): values[n] for n in names if values.get(n) not in (None, "")
            }
            side = given.pop("side", "buy" if prefix.startswith(NEW) else "sell")
            if given:
                found[side].append(given)
                self._prefixes[side].append(prefix)
        return found

    def clean(self) -> dict[str, Any]:
        for prefix, _names in self._rows(CHANGE):
            if self.cleaned_data.get(f"{prefix}exposure") and not self.data.get(f"{prefix}id"):
                self.add_error(f"{prefix}id", _("Choose the holding."))
        return self.cleaned_data

    def place_of(self, fault: Problem) -> str | None:
        """The field that a trade's fault is about, such as new-0-price for buy.0.price."""
        side, at, name = [*(fault.field or "").split("."), "", ""][:3]
        if side not in self._prefixes or not at:
            return None
        field = self._prefixes[side][int(at)] + name
        return field if field in self.fields else None

    def refuse(self, faults: tuple[Problem, ...]) -> None:
        for each in faults:
            self.add_error(self.place_of(each), ProblemError(each))


def _rows_of(
    start: Proposal | None, holdings: Mapping[str, str]
) -> dict[str, list[dict[str, Any]]]:
    buy, sell = (start.buy, start.sell) if start else ([], [])
    more = [each | {"side": "buy"} for each in buy if each.get("id") in holdings]
    return {CHANGE: [*sell, *more], NEW: [each for each in buy if each.get("id") not in holdings]}


def _count(kind: str, data: Any, filled: int) -> int:
    if data is None:
        return max(filled, 1)
    first = "id" if kind == CHANGE else "issuer"
    sent = sum(f"{kind}-{at}-{first}" in data for at in range(MOST_TRADES))
    return max(min(sent + (data.get("more") == kind), MOST_TRADES), 1)
