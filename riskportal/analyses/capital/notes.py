"""What `capital` tells the reader about each rule that changed or completed a loan's figures."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _, ngettext_lazy

from engines.basel import Adjustment, AssetClass, Basis, IrbWorkings, Rule
from engines.basel.approaches import own_lgd_barred
from engines.basel.guarantees import Substitution
from engines.basel.regimes import MATURITY_GUARD_PD, MATURITY_LIMITS
from engines.basel.weights import WEIGHTS
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.capital import cautions
from riskportal.analyses.capital.doubts import TERMS, Doubt
from riskportal.analyses.capital.outcomes import Outcome
from riskportal.analyses.capital.parameters import FLOORS
from riskportal.analyses.capital.rules import (
    GUARANTEE_RULES,
    IRB_RULES,
    STANDARDISED_RULES,
    RuleText,
)
from riskportal.common import formats
from riskportal.common.problems import problem
from riskportal.intake import field_term

# Where a warning can say more than the rule's own words.
_COUNTED = {
    Rule.PD_FLOOR: ngettext_lazy(
        "The PD of %(count)s loan was raised to the regulatory floor (%(floors)s).",
        "The PD of %(count)s loans was raised to the regulatory floor (%(floors)s).",
        "count",
    ),
    Rule.LGD_FLOOR: ngettext_lazy(
        "The LGD of %(count)s loan was raised to the regulatory floor (%(floors)s).",
        "The LGD of %(count)s loans was raised to the regulatory floor (%(floors)s).",
        "count",
    ),
    Rule.MATURITY_ASSUMED: ngettext_lazy(
        "%(count)s loan has no maturity, so it was taken to be %(years)s (in years).",
        "%(count)s loans have no maturity, so it was taken to be %(years)s (in years).",
        "count",
    ),
    Rule.MATURITY_LIMITED: ngettext_lazy(
        "The maturity of %(count)s loan was brought within the limits of 1 to 5 years.",
        "The maturity of %(count)s loans was brought within the limits of 1 to 5 years.",
        "count",
    ),
    Rule.TINY_PD_GUARD: _(
        "Basel's maturity adjustment breaks down for a PD under %(guard)s, so for such loans "
        "it was computed with a PD of %(guard)s. This guard is Riskportal's, not Basel's."
    ),
    Rule.BEST_ESTIMATE_ASSUMED: ngettext_lazy(
        "%(count)s defaulted loan has no best estimate of its loss, so its LGD was taken: "
        "that loss counts as expected loss, not as capital.",
        "%(count)s defaulted loans have no best estimate of their loss, so their LGD was "
        "taken: that loss counts as expected loss, not as capital.",
        "count",
    ),
}
_MOST_FLOORS_LISTED = 4
_GUARANTEE_CODES = {words.code for words in GUARANTEE_RULES.values()}


def _applied(
    bits: np.ndarray, rules: dict[Any, RuleText], assumed: bool
) -> Iterator[tuple[Any, RuleText, np.ndarray]]:
    seen = int(np.bitwise_or.reduce(bits))
    for rule, words in rules.items():
        if seen & rule and (words.assumes if assumed else words.code):
            yield rule, words, (bits & np.uint32(rule)) != 0


def assumptions(outcome: Outcome) -> dict[str, np.ndarray]:
    """For each field, the loans for which this approach had to do without it."""
    gaps: dict[str, np.ndarray] = {}
    if outcome.is_irb:
        found = _applied(outcome.irb.rules, IRB_RULES, assumed=True)
        gaps = {words.field: where for _rule, words, where in found}
    doubts = (_irb_doubts if outcome.is_irb else _standardised_doubts)(outcome, assumed=True)
    for doubt in doubts:
        field = "rating_scale" if doubt.code == "ratings_global" else doubt.field
        gaps[field] = gaps.get(field, False) | doubt.where
    return gaps


def _guarantee_doubts(found: Substitution | None, count: int, assumed: bool) -> Iterator[Doubt]:
    if found is not None:
        for _rule, words, among in _applied(found.rules, GUARANTEE_RULES, assumed):
            where = np.zeros(count, bool)
            where[found.rows] = among
            yield Doubt(words.code, words.text, words.field, where, words.cure)


def _irb_doubts(outcome: Outcome, *, assumed: bool = False) -> Iterator[Doubt]:
    """What IRB assumes outside the engine's own rules."""
    for doubt in outcome.loans.doubts:
        if doubt.field.startswith("collateral_rating"):
            weighed = outcome.irb.applied(Rule.COLLATERAL | Rule.COLLATERAL_IGNORED)
            yield doubt._replace(where=doubt.where & weighed)
        elif doubt.field.startswith("guarantor_rating"):
            yield doubt._replace(where=doubt.where & ~outcome.exempt)
    yield from _guarantee_doubts(outcome.irb.guaranteed, outcome.exempt.size, assumed)
    loans, in_formula = outcome.loans.exposures, outcome.used["pd"]
    text = _("SMEs with no sales got no SME adjustment under IRB.")
    cure = _("Fill in the column %(sales)s or %(sales_local)s.")
    small = loans.for_irb.of_class(AssetClass.CORPORATE) & loans.is_sme & ~loans.hvcre
    yield Doubt("sales_missing", text, "sales", in_formula & small & np.isnan(loans.sales), cure)
    if outcome.regime.financial_multiplier != 1:
        text = _("Banks with no %(name)s were taken to have under USD 100 billion of assets.")
        cure = _(
            "Mark larger ones as %(large_financial)s, which raises their correlation, and the "
            "rest as %(financial)s."
        )
        unsized = loans.of_class(AssetClass.BANK) & (loans.counterparty_type == 0)
        yield Doubt("bank_size_assumed", text, "counterparty_type", in_formula & unsized, cure)


