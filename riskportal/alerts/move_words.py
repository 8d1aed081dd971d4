"""What moved behind an alert, in the reader's language and as a small chart."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from django.utils.translation import gettext as _, ngettext

from riskportal.analyses.core.layout import Chart
from riskportal.analyses.market.pricing import METHODS
from riskportal.common import formats

BAR_PIXELS = 56
BLOCKS = "▁▂▃▄▅▆▇█"


def tenor_name(years: float) -> str:
    """As a terminal writes it: 5Y, 6M."""
    return f"{round(12 * years)}M" if years < 0.96 else f"{formats.short(round(years, 1))}Y"


def _from_to(spread: Mapping[str, float]) -> dict[str, str]:
    places = 1 if abs(spread["new_bp"] - spread["old_bp"]) < 10 else 0
    ends = {end: formats.short(round(spread[f"{end}_bp"], places)) for end in ("old", "new")}
    return {"tenor": tenor_name(spread["tenor"]), **ends}


def _spread_in_words(move: Mapping[str, Any]) -> str:
    text = {
        "cds": _("%(issuer)s %(tenor)s from %(old)s to %(new)s bp"),
        "proxy": _("%(issuer)s, by its proxy, from %(old)s to %(new)s bp"),
    }.get(move["source"], _("%(issuer)s bond spread from %(old)s to %(new)s bp"))
    main = next(each for each in move["spreads"] if each["tenor"] == move["tenor"])
    return text % {"issuer": move["issuer"], **_from_to(main)}


def _rating_in_words(move: Mapping[str, Any]) -> str:
    ends = {"issuer": move["issuer"], "old": move["old_rating"], "new": move["new_rating"]}
    return _("%(issuer)s rating from %(old)s to %(new)s") % ends


@dataclass(frozen=True)
class MoveView:
    """`stored` is an alert's `market_move`, or only its `moves` for a firing of a replay."""

    stored: Mapping[str, Any]
    currency: str
    rating_first: bool = False

    @property
    def moves(self) -> list[Mapping[str, Any]]:
        return list(self.stored.get("moves", ()))

    def _parts(self, move: Mapping[str, Any]) -> list[str]:
        parts = [_spread_in_words(move)] if move["spreads"] else []
        parts += [_rating_in_words(move)] if move["new_rating"] else []
        return parts[::-1] if self.rating_first else parts

    @property
    def headline(self) -> str:
        return self._parts(self.moves[0])[0] if self.moves else ""

    @property
    def details(self) -> list[str]:
        """What moved besides the headline: the rest of that issuer's curve, and other issuers."""
        if not self.moves:
            return []
        first, *others = self.moves
        lines = self._parts(first)[1:]
        text = _("%(tenor)s from %(old)s to %(new)s")
        ends = (_from_to(each) for each in first["spreads"] if each["tenor"] != first["tenor"])
        rest = [text % each for each in ends if each["old"] != each["new"]]
        if rest:
            lines.append(_("The rest of its curve, in bp: %(moves)s") % {"moves": "; ".join(rest)})
        lines += [part for move in others for part in self._parts(move)]
        if more := self.stored.get("issuers_moved", 0) - len(self.moves):
            text = ngettext("%(count)s more issuer moved", "%(count)s more issuers moved", more)
            lines.append(text % {"count": formats.whole(more)})
        return lines

    @property
    def value_effect(self) -> str:
        """Empty if no spread moved."""
        if (effect := self.stored.get("value_effect")) is not None:
            return f"{self.currency} {formats.signed(effect)}"
        return _("Unknown") if self.stored.get("holdings_without_terms") else ""

    @property
    def on_terms(self) -> str:
        if not (count := self.stored.get("holdings_without_terms")):
            return ""
        text = ngettext(
            "The effect on market value leaves out %(count)s holding, whose file lacks its coupon, "
            "maturity, coupon frequency, day count, or a price or yield.",
            "The effect on market value leaves out %(count)s holdings, whose file lacks their "
            "coupon, maturity, coupon frequency, day count, or a price or yield.",
            count,
        )
        if self.stored["value_effect"] is None:
            return _(
                "To see the effect on market value, load the holdings with their coupon, maturity, "
                "coupon frequency, day count, and a price or yield."
            )
        return text % {"count": formats.whole(count)}

    @property
    def method(self) -> str:
        if "method" not in self.stored:
            return ""
        name = str(METHODS[self.stored["method"]])
        if not (self.moves and self.moves[0]["quote_recovery"] is not None):
            return name
        recovery = formats.short_percent(self.moves[0]["quote_recovery"])
        return _("%(method)s, with a recovery of %(recovery)s for %(issuer)s") % {
            "method": name,
            "recovery": recovery,
            "issuer": self.moves[0]["issuer"],
        }

    @property
    def series(self) -> Mapping[str, Any] | None:
        return self.stored.get("series")

    @property
    def chart_title(self) -> str:
        if self.stored["series"]["unit"] == "money":
            return _("Expected loss") + f" ({self.currency})"
        move = self.moves[0]
        tenor = f" {tenor_name(self.stored['series']['tenor'])}" if move["source"] == "cds" else ""
        return f"{move['issuer']}{tenor} · " + _("Spread (bp)")

    @property
    def chart(self) -> Chart | None:
        if not self.series:
            return None
        dates, values = self.series["dates"], self.series["values"]
        return Chart(
            kind="lines",
            title=self.chart_title,
            x=dates,
            series={self.chart_title: values},
            y_label="",
            y_unit="number",
            dots=[len(dates) - 1],
        )

    def _shares(self) -> list[float]:
        values = self.stored["series"]["values"]
        return [max(each, 0) / (max(values) or 1) for each in values]

    @property
    def bars(self) -> list[int]:
        """Heights in pixels, from zero. A mail draws them as cells, which every reader shows."""
        return [max(1, round(BAR_PIXELS * each)) for each in self._shares()]

    @property
    def sparkline(self) -> str:
        return "".join(BLOCKS[round((len(BLOCKS) - 1) * each)] for each in self._shares())

    @property
    def ends(self) -> list[str]:
        """The first and last points of the series, as labels."""
        dates, values = self.stored["series"]["dates"], self.stored["series"]["values"]
        return [f"{formats.date(dates[at])}: {formats.whole(values[at])}" for at in (0, -1)]
