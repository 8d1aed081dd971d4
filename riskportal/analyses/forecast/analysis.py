"""The analysis `forecast`: balance, arrears, write-offs and provisions in the coming months."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.credit_book import FILE_PARAMETERS, Book
from riskportal.analyses.book.terms import ASKED_TERMS, TERM_PARAMETERS
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.month_end import MONTHS_OF_HISTORY, Asked, Dates, MonthEndPart
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.analyses.core.series import month_number
from riskportal.analyses.core.stages import share_of
from riskportal.analyses.forecast import board, layout, options
from riskportal.analyses.forecast.lending import by_segment, planned
from riskportal.analyses.forecast.months import LENDING_MONTHS, History
from riskportal.analyses.forecast.options import (
    DISBURSEMENTS,
    HISTORY_MONTHS,
    PD,
    SEGMENT_DISBURSEMENTS,
    WRITE_OFF_DAYS,
)
from riskportal.analyses.forecast.outlook import Outlook, at_risk, row_of, shocks_of
from riskportal.analyses.forecast.pricing import break_even, check_costs
from riskportal.analyses.forecast.record import record_of
from riskportal.analyses.provisions.requirement import (
    ASKED_RULE,
    RULE_INPUTS,
    RULE_PARAMETERS,
    check_rule,
)
from riskportal.analyses.tables.filling import PARAMETER_SET, fill
from riskportal.analyses.tables.scenario_paths import FADE_YEARS
from riskportal.analyses.tables.scenario_set import ASKED_SCENARIOS, SCENARIO_SET, weights_of
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace, listed

FEW_PAIRS = 6
FLOWS = ("disbursed", "repaid", "write_offs", "charge")
Amounts = Mapping[str, np.ndarray]  # by month and segment


def _filled(case: Case) -> tuple[Case, list[Problem]]:
    """The case with the parameter set's LGDs and segments. It needs none of its PDs."""
    if (chosen := case.chosen(PARAMETER_SET)) is None:
        return case, []
    filling = fill(chosen, case.inputs["positions"], case.parameters, partly=True)
    return replace(case, inputs={**case.inputs, "positions": filling.table}), filling.notes


def _require_history(case: Case) -> None:
    """Refuse a history that shows no change from one month to the next, unless that is typed."""
    given, months = case.parameters, [*map(month_number, case.series.dates if case.series else ())]
    later = [other for one, other in pairwise(months) if other == one + 1]
    lacking: list[Parameter[Any]] = (
        [] if later else [each for each in (PD, WRITE_OFF_DAYS) if given.get(each) is None]
    )
    has_plan = any(
        given.get(each.name) is not None for each in (DISBURSEMENTS, SEGMENT_DISBURSEMENTS)
    )
    if not (has_plan or (later and later[-1] > months[-1] - LENDING_MONTHS)):
        lacking.append(DISBURSEMENTS)
    if lacking:
        text = _("The history is too short to forecast from: it needs two months in a row.")
        loading = _("Load earlier months, or type %(names)s.")
        files = _("Give a folder of monthly files, or set %(names)s.")
        about: Row = {"field": lacking[0].name, "page": "upload", "names": listed(lacking)}
        cure = ByPlace(loading, loading, paper="", terminal=files)
        raise Refusal(problem("too_few_months", text, cure=cure, **about))


def check(case: Case) -> None:
    _require_history(case)
    check_costs(case.parameters)
    history = History(case)
    history.step(case.cut_off, case.inputs["positions"])
    loans, case = history.last, _filled(case)[0]
    if loans.is_blank.any():
        book = Book(case, needs_classes=False, partial=True)
        raise Refusal(book.missing("days_past_due", loans.is_blank))
    if loans.lacking:
        raise Refusal(*loans.lacking)
    if not loans.balance.any():
        text = _("No loan has a balance, so there is nothing to forecast.")
        raise Refusal(problem("zero_balances", text, field="exposure", page="upload"))
    balance = np.bincount(loans.segment, loans.balance)
    planned(case.parameters, history.segments, balance, history.months)
    by_segment(options.SEGMENT_COSTS, case.parameters, history.segments, balance > 0)
    shocks_of(case)
    check_rule(case)


