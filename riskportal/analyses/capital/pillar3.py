"""Tables modelled on Pillar 3's OV1, CR4, CR5 and CR6. Their details add up to their last row."""

import numpy as np
import pandas as pd

from engines.basel import Basis, Slot, Treatment
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.credit_book import CLASS_NAMES
from riskportal.analyses.capital.outcomes import Outcome
from riskportal.analyses.capital.parameters import MINIMUM
from riskportal.analyses.capital.ratio import Ratio
from riskportal.analyses.capital.totals import BANDS, TREATMENTS, Totals, add_up, figures
from riskportal.analyses.core.result import Row

TOTAL = "total"
OV1_LINES = {
    "credit": 1,
    "standardised": 2,
    "foundation": 3,
    "slotting": 4,
    "advanced": 5,
    "market": 20,
    "operational": 24,
    "floor_adjustment": 28,
    TOTAL: 29,
}
EXPOSURE_CLASSES = {
    "sovereign": (Basis.SOVEREIGN, Basis.LOCAL_SOVEREIGN),
    "public_sector": (Basis.PUBLIC_SECTOR, Basis.PUBLIC_SECTOR_BY_SOVEREIGN),
    "development_bank": (Basis.DEVELOPMENT_BANK, Basis.LISTED_DEVELOPMENT_BANK),
    "bank": (
        Basis.BANK,
        Basis.SHORT_BANK,
        Basis.BANK_BY_SOVEREIGN,
        Basis.GRADED_BANK,
        Basis.SHORT_GRADED_BANK,
    ),
    "corporate": (Basis.CORPORATE, Basis.CORPORATE_SME),
    "specialised": (Basis.SPECIALISED,),
    "subordinated": (Basis.SUBORDINATED,),
    "retail": (Basis.RETAIL, Basis.TRANSACTOR, Basis.OTHER_INDIVIDUAL),
    "residential": (Basis.RESIDENTIAL, Basis.RESIDENTIAL_SPLIT),
    "residential_income": (Basis.RESIDENTIAL_INCOME,),
    "commercial": (Basis.COMMERCIAL, Basis.COMMERCIAL_SPLIT),
    "commercial_income": (Basis.COMMERCIAL_INCOME,),
    "other_property": (Basis.OTHER_PROPERTY, Basis.OTHER_PROPERTY_INCOME),
    "land_development": (Basis.LAND_DEVELOPMENT, Basis.RESIDENTIAL_DEVELOPMENT),
    "defaulted": (Basis.DEFAULTED, Basis.DEFAULTED_HOME),
}
_CLASSES = list(EXPOSURE_CLASSES)
_PLACES = {basis: at for at, bases in enumerate(EXPOSURE_CLASSES.values()) for basis in bases}
_CLASS_OF = np.array([_PLACES[each] for each in Basis])


def tables(outcome: Outcome, totals: Totals, ratio: Ratio) -> dict[str, list[Row]]:
    rows = np.flatnonzero(outcome.exempt) if outcome.is_irb else slice(None)
    has_standardised = outcome.exempt.any()
    return {
        "ov1": _ov1(totals, ratio, outcome.loans.parameters[MINIMUM]),
        "cr4": _cr4(outcome, rows) if has_standardised else [],
        "cr5": _cr5(outcome, rows) if has_standardised else [],
        "cr6": _cr6(outcome, totals) if outcome.is_irb else [],
        "slotting": _slotting(outcome) if outcome.is_irb else [],
    }


def _ov1(totals: Totals, ratio: Ratio, minimum: float) -> list[Row]:
    credit = dict.fromkeys(TREATMENTS, 0.0) | {
        row["treatment"]: row["rwa"] for row in totals.by("treatment")
    }
    floor = ratio.summary.get("floor_adjustment", 0.0)
    amounts = {
        "credit": totals.summary["rwa"],
        **credit,
        **ratio.other,
        "floor_adjustment": floor,
        TOTAL: ratio.rwa,
    }
    levels = {"credit": "subtotal", TOTAL: TOTAL}
    return [
        {
            "item": item,
            "line": OV1_LINES.get(item),
            "rwa": rwa,
            "capital": rwa * minimum,
            "level": levels.get(item, "detail"),
        }
        for item, rwa in amounts.items()
    ]


