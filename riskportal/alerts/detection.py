"""A rule run over a history. The live check and the replay both call this. No database."""

import datetime
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from engines.monitoring import Events, find_events, split_change
from riskportal.alerts.kinds import Kind, Values
from riskportal.analyses.market.history import History
from riskportal.analyses.market.reference import date_of, day_of, latest_rows


@dataclass(frozen=True)
class Finding:
    """One time that a rule fired. A value that is unknown, or a missing quote's age, is None."""

    issuer: str
    opened_on: datetime.date
    resolved_on: datetime.date | None
    is_repeat: bool
    old_date: datetime.date
    data_date: datetime.date
    old_value: float | None
    new_value: float | None
    threshold: float | None
    again_above: float | None
    money_effect: float | None
    exposure: float | None
    is_partial: bool  # its amounts leave out rows that cannot be valued


class Measured(NamedTuple):
    old_value: float | None
    new_value: float | None
    money_effect: float | None
    expected_loss: float  # on the later date


NOTHING = Measured(None, None, None, 0.0)


def known(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


class Watch:
    """A rule applied to a history.

    `issuer` narrows it to one issuer, and `each_issuer` widens it to every one in turn.
    """

    def __init__(
        self,
        history: History,
        kind: Kind,
        values: Values,
        issuer: str = "",
        each_issuer: bool = False,
    ) -> None:
        self.history, self.kind = history.like_for_like(), kind
        self.is_total = not (issuer or each_issuer or kind.is_about_prices)
        if self.is_total:
            self.subjects = self.history.in_total()
        elif issuer:
            self.subjects = self.history.only([issuer])
        else:  # loans with no issuer have no price, but they too may lack a PD
            self.subjects = self.history.only(
                name for name in history.issuers if name or kind.is_about_age
            )
        # Gaps are filled so that they make no move, but they are just what `stale_quote` watches.
        watched = history.only(self.subjects.issuers) if kind.is_about_age else self.subjects
        self.signal = kind.signal(watched, values)
        self._steps_back = values.get("days", 1) if kind.looks_back else 1
        self._values = self.signal.value
        if not kind.is_about_age:  # a day with no new data can only make prices older
            unknown_without_data = np.where(history.has_data[:, None], self.signal.value, np.nan)
            self.signal = replace(self.signal, value=unknown_without_data)

    def replay(self) -> list[Finding]:
        events = find_events(self.signal)
        return self.findings(events, np.ones(events.step.size, bool))

    def step_of(self, day: float) -> int:
        return int(np.searchsorted(self.history.days, day))

    def findings(self, events: Events, wanted: np.ndarray) -> list[Finding]:
        days, findings = self.history.days, []
        for step, subject, threshold, previous, opened, resolved in zip(
            *(each[wanted].tolist() for each in vars(events).values()), strict=True
        ):
            old = previous if previous >= 0 else max(0, step - self._steps_back)
            value, is_partial = self.signal.value[:, subject], self.subjects.is_partial[:, subject]
            findings.append(
                Finding(
                    issuer=self.subjects.issuers[subject],
                    opened_on=date_of(days[opened]),
                    resolved_on=date_of(days[resolved]) if resolved >= 0 else None,
                    is_repeat=previous >= 0,
                    old_date=date_of(days[old]),
                    data_date=date_of(days[step]),
                    old_value=known(value[old]),
                    new_value=known(value[step]),
                    threshold=known(threshold) if math.isfinite(value[step]) else None,
                    again_above=known(self.signal.worse[step, subject]),
                    money_effect=self._change_of_loss(subject, old, step),
                    exposure=known(self.subjects.held[step, subject]),
                    is_partial=bool(is_partial[old] or is_partial[step]),
                )
            )
        return findings

    def measure(self, issuer: str, old_date: datetime.date, data_date: datetime.date) -> Measured:
        """Returns what the history says of a subject on two dates, whether or not a rule fired."""
        subject = self.subjects.column_of.get(issuer)
        old, new = latest_rows(self.history.days, [day_of(old_date), day_of(data_date)])
        if subject is None or new < 0:
            return NOTHING
        old = max(old, 0)
        values, loss = self._values[:, subject], self.subjects.expected_loss[:, subject]
        if self.kind.unit == "money" and not self.subjects.exposure[:, subject].any():
            return NOTHING
        effect = self._change_of_loss(subject, old, new)
        return Measured(known(values[old]), known(values[new]), effect, float(loss[new]))

    def _change_of_loss(self, subject: int, old: int, new: int) -> float | None:
        if self.kind.is_about_age and self.subjects.is_partial[new, subject]:
            return None  # the news is that it cannot be valued
        if self.kind.name == "downgrade" and self.subjects.is_partial[[old, new], subject].any():
            return None  # one of the two ratings gives no PD, and the gap was filled
        loss = self.subjects.expected_loss[:, subject]
        return known(loss[new] - loss[old])

    def _steps(self, finding: Finding) -> tuple[int, int]:
        return self.step_of(day_of(finding.old_date)), self.step_of(day_of(finding.data_date))

    def causes(self, finding: Finding) -> list[dict[str, Any]]:
        """Splits a finding's money effect by issuer and factor, largest first."""
        if finding.money_effect is None:
            return []
        history = self.history if self.is_total else self.history.only([finding.issuer])
        old, new = self._steps(finding)
        amounts = history.exposure, history.loss_given_default, history.expected_loss
        split = vars(split_change(*((each[old], each[new]) for each in amounts)))
        total = history.expected_loss[new] - history.expected_loss[old]
        # Rounding leaves dust in factors that did not move.
        dust = 1e-12 * np.maximum(history.expected_loss[new], history.expected_loss[old])
        parts = {name: np.where(abs(part) > dust, part, 0.0) for name, part in split.items()}
        return [
            {
                "issuer": history.issuers[place] or None,
                **{name: float(part[place]) for name, part in parts.items()},
                "total": float(total[place]),
            }
            for place in np.argsort(-abs(total), kind="stable")
            if any(part[place] for part in parts.values())
        ]
