"""The analysis `history`: each segment's default rate and exposure, month by month."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.columns import as_numbers, as_text, find_column
from riskportal.analyses.book.credit_book import FILE_PARAMETERS
from riskportal.analyses.book.currencies import in_one_currency, one_currency
from riskportal.analyses.book.defaults import DEFAULT_DAYS, is_live
from riskportal.analyses.book.identifying import identifies
from riskportal.analyses.book.identities import Identities
from riskportal.analyses.book.probation import PROBATION, Probation, on_one_file
from riskportal.analyses.book.status import has_ids, require_ids, status_of
from riskportal.analyses.copula.series import series_warnings
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.parameters import Choice
from riskportal.analyses.core.pointers import Columns
from riskportal.analyses.core.result import Findings, Row, rows_of
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.analyses.core.series import MONTHS, month_number, months_of
from riskportal.analyses.segments import history_layout as layout
from riskportal.analyses.tables.segment_rules import RULE_KEYS
from riskportal.analyses.tables.segmentation import DECIMAL, SEGMENTATION
from riskportal.common.json_schema import NUMBER, by_name, nullable
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import Part, cell
from riskportal.intake import Table

MOST_SEGMENTS = 1000
# Stored in results, so the same in every language.
WHOLE_BOOK, NO_SEGMENT = "Total", "∅"


class _Tally:
    def __init__(self, case: Case) -> None:
        self.given, self.segmentation = case.parameters, case.chosen(SEGMENTATION)
        self.currency: str | None = None
        self.mark: Callable[[str], Part] = str  # how a message takes a segment's name
        self.months: list[pd.DataFrame] = []
        self.before: tuple[int, pd.DataFrame] | None = None
        self.identities, self.probation = Identities(), Probation(self.given)
        codings = self.segmentation.codings if self.segmentation else []
        frame = case.inputs["positions"].frame
        numeric = {
            each.name: each
            for each in codings
            if each.edges is not None and (each.field in frame or f"kept:{each.name}" in frame)
        }
        self.codings = {name: numeric.get(name) for name in self.given["describe"] or numeric}

    def step(self, as_of: datetime.date, table: Table) -> list[Problem]:
        frame = table.frame
        defaulted, known, notes = status_of(frame, self.given[DEFAULT_DAYS])
        currency, exposure, on_currency = in_one_currency(frame, self.given)
        self.currency = one_currency(self.currency, currency)
        names, on_segments = self._segments(table)
        live = is_live(frame)
        if has_ids(table):
            is_open = exposure > 0
            loan = self.identities.step(as_of, frame, is_open)
            standing = self.probation.step(
                as_of, frame, loan, is_open=is_open, defaulted=defaulted, known=known
            )
            # Rescheduling does not end a default, so a relapse is no new one.
            defaulted, notes = defaulted | standing.is_uncured, notes + standing.notes
        else:
            notes += on_one_file(frame, defaulted)
        counted = {"loans": (known | defaulted) & live, "defaults": defaulted}
        loans = pd.DataFrame({"segment": names, **counted, "exposure": exposure})
        if self.given["rate"] == "new_defaults":
            require_ids(table)
            loans = self._since_last_month(as_of, loans.assign(id=frame["id"]))
        else:
            loans = loans[live]
        counts = loans.groupby("segment", observed=True)[["loans", "defaults", "exposure"]].sum()
        means = self._described(table, exposure)[live].groupby(names[live], observed=True)
        sums, sizes = means.sum().add_prefix("sum:"), means.count().add_prefix("count:")
        month = counts.join([sums, sizes]).reset_index(names="segment")
        self.months.append(month.astype({"segment": "str"}).assign(date=as_of.isoformat()))
        return [*notes, *on_currency, *on_segments]

    def _segments(self, table: Table) -> tuple[pd.Series, list[Problem]]:
        frame = table.frame
        if self.segmentation:
            places, notes = self.segmentation.assign(table, self.given)
            known = pd.Index([row["segment"] for row in self.segmentation.segments])
            return pd.Series(pd.Categorical.from_codes(places, known)), notes
        if not (by := self.given["by"]):
            return pd.Series(WHOLE_BOOK, frame.index, dtype="category"), []
        keys = [find_column(table, name, "by") for name in by]
        if any(identifies(table, key) for key in keys):
            self.mark = cell
        columns = [as_text(frame[key]) for key in keys]
        names = reduce(lambda a, b: a + " · " + b, (each.fillna(NO_SEGMENT) for each in columns))
        if names.nunique() > MOST_SEGMENTS:
            text = _("These columns make over %(most)s segments. Choose fewer, or others.")
            raise Refusal(problem("too_many_segments", text, field="by", most=MOST_SEGMENTS))
        rows = frame["row"].to_numpy()[np.any([each.isna() for each in columns], axis=0)]
        text = _("Loans with a blank value are a segment of their own.")
        return names, [problem("blank_segment", text, field="by", rows=rows)] if rows.size else []

    def _described(self, table: Table, exposure: np.ndarray) -> pd.DataFrame:
        frame, columns = table.frame, {}
        for name, coding in self.codings.items():
            key = coding.field if coding and coding.field in frame else None
            key = key or find_column(table, name, "describe")
            decimal = self.given.get(DECIMAL) or (coding.decimal if coding else None)
            values = pd.Series(exposure) if key == "exposure" else frame[key]
            columns[name] = as_numbers(name, values, frame["row"].to_numpy(), decimal)[0]
        return pd.DataFrame(columns, frame.index)

    def _since_last_month(self, as_of: datetime.date, now: pd.DataFrame) -> pd.DataFrame:
        """The loans that were performing a month ago, with their segment and exposure of then."""
        before, month = self.before, month_number(as_of)
        self.before = month, now[now["loans"] & ~now["defaults"]]
        if before is None or before[0] != month - 1:
            return now.iloc[:0]
        return before[1].assign(defaults=before[1]["id"].isin(now["id"][now["defaults"]]))


def _with_segment_column(case: Case) -> Case:
    """The case, set to group by the file's own segments unless others were asked for."""
    if case.chosen(SEGMENTATION) and case.parameters["by"]:
        text = _("Give either %(name)s or %(other)s, not both.")
        raise Refusal(
            problem("conflicting_parameters", text, field="by", name=BY, other=SEGMENTATION)
        )
    if (
        case.chosen(SEGMENTATION)
        or case.parameters["by"]
        or "segment" not in case.frames["positions"]
    ):
        return case
    return replace(case, parameters=case.parameters.setting(BY, ["segment"]))


