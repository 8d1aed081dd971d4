"""The institution's total RWA and, if its own funds are given, its capital ratios."""

import datetime
from typing import Any

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.basel import output_floor
from engines.basel.adequacy import (
    ADEQUACY,
    OUTPUT_FLOOR,
    OwnFunds,
    Provisioning,
    Requirements,
    capital_ratios,
    fund_adjustments,
)
from riskportal.analyses.capital.doubts import TERMS
from riskportal.analyses.capital.outcomes import Outcome
from riskportal.analyses.capital.parameters import (
    CET1,
    GENERAL_PROVISIONS,
    MINIMUM,
    OPERATIONAL_RWA,
)
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace

OTHER_RISKS = ("other", "market", "operational")


def check_funds(parameters: Values) -> None:
    if parameters.get(CET1) is None and (parameters["additional_tier1"] or parameters["tier2"]):
        text = _("The capital ratios need %(name)s beside the other own funds.")
        raise Refusal(problem("missing_parameter", text, field=CET1.name, name=CET1))


class Ratio:
    """Total RWA, own funds and the capital ratios, as a `summary`, `tables` and `warnings`.

    `by_treatment` has the totals of each treatment that has loans. `loss` comes off CET1.
    """

    def __init__(
        self,
        outcome: Outcome,
        by_treatment: list[Row],
        as_of: datetime.date | None,
        loss: float = 0.0,
    ) -> None:
        self._outcome, self._given, self._loss = outcome, outcome.loans.parameters, loss
        self._rules = ADEQUACY[outcome.regime.name]
        self.warnings: list[Problem] = []
        self.other = {name: self._amount(f"{name}_rwa") for name in OTHER_RISKS}
        rwa = sum(row["rwa"] for row in by_treatment) + sum(self.other.values())
        self.summary: Row = self._floor(rwa, as_of)
        self.rwa = rwa + self.summary.get("floor_adjustment", 0.0)
        self.summary["total_rwa"] = self.rwa
        self.summary["required_capital"] = self.rwa * self._given[MINIMUM]
        provisioning = self._provisioning(by_treatment)
        self.tables: dict[str, list[Row]] = {
            "provisions": self._against_provisions(provisioning),
            "own_funds": [],
            "capital_ratios": [],
        }
        if self._given.get(CET1) is not None:
            self._add_ratios(provisioning)

    def _amount(self, name: str) -> float:
        return self._given[name] or 0.0

    def _stated(self, name: str, otherwise: Any) -> Any:
        return otherwise if self._given[name] is None else self._given[name]

    def _floor(self, rwa: float, as_of: datetime.date | None) -> Row:
        market = self._stated("market_rwa_standardised", self.other["market"])
        has_models = self._outcome.is_irb or market != self.other["market"]
        if not (self._rules.has_output_floor and has_models):
            return {}
        others = sum({**self.other, "market": market}.values())
        standardised = float(self._outcome.standardised.rwa.sum()) + others
        year = self._stated("output_floor_year", as_of and as_of.year)
        floor = output_floor(rwa, standardised, year, capped=self._given["output_floor_cap"])
        if floor.adjustment < floor.uncapped_adjustment and floor.share == max(
            OUTPUT_FLOOR.values()
        ):
            text = _(
                "The output floor was capped, although Basel allows "
                "that only while it is phased in."
            )
            self.warnings.append(problem("floor_cap_expired", text, field="output_floor_cap"))
        uncapped = {"floor_adjustment_uncapped": floor.uncapped_adjustment}
        return {
            "standardised_rwa": standardised,
            "output_floor": floor.share,
            **(uncapped if self._given["output_floor_cap"] else {}),
            "floor_adjustment": floor.adjustment,
        }

    def _provisioning(self, by_treatment: list[Row]) -> Provisioning:
        irb = [row for row in by_treatment if row["treatment"] != "standardised"]
        standardised = sum((row["rwa"] for row in by_treatment if row not in irb), 0.0)
        return Provisioning(
            expected_loss=sum((row["expected_loss"] for row in irb), 0.0),
            specific=sum((row["provisions"] for row in irb), 0.0),
            general=self._amount("general_provisions"),
            irb_rwa=sum((row["rwa"] for row in irb), 0.0),
            standardised_rwa=standardised + self.other["other"],
        )

    @property
    def _has_provisions(self) -> bool:
        in_file = "provisions" in self._outcome.loans.book.frame
        return in_file or self._given.get(GENERAL_PROVISIONS) is not None

    def _against_provisions(self, provisioning: Provisioning) -> list[Row]:
        if self._outcome.exempt.all() or not self._has_provisions:
            return []
        amounts = {
            "expected_loss": provisioning.expected_loss,
            "specific": provisioning.specific,
            "general": provisioning.general_for_irb,
            "shortfall" if provisioning.surplus < 0 else "excess": abs(provisioning.surplus),
        }
        return [{"item": item, "amount": amount} for item, amount in amounts.items()]

    def _requirements(self) -> Requirements:
        basel = self._rules.requirements
        buffers = self._amount("countercyclical_buffer") + self._amount("systemic_buffer")
        return Requirements(
            cet1=self._stated("minimum_cet1_ratio", basel.cet1),
            tier1=self._stated("minimum_tier1_ratio", basel.tier1),
            total=self._given[MINIMUM],
            buffers=self._stated("conservation_buffer", basel.buffers) + buffers,
        )

    def _add_ratios(self, provisioning: Provisioning) -> None:
        stated = OwnFunds(*map(self._amount, ("cet1", "additional_tier1", "tier2")))
        stated += OwnFunds(cet1=0.0 - self._loss)
        changes = fund_adjustments(stated, provisioning, self._outcome.regime, self.rwa)
        funds = sum(changes.values(), stated)
        lines = {"stated": stated, **{k: v for k, v in changes.items() if v.total}, "total": funds}
        self.tables["own_funds"] = [
            {
                "item": item,
                **vars(each),
                "amount": each.total,
                "level": "total" if item == "total" else "detail",
            }
            for item, each in lines.items()
        ]
        ratios = capital_ratios(funds, self.rwa, self._requirements())
        self.tables["capital_ratios"] = [
            {"tier": tier, **vars(each)} for tier, each in ratios.items()
        ]
        self.summary |= {
            "own_funds": funds.total,
            **{f"{tier}_ratio": each.ratio for tier, each in ratios.items()},
            "headroom": min(each.headroom for each in ratios.values()),
        }
        if self._given.get(OPERATIONAL_RWA) is None:
            text = _("The capital ratios leave out operational risk, so they are too high.")
            self._warn(
                "operational_rwa_missing",
                OPERATIONAL_RWA.name,
                text,
                _("Give %(operational_rwa)s."),
            )
        if provisioning.expected_loss and not self._has_provisions:
            text = _("No provisions were given, so all of the expected loss came off own funds.")
            cure = _("Add the column %(provisions)s, or give %(general_provisions)s.")
            self._warn("provisions_missing", "provisions", text, cure)

    def _warn(self, code: str, field: str, text: StrOrPromise, cure: StrOrPromise) -> None:
        told = ByPlace(cure, cure, paper="")
        self.warnings.append(problem(code, text, field=field, cure=told, **TERMS))
