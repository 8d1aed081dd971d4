"""One loan's row of the workings, step by step, in the active language."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from django.utils.translation import gettext as _

from engines.basel import AssetClass, Basis
from engines.basel.adequacy import ADEQUACY
from engines.basel.regimes import WHOLESALE
from engines.basel.weights import WEIGHTS
from riskportal.analyses.capital import columns
from riskportal.analyses.capital.columns import StepLayout
from riskportal.analyses.capital.decimals import with_decimal_mark
from riskportal.analyses.capital.rules import (
    DEFAULT,
    FORMULA,
    GUARANTEE_RULES,
    IRB_RULES,
    STANDARDISED_RULES,
    Cite,
    RuleText,
)
from riskportal.analyses.core.explanation import Group, Step
from riskportal.common import formats


def explain(row: Mapping[str, Any], parameters: Mapping[str, Any]) -> list[Group]:
    """Put one row of the workings into groups of steps, without those that do not apply.

    `parameters` are the result's.
    """
    loan = _Loan(row, parameters)
    groups = [Group(_("Inputs"), loan.steps(columns.INPUTS))]
    standardised = loan.steps(columns.STANDARDISED_STEPS)
    result = Group(_("Result"), loan.steps(columns.RESULTS))
    if loan.is_standardised:
        return [*groups, Group(_("Standardised approach"), standardised), result]
    groups += [Group(_("Internal ratings (IRB)"), loan.steps(columns.IRB_STEPS)), result]
    if ADEQUACY[loan.regime].has_output_floor:
        title = _("Standardised approach, for the output floor")
    else:
        title = _("Standardised approach, for comparison")
    return [*groups, Group(title, standardised)] if standardised else groups


class _Loan:
    def __init__(self, row: Mapping[str, Any], parameters: Mapping[str, Any]) -> None:
        self.row = {name: value for name, value in row.items() if not pd.isna(value)}
        self.regime = parameters["regime"]
        self.is_retail = AssetClass[row["asset_class"].upper()] not in WHOLESALE
        self.is_standardised = self.row.get("treatment") == "standardised"
        self.rules = [
            *self._rules("rules", IRB_RULES),
            *self._rules("sa_rules", STANDARDISED_RULES),
        ]
        if "exchange_rate" in self.row and self.row["exchange_rate"] == 1:
            del self.row["exchange_rate"]
        if self.row["exposure_input"] == self.row["exposure"]:
            del self.row["exposure_input"]
        if "b" not in self.row:  # retail has a factor of 1 only to pass through the same formula
            self.row.pop("maturity_factor", None)
        self.ways = self._ways(parameters["scaling"])
        for start in "", "sa_":
            if f"{start}borrower_weight" in self.row:
                self._add_guarantees(start)

    def _add_guarantees(self, start: str) -> None:
        """Move what explains the borrower's weight to its own step, ahead of the guarantees."""
        final, own = f"{start}risk_weight", f"{start}borrower_weight"
        self.ways[own] = self.ways.pop(final, (Cite(), ""))
        self.rules = [
            each._replace(step=own) if each.step == final else each for each in self.rules
        ]
        self.rules += [
            each._replace(step=final) for each in self._rules(f"{start}rules", GUARANTEE_RULES)
        ]
        if not start and "guarantee" in self.row["rules"].split():
            self.ways["expected_loss"] = Cite(), _("Each part has its own PD and LGD.")

    def _rules(self, column: str, table: dict[Any, RuleText]) -> list[RuleText]:
        applied = self.row.get(column, "").split()
        return [words for rule, words in table.items() if rule.name.lower() in applied]

    def _ways(self, scaling: float | None) -> dict[str, tuple[Cite, str]]:
        """How the steps that differ from loan to loan were reached."""
        row, ways = self.row, {}
        if "cash_flows" in row and row.get("revolving") != 1:
            text = _("From the cash flows still due: Σ t × CF / Σ CF.")
            ways["maturity_input"] = Cite("¶320", "CRE32.47"), text
        if "sa_basis" in row:
            paragraph = WEIGHTS[self.regime].paragraph(Basis[row["sa_basis"].upper()])
            ways["sa_basis"] = ways["sa_risk_weight"] = Cite(paragraph, paragraph), ""
        if row.get("pd") == 1:
            ways["pd"] = DEFAULT, _("The loan is in default.")
            text = _("LGD less the best estimate of the loss, and not below zero.")
            if row.get("treatment") == "foundation":
                text = _("Under the foundation approach, all of the LGD is expected loss.")
            ways["k"] = Cite("¶272", "CRE31.3"), text
        elif "k" in row:
            ways["k"] = Cite(), _("Unexpected loss × maturity adjustment.") if "b" in row else ""
            ways["expected_loss"] = Cite(), "PD × LGD × EAD"
        if not self.is_standardised:
            text = _("With scaling of %(scaling)s.")
            if "k" in row:
                text = str(with_decimal_mark(_("12.5 × K × scaling of %(scaling)s.")))
            # A slotted or defaulted loan has its paragraph from its rule.
            formula = FORMULA.paragraph("basel3", self.is_retail) if "correlation" in row else ""
            ways["risk_weight"] = Cite("¶44", formula), text % {"scaling": formats.short(scaling)}
        return ways

    def steps(self, wanted: Mapping[str, StepLayout]) -> list[Step]:
        return [self._step(name, column) for name, column in wanted.items() if name in self.row]

    def _step(self, name: str, column: StepLayout) -> Step:
        cite, way = self.ways.get(name, (Cite(), ""))
        rules = [each for each in self.rules if each.step == name]
        own = self._paragraph(cite) or self._paragraph(column.cite)
        cited = [self._paragraph(each.cite) for each in rules]
        # A factor that Basel sets does not come from the paragraph on a lender's own.
        if name in ("ccf", "maturity") and any(cited):
            own = ""
        notes = [column.how, way, *(each.note for each in rules)]
        return Step(
            str(column.label),
            column.format(self.row[name]),
            "; ".join(dict.fromkeys(filter(None, [own, *cited]))),
            " ".join(str(each) for each in notes if each),
        )

    def _paragraph(self, cite: Cite) -> str:
        return cite.paragraph(self.regime, self.is_retail)
