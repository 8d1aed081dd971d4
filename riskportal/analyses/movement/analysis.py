"""The analysis `movement`: why expected loss and RWA changed between two cut-off dates."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.monitoring import Movement
from riskportal.analyses.book.credit_book import BOOK_INPUTS, Book
from riskportal.analyses.book.currencies import (
    EXCHANGE_RATES,
    PREVIOUS_RATES,
    one_currency,
    rates_of,
)
from riskportal.analyses.book.events import Events
from riskportal.analyses.book.matching import Matched
from riskportal.analyses.book.previous import (
    PREVIOUS_DATE,
    THEN,
    about_previous,
    of_previous,
    previous_case,
)
from riskportal.analyses.book.status import require_ids
from riskportal.analyses.capital.loans import Loans
from riskportal.analyses.capital.outcomes import Outcome
from riskportal.analyses.capital.parameters import ASKED_METHOD, RWA_PARAMETERS
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.inputs import PreviousSnapshot
from riskportal.analyses.core.month_end import Dates, MonthEndPart, Reported
from riskportal.analyses.core.parameters import Amount
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.result_keys import ResultKeys, only_shown
from riskportal.analyses.movement import board, layout
from riskportal.analyses.tables.definition import NONE, DefinitionName
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace

# CR8's rows, and the causes that each gathers.
CR8: dict[str, tuple[str, ...]] = {
    "asset_size": ("new", "left", "balance"),
    "asset_quality": ("risk_weight",),
    "model_updates": ("model_updates",),
    "methodology": ("methodology",),
    "exchange_rate": ("exchange_rate",),
}
# Causes that are rows of their own, where the files record them. CR8 would call them "other".
EVENTS = ("written_off", "rescheduled")
PREVIOUS_SET = DefinitionName(
    "previous_parameter_set",
    _("Previous parameter set"),
    _("If it was another, the change of set is a cause of its own."),
    kind=PARAMETER_SETS,
    group=THEN,
    blank=_("The same"),
    of_one_date=True,
)


def _earlier(case: Case, with_own_set: bool) -> Case:
    """Make the previous positions a case of their own date."""
    if with_own_set:
        case = replace(case, saved={**case.saved, PARAMETER_SET.key: case.chosen(PREVIOUS_SET)})
    return previous_case(case)


def _as_reported(runs: Mapping[str, Reported]) -> Row:
    """The parameters that start a movement from last month's approved figures."""
    loss = runs["loss"]
    return {
        PREVIOUS_SET.name: loss.parameters.get(PARAMETER_SET) or NONE,
        PREVIOUS_RATES.name: loss.parameters.get(EXCHANGE_RATES),
        "reported_expected_loss": loss.summary["expected_loss"],
        "reported_rwa": runs["capital"].summary["rwa"],
    }


def _has_update(case: Case) -> bool:
    """Whether the two parameter sets differ. It compares content, as two files may share a name."""
    sets = case.chosen(PREVIOUS_SET), case.chosen(PARAMETER_SET)
    then, now = (each and each.content() for each in sets)
    return case.parameters.get(PREVIOUS_SET) is not None and then != now


