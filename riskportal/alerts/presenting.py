"""An alert, or a firing of a replay, in the reader's language."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from django.utils.translation import gettext as _, ngettext

from engines.basel.ratings import LAST_INVESTMENT_NOTCH, global_notch, notch_name
from riskportal.alerts.detection import Finding
from riskportal.alerts.figures import Figures
from riskportal.alerts.kinds import Kind
from riskportal.alerts.models import BUILT_IN_RECOVERY, SET_NOT_APPLIED, Alert, Ending
from riskportal.alerts.move_words import MoveView
from riskportal.analyses.market.recovery import built_in_used
from riskportal.analyses.movement.layout import CAUSES, to_the_cent
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.common import formats

FACTORS = ("pd", "exposure", "recovery")
ISSUERS_SHOWN = 10


@dataclass(frozen=True)
class AlertView:
    fired: Alert | Finding
    kind: Kind
    currency: str
    moves: Sequence[dict[str, Any]] = ()  # of a firing; an alert has its own

    @classmethod
    def of(cls, alert: Alert) -> "AlertView":
        if alert.topic:
            from riskportal.alerts.loans.presenting import view_of  # which extends this class

            return view_of(alert, alert.declared)
        return cls(alert, alert.declared, alert.currency)

    @property
    def alert(self) -> Alert:
        assert isinstance(self.fired, Alert)
        return self.fired

    @property
    def move(self) -> MoveView:
        stored = getattr(self.fired, "market_move", {"moves": self.moves})
        return MoveView(stored, self.currency, rating_first=self.kind.unit == "notches")

    def _rating(self, end: str) -> str:
        """A downgrade's old or new rating as it was spelt. Empty for any other alert."""
        moves = self.move.moves if self.kind.unit == "notches" else []
        return moves[0][f"{end}_rating"] or "" if moves else ""

    @property
    def title(self) -> str:
        old, new = (global_notch(self._rating(end)) for end in ("old", "new"))
        if old and new and old <= LAST_INVESTMENT_NOTCH < new:
            return _("Loss of investment grade")
        if self.kind.is_about_age and not self.fired.issuer:  # loans have no quotes
            return _("Loans that cannot be valued")
        return str(self.kind.title)

    @property
    def state(self) -> str:
        """Its status as a style: only what the market resolved is shown as good news."""
        alert = self.alert
        return alert.status if alert.end_reason in ("", Ending.RECOVERED) else "closed"

    @property
    def status(self) -> str:
        return self.alert.get_end_reason_display() or self.alert.get_status_display()

    @property
    def summary(self) -> str:
        """The move in a few words, for an alert listed under another of its incident."""
        if self.is_missing or self.kind.is_about_age:
            return self.new
        return _("from %(old)s to %(new)s") % {"old": self.old, "new": self.new}

    def _value(self, value: float | None) -> str:
        return self.show(value, self.currency)

    def show(self, value: float | None, currency: str) -> str:
        return _in_units(value, self.kind.unit, currency)

    @property
    def old_label(self) -> str:
        return _("Earlier value")

    @property
    def effect_label(self) -> str:
        return _("Effect on expected loss")

    @property
    def subject(self) -> str:
        if not isinstance(self.fired, Alert):
            return self.fired.issuer or _("Total")
        return " · ".join(filter(None, [self.fired.issuer, self.fired.portfolio.name]))

    @property
    def facts(self) -> list[tuple[str, str]]:
        move = self.move
        before = _("Earlier value") + f" ({formats.date(self.fired.old_date)})"
        return [
            (_("Data date"), formats.date(self.fired.data_date)),
            (before, self.old),
            (_("New value"), f"{self.new} ({self.change})" if self.change else self.new),
            (_("Threshold"), self.threshold),
            (_("Effect on expected loss"), self.effect),
            *([(_("Effect on market value"), move.value_effect)] if move.value_effect else []),
            (self.exposure_label, f"{self.currency} {formats.amount(self.fired.exposure)}"),
            *([(_("Method"), move.method)] if move.method else []),
        ]

    @property
    def exposure_label(self) -> str:
        """What is at risk: an exposure to issuers, or the balance of a loan book."""
        causes = getattr(self.fired, "causes", [])
        has_issuers = self.fired.issuer or any(each["issuer"] for each in causes)
        return _("Exposure") if has_issuers else _("Portfolio balance")

    @property
    def cause_headings(self) -> list[str]:
        """The headings of the amounts in `causes`, which are all money."""
        return [_("Due to PD"), _("Due to exposure"), _("Due to recovery"), _("Total")]

    @property
    def cause_lines(self) -> list[str]:
        """The rows of `causes`, for a mail in plain text."""
        text = _(
            "%(name)s: %(total)s (due to PD %(pd)s; to exposure %(exposure)s; "
            "to recovery %(recovery)s)"
        )
        keys = ("name", *FACTORS, "total")
        return [text % dict(zip(keys, row, strict=True)) for row in self.causes]

    @property
    def is_missing(self) -> bool:
        return self.fired.new_value is None

    @property
    def caveat(self) -> str:
        stated = getattr(self.fired, "parameters", {})
        unused = on_set_not_applied(stated.get(SET_NOT_APPLIED, ""))
        built_in = (each.message for each in built_in_used(stated.get(BUILT_IN_RECOVERY, ())))
        outdated = _("The method or a quote recovery has changed since these figures were found.")
        notes = [outdated if getattr(self.fired, "is_outdated", False) else "", self._on_gaps]
        return " ".join(filter(None, [*notes, unused, *built_in]))

    @property
    def _on_gaps(self) -> str:
        if self.is_missing:
            return _(
                "Some rows lack a PD, an LGD or a recent exchange rate. Rules watch only the rest."
            )
        return (
            _("The amounts leave out rows that cannot be valued.") if self.fired.is_partial else ""
        )

    @property
    def old(self) -> str:
        return self._rating("old") or self._value(self.fired.old_value)

    @property
    def new(self) -> str:
        if self.is_missing:
            return _("Cannot be valued")
        return self._rating("new") or self._value(self.fired.new_value)

    @property
    def threshold(self) -> str:
        return self._value(None if self.is_missing else self.fired.threshold)

    @property
    def change(self) -> str:
        old, new = self.fired.old_value, self.fired.new_value
        if self.kind.unit == "days" or not old or old < 0 or new is None or new <= old:
            return ""
        if self.kind.unit == "notches":
            count = round(new - old)
            return ngettext("%(count)s notch", "%(count)s notches", count) % {"count": count}
        return "+" + formats.percent(new / old - 1, 1)

    @property
    def effect(self) -> str:
        return _signed(self.fired.money_effect, self.currency)

    @property
    def movement(self) -> list[tuple[str, str]]:
        """A loan book's causes and their total, exact to the cent. They stand in for `causes`."""
        if not (rows := getattr(self.fired, "movement", [])):
            return []
        total = self.fired.money_effect or 0
        amounts = [*to_the_cent([row["amount"] for row in rows], total), total]
        names = [*(CAUSES(row["cause"]) for row in rows), _("Total")]
        return list(zip(names, map(formats.signed, amounts), strict=True))

    @property
    def causes(self) -> list[list[str]]:
        """Rows of issuer, PD, exposure, recovery and total, then the totals: exact to the cent."""
        causes: list[dict[str, Any]] = getattr(self.fired, "causes", [])
        if not causes or self.movement:
            return []
        names = [each["issuer"] or _("Loans with no issuer") for each in causes[:ISSUERS_SHOWN]]
        amounts = [[each[factor] for factor in FACTORS] for each in causes]
        if len(causes) > ISSUERS_SHOWN:
            names.append(_("Others"))
            amounts[ISSUERS_SHOWN:] = [_column_sums(amounts[ISSUERS_SHOWN:])]
        cents = [[round(100 * amount) for amount in row] for row in amounts]
        largest = max(range(len(FACTORS)), key=lambda column: abs(cents[0][column]))
        cents[0][largest] += round(100 * round(self.fired.money_effect or 0, 2)) - sum(
            map(sum, cents)
        )
        rows = zip([*names, _("Total")], [*cents, _column_sums(cents)], strict=True)
        return [
            [name, *(formats.signed(each / 100) for each in (*row, sum(row)))] for name, row in rows
        ]


