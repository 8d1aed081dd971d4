"""`bond-book`: what a bond portfolio holds, by rating, maturity and issuer. It needs no prices."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.basel.ratings import LAST_INVESTMENT_NOTCH, global_notch
from riskportal.analyses.bond_book import board, layout
from riskportal.analyses.book.bond_risk import ratings_of
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.currencies import CURRENCY_PARAMETERS, in_one_currency
from riskportal.analyses.book.terms import stated_months
from riskportal.analyses.core.declaration import AS_OF, Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.month_end import BookKind, Dates, KeyFigure, MonthEndPart
from riskportal.analyses.core.result import Findings, Row, rows_of
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.analyses.market.reference import ALWAYS, Reference, day_of, market_inputs
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import field_term

MOST_HOLDINGS = 20_000


def _text(frame: pd.DataFrame, name: str) -> pd.Series:
    return frame[name].astype("str").fillna("") if name in frame else pd.Series("", frame.index)


def _holdings(case: Case) -> tuple[str | None, pd.DataFrame, list[Problem]]:
    frame = case.frames["positions"]
    if len(frame) > MOST_HOLDINGS:
        text = _("This analysis takes up to %(most)s holdings.")
        raise Refusal(problem("too_many_rows", text, most=MOST_HOLDINGS))
    currency, face_value, notes = in_one_currency(frame, case.parameters)
    reference = Reference(case.frames)
    issuers = reference.names(_text(frame, "issuer"))
    day = day_of(case.as_of) if case.as_of else -ALWAYS
    ratings = pd.Series(ratings_of(frame, reference, day), frame.index, object)
    years = stated_months(frame, case.as_of) / 12
    ends, names = (
        [end for end, _label in layout.BANDS.values()],
        [*layout.BANDS, layout.NO_MATURITY],
    )
    holdings = pd.DataFrame(
        {
            "row": frame["row"],
            "id": frame["id"],
            "issuer": issuers.replace("", None),
            "rating": ratings.replace("", None),
            "currency": _text(frame, "currency").replace("", currency),
            "face_value_input": frame["exposure"],
            "face_value": face_value,
            "years": years,
            "band": np.array(names)[np.searchsorted(ends, years)],  # NaN sorts after the last
            "amortises": ~_text(frame, "repayment").isin(["", "bullet"])
            | (_text(frame, "redemptions") != ""),
        }
    )
    return currency, holdings, [*notes, *_without_maturity(holdings)]


def _without_maturity(holdings: pd.DataFrame) -> Iterator[Problem]:
    field, where = "maturity_date", holdings["years"].isna().to_numpy()
    if where.any():
        text = _("Some holdings have no maturity. Load the file again with a column %(name)s.")
        rows, name = () if where.all() else holdings["row"].to_numpy()[where], field_term(field)
        yield problem("no_maturity", text, field=field, rows=rows, page="upload", name=name)


def _grouped(holdings: pd.DataFrame, key: str) -> list[Row]:
    amounts = holdings.groupby(key, dropna=False)["face_value"]
    table = amounts.agg(holdings="size", face_value="sum").reset_index()
    return rows_of(table.assign(share=table["face_value"] / holdings["face_value"].sum()))


def _by_issuer(holdings: pd.DataFrame) -> list[Row]:
    """Each issuer with the rating of its largest holding."""
    ordered = holdings.sort_values(["face_value", "rating"]).drop_duplicates("issuer", keep="last")
    ratings = {row["issuer"]: row["rating"] for row in rows_of(ordered)}
    rows = [{**row, "rating": ratings[row["issuer"]]} for row in _grouped(holdings, "issuer")]
    return sorted(rows, key=lambda row: -row["face_value"])


def compute(case: Case) -> Findings:
    currency, holdings, notes = _holdings(case)
    total, dated = float(holdings["face_value"].sum()), holdings.dropna(subset="years")
    by_rating = sorted(_grouped(holdings, "rating"), key=lambda r: layout.rating_order(r["rating"]))
    notches = [(global_notch(row["rating"] or ""), row["face_value"]) for row in by_rating]
    speculative = sum(face for place, face in notches if (place or 0) > LAST_INVESTMENT_NOTCH)
    is_any_rated = any(place for place, _face in notches)
    years, face = dated["years"].clip(lower=0), dated["face_value"]
    summary = {
        "face_value": total,
        "holdings": len(holdings),
        "issuers": int(holdings["issuer"].nunique()),
        "share": share(total, total),
        "average_maturity": share(float(years @ face), float(face.sum())),
        "due_in_a_year": float(face[(years > 0) & (years <= 1)].sum()) if len(dated) else None,
        "speculative_share": share(speculative, total) if is_any_rated else None,
        "unrated_share": share(sum(face for place, face in notches if not place), total),
    }
    return Findings(
        currency=currency,
        parameters=dict(case.parameters),
        summary=summary,
        tables={
            "by_rating": by_rating,
            "by_maturity": sorted(
                _grouped(holdings, "band"), key=lambda r: layout.band_order(r["band"])
            ),
            "by_issuer": _by_issuer(holdings),
            "by_holding": rows_of(holdings.sort_values(["years", "id"])),
        },
        warnings=tuple(notes),
        workings=holdings,
    )


BOND_BOOK = Analysis(
    name="bond-book",
    title=_("Ratings and maturities"),
    description=_(
        "What a bond portfolio holds, by rating, maturity and issuer. No price is needed."
    ),
    inputs=(Positions(), *market_inputs("issuers")),
    parameters=(replace(AS_OF, advanced=True), *CURRENCY_PARAMETERS),
    check=_holdings,
    compute=compute,
    figures=layout.FIGURES,
    headline=("face_value", "average_maturity", "due_in_a_year", "speculative_share"),
    lead="face_value",
    tables=layout.TABLES,
    charts=layout.charts,
    result_keys=ResultKeys(
        summary=keys(numbers="share"),
        tables={"by_holding": keys(texts="band", counts="row", flags="amortises")},
    ),
    workings=layout.WORKINGS,
    month_end=MonthEndPart(
        place=11,
        dates=Dates.COMPARED,
        books=(BookKind.BONDS,),
        key_figures=(
            KeyFigure(layout.FACE_VALUE, 11),
            KeyFigure(layout.SPECULATIVE, 45, is_better="lower"),
        ),
        findings=board.findings,
        blocks=board.blocks,
        details=board.details,
        tables=("by_rating", "by_maturity"),
        workbook_tables=("by_issuer", "by_holding"),
        charts=0,
    ),
)
