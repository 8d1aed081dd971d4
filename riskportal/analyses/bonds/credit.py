"""The PD, LGD and expected loss of valued bonds. A book that has none is still valued."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.bond_book import BondBook
from riskportal.analyses.book.bond_risk import BOND_PRICES, losses_by_horizon, with_price_pds
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.market import holdings, notes
from riskportal.analyses.market.pricing import Pricing
from riskportal.analyses.market.reference import Reference, day_of
from riskportal.analyses.market.sources import Market
from riskportal.common.problems import Problem, Severity, problem
from riskportal.intake import field_term


def credit_of(
    case: Case, bonds: BondBook, reference: Reference, exposure: np.ndarray, currency: str | None
) -> tuple[dict[str, Any], list[Problem]]:
    """The columns of each holding's credit risk, with NaN for what is unknown, and the warnings."""
    day = day_of(case.as_of) if case.as_of else 0
    market = Market(reference, Pricing.of(case.parameters), np.array([day]))
    book = holdings.lines_of(bonds.frame, bonds.is_defaulted, currency).assign(exposure=exposure)
    lines, observed = holdings.price(book, market)
    lines, on_prices = with_price_pds(lines, bonds, market, case.parameters[BOND_PRICES])
    loss = lines["exposure"] * lines["lgd"] * lines["pd"]
    columns = {
        "seniority": lines["seniority"].replace("", None),
        "source": pd.Series(list(map(notes.source_name, lines["source"])), lines.index, "str"),
        **{name: lines[name] for name in ("pd", "price_pd", "lgd")},
        "expected_loss": loss.mask(bonds.is_matured & loss.isna(), 0),
        **losses_by_horizon(bonds.terms, lines, observed, market),
    }
    is_known = loss.notna().to_numpy()
    warnings = list(_on_gaps(lines, bonds))
    if (has_pd := lines["pd"].notna().to_numpy() & ~bonds.is_defaulted).any():
        warnings += notes.on_sources(lines[has_pd], bonds.rows[has_pd])
        warnings += [*notes.on_prices(lines, observed, market), *on_prices]
    if is_known.any():
        warnings += notes.seniority_first(bonds.frame, lines)
        warnings += notes.built_in_recovery(lines[is_known])
    return columns, warnings


def _on_gaps(lines: pd.DataFrame, bonds: BondBook) -> Iterator[Problem]:
    texts = {
        "pd": _(
            "Some bonds have no PD, so the book has no expected loss. A PD comes from quotes, from "
            "a rating, or from the bond's price and a risk-free curve."
        ),
        "lgd": _(
            "Some bonds have no LGD, so the book has no expected loss. Give each row a "
            "%(seniority)s, or else an LGD."
        ),
    }
    # A file that was loaded only to be valued lacks nothing.
    is_unasked = lines["pd"].isna().all() or lines["lgd"].isna().all()
    for field, text in texts.items():
        if (blank := lines[field].isna().to_numpy() & ~bonds.is_matured).any():
            yield problem(
                f"no_{field}",
                text,
                field=field,
                rows=() if blank.all() else bonds.rows[blank],
                severity=Severity.INFO if is_unasked else Severity.WARNING,
                seniority=field_term("seniority"),
            )
