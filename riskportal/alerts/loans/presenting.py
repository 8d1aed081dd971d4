"""An early warning in the reader's language: its cause in words, its figures and its chart."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

from django.utils.translation import gettext as _, gettext_lazy

from riskportal.alerts.kinds import Kind
from riskportal.alerts.loans.kinds import LIMIT_BREACH, NEW_HOTSPOT
from riskportal.alerts.loans.watching import Firing
from riskportal.alerts.models import Alert
from riskportal.alerts.presenting import AlertView
from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.core.findings import money
from riskportal.analyses.core.layout import AMBER_LEVEL, LINE_COLOURS, RED_LEVEL, Chart
from riskportal.analyses.hotspots.layout import group_label, points
from riskportal.common import formats
from riskportal.limits.judging import Status
from riskportal.limits.subjects import Subject
from riskportal.overview.selection import label_of

RISES = {
    "par30": gettext_lazy(
        "PAR30 went from %(old)s in %(then)s to %(new)s in %(now)s, which is %(amount)s more "
        "in arrears."
    ),
    "roll_rate": gettext_lazy(
        "Of the balance that was up to date, %(new)s fell behind in %(now)s, against %(old)s "
        "in %(then)s. That is %(amount)s more in one month."
    ),
    "worsening_rate": gettext_lazy(
        "Of the balance 1 to 30 days late, %(new)s passed 30 days in %(now)s, against %(old)s "
        "in %(then)s. That is %(amount)s more in one month."
    ),
    "expected_loss_rate": gettext_lazy(
        "Expected loss went from %(old)s of the balance in %(then)s to %(new)s in %(now)s, "
        "which is %(amount)s more."
    ),
}


class Tile(NamedTuple):
    label: str
    value: str
    note: str = ""


def group_in_words(group: dict[str, Any]) -> str:
    column, value = group["column"], group["value"]
    return group_label(column, value if value == BLANK else label_of(column, value))


def figure_name(figure: str) -> str:
    return {
        "par30": _("PAR30"),
        "roll_rate": _("From up to date to late"),
        "worsening_rate": _("From 1–30 days to over 30"),
        "expected_loss_rate": _("Expected loss over balance"),
    }[figure]


@dataclass(frozen=True)
class EarlyWarningView(AlertView, ABC):
    """What the three kinds share."""

    fired: Alert | Firing

    @property
    def details(self) -> dict[str, Any]:
        return self.fired.details

    @property
    @abstractmethod
    def about(self) -> str:
        """The figure, group or limit that it concerns."""

    @property
    @abstractmethod
    def cause(self) -> list[str]:
        """Its cause, in sentences."""

    @property
    @abstractmethod
    def tiles(self) -> list[Tile]:
        """The figures at the top of its page."""

    @property
    def title(self) -> str:
        return str(self.kind.title)

    @property
    def subject(self) -> str:
        portfolio = self.fired.portfolio.name if isinstance(self.fired, Alert) else ""
        return " · ".join(filter(None, [self.about, portfolio]))

    @property
    def summary(self) -> str:
        return f"{self.about}, {super().summary}"

    @property
    def caveat(self) -> str:
        return ""

    @property
    def change(self) -> str:
        return ""

    @property
    def facts(self) -> list[tuple[str, str]]:
        """Few, since a mail has its story."""
        date = [(_("Data date"), formats.date(self.fired.data_date))]
        return date + [(self.effect_label, self.effect)] * (self.fired.money_effect is not None)

    @property
    def effect(self) -> str:
        return self._money(self.fired.money_effect)

    @property
    def where(self) -> dict[str, str]:
        """The group to open on the portfolio's page."""
        return {}

    def show(self, value: float | None, currency: str) -> str:
        return formats.percent(value)

    def _money(self, amount: float | None) -> str:
        return formats.UNKNOWN if amount is None else money(amount, self.currency)()

    @property
    def story(self) -> list[str]:
        """Its cause, and what later months have shown."""
        known = [each for each in self.details["series"] if each["value"] is not None]
        if not known or known[-1]["date"] <= self.fired.data_date.isoformat():
            return self.cause
        text = _("The latest figure, of %(date)s, is %(value)s.")
        value = self.show(known[-1]["value"], self.currency)
        return [*self.cause, text % {"date": formats.date(known[-1]["date"]), "value": value}]

    def _chart(self, title: str, lines: dict[str, list[Any]], **more: Any) -> Chart | None:
        dates = [each["date"] for each in self.details["series"]]
        if len(dates) < 2:
            return None
        values = {title: [each["value"] for each in self.details["series"]], **lines}
        dots = [at for at, each in enumerate(dates) if each == self.fired.data_date.isoformat()]
        return Chart(
            kind="lines", title=title, x=dates, series=values, y_label="", dots=dots, **more
        )