def _by_month(dates: list[str], amounts: Amounts) -> list[Row]:
    totals = {key: each.sum(axis=1) for key, each in amounts.items()}
    rows = ({key: each[at] for key, each in totals.items()} for at in range(len(dates)))
    return [{"date": day, **row_of(row)} for day, row in zip(dates, rows, strict=True)]


def _at_the_end(amounts: Amounts, segment: int | slice = slice(None)) -> Row:
    """The last month's balances, and the flows of all the months."""
    spans = {key: each if key in FLOWS else each[-1:] for key, each in amounts.items()}
    return row_of({key: each[:, segment].sum() for key, each in spans.items()})


def _segments(history: History, outlook: Outlook, amounts: Amounts) -> list[Row]:
    return [
        {
            "segment": history.segments.names[at],
            "opening": float(outlook.balance[at]),
            "monthly_disbursements": float(outlook.disbursed[at]),
            "pd": float(outlook.pd[at]),
            "prepayment": float(1 - outlook.rates.keeps[at, 0]),
            **_at_the_end(amounts, at),
        }
        for at in history.segments.in_order
        if outlook.balance[at]
    ]


def _workings(history: History, outlook: Outlook, cases: Mapping[str, Amounts]) -> pd.DataFrame:
    """A row for each month and segment. A scenario's columns end in its name."""
    own = [at for at in history.segments.in_order if outlook.balance[at]]
    columns = {
        "date": np.repeat(outlook.dates, len(own)),
        "segment": [history.segments.names[at] for at in own] * len(outlook.dates),
    }
    for suffix, amounts in cases.items():
        columns |= {key + suffix: each[:, own].ravel() for key, each in amounts.items()}
    return pd.DataFrame(columns)


def _on_history(case: Case, history: History, notes: list[Problem]) -> Iterator[Problem]:
    if history.pairs < FEW_PAIRS:
        text = _(
            "The history is short, so the forecast is rough. Changes from one month to the next "
            "that it rests on: %(count)s."
        )
        cure = _("Load earlier months, or type %(names)s.")
        untyped = [each for each in options.TYPED if case.parameters.get(each) is None]
        told = ByPlace(cure, cure, paper="") if untyped else ""
        about: Row = {"count": history.pairs, "names": listed(untyped), "page": "upload"}
        yield problem("short_history", text, field=HISTORY_MONTHS.name, cure=told, **about)
    yield from (*notes, *history.warnings(), *history.last.warnings())
    if history.pairs and any(each.code == "currency_converted" for each in notes):
        text = _("Every month was converted at the same exchange rates, those of the last.")
        yield problem("constant_rates", text, field="exchange_rates")


