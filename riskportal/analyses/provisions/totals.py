"""Required provisions added up, beside those booked and expected loss."""

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.booked import Booked
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.common.wording import ByPlace


class Totals:
    """`base` is what the provision is worked out on, where a rule counts more than the balance."""

    def __init__(
        self, book: Book, booked: Booked, required: np.ndarray, base: np.ndarray | None = None
    ) -> None:
        self._book, self._booked = book, booked
        self._amounts = amounts = {"exposure": book.exposure, "required": required}
        if base is not None:
            amounts["base"] = base
        if booked.by_loan is not None:
            amounts["booked"] = booked.by_loan
        expected = book.exposure * book.pd * book.lgd
        if not (unknown := np.isnan(expected)).any():
            amounts["expected_loss"] = expected
        text = _("Expected loss is unknown, for want of a PD or an LGD.")
        cure = ByPlace(_("Choose a parameter set."), _("Choose a %(name)s."), paper="")
        book.warn(
            "expected_loss_unknown", text, "parameter_set", unknown, cure=cure, name=PARAMETER_SET
        )

    def _of(self, where: np.ndarray | slice) -> Row:
        row = {name: float(values[where].sum()) for name, values in self._amounts.items()}
        count = int(self._book.live[where].sum())
        return {"loans": count, **row, "rate": share(row["required"], row["exposure"])}

    def by(self, codes: np.ndarray, count: int) -> list[Row]:
        """A row for each code from 0."""
        return [self._of(np.flatnonzero(codes == at)) for at in range(count)]

    @property
    def summary(self) -> Row:
        summary: Row = {"expected_loss": None} | self._of(slice(None))
        summary["booked"] = total = self._booked.total
        if total is not None:
            summary["surplus"] = total - summary["required"]
            summary["booked_over_required"] = share(total, summary["required"])
        return summary

    @property
    def workings(self) -> dict[str, np.ndarray]:
        has_loss = "expected_loss" in self._amounts
        return self._amounts | ({"pd": self._book.pd, "lgd": self._book.lgd} if has_loss else {})