@dataclass(frozen=True)
class CorrectionView:
    """What a person was mailed of an alert, beside what is right."""

    alert: Alert
    told: Figures
    right: Figures

    @property
    def view(self) -> AlertView:
        return AlertView.of(self.alert)

    @property
    def verdict(self) -> str:
        if not self.right.stands:
            return _("This alert is retracted. The corrected data does not raise it.")
        if not self.told.stands:
            return _("This alert was retracted, but it stands after all.")
        if "level" in self.alert.details and self.told.new_value == self.right.new_value:
            text = _("This alert stands. The value is the same, and the level is now %(level)s.")
            return text % {"level": self.view.threshold}
        return _("This alert stands, with corrected figures.")

    @property
    def rows(self) -> list[tuple[str, str, str]]:
        """Each figure's label, as it was mailed, and as it is."""
        view, both = self.view, (self.told, self.right)
        old = [view.show(each.old_value, each.currency) for each in both]
        new = [view.show(each.new_value, each.currency) for each in both]
        effect = [_signed(each.money_effect, each.currency) for each in both]
        rows = [
            (view.old_label + f" ({formats.date(self.told.old_date)})", old[0], old[1]),
            (_("New value") + f" ({formats.date(self.told.data_date)})", new[0], new[1]),
            (view.effect_label, effect[0], effect[1]),
        ]
        is_of_a_limit = "level" in self.alert.details
        return [row for row in rows if not is_of_a_limit or set(row[1:]) != {formats.UNKNOWN}]


def _in_units(value: float | None, unit: str, currency: str) -> str:
    if value is None:
        return formats.UNKNOWN
    if unit == "money":
        return f"{currency} {formats.amount(value)}"
    if unit == "notches":  # a threshold lies just above the first rating that passes it
        return notch_name(math.ceil(value)) if value else formats.UNKNOWN
    if unit == "bp":
        return formats.basis_points(value)
    return _("%(value)s d") % {"value": formats.whole(value)}


def _signed(amount: float | None, currency: str) -> str:
    return formats.UNKNOWN if amount is None else f"{currency} {formats.signed(amount)}"


def on_set_not_applied(label: str) -> str:
    text = _(
        "The parameter set %(name)s could not be applied to every snapshot, so the values rest on "
        "the files' own PDs and LGDs, or are unknown. Load those files again, keeping the columns "
        "that the set names."
    )
    return label and text % {"name": PARAMETER_SET.show(label)}


def _column_sums(rows: list[list[Any]]) -> list[Any]:
    return [sum(column) for column in zip(*rows, strict=True)]


def describe(kind: Kind, values: dict[str, Any]) -> str:
    stated = [each for each in kind.parameters if values.get(each.name)]
    return "; ".join(f"{each.label}: {each.show(values[each.name])}" for each in stated)