class _Dates:
    """The books that a movement compares.

    `cases` and `books` hold the previous one as it was valued, the same valued as now, and today's.
    """

    def __init__(self, case: Case) -> None:
        if "previous" not in case.inputs:
            text = _("A movement needs the positions of an earlier date.")
            cure = ByPlace(
                programs=_("Load them, or on files give --with previous=FILE."),
                people=_("Load the file of that date first."),
            )
            raise Refusal(
                problem("missing_input", text, field="previous", cure=cure, page="upload")
            )
        require_ids(case.inputs["positions"])
        now = Book(case, needs_classes=False)
        self.has_update = _has_update(case)
        with about_previous():
            require_ids(case.inputs["previous"])
            alike = _earlier(case, False)
            first = _earlier(case, True) if self.has_update else alike
            before = Book(alike, needs_classes=False)
            opening = Book(first, needs_classes=False) if self.has_update else before
        if alike.as_of and case.as_of and alike.as_of > case.as_of:
            text = _("The previous positions are of a later date than these. Swap them.")
            raise Refusal(problem("invalid_parameter", text, field="previous"))
        self.cases, self.books = (first, alike, case), (opening, before, now)
        self.currency = one_currency(before.currency, now.currency)

    def rates(self, at: int) -> np.ndarray:
        book = self.books[at]
        return rates_of(book.frame, book.currency, self.cases[at].parameters)

    def loss_factors(self, at: int) -> dict[str, np.ndarray]:
        book = self.books[at]
        own = {"balance": book.numbers("exposure"), "pd": book.pd, "lgd": book.lgd}
        return own | {"exchange_rate": self.rates(at)}

    def rwa_factors(self, at: int) -> dict[str, np.ndarray]:
        steps, rates = Outcome.chosen(Loans(self.cases[at])).steps, self.rates(at)
        weight = np.divide(
            steps.rwa, steps.ead, np.nan_to_num(steps.risk_weight), where=steps.ead > 0
        )
        return {"balance": steps.ead / rates, "risk_weight": weight, "exchange_rate": rates}

    def warnings(self) -> Iterator[Problem]:
        yield from self.books[2].warnings
        table, today = self.cases[0].inputs["positions"], self.cases[2].inputs["positions"]
        said = {each.code for each in (*self.books[2].warnings, *today.warnings)}
        notes = (*table.exclusions, *table.warnings, *self.books[0].warnings)
        for note in notes:
            if not note.is_routine and note.code not in said - {"currency_converted"}:
                yield of_previous(note)
        if len(table.rejected) or len(today.rejected):
            text = _("A row that was excluded from only one file counts as new, or as having left.")
            yield problem("excluded_rows_move", text)


def _total(factors: Mapping[str, np.ndarray]) -> float:
    return float(np.prod([*factors.values()], axis=0).sum())


def _bridge(
    split: Movement, as_valued: Mapping[str, np.ndarray] | None, reported: float | None
) -> tuple[float, float, dict[str, float]]:
    """Sum a movement into its opening, closing and causes. What no loan explains comes last."""
    opening = float(split.opening.sum())
    causes = {name: float(amounts.sum()) for name, amounts in split.causes.items()}
    if as_valued:
        causes["model_updates"], opening = opening - _total(as_valued), _total(as_valued)
    if reported is not None and not math.isclose(reported, opening, rel_tol=1e-12, abs_tol=0.005):
        causes["methodology"], opening = opening - reported, reported
    return opening, float(split.closing.sum()), causes


def compute(case: Case) -> Findings:
    dates, given = _Dates(case), case.parameters
    matched = Matched(dates.books[1].frame, dates.books[2].frame)
    before, after = dates.loss_factors(1), dates.loss_factors(2)
    events = Events(matched, before, after)
    split = events.split(before, after)
    as_valued = dates.loss_factors(0) if dates.has_update else None
    opening, closing, causes = _bridge(split, as_valued, given["reported_expected_loss"])
    summary: Row = {"opening": opening, "closing": closing, "change": closing - opening}
    summary |= {"previous_as_of": (day := dates.cases[1].as_of) and day.isoformat()}
    summary |= _of_events(events, split, closing - opening)
    tables = {"movement": [{"cause": name, "amount": each} for name, each in causes.items()]}
    notes = [*dates.warnings(), *matched.warnings(), *events.warnings()]
    workings = matched.loans().assign(**_columns(matched, before, after, split, ""))
    if events.has_write_offs:
        workings["written_off_amount"] = events.amount_written_off
    case.progress(0.4)
    try:
        now = dates.rwa_factors(2)
        with about_previous():
            then = dates.rwa_factors(1)
            as_valued = dates.rwa_factors(0) if dates.has_update else None
    except Refusal as refusal:
        text = _("RWA could not be computed, so it has no movement. %(reason)s")
        reason = refusal.problems[0]
        notes.append(problem("no_rwa", text, field=reason.field, reason=reason))
    else:
        split = events.split(then, now)
        opening, closing, causes = _bridge(split, as_valued, given["reported_rwa"])
        summary |= {"opening_rwa": opening, "closing_rwa": closing, "change_rwa": closing - opening}
        rows = CR8 | {name: (name,) for name in EVENTS if name in causes}
        tables["rwa_movement"] = [
            {"cause": name, "amount": sum(causes.get(part, 0.0) for part in parts)}
            for name, parts in rows.items()
        ]
        workings = workings.assign(**_columns(matched, {}, {}, split, "rwa_"))
    return Findings(
        currency=dates.currency,
        parameters=dict(given),
        summary=summary,
        tables=tables,
        warnings=tuple(notes),
        workings=workings,
    )


