"""What the board's report says of the change in expected loss."""

from collections.abc import Iterator
from functools import partial

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.core.blocks import Block, Bridge, Chapter
from riskportal.analyses.core.findings import Finding, Gravity, Results, Tone, finding, share
from riskportal.analyses.movement.layout import CAUSES
from riskportal.common import formats

NOTABLE_RISE, NOTABLE_RELIEF = 0.1, 0.03  # as shares of the opening expected loss
_PLAIN = {
    **CAUSES.labels,
    "pd": _("Change in risk"),
    "lgd": _("Change in loss on default"),
    "balance": _("Change in balances"),
}


def findings(results: Results) -> Iterator[Finding]:
    summary = results.now.summary
    opening, change = summary["opening"], summary["change"]
    say = partial(finding, topic="expected_loss", now=results.money(summary["closing"]))
    date = partial(formats.date, summary["previous_as_of"])
    if opening and change > NOTABLE_RISE * opening:
        cause = max(results.now.tables["movement"], key=lambda row: row["amount"])
        yield say(
            "expected_loss_rising",
            _(
                "The loss expected over a year rose %(rise)s since %(date)s, to %(now)s. Its "
                "largest cause: %(cause)s, with %(amount)s."
            ),
            at_stake=change,
            stake_is=_("Rise in expected loss"),
            rise=share(change / opening, 0),
            date=date,
            cause=lambda: str(_PLAIN[cause["cause"]]).lower(),
            amount=results.money(cause["amount"]),
        )
    else:
        text = _("The loss expected over a year is %(now)s, against %(then)s on %(date)s.")
        plain = partial(say, tone=Tone.NEUTRAL, gravity=Gravity.MINOR)
        yield plain("expected_loss", text, then=results.money(opening), date=date)
    if (relief := summary.get("rescheduled_relief") or 0) > NOTABLE_RELIEF * opening:
        yield say(
            "rescheduling",
            _("Rescheduling took %(relief)s off expected loss. That is new terms, and no cure."),
            at_stake=relief,
            stake_is=_("Taken off by rescheduling"),
            kind="rescheduling",
            relief=results.money(relief),
        )


def _events(results: Results) -> Iterator[str]:
    """What lowers arrears and expected loss with no cure."""
    summary = results.now.summary
    if amount := summary.get("written_off_amount"):
        text = gettext(
            "Write-offs of %(amount)s in the period lower arrears and expected loss. That is a "
            "loss taken, and no improvement."
        )
        yield text % {"amount": results.money(amount)()}
    if loans := summary.get("rescheduled_loans"):
        text = gettext(
            "Loans rescheduled in the period: %(loans)s. A fall in arrears that comes from new "
            "terms is no improvement."
        )
        yield text % {"loans": formats.whole(loans)}


def blocks(results: Results) -> Iterator[Block]:
    summary, allowance = results.now.summary, results.others.get("ecl")
    yield Block(chapter=Chapter.FIGURES, place=1, title="", lead=" ".join(_events(results)))
    meaning = gettext("The institution's own estimate of a year's losses, for management.")
    terms = [(gettext("Expected loss"), meaning)]
    yield Block(chapter=Chapter.FIGURES, place=16, title="", terms=terms)
    if allowance and allowance.tables.get("allowance_movement"):
        return  # one bridge is enough, and that one is in the accounts
    rows = sorted(results.now.tables["movement"], key=lambda row: -row["amount"])
    yield Block(
        chapter=Chapter.OUTLOOK,
        place=30,
        title=gettext("Why expected loss moved"),
        bridge=Bridge(
            (formats.short_date(summary["previous_as_of"]), summary["opening"]),
            [(str(_PLAIN[row["cause"]]), row["amount"]) for row in rows],
            (formats.short_date(results.now.as_of), summary["closing"]),
            is_from_zero=True,
        ),
        is_half=True,
    )
