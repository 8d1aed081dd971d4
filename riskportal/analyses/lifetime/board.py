"""What the board's report says of the backtest of IFRS 9 losses."""

from collections.abc import Iterator

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.findings import Finding, Gravity, Results, finding


def backtest_findings(results: Results) -> Iterator[Finding]:
    summary = results.now.summary
    if summary["verdict"] == "above":
        yield finding(
            "losses_above_expected",
            _(
                "The IFRS 9 model fell short, by too much to be bad luck: it expected the loans "
                "of a year ago to lose %(expected)s. Their defaults cost an estimated %(loss)s, "
                "written off or not."
            ),
            gravity=Gravity.SERIOUS,
            at_stake=summary["loss"] - summary["expected"],
            stake_is=_("Loss not foreseen"),
            topic="models",
            kind="losses",
            loss=results.money(summary["loss"]),
            expected=results.money(summary["expected"]),
        )
