"""What `capital` assumed of some loans, and the terms by which its sentences name inputs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from django_stubs_ext import StrOrPromise

from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.book.thresholds import EURO_RATE
from riskportal.analyses.capital.parameters import (
    GENERAL_PROVISIONS,
    GRANULARITY_LIMIT,
    HOME_RATING,
    NATIONAL_PARAMETERS,
    OPERATIONAL_RWA,
    RATING_SCALE,
)
from riskportal.analyses.core.inputs import When
from riskportal.common.wording import ByPlace
from riskportal.intake import POSITIONS, field_term, value_term

_NATIONAL_TERMS = ("local_sovereign_weight", "revaluation_days")
# The values that the text of any doubt or rule may use.
TERMS: dict[str, Any] = {
    **{each.name: each for each in POSITIONS.fields},
    **{
        each.name: each
        for each in (EURO_RATE, GRANULARITY_LIMIT, GENERAL_PROVISIONS, OPERATIONAL_RWA)
    },
    **{code: value_term("counterparty_type", code) for code in ("financial", "large_financial")},
    **{f"{scale}_scale": When(RATING_SCALE, scale) for scale in RATING_SCALE.choices},
    **{each.name: each for each in NATIONAL_PARAMETERS if each.name in _NATIONAL_TERMS},
    "home_rating": HOME_RATING,
    "state": value_term("guarantor_type", "sovereign"),
}


class Doubt(NamedTuple):
    """An assumption about the loans in `where`, which may become a warning.

    `text` and `cure` may use TERMS, `values`, and `name` for the field. Reports drop the cure.
    """

    code: str
    text: StrOrPromise
    field: str
    where: np.ndarray
    cure: StrOrPromise = ""
    values: Mapping[str, Any] = {}

    def warn(self, book: Book) -> None:
        cure, name = ByPlace(self.cure, self.cure, paper=""), field_term(self.field)
        values = {**TERMS, **self.values, "cure": cure, "name": name}
        book.warn(self.code, self.text, self.field, self.where, **values)
