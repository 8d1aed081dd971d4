"""`capital`: Basel II and III capital under internal ratings."""

import datetime

import numpy as np
import pandas as pd
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from engines.basel import BASEL2, BASEL3, IrbLoans, Rule, irb_capital
from engines.basel.regimes import MINIMUM_RATIO, REFERENCE_MATURITY, WHOLESALE
from riskportal.analyses import breakdown
from riskportal.analyses.book import BOOK_INPUTS, BOOK_PARAMETERS, BOOK_WORKINGS, Book, uses_market
from riskportal.analyses.capital_notes import note_departures, note_rules
from riskportal.analyses.declaration import Analysis, Case
from riskportal.analyses.layout import Chart, Figure
from riskportal.analyses.parameters import Choice, Flag, Number
from riskportal.analyses.result import Findings, Result, Row
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem

REGIMES = {regime.name: regime for regime in (BASEL3, BASEL2)}
DAYS_IN_A_YEAR = 365.25
# The words for every combination of rules, so that a loan's bits are its category code.
RULE_NAMES = pd.Index(
    " ".join(str(rule.name).lower() for rule in Rule(bits)) for bits in range(1 << len(Rule))
)


def prepare(case: Case) -> tuple[Book, IrbLoans]:
    book = Book(case, needs_classes=True)
    assert book.asset_class is not None
    transactor = book.column("transactor")
    return book, IrbLoans(
        asset_class=book.asset_class,
        exposure=book.exposure,
        pd=book.pd,
        lgd=book.lgd,
        maturity=_maturity(book, case.as_of),
        sales=book.sales,
        el_best_estimate=book.column("el_best_estimate"),
        transactor=None if transactor is None else transactor == 1,
    )


def _maturity(book: Book, as_of: datetime.date | None) -> np.ndarray | None:
    """Years as stated, or else those left until the maturity date."""
    years, dates = book.column("maturity"), book.column("maturity_date")
    if dates is None:
        return years
    by_date = ~np.isnat(dates) & np.isin(np.asarray(book.asset_class), WHOLESALE) & (book.pd < 1)
    if years is not None:
        by_date &= np.isnan(years)
    if not by_date.any():
        return years
    if as_of is None:
        text = _("Maturity dates need the cut-off date. Give it as as_of=YYYY-MM-DD.")
        raise Refusal(problem("missing_as_of", text, field="as_of"))
    left = (dates - np.datetime64(as_of)) / np.timedelta64(1, "D") / DAYS_IN_A_YEAR
    text = _("Loans whose maturity date is before the cut-off date were taken as due now.")
    book.warn("maturity_passed", text, "maturity_date", by_date & (left < 0))
    return np.where(by_date, np.maximum(left, 0), np.nan if years is None else years)


def compute(case: Case) -> Findings:
    book, loans = prepare(case)
    regime, floors = REGIMES[case.parameters["regime"]], case.parameters["floors"]
    scaling = case.parameters["scaling"] or regime.scaling
    default_maturity = case.parameters["default_maturity"]
    steps = irb_capital(
        loans, regime, floors=floors, scaling=scaling, default_maturity=default_maturity
    )
    case.progress(0.8)
    note_rules(book, steps, default_maturity)
    note_departures(book, steps, regime, floors, scaling)
    amounts = {"expected_loss": steps.expected_loss, "rwa": steps.rwa}
    summary, tables = breakdown.break_down(book, steps.pd, steps.lgd, amounts, _from_rwa)
    defaulted = steps.applied(Rule.DEFAULTED)
    summary |= {
        "defaulted_loans": int(np.count_nonzero(defaulted)),
        "defaulted_exposure": float(book.exposure[defaulted].sum()),
        "sme_loans": int(np.count_nonzero(steps.applied(Rule.SME))),
    }
    workings = {
        "lgd_input": book.column("lgd"),
        "maturity_input": loans.maturity,
        "sales": loans.sales,
        "el_best_estimate": loans.el_best_estimate,
        **vars(steps),
        "capital": steps.rwa * MINIMUM_RATIO,
    }
    workings["rules"] = pd.Categorical.from_codes(steps.rules.view(np.int16), RULE_NAMES)
    return Findings(
        currency=book.currency,
        parameters={**case.parameters, "scaling": scaling},
        summary=summary,
        tables=tables,
        warnings=tuple(book.warnings),
        workings=book.workings(workings),
    )