def _with_total(details: list[Row], summed: tuple[str, ...]) -> list[Row]:
    """Add a row of totals, named in the first column."""
    total: Row = dict.fromkeys(details[0]) | {next(iter(details[0])): TOTAL}
    total |= {name: sum(row[name] for row in details) for name in summed}
    return [*(row | {"level": "detail"} for row in details), total | {"level": TOTAL}]


def _guaranteed_parts(outcome: Outcome) -> tuple[np.ndarray, ...]:
    """Each part of the guaranteed standardised loans: its loan, class, share of EAD and weight."""
    steps = outcome.standardised
    found = steps.guaranteed
    assert found is not None
    own = np.broadcast_to(steps.basis[found.rows], found.kept.shape)
    part, weight = (
        np.vstack([found.kept, found.share]),
        np.vstack([found.kept_weight, found.weight]),
    )
    loan, kind = np.broadcast_to(found.rows, part.shape), _CLASS_OF[np.vstack([own, found.basis])]
    there = (part > 0) & outcome.exempt[loan]
    return loan[there], kind[there], part[there], weight[there]


def _cr4(outcome: Outcome, rows: np.ndarray | slice) -> list[Row]:
    """Exposure before and after mitigation, by class. `on_balance` is net of provisions.

    After mitigation, a guaranteed part is in its guarantor's class.
    """
    loans, steps = outcome.loans.exposures, outcome.standardised
    amounts = {
        "loans": outcome.loans.book.live[rows],
        "exposure": loans.exposure[rows],
        "on_balance": steps.net_exposure[rows],
        "off_balance": loans.undrawn[rows],
        "on_balance_after": steps.on_balance[rows],
        "off_balance_after": steps.ead[rows] - steps.on_balance[rows],
        "ead": steps.ead[rows],
        "rwa": steps.rwa[rows],
    }
    sums = add_up(_CLASS_OF[steps.basis[rows]], amounts)
    if steps.guaranteed is not None:
        loan, kind, part, weight = _guaranteed_parts(outcome)
        ead, drawn = steps.ead[loan] * part, steps.on_balance[loan] * part
        moved = {"on_balance_after": drawn, "off_balance_after": ead - drawn, "ead": ead}
        moved["rwa"] = ead * weight
        left, came = (
            add_up(each, moved)[list(moved)] for each in (_CLASS_OF[steps.basis[loan]], kind)
        )
        sums = sums.sub(left, fill_value=0).add(came, fill_value=0)[list(sums)].fillna(0)
        sums = sums.clip(lower=0).astype({"loans": int})  # rounding may leave a hair under zero
    details = [
        {"exposure_class": _CLASSES[code], **row}
        for code, row in zip(sums.index, sums.to_dict("records"), strict=True)
    ]
    table = _with_total(details, tuple(amounts))  # type: ignore[arg-type]
    return [row | {"density": share(row["rwa"], row["ead"])} for row in table]