@dataclass(frozen=True)
class DriftView(EarlyWarningView):
    @property
    def about(self) -> str:
        return figure_name(self.details["figure"])

    @property
    def change(self) -> str:
        return points((self.fired.new_value or 0) - (self.fired.old_value or 0))

    @property
    def effect_label(self) -> str:
        return {
            "par30": _("More in arrears"),
            "roll_rate": _("More fell behind in the month"),
            "worsening_rate": _("More passed 30 days in the month"),
            "expected_loss_rate": _("More expected loss"),
        }[self.details["figure"]]

    @property
    def tiles(self) -> list[Tile]:
        fired = self.fired
        return [
            Tile(formats.date(fired.old_date), self.old, self.about),
            Tile(formats.date(fired.data_date), self.new, self.change),
            Tile(_("Threshold"), self.threshold, _("The rate from which it alerts")),
            Tile(self.effect_label, self._money(fired.money_effect), _("Than at the earlier rate")),
        ]

    @property
    def cause(self) -> list[str]:
        figure, fired = self.details["figure"], self.fired
        said = str(RISES[figure]) % {
            "old": self.old,
            "new": self.new,
            "then": formats.month(fired.old_date),
            "now": formats.month(fired.data_date),
            "amount": self._money(fired.money_effect),
        }
        lines = [said, *self._where]
        if figure == "par30" and (gone := self.details["written_off"]):
            text = _("Meanwhile %(amount)s was written off, which PAR30 no longer shows.")
            lines.append(text % {"amount": self._money(gone)})
        return lines

    @property
    def _where(self) -> list[str]:
        if groups := self.details["groups"]:
            named = [f"{group_in_words(e)} ({self._money(e['amount'])})" for e in groups]
            return [_("It stands out in %(groups)s.") % {"groups": formats.listing(named)}]
        return [_("It is spread across the book.")] * self.details["is_spread"]

    @property
    def groups(self) -> list[list[str]]:
        """Rows of name, earlier rate, new rate and money."""
        return [
            [
                group_in_words(each),
                *(formats.percent(each[key]) for key in ("old_value", "new_value")),
                formats.whole(each["amount"]),
            ]
            for each in self.details["groups"]
        ]

    @property
    def where(self) -> dict[str, str]:
        return {each["column"]: each["value"] for each in self.details["groups"][:1]}

    @property
    def chart(self) -> Chart | None:
        return self._chart(self.about, {})


@dataclass(frozen=True)
class HotspotView(EarlyWarningView):
    @property
    def _row(self) -> dict[str, Any]:
        return dict(self.details["hotspot"])

    @property
    def about(self) -> str:
        return group_label(self._row["column"], self._row["value"])

    @property
    def summary(self) -> str:
        return f"{self.about}, {self.new}"

    @property
    def old_label(self) -> str:
        return _("PAR30 of similar loans")

    @property
    def effect_label(self) -> str:
        return _("Excess arrears")

    @property
    def tiles(self) -> list[Tile]:
        fired, loans = self.fired, _("Loans") + f": {formats.whole(self._row['loans'])}"
        return [
            Tile(_("PAR30"), self.new, formats.date(fired.data_date)),
            Tile(self.old_label, self.old, _("Of the same product and age")),
            Tile(self.effect_label, self._money(fired.money_effect)),
            Tile(_("Balance of the group"), self._money(fired.exposure), loans),
        ]

    @property
    def cause(self) -> list[str]:
        row = self._row
        if row["is_worse"]:
            text = _(
                "%(group)s has a PAR30 of %(new)s, against %(old)s for similar loans. That is "
                "%(amount)s more in arrears."
            )
        else:
            text = _(
                "%(group)s is getting worse: %(amount)s more fell behind in three months than at "
                "its earlier pace. Its PAR30 is %(new)s."
            )
        values = {"new": self.new, "old": self.old, "amount": self._money(row["excess"])}
        lines = [text % {"group": self.about, **values}]
        if row["removed"]:
            text = _("Of that, %(amount)s was written off or rescheduled, and is not in its PAR30.")
            lines.append(text % {"amount": self._money(row["removed"])})
        if row["is_worse"] and row["within_column"]:
            parent = group_label(row["within_column"], row["within_value"])
            lines.append(_("It is worse even than the rest of %(group)s.") % {"group": parent})
        if row["is_worse"] and row["is_worsening"]:
            lines.append(_("It is still getting worse."))
        return lines

    @property
    def where(self) -> dict[str, str]:
        """The portfolio's page has vintages by quarter only."""
        column, value = self._row["column"], self._row["value"]
        return {} if column == "vintage" and "Q" not in value else {column: value}

    @property
    def chart(self) -> Chart | None:
        book = [each["value"] for each in self.details["book_series"]]
        return self._chart(_("PAR30") + f" · {self.about}", {_("Whole book"): book})


