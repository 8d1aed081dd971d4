"""The slow part of raising an alert: what moved, and loan by loan why.

A check holds its portfolio's lock, and on SQLite everyone's. So one with many alerts to explain is
rolled back, explains them with no lock, and is then made again.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from riskportal.alerts import sizes

Explanation = dict[str, Any]


class Unexplained(Exception):
    """Call `Explanations.catch_up` outside the transaction, and apply the check again."""


@dataclass
class Explanations:
    _made: dict[Hashable, Explanation] = field(default_factory=dict)
    _put_off: dict[Hashable, Callable[[], Explanation]] = field(default_factory=dict)
    _has_caught_up: bool = False

    def of(self, key: Hashable, explain: Callable[[], Explanation]) -> Explanation:
        """Empty if it was put off, in which case `require_all` will undo the check."""
        if key not in self._made:
            if len(self._made) >= sizes.AT_ONCE.alerts and not self._has_caught_up:
                self._put_off[key] = explain
                return {}
            self._made[key] = explain()
        return self._made[key]

    def require_all(self) -> None:
        if self._put_off:
            raise Unexplained

    def catch_up(self) -> None:
        self._made |= {key: explain() for key, explain in self._put_off.items()}
        self._put_off, self._has_caught_up = {}, True
