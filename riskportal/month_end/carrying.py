"""What a month-end starts from, and where each of those values comes from."""

import datetime
from functools import cached_property, partial
from typing import Any

from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.book.options import ASSET_CLASS
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.tables.definition import NONE, DefinitionName, for_another_date
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.common import formats
from riskportal.common.languages import LANGUAGES
from riskportal.common.problems import Problem, problem
from riskportal.month_end import plan
from riskportal.month_end.models import MonthEnd
from riskportal.month_end.portfolio_choices import LANGUAGE, choices_at, repeats
from riskportal.parameters.definitions import names_of, versions
from riskportal.portfolios.models import Portfolio, Snapshot

_DECLARED: dict[str, Parameter[Any]] = {each.name: each for each in plan.PARAMETERS}


class Start:
    """The values of the last month-end, brought up to date.

    `parameters` stand in for those that a request leaves out. `origins` say, by name, where one
    comes from. `withdrawn` has a note for each table that could not be carried over.
    """

    def __init__(self, portfolio: Portfolio, as_of: datetime.date) -> None:
        self._portfolio, self._as_of = portfolio, as_of
        self.last = last = last_month_end(portfolio, as_of)
        self.parameters: dict[str, Any] = {}
        self.language = portfolio.language
        self.origins: dict[str, Problem] = {}
        self.withdrawn: dict[str, Problem] = {}
        if last is None:
            return
        same_date = last.parameters if last.as_of == as_of else {}
        self.parameters = same_date | for_another_date(plan.PARAMETERS, last.parameters)
        for name, value in self.parameters.items():
            if name in _DECLARED and self._is_a_choice(_DECLARED[name], value):
                self._mark(name, "carried", _("Carried over from %(source)s."))
        for name, then in choices_at(portfolio, last.created_at).items():
            self._weigh(name, {**last.parameters, LANGUAGE: last.language}.get(name), then)
        for each in plan.TABLES:
            self._drop_if_withdrawn(each)

    def _is_a_choice(self, parameter: Parameter[Any], value: Any) -> bool:
        """Whether a value was decided: going without a saved table is, and a default is not."""
        if value is None and isinstance(parameter, DefinitionName):
            return bool(names_of(self._portfolio.institution, parameter.kind))
        return value not in (None, parameter.default)

    def _mark(self, name: str, code: str, text: StrOrPromise, /, **values: Any) -> Problem:
        source = partial(_named, self.last)
        self.origins[name] = problem(code, text, field=name, source=source, **values)
        return self.origins[name]

    def _weigh(self, name: str, used: str | None, then: str) -> None:
        """Take the portfolio's choice, unless another was made since the portfolio's last was."""
        now = getattr(self._portfolio, name)
        if then != now or repeats(used, then):
            self.origins.pop(name, None)
            if name == PARAMETER_SET.name and now:
                self._mark(name, "portfolio", _("The portfolio's, as in %(source)s."))
            if name != LANGUAGE:
                self.parameters[name] = (used and now) or None
            if then != now and (used or then or NONE) != (now or NONE):
                text = _("The portfolio's, which has changed: %(source)s had “%(value)s”.")
                self._mark(name, "portfolio_changed", text, value=_shown(name, used or then))
            return
        if name == LANGUAGE and used:
            self.language = used
        if now and self.parameters.get(name, used) != now:
            text = _("Carried over from %(source)s. The portfolio's own is “%(value)s”.")
            self._mark(name, "overrides_portfolio", text, value=_shown(name, now))

    def _drop_if_withdrawn(self, table: DefinitionName) -> None:
        name = self.parameters.get(table.name)
        if name in (None, NONE) or (_is_the_set(table) and name == self._portfolio.parameter_set):
            return
        if name not in names_of(self._portfolio.institution, table.kind) and not table.built_in(
            name
        ):
            self.parameters[table.name] = None
            text = _("%(kind)s: “%(name)s”, which %(source)s used, has been withdrawn.")
            self.withdrawn[table.name] = self._mark(
                table.name, "table_withdrawn", text, kind=table.kind.title, name=name
            )

    def suggested(self) -> dict[str, Any]:
        """What a form opens with: these values, the portfolio's, and a kind's only table if new."""
        found = {name: value for name, value in self.parameters.items() if value is not None}
        found.setdefault(PARAMETER_SET.name, self._portfolio.parameter_set or NONE)
        if self.last is None or ASSET_CLASS.name in self.origins:
            found.setdefault(ASSET_CLASS.name, self._portfolio.asset_class or None)
        for each in plan.TABLES:
            is_open = not _is_the_set(each) and found.get(each.name) in (None, NONE)
            rivals = [each.replaces, *(e.name for e in plan.TABLES if e.replaces == each.name)]
            is_open &= all(found.get(rival or "") in (None, NONE) for rival in rivals)
            if is_open and (name := self._only_new_table(each)):
                found[each.name] = name
                if self.last and each.name not in self.withdrawn:
                    self._mark(each.name, "new_table", _("Saved after %(source)s."))
        return {**found, LANGUAGE: self.language}

    @cached_property
    def _fields(self) -> list[str]:
        own = self._portfolio.snapshots.standing().filter(as_of=self._as_of)
        return list(own.values_list("columns", flat=True).first() or ())

    def _only_new_table(self, table: DefinitionName) -> str | None:
        """The kind's one table, unless the last month-end could have taken it and did not."""
        institution = self._portfolio.institution
        if len(names := names_of(institution, table.kind)) != 1:
            return None
        saved = versions(institution, table.kind).filter(name=names[0], withdrawn=False)
        if table.kind.is_dated and not saved.filter(date__lte=self._as_of).exists():
            text = _("“%(name)s” is in force only after this cut-off date, so it is not chosen.")
            self._note_unchosen(table, text, names[0])
            return None
        if self.last:
            offered = saved.filter(created_at__lte=self.last.created_at)
            if table.kind.is_dated:
                offered = offered.filter(date__lte=self.last.as_of)
            if offered.exists():
                return None
        latest, asked = saved.order_by("-version").first(), plan.ASKED[table.name]
        if latest and asked.proposes(latest.definition, self._fields):
            return names[0]
        if asked.may_start_later:
            text = _("“%(name)s” is saved. Choose it if it is for this portfolio.")
            self._note_unchosen(table, text, names[0])
        return None

    def _note_unchosen(self, table: DefinitionName, text: StrOrPromise, name: str) -> None:
        if table.name not in self.withdrawn:
            self._mark(table.name, "not_chosen", text, name=name)