@dataclass(frozen=True)
class BreachView(EarlyWarningView):
    @property
    def _limited(self) -> Subject:
        return Subject(**self.details["subject"])

    @property
    def _is_red(self) -> bool:
        return bool(self.details["level"] == Status.RED)

    @property
    def title(self) -> str:
        return _("Red limit breached") if self._is_red else _("Amber level passed")

    @property
    def about(self) -> str:
        return self._limited.title_of(self.details["group"])

    @property
    def summary(self) -> str:
        return f"{self.about}, {self.new}"

    def show(self, value: float | None, currency: str) -> str:
        shown = self._limited.shown(value)
        is_money = self._limited.unit == "amount" and value is not None
        return f"{currency} {shown}" if is_money else shown

    @property
    def effect_label(self) -> str:
        if not self._is_red:  # or it would pass for a broken limit
            return _("Beyond the amber level")
        return _("Amount over the limit") if self._limited.is_ceiling else _("Amount lacking")

    @property
    def tiles(self) -> list[Tile]:
        fired = self.fired
        tiles = [
            Tile(formats.date(fired.data_date), self.new),
            Tile(_("Red limit") if self._is_red else _("Amber level"), self.threshold),
        ]
        if fired.money_effect is not None:
            tiles.append(Tile(self.effect_label, self._money(fired.money_effect)))
        if fired.old_value is not None:
            tiles.insert(0, Tile(formats.date(fired.old_date), self.old))
        return tiles

    @property
    def cause(self) -> list[str]:
        fired, is_ceiling = self.fired, self._limited.is_ceiling
        text = {
            (True, True): _("%(what)s: %(new)s, above its red limit of %(level)s."),
            (True, False): _("%(what)s: %(new)s, below its red limit of %(level)s."),
            (False, True): _("%(what)s: %(new)s, above its amber level of %(level)s."),
            (False, False): _("%(what)s: %(new)s, below its amber level of %(level)s."),
        }[self._is_red, is_ceiling]
        lines = [text % {"what": self.about, "new": self.new, "level": self.threshold}]
        if fired.money_effect is not None and self._is_red:
            text = _("That is %(amount)s too much.") if is_ceiling else _("It is %(amount)s short.")
            lines.append(text % {"amount": self._money(fired.money_effect)})
        if not self._is_red:
            red = self.show(self.details["red"], self.currency)
            lines.append(_("The red limit is %(level)s.") % {"level": red})
        if fired.opened_on < fired.data_date:
            text = _("It has been beyond a level since %(date)s.")
            lines.append(text % {"date": formats.date(fired.opened_on)})
        return lines

    @property
    def chart(self) -> Chart | None:
        levels = {_("Red limit"): self.details["red"], _("Amber level"): self.details["amber"]}
        count = len(self.details["series"])
        lines = {name: [level] * count for name, level in levels.items() if level is not None}
        colours = LINE_COLOURS[0], RED_LEVEL, AMBER_LEVEL
        unit = "share" if self._limited.unit == "share" else "number"
        return self._chart(self.about, lines, y_unit=unit, colours=colours)


def view_of(fired: Alert | Firing, kind: Kind) -> EarlyWarningView:
    own = {LIMIT_BREACH.name: BreachView, NEW_HOTSPOT.name: HotspotView}.get(kind.name, DriftView)
    return own(fired, kind, fired.currency)
