"""Fills blank PDs and LGDs with the averages of a reference portfolio."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.actuarial.options import AVERAGES, REFERENCE
from riskportal.analyses.actuarial.sectors import sector_codes
from riskportal.analyses.book.credit_book import FROM_MARKET
from riskportal.analyses.book.defaults import DEFAULT_DAYS, find_defaults
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.inputs import When
from riskportal.analyses.core.result import Row, rows_of
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import ByPlace, quoted
from riskportal.intake import field_term
from riskportal.intake.layout.header_names import loosely

RATES = ["pd", "lgd"]
SIGNIFICANCE = 0.05
FEWEST_FIRMS = 5  # in a sector, for its mean and for the test's chi-squared approximation


@dataclass(frozen=True, eq=False)
class Averages:
    """Simple means over the reference's performing firms. A firm counts once, whatever it owes."""

    loans: pd.DataFrame  # those of the reference that count
    firms: pd.DataFrame  # sector (a code, or −1), pd and lgd; a firm in two sectors has two rows
    market: pd.DataFrame  # pd and lgd, one row a firm
    sectors: list[str]
    warnings: list[Problem]

    @classmethod
    def of(cls, case: Case) -> "Averages":
        frame = _reference(case)
        defaulted, _notes = find_defaults(frame, case.parameters[DEFAULT_DAYS])
        unused = defaulted | frame[RATES].isna().any(axis=1).to_numpy()
        if unused.all():
            text = _("The reference portfolio has no performing loan with both a PD and an LGD.")
            raise Refusal(problem("no_usable_rows", text, field="reference"))
        text = _("Loans of the reference that are in default, or lack a PD or LGD, were left out.")
        rows = frame["row"].to_numpy()[unused]
        left_out = problem("reference_rows_unused", text, field="reference", rows=rows)
        loans = frame[~unused].reset_index(drop=True)
        blank = pd.Series(np.nan, loans.index, dtype="str")
        codes, sectors = sector_codes(loans.get("sector", blank))
        firm = pd.factorize(loans.get("obligor", blank).fillna(loans.get("issuer", blank)))[0]
        firm = np.where(firm < 0, -1 - np.arange(firm.size), firm)
        firms = loans[RATES].groupby([firm, codes]).mean().rename_axis(["firm", "sector"])
        market = loans[RATES].groupby(firm).mean()
        return cls(loans, firms.reset_index(), market, sectors, [left_out] if rows.size else [])

    def rates_for(self, loans: pd.DataFrame, basis: str) -> tuple[pd.DataFrame, np.ndarray]:
        """Each loan's average PD and LGD, and the code of the sector that gave them, or −1."""
        sector = np.full(len(loans), -1)
        if basis == "sector":
            known = {loosely(name): code for code, name in enumerate(self.sectors)}
            codes, names = sector_codes(loans["sector"])
            sector = np.array([*(known.get(loosely(name), -1) for name in names), -1])[codes]
        means = self.firms.groupby("sector")[RATES].mean()
        means.loc[-1] = self.market.mean()
        return means.loc[sector].set_axis(loans.index), sector

    def sector_table(self) -> list[Row]:
        groups = self.firms.groupby("sector")
        table = groups.agg(
            firms=("pd", "size"),
            mean_pd=("pd", "mean"),
            median_pd=("pd", "median"),
            pd_std=("pd", "std"),
            mean_lgd=("lgd", "mean"),
            lgd_std=("lgd", "std"),
        ).sort_index(key=lambda codes: codes < 0, kind="stable")
        table.insert(0, "sector", [[*self.sectors, None][code] for code in table.index])
        return rows_of(table) if self.sectors else []

    def summary(self) -> Row:
        figures: Row = {"reference_firms": len(self.market)}
        if "snapshot" in self.loans:
            figures["reference_name"] = str(self.loans["snapshot"].iloc[0])
        named = self.firms[self.firms["sector"] >= 0]
        for rate in RATES:
            figures[f"reference_{rate}"] = float(self.market[rate].mean())
            if len(self.sectors) > 1:
                # Equal values cannot be ranked, and are no sign of a difference.
                test = (0.0, 1.0)
                if named[rate].round(14).nunique() > 1:
                    test = scipy.stats.kruskal(
                        *(each.round(14) for _, each in named.groupby("sector")[rate])
                    )
                figures[f"kruskal_{rate}_statistic"] = float(test[0])
                figures[f"kruskal_{rate}_p_value"] = float(test[1])
        if len(self.sectors) > 1:
            lowest = min(figures[f"kruskal_{rate}_p_value"] for rate in RATES)
            figures["sectors_differ"] = lowest < SIGNIFICANCE
        return figures