def _from_rwa(row: Row) -> Row:
    risk_weight = breakdown.share(row["rwa"], row["exposure"])
    return {"risk_weight": risk_weight, "capital": row["rwa"] * MINIMUM_RATIO}


def charts(result: Result) -> list[Chart]:
    bands = result.tables["by_pd_band"]
    shares = {
        str(figure.label): [band[figure.key] / result.summary[figure.key] for band in bands]
        for figure in (breakdown.EXPOSURE, breakdown.EXPECTED_LOSS, CAPITAL_FIGURE)
        if result.summary[figure.key]
    }
    if not shares:
        return []
    return [
        Chart(
            kind="bars",
            title=gettext("Where the risk sits"),
            x=[breakdown.band_label(band["pd_band"]) for band in bands],
            series=shares,
            x_label=gettext("PD band"),
            y_label=gettext("Share of the total"),
        )
    ]


RWA = Figure("rwa", _("RWA"), help=_("Risk-weighted assets."))
RISK_WEIGHT = Figure("risk_weight", _("Risk weight"), formats.percent)
CAPITAL_FIGURE = Figure("capital", _("Capital"), help=_("8 percent of risk-weighted assets."))

CAPITAL = Analysis(
    name="capital",
    title=_("Basel capital"),
    description=_("Risk-weighted assets, capital and expected loss under internal ratings (IRB)."),
    inputs=BOOK_INPUTS,
    uses_further_inputs=uses_market,
    parameters=(
        Choice(
            "regime",
            _("Regime"),
            _("The formulas are the same in both. They differ in floors and in scaling."),
            default="basel3",
            choices={"basel3": _("Basel III"), "basel2": _("Basel II")},
        ),
        Choice(
            "approach",
            _("Approach"),
            _("The advanced approach uses your own PD, LGD and maturity."),
            default="advanced",
            choices={"advanced": _("Advanced IRB")},
            advanced=True,
        ),
        Flag(
            "floors",
            _("Regulatory floors"),
            _("Raise PD and LGD to the regime's floors, and keep maturity within 1 to 5 years."),
            default=True,
        ),
        Number(
            "scaling",
            _("Scaling factor"),
            _("Multiplies RWA. Left empty, it is the regime's: 1.06 in Basel II, 1 in Basel III."),
            minimum=0.1,
            maximum=10,
            advanced=True,
        ),
        Number(
            "default_maturity",
            _("Maturity when unknown (years)"),
            _("For corporate, sovereign and bank loans that have none. Retail needs no maturity."),
            default=REFERENCE_MATURITY,
            minimum=1,
            maximum=5,
            advanced=True,
        ),
        *BOOK_PARAMETERS,
    ),
    check=prepare,
    compute=compute,
    figures=(
        breakdown.LOANS,
        breakdown.EXPOSURE,
        breakdown.AVERAGE_PD,
        breakdown.AVERAGE_LGD,
        breakdown.EXPECTED_LOSS,
        RWA,
        RISK_WEIGHT,
        CAPITAL_FIGURE,
        Figure("defaulted_loans", _("Loans in default"), formats.whole),
        Figure("defaulted_exposure", _("Exposure in default")),
        Figure("sme_loans", _("Loans with the SME adjustment"), formats.whole),
    ),
    headline=("exposure", "expected_loss", "rwa", "capital"),
    lead="capital",
    tables=breakdown.layouts(RWA, RISK_WEIGHT, CAPITAL_FIGURE),
    charts=charts,
    workings={
        **BOOK_WORKINGS,
        "lgd_input": _("LGD in the file"),
        "maturity_input": _("Maturity in the file, in years"),
        "sales": _("Sales, in EUR millions"),
        "el_best_estimate": _("Best estimate of the loss of a defaulted loan"),
        "pd": _("PD used"),
        "lgd": _("LGD used"),
        "maturity": _("Maturity used, in years"),
        "correlation": _("Asset correlation R"),
        "stressed_pd": _("PD in the worst year of a thousand"),
        "b": _("Coefficient b of the maturity adjustment"),
        "maturity_factor": _("Maturity adjustment"),
        "k": _("Capital for each unit of exposure, before scaling"),
        "expected_loss": _("Expected loss"),
        "rwa": _("Risk-weighted assets."),
        "rules": _("Floors, adjustments and assumptions applied to the loan"),
        "capital": _("8 percent of risk-weighted assets."),
    },
)