def check(case: Case) -> None:
    _Tally(_with_segment_column(case)).step(months_of(case).dates[-1], case.inputs["positions"])


def compute(case: Case) -> Findings:
    case, series = _with_segment_column(case), months_of(case)
    tally = _Tally(case)
    notes = series.visit(tally.step, case.progress)
    months = pd.concat(tally.months, ignore_index=True).query("loans > 0")
    if months.empty:
        text = _("No month has loans to count. New defaults need snapshots of consecutive months.")
        raise Refusal(problem("too_few_months", text, field="months"))
    months = months.astype({"loans": int, "defaults": int}).sort_values(["segment", "date"])
    months["default_rate"] = months["defaults"] / months["loans"]
    history = months[["date", "segment", "default_rate", "exposure", "loans", "defaults"]]
    history = history.reset_index(drop=True)
    notes += series_warnings(history.assign(date=pd.to_datetime(history["date"])), tally.mark)
    if any(each.code == "currency_converted" for each in notes):
        text = _("Every month was converted at the same exchange rates, those of the last.")
        notes.append(problem("constant_rates", text, field="exchange_rates"))
    notes += [*_on_definition(case), *tally.probation.warnings()]
    whole = history.groupby("date")[["loans", "defaults", "exposure"]].sum()
    whole["default_rate"] = whole["defaults"] / whole["loans"]
    segments = _segments(months)
    return Findings(
        currency=tally.currency,
        parameters=dict(case.parameters),
        summary={
            "months": len(whole),
            "segments": len(segments),
            "first_date": whole.index[0],
            "mean_default_rate": float(whole["default_rate"].mean()),
            "highest_default_rate": float(whole["default_rate"].max()),
            "latest_default_rate": float(whole["default_rate"].iloc[-1]),
            "mean_exposure": float(whole["exposure"].mean()),
            "rescheduled_loans": tally.probation.loans,
        },
        tables={
            "segments": segments,
            "descriptions": _descriptions(months, list(tally.codings), case),
            "months": rows_of(whole.reset_index()),
            "history": rows_of(history),
        },
        warnings=tuple(notes),
        workings=history.assign(currency=tally.currency) if tally.currency else history,
    )