def _standardised_doubts(outcome: Outcome, *, assumed: bool) -> Iterator[Doubt]:
    steps = outcome.standardised
    has_mismatch = Basis.OTHER_PROPERTY in WEIGHTS[outcome.regime.name]
    yield from (
        each for each in outcome.loans.doubts if has_mismatch or each.code != "mismatch_unknown"
    )
    for _rule, words, where in _applied(steps.rules, STANDARDISED_RULES, assumed):
        yield Doubt(words.code, words.text, words.field, where, words.cure)
    yield from _guarantee_doubts(steps.guaranteed, steps.basis.size, assumed)
    yield from _retail_doubts(outcome)
    frame, loans = outcome.loans.book.frame, outcome.loans.exposures
    text = _("Sovereign loans with no global rating of their own took the unrated weight.")
    unrated = (steps.basis == Basis.SOVEREIGN.value) & (loans.rating == 0)
    yield Doubt("sovereign_unrated", text, "rating", unrated)
    text = _(
        "Sovereign loans in local currency were taken as owed by your own country, and funded "
        "in that currency."
    )
    cure = _("Mark any others in the column %(name)s.")
    unmarked = np.isnan(outcome.loans.book.numbers("foreign"))
    own = (steps.basis == Basis.LOCAL_SOVEREIGN.value) & unmarked
    yield Doubt("own_sovereign_assumed", text, "foreign", own, cure)
    if has_mismatch:
        text = _("Banks abroad were taken to owe a currency other than their country's.")
        cure = _("Mark any that owe their own in the column %(name)s: no floor applies to them.")
        abroad = outcome.loans.book.numbers("foreign") == 1
        unmarked = abroad & np.isnan(outcome.loans.book.numbers("own_currency"))
        floored = unmarked & steps.applied(Adjustment.SOVEREIGN_FLOOR)
        yield Doubt("currency_abroad_assumed", text, "own_currency", floored, cure)
    if "provisions" not in frame:
        text = _(
            "The file has no column %(name)s, so defaulted loans were weighted in full. Specific "
            "provisions would lower their exposure, and could lower their weight."
        )
        yield Doubt("defaults_unprovisioned", text, "provisions", loans.in_default)


def _retail_doubts(outcome: Outcome) -> Iterator[Doubt]:
    loans, choices = outcome.loans.exposures, outcome.loans.choices
    tested = (outcome.standardised.obligor_exposure > 0) & ~loans.in_default
    if choices.retail_limit is None:
        why = outcome.loans.thresholds.no_retail_limit("retail_limit_missing")
        yield Doubt(why.code, "%(why)s", str(why.field), tested, values={"why": why})
    if (choices.retail_limit, choices.granularity_limit) != (None, None):
        text = _("A retail loan with no obligor was tested alone, as its borrower's only loan.")
        yield Doubt("obligor_missing", text, "obligor", tested & (loans.obligor < 0))


