"""What the board's report says of the IFRS 9 allowance."""

from collections.abc import Iterator
from functools import partial

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.core.blocks import Block, Bridge, Chapter, with_total, worst_first
from riskportal.analyses.core.findings import Finding, Gravity, Results, Tone, finding, share
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.ecl import layout
from riskportal.common import formats

NOTABLE_RISE = 0.1  # in a month
SERIOUS_GAP = 0.1  # of the allowance
# Transfers between stages add up to nothing, and what they cost is in the remeasurement.
_STEPS = {
    "remeasured": _("Change in risk"),
    "new": _("New loans"),
    "model": _("Model or data"),
    "overlays": _("Overlays"),
    "exchange_rate": _("Exchange rate"),
    "repaid": _("Repayments"),
    "left_in_default": _("Left in default"),
    "written_off": _("Write-offs"),
}

_STAGES = {1: _("1: normal"), 2: _("2: higher risk"), 3: _("3: in default")}


def findings(results: Results) -> Iterator[Finding]:
    summary = results.now.summary
    ecl, opening, gap = summary["ecl"], summary.get("opening_ecl"), summary.get("over_booked") or 0
    say = partial(finding, topic="provisions", kind="allowance", ecl=results.money(ecl))
    has_risen = opening and ecl > opening * (1 + NOTABLE_RISE)
    if round(gap) > 0:
        yield say(
            "allowance_over_booked",
            _("The IFRS 9 allowance is %(ecl)s, which is %(gap)s more than the provisions booked."),
            gravity=Gravity.SERIOUS if gap > SERIOUS_GAP * ecl else Gravity.NOTABLE,
            at_stake=gap,
            stake_is=_("Not booked"),
            gap=results.money(gap),
        )
    if opening and has_risen:
        yield say(
            "allowance_rising",
            _("The IFRS 9 allowance rose %(rise)s since %(date)s, to %(ecl)s."),
            at_stake=ecl - opening,
            stake_is=_("Rise in the allowance"),
            rise=share(ecl / opening - 1, 0),
            date=partial(formats.date, summary["previous_as_of"]),
        )
    elif round(gap) <= 0:
        yield say(
            "allowance",
            _("The IFRS 9 allowance is %(ecl)s, or %(coverage)s of what the loans owe."),
            tone=Tone.NEUTRAL,
            gravity=Gravity.MINOR,
            topic="allowance",
            coverage=share(summary["coverage"]),
        )


def blocks(results: Results) -> Iterator[Block]:
    result = results.now
    meaning = gettext("Expected credit losses under the international accounting standard.")
    yield Block(
        chapter=Chapter.FIGURES, place=15, title="", terms=[(str(layout.ECL.label), meaning)]
    )
    columns = (
        Figure("name", _("Stage"), formats.text),
        layout.GROSS,
        Figure("ecl", _("Allowance")),
        Figure("coverage", _("Rate"), formats.percent),
    )
    rows = [row | {"name": str(_STAGES[row["stage"]])} for row in result.tables["stages"]]
    stages = worst_first(columns, rows, badness=lambda r: r["stage"], most=3)
    yield Block(
        chapter=Chapter.OUTLOOK,
        place=20,
        title=str(layout.ECL.label),
        table=with_total(stages, result.summary),
        note=gettext("The gross amount is the balance plus its accrued interest."),
        is_half=True,
    )
    if moved := {row["cause"]: row["total"] for row in result.tables.get("allowance_movement", [])}:
        yield Block(
            chapter=Chapter.OUTLOOK,
            place=30,
            title=gettext("Why the IFRS 9 allowance moved"),
            bridge=Bridge(
                (formats.short_date(result.summary["previous_as_of"]), moved["opening"]),
                [(str(label), moved[key]) for key, label in _STEPS.items() if key in moved],
                (formats.short_date(result.as_of), moved["closing"]),
                is_from_zero=True,
            ),
            note=gettext("This is the IFRS 9 estimate, and not the provisions booked.")
            * bool(round(result.summary.get("over_booked") or 0)),
            is_half=True,
        )