def _on_definition(case: Case) -> list[Problem]:
    own = case.parameters[DEFAULT_DAYS]
    tree = case.chosen(SEGMENTATION)
    days = tree.definition["default_days"] if tree else own
    text = _(
        "The tree was grown on defaults of more than %(days)s days past due, but this history "
        "counts those of more than %(own)s."
    )
    note = problem("other_default_days", text, field="default_days", days=days, own=own)
    return [note] if days != own else []


def _segments(months: pd.DataFrame) -> list[Row]:
    figures = months.groupby("segment").agg(
        months=("date", "size"),
        mean_loans=("loans", "mean"),
        mean_exposure=("exposure", "mean"),
        mean_default_rate=("default_rate", "mean"),
        default_rate_std=("default_rate", "std"),
        highest_default_rate=("default_rate", "max"),
    )
    return rows_of(figures.reset_index())


def _descriptions(months: pd.DataFrame, columns: list[str], case: Case) -> list[Row]:
    """Each segment's rule, and its means over every loan in every month."""
    saved = tree.segments if (tree := case.chosen(SEGMENTATION)) else []
    rules = {row["segment"]: {key: row[key] for key in ("rule", "conditions")} for row in saved}
    rows = []
    for name, sums in months.groupby("segment").sum(numeric_only=True).iterrows():
        means = {c: sums[f"sum:{c}"] / sums[f"count:{c}"] for c in columns if sums[f"count:{c}"]}
        means = {column: float(mean) for column, mean in means.items()}
        rows.append({"segment": name, **rules.get(name, {}), "means": means})
    return rows if rules or columns else []


BY = Columns(
    "by",
    _("Or segment by these columns"),
    _("With neither, by the file's own segments if it has any, or else as one book."),
    makes_groups=True,
)
HISTORY = Analysis(
    name="history",
    title=_("History by segment"),
    description=_("Each segment's default rate and balance, from monthly snapshots."),
    inputs=(Positions(),),
    parameters=(
        replace(SEGMENTATION, help=_("Its rules are applied to each month's loans.")),
        BY,
        replace(MONTHS, minimum=2),
        replace(DEFAULT_DAYS, advanced=False),
        Choice(
            "rate",
            _("Default rate"),
            _("Loans in default are counted again each month that they stay. New ones, once."),
            default="in_default",
            choices={
                "in_default": _("Loans in default at month end"),
                "new_defaults": _("Loans that fell into default in the month"),
            },
        ),
        Columns(
            "describe",
            _("Describe segments by"),
            _("Columns of numbers to average. A segmentation's own, if none are given."),
        ),
        PROBATION,
        *FILE_PARAMETERS,
    ),
    check=check,
    compute=compute,
    figures=layout.FIGURES,
    headline=("months", "segments", "mean_default_rate", "highest_default_rate"),
    lead="mean_default_rate",
    tables=layout.TABLES,
    charts=layout.charts,
    sections=layout.SECTIONS,
    result_keys=ResultKeys(
        tables={
            "descriptions": RULE_KEYS | {"means": by_name(nullable(NUMBER))},
            "segments": keys(numbers="mean_loans"),
            "months": keys(dates="date"),
            "history": keys(
                texts="segment",
                dates="date",
                counts="loans defaults",
                numbers="default_rate exposure",
            ),
        }
    ),
    workings=layout.WORKINGS,
)
