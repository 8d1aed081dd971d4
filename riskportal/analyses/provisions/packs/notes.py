"""What a pack's run refuses, warns of and notes, in words."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.provisioning import Obstacle, Pack, Provisions
from engines.provisioning.pack import Input
from engines.provisioning.values import blank_of, is_blank
from riskportal.analyses.book.booked import BOOKED
from riskportal.analyses.book.columns import missing_column
from riskportal.analyses.book.currencies import EXCHANGE_RATES
from riskportal.analyses.core.declaration import AS_OF
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.provisions.classifying import LOAN_TYPE, TYPE_COLUMN
from riskportal.analyses.provisions.packs.columns import FIELDS, ColumnReader
from riskportal.analyses.provisions.packs.parameters import OWN_PARAMETERS, SHIPPED_PARAMETERS
from riskportal.analyses.provisions.packs.stacking import Layer
from riskportal.analyses.provisions.packs.words import format_of, plain, said
from riskportal.common.problems import Problem, Severity, problem
from riskportal.common.wording import ByPlace, Phrase, Term, joined
from riskportal.intake import field_term
from riskportal.intake.option_terms import BLANK_IS_CURRENT


class Notes:
    """`layers` are the run's own loans, and then those of the other portfolios."""

    def __init__(
        self, pack: Pack, reader: ColumnReader, layers: Sequence[Layer], given: Values
    ) -> None:
        self._pack, self._reader, self._layers, self._given = pack, reader, layers, given
        self._rows = layers[0].table.frame["row"].to_numpy()

    def _term(self, name: str) -> Term:
        """How a message names an input or a parameter."""
        if name in self._pack.inputs:
            return field_term(self._reader.column_of(self._pack.inputs[name]))
        known = {**SHIPPED_PARAMETERS, "as_of": AS_OF, "booked": BOOKED}
        if name in known:
            return known[name].term
        value = self._pack.values.get(name)
        return Term("value", name, said(value.label) if value else name)

    def _rows_of(self, where: np.ndarray) -> Any:
        """No rows for what is true of the whole file."""
        return self._rows[where] if where.ndim else ()

    def on_obstacle(self, obstacle: Obstacle) -> Iterator[Problem]:
        """One problem for each file that has some of its loans."""
        ends = np.cumsum([len(each) for each in self._layers])[:-1]
        for layer, where in zip(self._layers, np.split(obstacle.loans, ends), strict=True):
            if where.any():
                found = self._stopped(obstacle, layer, layer.table.frame["row"].to_numpy()[where])
                yield found.about(portfolio=layer.portfolio)

    def _stopped(self, obstacle: Obstacle, layer: Layer, rows: np.ndarray) -> Problem:
        pack, name = self._pack, obstacle.name
        if name in pack.constants and self._given.get(AS_OF) is None:
            name = AS_OF.name  # a dated constant has no value without it
        if obstacle.cause == "name" and name in pack.inputs:
            return self._lacking(pack.inputs[name], layer, rows)
        about: dict[str, Any] = {"rows": rows, "step": said(pack.steps[obstacle.step].label)}
        if name == "national_unit" and obstacle.cause == "name":
            text = _("The rule has amounts in %(currency)s. Give that currency's rate in %(name)s.")
            named: dict[str, Any] = {
                "field": EXCHANGE_RATES.name,
                "name": EXCHANGE_RATES,
                "currency": pack.currency,
            }
            return problem("mixed_currencies", text, **named, **about)
        if obstacle.cause == "name" and (name in pack.parameters or name in ("as_of", "booked")):
            text = _("The step “%(step)s” needs %(name)s, which was not given.")
            is_own = name in pack.parameters and name not in SHIPPED_PARAMETERS
            cure = _("Give it in %(own)s, as %(key)s.") if is_own else ""
            if name in pack.parameters and not is_own:
                cure, about["help"] = "%(help)s", said(pack.parameters[name].help)
            about |= {"name": self._term(name), "own": OWN_PARAMETERS, "key": name, "cure": cure}
            return problem(
                "missing_parameter", text, field=OWN_PARAMETERS.name if is_own else name, **about
            )
        texts = {
            "table": _(
                "The step “%(step)s” finds no value for some loans in the table “%(name)s”."
            ),
            "name": _(
                "The step “%(step)s” needs “%(name)s”, which has no value for this cut-off date."
            ),
            "formula": _(
                "The step “%(step)s” has no answer for some loans, as when it divides by zero."
            ),
            "range": _(
                "The step “%(step)s” gives some loans a value below zero, or a rate over 100%%."
            ),
        }
        value = (pack.tables if obstacle.cause == "table" else pack.values).get(name)
        cure = _("Check those loans' values, and the pack.")
        about |= {"name": said(value.label) if value else name, "page": "parameters", "cure": cure}
        return problem("not_in_rule", texts[obstacle.cause], field="rules", **about)

    def _lacking(self, declared: Input, layer: Layer, rows: np.ndarray) -> Problem:
        column = self._reader.column_of(declared)
        if declared.name in layer.values:
            text = _(
                "The rule needs %(name)s for these loans, and a blank is not a zero. Fill it in "
                "and load the file again."
            )
            more = BLANK_IS_CURRENT if column == "days_past_due" else {}
            about: dict[str, Any] = {"name": field_term(column), "page": "upload", **more}
            return problem("missing_value", text, field=column, rows=rows, **about)
        if declared.name == "loan_type":
            text = _(
                "The rule goes by loan type. Name the column that has it in %(column)s, or give "
                "the type in %(single)s."
            )
            named: dict[str, Any] = {"column": TYPE_COLUMN, "single": LOAN_TYPE}
            return problem("missing_parameter", text, field=TYPE_COLUMN.name, **named)
        if column in FIELDS:
            return missing_column(column, rows=rows)
        text = _("The rule needs the column “%(name)s”. Load the file again, and keep that column.")
        return problem("missing_column", text, field=column, rows=rows, page="upload", name=column)

    def on_required(self) -> Iterator[Problem]:
        own = self._layers[0]
        for name, each in self._pack.inputs.items():
            blank = is_blank(own.values.get(name, blank_of(each.kind)))
            if each.required and each.default is None and blank.any():
                yield self._lacking(each, own, self._rows[np.broadcast_to(blank, len(own))])

    def on_absent_required(self, layer: Layer, names: Iterable[str]) -> Iterator[Problem]:
        for each in (self._pack.inputs[name] for name in sorted(names)):
            if each.required and each.name not in layer.values:
                yield self._lacking(each, layer, np.empty(0, int))

    def on_checks(self, found: Provisions, level: str) -> Iterator[Problem]:
        severity = Severity.INFO if level == "note" else Severity.WARNING
        for check, where in found.checks:
            if check.level != level:
                continue
            about: dict[str, Any] = {"text": said(check.text), "rows": self._rows_of(where)}
            if check.about:
                term, see = self._term(check.about), _("See %(name)s.")
                about |= {"field": term.code, "name": term, "cure": ByPlace(see, see, paper="")}
            yield problem(check.code, "%(text)s", severity=severity, **about)

    def on_inputs(self, found: Provisions) -> Iterator[Problem]:
        """Say what was skipped or assumed for want of a column or of a value."""
        assumed = []
        for name, each in self._pack.inputs.items():
            if not (where := found.unstated[name]).any():
                continue
            term, has_column = self._term(name), name in self._layers[0].values
            about: dict[str, Any] = {"field": term.code, "name": term, "rows": self._rows_of(where)}
            if each.absent:
                rows = about["rows"] if has_column or not where.all() else ()
                lacks = (
                    _("%(name)s is blank for them.")
                    if has_column
                    else _("The file has no %(name)s.")
                )
                about |= {"rows": rows, "text": said(each.absent), "cure": lacks}
                yield problem("rule_skipped", "%(text)s", **about)
            elif each.default is not None and has_column:
                text = _("A blank in %(name)s was taken as: %(value)s.")
                yield problem("blank_assumed", text, value=self._default(name), **about)
            elif each.default is not None:
                assumed.append(term)
        if assumed:
            text = _("The file lacks these columns, so no loan was taken to have them: %(names)s.")
            yield problem("columns_absent", text, severity=Severity.INFO, names=joined(assumed))

    def on_defaults(self, found: Provisions, stated: set[str]) -> Iterator[Problem]:
        """Name the parameters that took the pack's own default, unless it is zero."""
        taken = [
            Phrase("%(name)s = %(value)s", {"name": self._term(name), "value": self._default(name)})
            for name, each in self._pack.parameters.items()
            if name not in stated
            and not is_blank(each.default)
            and (each.kind != "amount" or each.default)
        ]
        if taken:
            text = _("These took the rule's usual value: %(names)s.")
            yield problem("pack_defaults", text, severity=Severity.INFO, names=joined(taken, "; "))

    def _default(self, name: str) -> Any:
        value: Any = self._pack.values[name]
        if value.kind == "text":
            return _("(blank)")
        return lambda: format_of(self._pack, value.kind)(
            plain(self._pack, value.kind, value.default)
        )