def _cr5(outcome: Outcome, rows: np.ndarray | slice) -> list[Row]:
    """Exposure by class and risk weight. A split or guaranteed loan is under each weight."""
    steps = outcome.standardised
    if steps.guaranteed is not None:
        rows = np.setdiff1d(np.flatnonzero(outcome.exempt), steps.guaranteed.rows, True)
    kind, ead, weight = _CLASS_OF[steps.basis[rows]], steps.ead[rows], steps.risk_weight[rows]
    if (split := ~np.isnan(steps.split_share[rows])).any():
        low = ead[split] * steps.split_share[rows][split]
        kind = np.concatenate([kind[~split], kind[split], kind[split]])
        weight = np.concatenate(
            [weight[~split], steps.split_weight[rows][split], steps.rest_weight[rows][split]]
        )
        ead = np.concatenate([ead[~split], low, ead[split] - low])
    if steps.guaranteed is not None:
        loan, kinds, part, theirs = _guaranteed_parts(outcome)
        kind, weight = np.concatenate([kind, kinds]), np.concatenate([weight, theirs])
        ead = np.concatenate([ead, steps.ead[loan] * part])
    column, weights = pd.factorize(weight, sort=True)
    sums = add_up(kind * len(weights) + column, {"ead": ead})["ead"]
    details = []
    for cell, amount in zip(sums.index, sums.tolist(), strict=True):
        at, each = _CLASSES[cell // len(weights)], float(weights[cell % len(weights)])
        details.append(
            {"exposure_class": at, "risk_weight": each, "ead": amount, "rwa": amount * each}
        )
    return _with_total([row for row in details if row["ead"]] or details, ("ead", "rwa"))


def _cr6(outcome: Outcome, totals: Totals) -> list[Row]:
    cells = totals.cells.assign(obligors=_obligors(outcome, totals.cell))
    level = cells.index.get_level_values("treatment")
    cells = cells[level.isin([Treatment.FOUNDATION, Treatment.ADVANCED])]
    if cells.empty:
        return []
    table = []
    for (treatment, code), block in cells.groupby(["treatment", "asset_class"]):
        key = {"treatment": TREATMENTS[treatment], "asset_class": CLASS_NAMES[code]}  # type: ignore[call-overload]
        bands = [list(BANDS)[band] for band in block.index.get_level_values("pd_band")]
        for band, (_cell, sums) in zip(bands, block.iterrows(), strict=True):
            table.append(key | {"pd_band": band} | _cr6_row(sums, "detail"))
        table.append(key | {"pd_band": TOTAL} | _cr6_row(block.sum(), "subtotal"))
    return [
        *table,
        dict.fromkeys(("treatment", "asset_class", "pd_band"), TOTAL)
        | _cr6_row(cells.sum(), TOTAL),
    ]


def _obligors(outcome: Outcome, cell: np.ndarray) -> np.ndarray:
    """Count the obligors in each cell that has loans. A loan that names none counts as one."""
    obligor, loans = outcome.loans.exposures.obligor, np.bincount(cell)
    named = obligor >= 0
    pairs = np.sort(obligor[named] * loans.size + cell[named])
    repeated = pairs[1:][pairs[1:] == pairs[:-1]] % loans.size
    return (loans - np.bincount(repeated, minlength=loans.size))[loans > 0]


def _cr6_row(sums: pd.Series, level: str) -> Row:
    row = figures(sums)
    return {
        "on_balance": row["exposure"],
        "off_balance": row["undrawn"],
        "average_ccf": share(row["ead"] - row["exposure"], row["undrawn"]),
        **{name: row[name] for name in ("ead", "average_pd", "average_lgd")},
        "obligors": int(sums["obligors"]),
        "average_maturity": share(float(sums["maturity"]), float(sums["dated_ead"])),
        "density": row["risk_weight"],
        **{name: row[name] for name in ("rwa", "expected_loss", "provisions", "loans")},
        "level": level,
    }


def _slotting(outcome: Outcome) -> list[Row]:
    rows = np.flatnonzero(outcome.treatment == Treatment.SLOTTING.value)
    if not rows.size:
        return []
    loans, steps = outcome.loans.exposures, outcome.irb
    keys = {
        "hvcre": loans.hvcre[rows],
        "slot": np.where(loans.in_default[rows], Slot.DEFAULT.value, loans.slot[rows]),
        "risk_weight": steps.risk_weight[rows],
    }
    amounts = {name: getattr(steps, name)[rows] for name in ("ead", "rwa", "expected_loss")}
    amounts["exposure"] = loans.exposure[rows]
    sums = pd.DataFrame({**keys, **amounts}).groupby(list(keys), as_index=False).sum()
    sums["slot"] = [Slot(code).name.lower() for code in sums["slot"]]
    details = sums[["slot", "hvcre", "risk_weight", *amounts]].to_dict("records")
    return _with_total(details, tuple(amounts))  # type: ignore[arg-type]