def note_standardised(outcome: Outcome, among: np.ndarray) -> None:
    """Warn of what any approach leaves in doubt, and the standardised one for the loans `among`."""
    outcome.loans.book.warnings += cautions.columns_of_no_use(outcome)
    for doubt in cautions.for_any_approach(outcome):
        doubt.warn(outcome.loans.book)
    if not among.any():
        return
    # Both approaches assume some of the same things, and one warning says so.
    said: dict[tuple[str, str], np.ndarray] = {}
    if outcome.is_irb:
        rules = _applied(outcome.irb.rules, IRB_RULES, assumed=False)
        said = {(words.code, words.field): where for _rule, words, where in rules}
        said |= {(each.code, each.field): each.where for each in _irb_doubts(outcome)}
    for doubt in *_standardised_doubts(outcome, assumed=False), *cautions.for_standardised(outcome):
        where = doubt.where & among
        if (key := (doubt.code, doubt.field)) in said:
            where &= ~said[key]
        if outcome.is_irb and doubt.code in _GUARANTEE_CODES:
            _for_the_floor(doubt, where & ~outcome.exempt).warn(outcome.loans.book)
            where &= outcome.exempt
        doubt._replace(where=where).warn(outcome.loans.book)


def _for_the_floor(doubt: Doubt, where: np.ndarray) -> Doubt:
    """IRB may count a guarantee that the standardised approach does not, or weigh it otherwise."""
    text = _("Only in the standardised RWA for the output floor, and not under IRB: %(why)s")
    why = problem(doubt.code, doubt.text, name=field_term(doubt.field), **TERMS)
    return doubt._replace(
        code=f"{doubt.code}_for_floor", text=text, where=where, values={"why": why}
    )


def note_irb(outcome: Outcome) -> None:
    book, steps, times = outcome.loans.book, outcome.irb, outcome.loans.maturities
    text = _("Loans whose maturity date is before the cut-off date were taken as due now.")
    book.warn("maturity_passed", text, "maturity_date", times.overdue & outcome.used["maturity"])
    text = _("Cash flows dated up to the cut-off date were left out of the effective maturity.")
    book.warn("cash_flows_passed", text, "cash_flows", times.partly_paid & outcome.used["maturity"])
    note_rules(book, steps, outcome.loans.parameters["default_maturity"])
    for doubt in *_irb_doubts(outcome), *cautions.for_irb(outcome):
        doubt.warn(book)
    _note_departures(outcome)


def note_rules(book: Book, steps: IrbWorkings, default_maturity: float) -> None:
    for rule, words, where in _applied(steps.rules, IRB_RULES, assumed=False):
        is_floor = rule in (Rule.PD_FLOOR, Rule.LGD_FLOOR)
        floors = getattr(steps, words.field)[where] if is_floor else np.empty(0)
        values = {
            "floors": partial(_listed, np.sort(pd.unique(floors.round(4)))),
            "years": partial(formats.short, default_maturity),
            "guard": partial(formats.short_percent, MATURITY_GUARD_PD),
        }
        text = _COUNTED.get(rule, words.text)
        Doubt(words.code, text, words.field, where, words.cure, values).warn(book)


def _listed(floors: np.ndarray) -> str:
    """List the floors, or give their range when collateral makes them many."""
    shown = [formats.short_percent(each) for each in floors[:_MOST_FLOORS_LISTED]]
    if len(floors) > _MOST_FLOORS_LISTED:
        return f"{shown[0]} – {formats.short_percent(floors[-1])}"
    return "; ".join(shown)


def _note_departures(outcome: Outcome) -> None:
    """Warn where the parameters make the figure differ from the regime's own."""
    book, maturity, regime = outcome.loans.book, outcome.irb.maturity, outcome.regime
    if not outcome.loans.parameters[FLOORS]:
        text = _("Floors are off: PD, LGD and maturity were used as given, unlike in the regime.")
        book.warnings.append(problem("floors_off", text, field="floors"))
        shortest, longest = MATURITY_LIMITS
        text = _("Maturities outside the limits of 1 to 5 years were used as given.")
        book.warn(
            "maturity_unlimited", text, "maturity", (maturity < shortest) | (maturity > longest)
        )
        text = _(
            "Basel III does not allow own LGD estimates for banks, nor for groups with sales over "
            "EUR 500 million (CRE30.34). The file's LGD was used for them all the same."
        )
        barred = own_lgd_barred(outcome.loans.exposures, regime) & outcome.used["lgd"]
        book.warn("approach_not_allowed", text, "approach", barred)
    if outcome.scaling != regime.scaling:
        book.warnings.append(
            problem(
                "scaling_changed",
                _("RWA is scaled by %(used)s instead of the regime's %(own)s."),
                field="scaling",
                used=lambda: formats.short(outcome.scaling),
                own=lambda: formats.short(regime.scaling),
            )
        )