def _of_events(events: Events, split: Movement, change: float) -> Row:
    """Count and sum each kind of event. A figure is None if the files cannot say it."""
    lost, relief = (float(np.sum(split.causes.get(name, 0.0))) for name in EVENTS)
    write_offs = {
        "written_off_loans": int(np.count_nonzero(events.amount_written_off)),
        "written_off_amount": float(events.amount_written_off.sum()),
        "written_off_loss": 0.0 - lost,
        "change_before_write_offs": change - lost,
    }
    reschedulings = {
        "rescheduled_loans": int(events.is_rescheduled.sum()),
        "rescheduled_relief": 0.0 - relief,
    }
    vanished = events.left_in_default
    return {
        "new_loans": int(events.is_new.sum()),
        "loans_left": int(events.has_left.sum()),
        **(write_offs if events.has_write_offs else dict.fromkeys(write_offs)),
        **(reschedulings if events.has_reschedulings else dict.fromkeys(reschedulings)),
        "left_in_default": int(vanished.sum()),
        "left_in_default_loss": float(split.opening[vanished].sum()),
    }


def _columns(
    matched: Matched,
    before: Mapping[str, np.ndarray],
    after: Mapping[str, np.ndarray],
    split: Movement,
    prefix: str,
) -> dict[str, np.ndarray | pd.Series]:
    inputs = {}
    for name in before:
        inputs[f"{name}_before"], inputs[f"{name}_after"] = matched.aligned(
            before[name], after[name]
        )
    amounts = {"opening": split.opening, **split.causes, "closing": split.closing}
    return {**inputs, **{prefix + name: values for name, values in amounts.items()}}


MOVEMENT = Analysis(
    name="movement",
    title=_("Movement"),
    description=_("Why expected loss and RWA changed between two cut-off dates."),
    inputs=BOOK_INPUTS,
    parameters=(
        PreviousSnapshot(
            "previous",
            _("Compare with"),
            _("With none, the portfolio's previous cut-off date."),
            date=PREVIOUS_DATE,
            rates=PREVIOUS_RATES,
        ),
        *RWA_PARAMETERS,
        PREVIOUS_SET,
        replace(PREVIOUS_RATES, group=THEN),
        PREVIOUS_DATE,
        *(
            Amount(
                name,
                label,
                _("The movement then starts from it, and any difference is a cause of its own."),
                group=THEN,
            )
            for name, label in (
                ("reported_expected_loss", _("Expected loss as it was reported")),
                ("reported_rwa", _("RWA as it was reported")),
            )
        ),
    ),
    check=_Dates,
    compute=compute,
    figures=layout.FIGURES,
    headline=("opening", "closing", "change", "change_rwa"),
    lead="change",
    tables=layout.TABLES,
    charts=layout.charts,
    result_keys=ResultKeys(
        tables={**dict.fromkeys(("movement", "rwa_movement"), only_shown("level"))}
    ),
    workings=layout.WORKINGS,
    month_end=MonthEndPart(
        place=30,
        dates=Dates.WITH_AN_EARLIER_MONTH,
        asks=ASKED_METHOD,
        from_last_report=_as_reported,
        findings=board.findings,
        blocks=board.blocks,
        tables=("movement", "rwa_movement"),
        charts=0,
    ),
)