def compute(case: Case) -> Findings:
    check(case)
    history = History(case)
    if case.series:
        history, notes = case.series.fold(history, case.memory, share_of(case.progress, 0, 0.8))
    else:
        notes = history.step(case.cut_off, case.inputs["positions"])
    case, on_set = _filled(case)
    outlook = Outlook(case, history)
    base, dates = outlook.amounts(), outlook.dates
    shocked = {name: outlook.amounts(at) for at, name in enumerate(outlook.scenarios)}
    chosen = case.chosen(SCENARIO_SET)
    weights = (chosen and weights_of(chosen)) or {}
    weighted = {
        key: np.sum([w * shocked[name][key] for name, w in weights.items()], axis=0) for key in base
    }
    scenarios = [
        {"scenario": name, "weight": weights.get(name), **_at_the_end(each)}
        for name, each in shocked.items()
    ]
    past = [{"date": m.as_of.isoformat(), **row_of(at_risk(m.by_state))} for m in history.months]
    errors, record, on_record = record_of(history)
    pricing, on_pricing = break_even(case, history, outlook)
    end = _at_the_end(base)
    summary = {
        **{key: past[-1][key] for key in ("exposure", "par30")},
        "required": None if outlook.required is None else float(outlook.required.sum()),
        "final_date": dates[-1],
        **{f"final_{key}": end.get(key) for key in ("exposure", "par30", "required")},
        **{key: end.get(key) for key in ("write_offs", "charge")},
        "monthly_disbursements": float(outlook.disbursed.sum()),
        "periods": history.pairs,
        "highest_par30": max((row["par30"] or 0 for row in scenarios), default=None),
        **errors,
    }
    warnings = (
        *on_record,
        *_on_history(case, history, notes),
        *outlook.notes,
        *on_pricing,
        *outlook.on_rule,
        *on_set,
    )
    return Findings(
        currency=history.currency,
        parameters=dict(case.parameters),
        summary=summary,
        tables={
            "forecast": _by_month(dates, base),
            "segments": _segments(history, outlook, base),
            "scenarios": scenarios,
            "weighted": [_at_the_end(weighted)] if weights else [],
            "scenario_months": [
                {"scenario": name, **row}
                for name, each in shocked.items()
                for row in _by_month(dates, each)
            ],
            "record": record,
            "break_even": pricing,
            "past": past,
        },
        warnings=tuple({each.fact: each for each in warnings}.values()),
        workings=_workings(history, outlook, {"": base} | {f":{k}": v for k, v in shocked.items()}),
    )


_PLAN = (options.HORIZON, DISBURSEMENTS, options.BY, SEGMENT_DISBURSEMENTS)

FORECAST = Analysis(
    name="forecast",
    title=_("Forecast"),
    description=_("Balance, arrears, write-offs and provisions to come, and break-even rates."),
    inputs=(Positions(), *RULE_INPUTS),
    parameters=(
        *_PLAN,
        replace(SCENARIO_SET, help=_("Each scenario gets a forecast of its own.")),
        *RULE_PARAMETERS,
        *options.PRICING,
        *options.TYPED,
        *TERM_PARAMETERS,
        replace(PARAMETER_SET, help=_("Its LGDs go into the break-even rate."), advanced=True),
        *(HISTORY_MONTHS, FADE_YEARS, options.DAYS_TO_DEFAULT, options.EXIT_DAYS),
        *FILE_PARAMETERS,
    ),
    check=check,
    compute=compute,
    tally=History,
    figures=layout.FIGURES,
    headline=("final_par30", "write_offs", "final_required", "final_exposure"),
    lead="final_par30",
    tables=layout.TABLES,
    sections=layout.SECTIONS,
    charts=layout.charts,
    result_keys=ResultKeys(
        tables={
            "forecast": keys(dates="date", numbers="over30 over90"),
            "record": keys(dates="date"),
            "segments": keys(numbers="over30 over90 disbursed repaid charge par90"),
            "scenarios": keys(numbers="over30 over90 disbursed repaid par90"),
            "weighted": keys(
                numbers="exposure over30 over90 disbursed repaid write_offs required charge "
                "par30 par90"
            ),
            "scenario_months": keys(
                dates="date", numbers="over30 over90 disbursed repaid charge par90"
            ),
            "break_even": keys(numbers="balance"),
            "past": keys(dates="date", numbers="exposure over30 over90 par30 par90"),
        }
    ),
    workings=layout.WORKINGS,
    month_end=MonthEndPart(
        place=65,
        dates=Dates.IF_POSSIBLE,
        asks=(
            *(Asked(each, is_folded=each is not DISBURSEMENTS) for each in _PLAN),
            *(Asked(each, is_folded=True) for each in (*options.PRICING, *options.TYPED)),
            *ASKED_TERMS,
            ASKED_SCENARIOS,
            *ASKED_RULE,
        ),
        fixed={HISTORY_MONTHS.name: MONTHS_OF_HISTORY},
        findings=board.findings,
        blocks=board.blocks,
        decisive_warnings=("record_poor", "short_history"),
        tables=("forecast", "scenarios", "break_even"),
        workbook_tables=("segments", "scenario_months", "record"),
    ),
)
