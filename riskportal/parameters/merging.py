"""Joins a new version of a table or of settings with one that was saved while it was written."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import Definition, DefinitionKind
from riskportal.analyses.tables.parameter_set import RECOVERIES_RUN
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import Field

CLASH = "changed_meanwhile"
MOST_CLASHES = 20
_Keyed = dict[Hashable, Row]


@dataclass
class Merge:
    """Keeps what either person changed. Where both did, it keeps mine and lists a clash."""

    author: str  # of the other version; blank if it was saved by a command
    clashes: list[Problem] = field(default_factory=list)

    @property
    def who(self) -> Any:
        return self.author or _("The operator")

    def value(self, base: Any, mine: Any, theirs: Any, name: str, label: Any, show: Any) -> Any:
        if mine == base:
            return theirs
        if theirs not in (base, mine):
            text = _("%(label)s: %(who)s saved “%(theirs)s” meanwhile, and you have “%(mine)s”.")
            both = {"theirs": partial(_shown, show, theirs), "mine": partial(_shown, show, mine)}
            self._clash(text, name, label=label, **both)
        return mine

    def values(self, declared: Sequence[Parameter[Any]], *three: Mapping[str, Any]) -> Row:
        """Merge the base's, my and their values, in that order."""
        found = {}
        for each in declared:
            base, mine, theirs = (own.get(each.name, each.default) for own in three)
            found[each.name] = self.value(base, mine, theirs, each.name, each.label, each.show)
        return found

    def definition(self, base: Definition, mine: Definition, theirs: Definition) -> Definition:
        kind = mine.kind
        values = self.values(kind.settings, base.values, mine.values, theirs.values)
        rows = self._rows(kind, *(_keyed(each) for each in (base, mine, theirs)))
        note = self.value(base.note, mine.note, theirs.note, "note", _("Source"), str)
        basis = _estimated_basis(base, mine, theirs)
        if kind.basis_is_edited:
            basis = self._basis(base, mine, theirs)
        try:
            checked = kind.with_rows(replace(mine, basis=basis), rows, values)
        except Refusal as refusal:
            text = _(
                "Your rows and those that %(who)s saved meanwhile do not fit together: %(why)s"
            )
            self._clash(text, "rows", why=refusal.problems[0])
            checked = kind.with_rows(mine, list(mine.rows), values)
            basis = mine.basis if kind.basis_is_edited else basis
        return replace(mine, rows=checked.rows, values=checked.values, note=note, basis=basis)

    def _basis(self, base: Definition, mine: Definition, theirs: Definition) -> Row:
        """What one of them edited. It clashes with the other's edit, and with a confirmation."""
        is_mine, is_theirs = mine.basis != base.basis, theirs.basis != base.basis
        other = theirs if is_mine else mine
        if mine.basis != theirs.basis and ((is_mine and is_theirs) or other.values != base.values):
            text = _("%(who)s saved another version meanwhile. %(changes)s")
            self._clash(text, "file", changes=lambda: " ".join(mine.kind.differences(theirs, mine)))
        return mine.basis if is_mine or mine.values != base.values else theirs.basis

    def _rows(self, kind: DefinitionKind, base: _Keyed, mine: _Keyed, theirs: _Keyed) -> list[Row]:
        numbers = {key: number for number, key in enumerate(mine, 1)}
        # A row whose days or value changed looks removed and added. Two such are rivals.
        rewritten = base.keys() - mine.keys() - theirs.keys()
        rivals = theirs.keys() - base.keys() - mine.keys() if rewritten else set()
        if rivals and mine.keys() - base.keys() - theirs.keys():
            text = _("You and %(who)s have both rewritten the row for “%(row)s”.")
            for key in (key for key in base if key in rewritten):
                self._clash(text, "rows", row=_title(kind, base[key]))
            theirs = {key: row for key, row in theirs.items() if key not in rivals}
        found = []
        for key in _order(base, mine, theirs):
            old, own, other = base.get(key), mine.get(key), theirs.get(key)
            if own and other:
                own = {
                    c.name: self._cell(c, numbers[key], old or {}, own, other) for c in kind.columns
                }
            elif own == old:
                own = other
            elif other != old:
                text = _("You changed the row for “%(row)s”, and %(who)s removed it meanwhile.")
                if other:
                    text = _("You removed the row for “%(row)s”, and %(who)s changed it meanwhile.")
                self._clash(text, "rows", row=_title(kind, old or {}))
            found += [own] if own else []
        return found

    def _cell(self, column: Field, number: int, *three: Row) -> Any:
        def label() -> str:
            return gettext("Row %(row)s, %(name)s") % {"row": number, "name": column.label}

        base, mine, theirs = (row.get(column.name) for row in three)
        show = formats.short_percent if column.cleaning.takes_unit else str
        return self.value(base, mine, theirs, "rows", label, show)

    def _clash(self, text: Any, name: str, /, **values: Any) -> None:
        if len(self.clashes) < MOST_CLASHES:
            self.clashes.append(problem(CLASH, text, field=name, who=self.who, **values))

    def withdrawal(self) -> Problem:
        text = _("%(who)s has withdrawn it meanwhile.")
        return problem(CLASH, text, field="based_on", who=self.who)


def _shown(show: Any, value: Any) -> str:
    return "" if value is None else str(show(value))


def _estimated_basis(base: Definition, mine: Definition, theirs: Definition) -> Row:
    """The basis of whoever brought a new estimate. One may bring PDs, and the other LGDs."""

    def brings(version: Definition, key: str) -> bool:
        return version.basis.get(key) not in (None, base.basis.get(key))

    basis = mine.basis if brings(mine, "estimate") else theirs.basis
    lgds = (mine if brings(mine, RECOVERIES_RUN) else theirs).basis.get(RECOVERIES_RUN)
    return basis | ({RECOVERIES_RUN: lgds} if lgds else {})


def _naming_columns(kind: DefinitionKind) -> list[str]:
    """The columns that say what a row is for, as against what it gives."""
    spans = "days_", "age_", "year"
    return [c.name for c in kind.columns if not c.cleaning.is_numeric or c.name.startswith(spans)]


def _title(kind: DefinitionKind, row: Row) -> str:
    cells = (row.get(name) for name in _naming_columns(kind))
    return " · ".join(str(each) for each in cells if each is not None) or "*"


def _keyed(definition: Definition) -> _Keyed:
    """The rows by what they are for. Rows that are for the same are told apart by their order."""
    names, seen, found = _naming_columns(definition.kind), Counter[Hashable](), _Keyed()
    for row in definition.rows:
        seen[key := tuple(row.get(name) for name in names)] += 1
        # A row that an earlier release saved lacks the columns that came later.
        found[key, seen[key]] = {c.name: row.get(c.name) for c in definition.kind.columns}
    return found


def rows_that_differ(one: Definition, other: Definition) -> int:
    """How many rows were changed, added or removed between two versions."""
    first, second = _keyed(one), _keyed(other)
    return sum(first.get(key) != second.get(key) for key in {*first, *second})


def _order(base: _Keyed, mine: _Keyed, theirs: _Keyed) -> list[Hashable]:
    """Every key, in the order of whoever changed it. The other's follow their neighbours."""
    is_as_it_was = [key for key in mine if key in base] == [key for key in base if key in mine]
    leading, other = (theirs, mine) if is_as_it_was else (mine, theirs)
    found, place = list(leading), 0
    for key in other:
        if key not in leading:
            found.insert(place, key)
        place = found.index(key) + 1
    return found
