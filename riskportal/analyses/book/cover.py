"""How much of each loan its collateral covers, as a column that loans can be grouped by."""

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.pointers import COVER
from riskportal.common.problems import Refusal, problem

BANDS = ("0%", "<100%", "≥100%")  # stored in results and tables, so the same in every language


def cover_fields(frame: pd.DataFrame) -> list[str]:
    """The fields that hold a value of collateral: each national rule's kinds, or else Basel's."""
    fields = [name for name in map(str, frame) if pd.api.types.is_float_dtype(frame[name])]
    national = [name for name in fields if name.endswith("_cover")]
    return national or [name for name in fields if name.startswith("collateral_value")]


def cover_bands(frame: pd.DataFrame, parameter: str) -> pd.Series:
    """Whether the collateral covers none, some or all of each balance. A blank is no collateral."""
    if not (fields := cover_fields(frame)):
        text = _("Grouping by cover needs the value of each loan's collateral. The file has none.")
        raise Refusal(problem("missing_column", text, field=parameter, page="upload"))
    value = frame[fields].sum(axis=1).to_numpy()
    band = np.where(value > 0, 1 + (value >= frame["exposure"].to_numpy()), 0)
    return pd.Series(pd.Categorical.from_codes(band, pd.Index(BANDS)), frame.index, name=COVER)
