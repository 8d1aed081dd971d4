"""Page one: each key figure against last month, last year and its limit. No database."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.book.breakdown import share
from riskportal.analyses.core.result import Row
from riskportal.common import formats

Summaries = Mapping[str, Row]  # by analysis, of one date
WHEN = ("now", "last_month", "last_year")


class Key(NamedTuple):
    label: StrOrPromise
    model: str
    format: formats.Format = formats.whole
    limit: str = ""
    read: Callable[[Row], float | None] | None = None


def _over_exposure(key: str) -> Callable[[Row], float | None]:
    return lambda summary: share(summary[key], summary["exposure"])


_PERCENT = formats.percent
KEYS = {
    "exposure": Key(_("Exposure"), "arrears"),
    "loans": Key(_("Loans"), "arrears"),
    "par30": Key(_("PAR30"), "arrears", _PERCENT, "max_par30"),
    "par90": Key(_("PAR90"), "arrears", _PERCENT, "max_par90"),
    "required": Key(_("Provisions required"), "provisions"),
    "booked": Key(_("Provisions booked"), "arrears"),
    "booked_over_required": Key(_("Booked over required"), "provisions", _PERCENT, "min_booked"),
    "coverage30": Key(_("Coverage of PAR30"), "arrears", _PERCENT, "min_coverage"),
    "expected_loss": Key(_("Expected loss"), "loss"),
    "expected_loss_share": Key(
        _("Expected loss over exposure"),
        "loss",
        _PERCENT,
        "max_expected_loss",
        _over_exposure("expected_loss"),
    ),
    "var": Key(_("VaR"), "loss"),
    "var_share": Key(_("VaR over exposure"), "loss", _PERCENT, "max_var", _over_exposure("var")),
    "rwa": Key(_("RWA"), "capital"),
    "total_ratio": Key(_("Capital ratio"), "funds", _PERCENT, "min_capital_ratio"),
}


@dataclass(frozen=True)
class KeyFigure:
    key: str
    now: float | None
    last_month: float | None
    last_year: float | None
    limit: float | None

    @property
    def label(self) -> str:
        return str(KEYS[self.key].label)

    @property
    def is_ceiling(self) -> bool:
        return KEYS[self.key].limit.startswith("max")

    @property
    def is_share(self) -> bool:
        return KEYS[self.key].format is _PERCENT

    @property
    def status(self) -> str | None:
        """A limit that cannot be checked is never shown as met."""
        if self.limit is None or self.now is None:
            return None if self.limit is None else "unknown"
        is_within = self.now <= self.limit if self.is_ceiling else self.now >= self.limit
        return "within" if is_within else "breached"

    @property
    def status_label(self) -> str:
        labels = {"within": _("Within"), "breached": _("Breached"), "unknown": _("Not measured")}
        return str(labels.get(self.status or "", ""))

    @property
    def cells(self) -> list[str]:
        show, limit = KEYS[self.key].format, ""
        if self.limit is not None:
            limit = ("≤ " if self.is_ceiling else "≥ ") + formats.short_percent(self.limit)
        past = [(show(then), self._change(then)) for then in (self.last_month, self.last_year)]
        return [show(self.now), *past[0], *past[1], limit]

    def _change(self, then: float | None) -> str:
        if self.now is None or then is None or not (then or self.is_share):
            return ""
        if self.is_share:
            return gettext("%(change)s pp") % {"change": formats.signed(100 * (self.now - then))}
        change = self.now / then - 1
        return ("+" if change >= 0.0005 else "") + formats.percent(change, 1)

    def to_json(self) -> Row:
        return {**vars(self), "status": self.status}


def key_figures(dates: Mapping[str, Summaries], parameters: Mapping[str, Any]) -> list[KeyFigure]:
    """Those that are known or have a limit. "funds" is the run of capital that has own funds."""
    found = []
    for key, each in KEYS.items():
        summaries = [dates.get(when, {}).get(each.model) for when in WHEN]
        now, month, year = (s and (each.read(s) if each.read else s.get(key)) for s in summaries)
        limit = parameters.get(each.limit)
        if key == "total_ratio" and limit is None and now is not None:
            limit = dates["now"]["funds"]["minimum_ratio"]
        if now is not None or limit is not None:
            found.append(KeyFigure(key, now, month, year, limit))  # type: ignore[arg-type]
    return found