def _reference(case: Case) -> pd.DataFrame:
    parameters = case.parameters
    if FROM_MARKET.holds(parameters):
        text = _("Give either %(name)s or %(other)s, not both.")
        names: dict[str, Any] = {"name": AVERAGES, "other": FROM_MARKET}
        raise Refusal(problem("conflicting_parameters", text, field="averages", **names))
    if "reference" not in case.inputs:
        text = _("Averages need a reference portfolio.")
        cure = ByPlace(
            programs=_("Choose a snapshot in %(name)s or, on files, add --with %(name)s=FILE."),
            people=_("Choose one in %(name)s."),
        )
        raise Refusal(problem("missing_input", text, field="reference", cure=cure, name=REFERENCE))
    frame, by_sector = case.frames["reference"], parameters[AVERAGES] == "sector"
    text = _("The reference portfolio needs the column %(name)s, and has none.")
    problems = [
        problem("missing_column", text, field="reference", name=field_term(name))
        for name in [*RATES, *["sector"] * by_sector]
        if name not in frame
    ]
    if by_sector and "sector" not in case.frames["positions"]:
        text = _("Sector averages need the column %(name)s. Add it, or choose %(choice)s.")
        about: Row = {"name": field_term("sector"), "choice": When(AVERAGES, "market")}
        problems.append(problem("missing_column", text, field="sector", **about))
    if problems:
        raise Refusal(*problems)
    return frame


@dataclass(frozen=True, eq=False)
class Filled:
    case: Case
    origins: Mapping[str, Any]  # for the workings
    loans: int
    warnings: list[Problem]


def fill(case: Case, averages: Averages) -> Filled:
    """Give each blank PD and LGD its average. A loan keeps what its row gives."""
    table, basis = case.inputs["positions"], case.parameters[AVERAGES]
    means, sector = averages.rates_for(table.frame, basis)
    own = table.frame.reindex(columns=RATES).astype(float)
    blank = own.isna()
    filled, rows = blank.any(axis=1).to_numpy(), table.frame["row"].to_numpy()
    kinds = pd.Index(["file", "sector_average", "market_average"])
    origins = {
        f"{rate}_from": pd.Categorical.from_codes(blank[rate] * (1 + (sector < 0)), kinds)
        for rate in RATES
    }
    frame = table.frame.assign(**{rate: own[rate].fillna(means[rate]) for rate in RATES})
    return Filled(
        replace(case, inputs={**case.inputs, "positions": replace(table, frame=frame)}),
        {"pd_input": own["pd"], **origins},
        int(filled.sum()),
        [*averages.warnings, *_notes(averages, basis, rows[filled], sector[filled])],
    )


def _notes(averages: Averages, basis: str, rows: np.ndarray, sector: np.ndarray) -> list[Problem]:
    if not rows.size:
        text = _("Every loan has its own PD and LGD, so none took an average.")
        return [problem("nothing_averaged", text, field="averages", severity=Severity.INFO)]
    text = _(
        "Loans with a blank PD or LGD took an average of the reference portfolio. An average "
        "hides how much firms differ: see the ratios of specific to averaged results."
    )
    notes = [problem("averages_used", text, field="averages", rows=rows)]
    if basis == "market":
        if averages.summary().get("sectors_differ"):
            text = _("The sectors of the reference differ.")
            cure = _("Consider %(choice)s.")
            about: Row = {"cure": ByPlace(cure, cure, paper=""), "choice": When(AVERAGES, "sector")}
            notes.append(problem("sectors_differ", text, field="averages", **about))
        return notes
    if (unknown := sector < 0).any():
        text = _("Loans whose sector is blank, or not in the reference, took the market average.")
        notes.append(problem("sector_unknown", text, field="sector", rows=rows[unknown]))
    firms = averages.firms["sector"].value_counts()
    thin = [
        averages.sectors[code] for code in np.unique(sector[~unknown]) if firms[code] < FEWEST_FIRMS
    ]
    if thin:
        text = _("These sectors' averages rest on fewer than %(fewest)s firms: %(names)s.")
        names = quoted(thin)
        notes.append(problem("thin_sector", text, field="sector", fewest=FEWEST_FIRMS, names=names))
    return notes
