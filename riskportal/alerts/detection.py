"""A rule run over a history. The live check and the replay both call this. No database."""

import datetime
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engines.monitoring import find_events, split_change
from riskportal.alerts.kinds import Kind, Values
from riskportal.analyses.market.history import History
from riskportal.analyses.market.reference import date_of, day_of

# A move this far back in a load still raises an alert. Anything older is only for the replay.
CATCH_UP_DAYS = 7
# How far one issuer's prices may lag behind the others' and still count as late, not as ended.
LONGEST_LAG_DAYS = 45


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
        self._is_total = not (issuer or each_issuer or kind.is_about_prices)
        if self._is_total:
            self.subjects = self.history.in_total()
        elif issuer:
            self.subjects = self.history.only([issuer])
        else:  # loans with no issuer have no price, but they too may lack a PD
            self.subjects = self.history.only(
                name for name in history.issuers if name or kind.unit == "days"
            )
        self.signal = kind.signal(self.subjects, values)
        self._steps_back = values.get("days", 1) if kind.looks_back else 1
        if kind.unit != "days":  # a day with no new data can only make prices older
            unknown_without_data = np.where(history.has_data[:, None], self.signal.value, np.nan)
            self.signal = replace(self.signal, value=unknown_without_data)

    def replay(self) -> list[Finding]:
        return self._findings(0)

    def open_episodes(self) -> dict[str, list[Finding]]:
        """By subject, the firings of the episode that is open now."""
        first_step = 0 if self.kind.looks_back else self._last_step
        episodes: dict[str, list[Finding]] = {}
        for finding in self._findings(first_step, only_open=True):
            episodes.setdefault(finding.issuer, []).append(finding)
        return episodes

    @property
    def _last_step(self) -> int:
        return (
            self.history.days.size - 1
            if self.kind.unit == "days"
            else self.history.last_step_with_data
        )

    def is_unknown(self, subject: str) -> bool:
        """Whether the subject's latest value is unknown, so that its alert cannot be resolved."""
        if subject not in self.subjects.issuers:
            return False
        return bool(
            np.isnan(self.signal.value[self._last_step, self.subjects.issuers.index(subject)])
        )

    def is_news(self, finding: Finding) -> bool:
        """Whether a finding came with the last snapshot, or the last week of an issuer's prices."""
        history, day = self.history, day_of(finding.data_date)
        if not self.kind.looks_back or day == history.book_day:
            return True
        concerned = history if self._is_total else history.only([finding.issuer])
        quoted = concerned.observed["day"][-1][concerned.is_held[-1]]
        quoted = quoted[quoted >= np.nanmax(quoted, initial=-np.inf) - LONGEST_LAG_DAYS]
        latest = np.append(quoted, history.days[history.last_step_with_data])
        return bool(((latest - CATCH_UP_DAYS <= day) & (day <= latest)).any())

    def step_of(self, day: float) -> int:
        return int(np.searchsorted(self.history.days, day))

    def _findings(self, first_step: int, only_open: bool = False) -> list[Finding]:
        events, days = find_events(self.signal, first_step), self.history.days
        findings = []
        for step, subject, threshold, previous, opened, resolved in zip(
            *vars(events).values(), strict=True
        ):
            if only_open and resolved >= 0:
                continue
            old = previous if previous >= 0 else max(0, step - self._steps_back)
            value = self.signal.value[:, subject]
            findings.append(
                Finding(
                    issuer=self.subjects.issuers[subject],
                    opened_on=date_of(days[opened]),
                    resolved_on=date_of(days[resolved]) if resolved >= 0 else None,
                    is_repeat=bool(previous >= 0),
                    old_date=date_of(days[old]),
                    data_date=date_of(days[step]),
                    old_value=known(value[old]),
                    new_value=known(value[step]),
                    threshold=known(threshold) if math.isfinite(value[step]) else None,
                    again_above=known(self.signal.worse[step, subject]),
                    money_effect=self._change_of_loss(subject, old, step),
                    exposure=known(self.subjects.held[step, subject]),
                    is_partial=bool(self.subjects.is_partial[[old, step], subject].any()),
                )
            )
        return findings

    def measured_from(self, date: datetime.date, finding: Finding) -> Finding:
        subject = self.subjects.issuers.index(finding.issuer)
        old = self.signal.value[self.step_of(day_of(date)), subject]
        return replace(finding, old_date=date, old_value=known(old))

    def money_effect(self, finding: Finding) -> float | None:
        subject = self.subjects.issuers.index(finding.issuer)
        return self._change_of_loss(subject, *self._steps(finding))

    def _change_of_loss(self, subject: int, old: int, new: int) -> float | None:
        if self.kind.unit == "days" and self.subjects.is_partial[new, subject]:
            return None  # the news is that it cannot be valued
        loss = self.subjects.expected_loss[:, subject]
        return known(loss[new] - loss[old])

    def _steps(self, finding: Finding) -> tuple[int, int]:
        return self.step_of(day_of(finding.old_date)), self.step_of(day_of(finding.data_date))

    def causes(self, finding: Finding) -> list[dict[str, Any]]:
        """Splits a finding's money effect by issuer and factor, largest first."""
        if finding.money_effect is None:
            return []
        history = self.history if self._is_total else self.history.only([finding.issuer])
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