def lent_tables(model: str, snapshot: Snapshot) -> dict[str, str]:
    """The tables that a month-end would open with, so that a run of its own agrees with it."""
    if model not in plan.PARTS or not plan.PARTS[model].lends_tables:
        return {}
    chosen, asks = Start(snapshot.portfolio, snapshot.as_of).suggested(), plan.ASKS[model]
    tables = (each.name for each in plan.TABLES if each.name in asks and not _is_the_set(each))
    return {asks[key].parameter.name: chosen[key] for key in tables if chosen.get(key)}


def _is_the_set(table: DefinitionName) -> bool:
    return table.name == PARAMETER_SET.name


def last_month_end(portfolio: Portfolio, as_of: datetime.date) -> MonthEnd | None:
    """The last of this date or before, or else the last of the nearest later date."""
    every = portfolio.month_ends.all()
    return every.filter(as_of__lte=as_of).first() or every.order_by("as_of", "-version").first()


def _named(month_end: MonthEnd | None) -> str:
    assert month_end is not None
    text = gettext("the month-end of %(date)s (v%(version)s)")
    return text % {"date": formats.date(month_end.as_of), "version": month_end.version}


def _shown(name: str, value: str) -> Any:
    """A choice in words, once the reader's language is known."""
    if name == LANGUAGE:
        return dict(LANGUAGES)[value]
    return lambda: _DECLARED[name].show(value) if value else gettext("None")
