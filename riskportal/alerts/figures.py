"""The figures that an alert states, and whether the data still bears them out."""

import datetime
import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from riskportal.alerts.detection import Finding, Measured
from riskportal.alerts.models import Alert

# A figure that moves by less than this share is not worth a second mail.
MATERIAL = 0.05
ROUNDING = 1e-9


def agree(one: float | None, other: float | None, share: float, floor: float = 0) -> bool:
    if one is None or other is None:
        return one is other
    return math.isclose(one, other, rel_tol=share, abs_tol=share * floor)


@dataclass(frozen=True)
class Figures:
    old_date: datetime.date
    data_date: datetime.date
    old_value: float | None
    new_value: float | None
    money_effect: float | None
    currency: str
    stands: bool = True  # false once the alert is retracted

    @classmethod
    def of(cls, alert: Alert) -> Self:
        values = alert.old_value, alert.new_value, alert.money_effect
        return cls(alert.old_date, alert.data_date, *values, alert.currency, not alert.is_retracted)

    def has_values_of(self, other: "Figures | Finding | Measured", share: float) -> bool:
        pairs = (self.old_value, other.old_value), (self.new_value, other.new_value)
        return all(agree(*pair, share) for pair in pairs)

    def is_borne_out(self, measured: Measured, currency: str, share: float) -> bool:
        """An effect is judged against the whole expected loss, since it may be next to nothing."""
        return self.has_values_of(measured, share) and (
            currency != self.currency
            or agree(self.money_effect, measured.money_effect, share, measured.expected_loss)
        )

    def corrected(self, measured: Measured, currency: str, stands: bool) -> Self:
        old, new, effect, _loss = measured
        values = replace(self, old_value=old, new_value=new, money_effect=effect)
        return replace(values, currency=currency, stands=stands)

    def stored(self) -> dict[str, Any]:
        return asdict(self) | {"old_date": str(self.old_date), "data_date": str(self.data_date)}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        dates = {key: datetime.date.fromisoformat(stored[key]) for key in ("old_date", "data_date")}
        fields: dict[str, Any] = {**stored, **dates}
        return cls(**fields)
