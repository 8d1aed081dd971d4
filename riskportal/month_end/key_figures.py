"""Page one: each key figure against last month, last year and its limit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import methodcaller

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.core.findings import months_before
from riskportal.analyses.core.month_end import KeyFigure
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.limits.judging import Levels, Status
from riskportal.limits.subjects import Subject
from riskportal.month_end.joint_provisions import summaries_of
from riskportal.month_end.limits import levels_used
from riskportal.month_end.models import MonthEnd
from riskportal.month_end.plan import JOINT, KEY_FIGURES, PARTS, STAND_INS, WHEN
from riskportal.reports.board.units import size_for
from riskportal.runs.models import Run


@dataclass(frozen=True)
class ComparedFigure:
    key: str
    now: float | None
    last_month: float | None
    last_year: float | None
    limit: float | None  # the red level
    amber: float | None = None
    is_ceiling: bool = True

    @property
    def declared(self) -> KeyFigure:
        return KEY_FIGURES[self.key][1]

    @property
    def label(self) -> str:
        return str(self.declared.figure.label)

    @property
    def is_share(self) -> bool:
        return self.declared.figure.format is formats.percent

    @property
    def status(self) -> str | None:
        """Whether the limit is met. One that cannot be checked is "unknown", never "within"."""
        if self.limit is None or self.now is None:
            return None if self.limit is None else "unknown"
        levels = Levels("", self._subject, self.limit, self.amber)
        status = levels.status_of(self.now)
        return "breached" if status == Status.RED else status.value

    @property
    def _subject(self) -> Subject:
        return Subject(self.key, is_ceiling=self.is_ceiling)

    @property
    def status_label(self) -> str:
        return str(dict(Status.choices, breached=_("Breached")).get(self.status or "", ""))

    @property
    def cells(self) -> list[str]:
        figure, limit = self.declared.figure, ""
        show = formats.whole if figure.is_money else figure.format
        if self.limit is not None:
            limit = self._subject.level(self.limit)
        past = [(show(then), self._change(then)) for then in (self.last_month, self.last_year)]
        return [show(self.now), *past[0], *past[1], limit]

    def _change(self, then: float | None) -> str:
        if self.now is None or then is None or not (then or self.is_share):
            return ""
        if self.is_share:
            return gettext("%(change)s pp") % {"change": formats.signed(100 * (self.now - then))}
        change = self.now / then - 1
        return ("+" if change >= 0.0005 else "") + formats.percent(change, 1)

    def to_json(self) -> Row:
        return {**vars(self), "status": self.status}


def unit_of(figures: Iterable[ComparedFigure]) -> int:
    """The report counts in ones, thousands or millions, by its first amount: the balance."""
    return size_for(next((e.now for e in figures if e.declared.figure.is_money and e.now), 0))


def finished_runs(month_end: MonthEnd) -> dict[str, dict[str, Run]]:
    """The runs that have a result, by date and role."""
    finished = Run.objects.filter(pk__in=month_end.run_ids, stored_result__isnull=False)
    by_id = {str(run.pk): run for run in finished.select_related("snapshot__portfolio")}
    return {
        when: {role: by_id[pk] for role, pk in roles.items() if pk in by_id}
        for when, roles in month_end.cited.items()
    }


def key_figures(runs: Mapping[str, Mapping[str, Run]], month_end: MonthEnd) -> list[ComparedFigure]:
    """The figures that are known or have a limit, from the finished runs by date and role."""
    found: list[ComparedFigure] = []
    of_the_book = [each for each in levels_used(month_end) if not each.subject.by]
    for key, (model, each) in KEY_FIGURES.items():
        role = JOINT if each.needs_own_funds else STAND_INS.get(key, model)
        own = [(of := runs.get(when, {})).get(role, of.get(model)) for when in WHEN]
        read = each.read or methodcaller("get", key)
        now, month, year = (read(run.stored_result["summary"]) if run else None for run in own)
        if own[0] and (table := PARTS[model].history) and not any(own[1:]):
            rows = (own[0].stored_tables or {}).get(table, [])
            month, year = ((months_before(rows, back) or {}).get(key) for back in (1, 12))
        if each.corrects:
            other, correct = each.corrects
            now, month, year = (
                run and correct(run.stored_result["summary"], summaries_of(runs[when]))
                for when, run in zip(WHEN, own, strict=True)
            )
            if now is None or any((e.key, e.now) == (other, now) for e in found):
                continue
        limited = {key, each.corrects[0]} if each.corrects and each.limit else {key}
        levels = [one for one in of_the_book if one.subject.figure in limited]
        if not levels and now is not None and own[0] and each.limit and each.limit.default:
            minimum = own[0].parameters[each.limit.default.name]
            levels = [Levels("", Subject(key, is_ceiling=each.limit.is_ceiling), minimum)]
        if levels:
            worst = _worst(levels, now)
            sides = worst.red, worst.amber, worst.subject.is_ceiling
            found.append(ComparedFigure(key, now, month, year, *sides))
        elif now is not None:
            found.append(ComparedFigure(key, now, month, year, None))
    return found


def _worst(levels: Sequence[Levels], value: float | None) -> Levels:
    """A figure may have both a ceiling and a floor, and its line shows one."""
    return min(levels, key=lambda each: Status.values.index(each.status_of(value)))
