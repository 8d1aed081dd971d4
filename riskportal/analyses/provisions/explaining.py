"""One loan's provision, step by step, each with its article."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.utils.translation import gettext as _

from engines.provisioning import Pack
from engines.provisioning.expressions import Op
from engines.provisioning.pack import Step as PackStep
from riskportal.analyses.core.explanation import Group, Step
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.result import Result
from riskportal.analyses.provisions.analysis import PROVISIONS
from riskportal.analyses.provisions.packs.layout import case_in_words, pack_behind
from riskportal.analyses.provisions.packs.words import STAGES, cited, format_of, said
from riskportal.common import formats

ALWAYS_SHOWN = ("base", "category", "required")
OF_A_TABLE = (
    *("loan_type", "days_past_due", "category_by_days", "category", "exposure", "rate"),
    *("covered", "collateral_rate", "required", "booked"),
)
AMOUNTS = ("exposure", "covered", "required", "booked")


def explain(loan: Mapping[str, Any], result: Result) -> list[Group]:
    """`loan` is a row of the workings in plain values. Steps that came to nothing are left out."""
    if (pack := pack_behind(result)) is None:
        return [Group(_("Provisions"), list(_under_a_table(loan)))]
    values = {
        name.partition(":")[2]: v
        for name, v in loan.items()
        if name.startswith(("input:", "step:"))
    }
    own = _Loan(pack, {**values, "loan_type": loan["loan_type"]}, loan)
    read = [
        Step(str(said(each.label)), own.shown(name), cited(pack, each.cite))
        for name, each in pack.inputs.items()
        if own.values.get(name) is not None
    ]
    groups = [Group(_("Inputs"), read)]
    for stage, title in STAGES.items():
        of_stage = (each for each in pack.steps.values() if each.stage == stage)
        groups.append(Group(str(title), [step for each in of_stage for step in own.steps(each)]))
    return [each for each in groups if each.steps]


class _Loan:
    def __init__(self, pack: Pack, values: Mapping[str, Any], row: Mapping[str, Any]) -> None:
        self._pack, self.values, self._row = pack, values, row

    def shown(self, name: str) -> str:
        return format_of(self._pack, self._pack.values[name].kind)(self.values[name])

    def steps(self, step: PackStep) -> Iterator[Step]:
        value, number = self.values.get(step.name), self._row.get(f"case:{step.name}")
        why, article = case_in_words(self._pack, step, number)
        if step.shown_with and not self.values.get(step.shown_with):
            return
        if value is not None and (value or why or step.name in ALWAYS_SHOWN):
            note = why or self._operands(step, number)
            yield Step(str(said(step.label)), self.shown(step.name), article, note)

    def _operands(self, step: PackStep, number: int | None) -> str:
        """The tables and the loan's own values that its case was worked out from."""
        if not step.cases:
            return ""
        node = step.cases[(number or 1) - 1].value
        tables = dict.fromkeys(each.table for each in node.walk() if each.op is Op.LOOK_UP)
        parts = [str(said(self._pack.tables[name].label)) for name in tables]
        names = (name for name in node.names if self.values.get(name))
        parts += [f"{said(self._pack.values[name].label)}: {self.shown(name)}" for name in names]
        return " · ".join(parts)


def _under_a_table(loan: Mapping[str, Any]) -> Iterator[Step]:
    for key in (key for key in OF_A_TABLE if loan.get(key) is not None):
        entry = PROVISIONS.workings[key]
        if isinstance(entry, Figure):
            yield Step(str(entry.label), entry.format(loan[key]))
        else:
            written = formats.whole if key == "days_past_due" else formats.text
            yield Step(str(entry), (formats.amount if key in AMOUNTS else written)(loan[key]))
