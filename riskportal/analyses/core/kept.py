"""The columns that the user chose to keep go beside each loan's workings."""

import pandas as pd

from riskportal.intake import KEPT


def with_kept(workings: pd.DataFrame | None, positions: pd.DataFrame | None) -> pd.DataFrame | None:
    if workings is None or positions is None or "row" not in workings:
        return workings
    kept = [name for name in positions if str(name).startswith(KEPT) and name not in workings]
    if not kept:
        return workings
    if workings["row"].equals(positions["row"]):
        return workings.assign(**{str(name): positions[name] for name in kept})
    return workings.join(positions.set_index("row")[kept], on="row")
