"""What the board's report says of the capital ratio."""

from collections.abc import Iterator
from functools import partial

from django.utils.translation import gettext_lazy as _

from engines.basel.regimes import MINIMUM_RATIO
from riskportal.analyses.capital.parameters import MINIMUM
from riskportal.analyses.core.findings import Finding, Gravity, Results, Tone, finding, share

THIN_MARGIN = 0.01  # over the lowest ratio allowed
_TIERS = {"cet1": _("CET1 ratio"), "tier1": _("Tier 1 ratio")}


def _national_minimum(results: Results) -> float:
    return float(results.now.parameters.get(MINIMUM.name) or MINIMUM_RATIO)


def lowest_allowed(results: Results) -> float:
    """The institution's limit on its capital ratio, or the national minimum if that is higher."""
    return max(results.limits.get("total_ratio", 0), _national_minimum(results))


def findings(results: Results) -> Iterator[Finding]:
    summary, floor = results.now.summary, lowest_allowed(results)
    if (ratio := summary.get("total_ratio")) is None:
        return
    rwa = summary["own_funds"] / ratio if ratio else summary["total_rwa"]
    net = results.figures.get("net_ratio", ratio)
    rows = [r for r in results.now.tables.get("capital_ratios", []) if r["tier"] in _TIERS]
    # A limit of the institution's own is judged in place of the minimum, and may be under it.
    if results.limits.get("total_ratio", floor) < _national_minimum(results):
        rows.append({"tier": "total", "minimum": floor, "ratio": net})
    for row in rows:
        name = _TIERS.get(row["tier"], _("Capital ratio"))
        if (short := (row["minimum"] - row["ratio"]) * rwa) > 0:
            yield finding(
                "tier_under_minimum",
                _("%(name)s: %(ratio)s, under its minimum of %(floor)s. %(short)s are missing."),
                gravity=Gravity.CRITICAL,
                at_stake=short,
                stake_is=_("Capital missing today"),
                topic="capital",
                kind=row["tier"],
                breach=name,
                name=name,
                ratio=share(row["ratio"], 2),
                floor=share(row["minimum"], 2),
                short=results.money(short),
            )
    if net < floor:
        return  # that is reported above, or with the limits
    text = _(
        "The capital ratio is %(ratio)s, and may not fall under %(floor)s. Own funds could "
        "absorb a loss of %(margin)s."
    )
    if net < ratio:
        text = _(
            "Net of the missing provisions, the capital ratio is %(ratio)s, and may not fall "
            "under %(floor)s. Own funds could absorb a further loss of %(margin)s."
        )
    margin = results.money((net - floor) * rwa)
    say = partial(finding, topic="capital", ratio=share(net), floor=share(floor), margin=margin)
    if net < floor + THIN_MARGIN:
        yield say("capital_thin", text)
    else:
        yield say("capital", text, tone=Tone.GOOD, gravity=Gravity.MINOR)
