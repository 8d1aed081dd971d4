"""What a fitted and a stated model both report."""

from collections.abc import Sequence

from riskportal.analyses.copula.measuring import Measured, Segment
from riskportal.analyses.copula.plotted import plotted
from riskportal.analyses.core.result import Findings, Row
from riskportal.common.problems import Problem


def findings_of(
    segments: Sequence[Segment],
    measured: Measured,
    *,
    parameters: Row,
    currency: str | None,
    summary: Row,
    tables: dict[str, list[Row]],
    warnings: Sequence[Problem],
) -> Findings:
    losses = measured.tables
    distribution = {"distribution": measured.distribution} if measured.distribution else {}
    expected = [row["expected_loss"] for row in losses["segments"]]
    return Findings(
        currency=currency,
        parameters=parameters,
        summary={**measured.summary, "segments": len(segments), **summary},
        tables={
            **losses,
            "copulas": [each.pair.row() for each in segments],
            "marginals": [m.row() for each in segments for m in (each.rate, each.exposure)],
            **tables,
        },
        charts=distribution | plotted(segments, expected, parameters["seed"]),
        warnings=tuple(warnings),
        workings=measured.workings,
    )
