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
                "Last year's loans lost %(loss)s, where the IFRS 9 model expected %(expected)s. "
                "Chance does not explain the gap."
            ),
            gravity=Gravity.SERIOUS,
            at_stake=summary["loss"] - summary["expected"],
            topic="models",
            kind="losses",
            loss=results.money(summary["loss"]),
            expected=results.money(summary["expected"]),
        )
