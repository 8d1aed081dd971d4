"""Which runs a month-end needs, and with what parameters."""

import datetime
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses import ANALYSES
from riskportal.analyses.core.series import month_number
from riskportal.analyses.tables.definition import NONE
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.month_end.joint_capital import joint_run
from riskportal.month_end.models import MonthEnd
from riskportal.month_end.plan import MONTHS_OF_HISTORY, OF_ONE_DATE
from riskportal.month_end.privacy import refuse_naming
from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run
from riskportal.runs.services import prepare_run

COMPARED = ("arrears", "provisions", "capital", "loss")
ESSENTIAL = (*COMPARED, "stress")
MONTHS_BACK = {"last_month": 1, "last_year": 12}


def _run(
    actor: Actor, model: str, snapshot: Snapshot, values: Mapping[str, Any], **more: Any
) -> Run:
    analysis = ANALYSES[model]
    taken = {each.name for each in analysis.parameters}
    if model != "arrears":
        taken -= {"by"}  # elsewhere it means a grade
    given = {name: value for name, value in values.items() if name in taken}
    return prepare_run(actor=actor, analysis=analysis, snapshot=snapshot, parameters=given | more)


def _wanted(models: Sequence[str], values: Mapping[str, Any]) -> list[str]:
    has_table = values["provision_table"] not in (None, NONE)
    return [model for model in models if model != "provisions" or has_table]


def essential_runs(actor: Actor, snapshot: Snapshot, values: Mapping[str, Any]) -> dict[str, Run]:
    runs, values = {}, dict(values)
    for model in _wanted(ESSENTIAL, values):
        runs[model] = run = _run(actor, model, snapshot, values)
        if "parameter_set" in run.parameters:  # one version for all, whatever is saved meanwhile
            values["parameter_set"] = run.parameters["parameter_set"] or NONE
    refuse_naming(snapshot, values)
    return runs


def left_out(model: str, as_of: datetime.date, reasons: Sequence[Problem]) -> Problem:
    return problem(
        "part_left_out",
        _("%(title)s, %(date)s: %(reason)s"),
        field=model,
        title=ANALYSES[model].title,
        date=partial(formats.date, as_of),
        reason=lambda: " ".join(each.message for each in reasons),
    )


class Further:
    """The earlier dates and the history. What cannot be run is left out, with a note."""

    def __init__(self, actor: Actor, month_end: MonthEnd) -> None:
        self._actor, self._month_end = actor, month_end
        self.runs: dict[str, dict[str, Run]] = {}
        self.notes: list[Problem] = []
        self.approved: dict[str, int] = {}  # the version of each earlier report that is cited
        self._own = Run.objects.get(pk=month_end.cited["now"]["loss"])
        chosen = {"parameter_set": self._own.parameters["parameter_set"] or NONE}
        self._values, snapshot = month_end.parameters | chosen, month_end.snapshot
        self._add_funds("now", Run.objects.get(pk=month_end.cited["now"]["capital"]), self._values)
        earlier = {when: self._add_date(when, back) for when, back in MONTHS_BACK.items()}
        if previous := earlier["last_month"] or self._before(snapshot.as_of):
            more = self._as_reported() if earlier["last_month"] else {}
            self._add("now", "movement", snapshot, self._values, previous=str(previous.pk), **more)
            self._add("now", "transitions", snapshot, self._values, months=MONTHS_OF_HISTORY)
        if earlier["last_year"]:
            self._add("now", "backtest", snapshot, self._values)

    def _before(self, day: datetime.date) -> Snapshot | None:
        return self._month_end.portfolio.snapshots.filter(as_of__lt=day.replace(day=1)).first()

    def _add(
        self, when: str, model: str, snapshot: Snapshot, values: Mapping[str, Any], **more: Any
    ) -> None:
        try:
            run = _run(self._actor, model, snapshot, values, **more)
        except Refusal as refusal:
            self.notes.append(left_out(model, snapshot.as_of, refusal.problems))
        else:
            self.runs.setdefault(when, {})[model] = run

    def _add_date(self, when: str, months: int) -> Snapshot | None:
        """An approved report's own figures are cited, so that two reports never disagree."""
        portfolio = self._month_end.portfolio
        year, month = divmod(month_number(self._month_end.as_of) - months, 12)
        within = {"as_of__year": year, "as_of__month": month + 1}
        if (snapshot := portfolio.snapshots.filter(**within).first()) is None:
            text = _("There is no snapshot of %(month)s to compare with.")
            self.notes.append(problem("no_snapshot", text, month=f"{year}-{month + 1:02}"))
            return None
        if approved := self._month_end.approved_on(
            snapshot.as_of, self._own.parameters["currency"]
        ):
            ids = {k: pk for k, pk in approved.cited["now"].items() if k in (*COMPARED, "funds")}
            self.runs[when] = {role: Run.objects.get(pk=pk) for role, pk in ids.items()}
            self.approved[when] = approved.version
            self._note_other_methods(self.runs[when])
            if approved.snapshot_id != snapshot.pk:
                text = _(
                    "The file of %(date)s was corrected after its report was approved. The key "
                    "figures are as approved, and the month-by-month figures as corrected."
                )
                date = partial(formats.date, snapshot.as_of)
                self.notes.append(problem("corrected_since", text, date=date))
            return snapshot
        values = {**self._values, **dict.fromkeys(OF_ONE_DATE), "by": None}
        values["currency"] = self._own.parameters["currency"]
        if when == "last_month":
            values["exchange_rates"] = self._values["previous_exchange_rates"]
        for model in _wanted(COMPARED, values):
            self._add(when, model, snapshot, values)
        if capital := self.runs.get(when, {}).get("capital"):
            self._add_funds(when, capital, values)
        return snapshot

    def _note_other_methods(self, runs: Mapping[str, Run]) -> None:
        then = runs["capital"].parameters | {"confidence": runs["loss"].parameters["confidence"]}
        if names := [n for n in ("regime", "approach", "confidence") if then[n] != self._values[n]]:
            text = _("The report of %(date)s used another %(names)s, so not all figures compare.")
            date = partial(formats.date, runs["loss"].as_of)
            self.notes.append(problem("other_method", text, date=date, names=", ".join(names)))

    def _add_funds(self, when: str, own: Run, values: Mapping[str, Any]) -> None:
        """Own funds that stand behind several portfolios give a ratio only for them all."""
        try:
            run = joint_run(self._actor, own, has_stated_rates=bool(values["exchange_rates"]))
        except Refusal as refusal:
            text = _("There is no capital ratio for %(date)s. %(reason)s")
            date = partial(formats.date, own.as_of)
            self.notes.append(
                problem("no_ratio", text, field=when, date=date, reason=refusal.__str__)
            )
        else:
            if run:
                self.runs.setdefault(when, {})["funds"] = run

    def _as_reported(self) -> dict[str, Any]:
        if "last_month" not in self.approved:
            return {}
        capital, loss = (self.runs["last_month"][name] for name in ("capital", "loss"))
        rates = self._values["previous_exchange_rates"] or loss.parameters["exchange_rates"]
        return {
            "previous_parameter_set": loss.parameters["parameter_set"] or NONE,
            "previous_exchange_rates": rates,
            "reported_expected_loss": loss.stored_result["summary"]["expected_loss"],
            "reported_rwa": capital.stored_result["summary"]["rwa"],
        }
