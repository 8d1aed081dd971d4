"""The file's ratings as bands of the global scale, and why some count as unrated."""

import re

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.basel.ratings import Rating, Scale, read_rating
from riskportal.analyses.capital.doubts import Doubt

# Supervisors' categories and lenders' own grades look like ratings: Mexico's A1 is not Moody's.
_CATEGORY = re.compile(r"[A-G][1-5]?|AA|BB|CC")
_ONLY_A_CATEGORY = re.compile(r"[E-G][1-5]?|[CD][1-5]|[AB][45]")
# On the global scale, agencies keep a borrower within a few notches of its country.
_BANDS_ABOVE = 2

_NATIONAL = _(
    "Ratings on a national scale in %(name)s say nothing of the "
    "global one, and were taken as unrated."
)
_UNKNOWN = _(
    "Values of %(name)s that are not long-term ratings of S&P, Fitch "
    "or Moody's were taken as unrated."
)
_CATEGORIES = _(
    "The column %(name)s seems to hold regulatory categories or your own grades, so they were "
    "taken as unrated."
)
_ABOVE_THE_COUNTRY = _(
    "The column %(name)s rates local borrowers far above their country, as only a national scale "
    "does, so they were taken as unrated."
)
_IF_GLOBAL = _("If they are agency ratings on the global scale, choose %(global_scale)s.")
_GLOBAL = _("The column %(name)s was taken to hold agency ratings on the global scale.")
_CONFIRM = _("Confirm it with %(global_scale)s, or else choose %(local_scale)s.")


def read_ratings(
    frame: pd.DataFrame,
    field: str,
    retail: np.ndarray,
    stated: str | None = "global",
    country: np.ndarray | None = None,
) -> tuple[np.ndarray, list[Doubt]]:
    """Read a column of ratings as bands of the global scale, with the doubts that it raises.

    No doubt names a `retail` loan, whose weight does not depend on a rating. `country` is the band
    of the home country for its own borrowers, and 0 for any other.
    """
    if field not in frame or stated == "local":
        return np.zeros(retail.size, np.int8), []
    which, found = frame[field].factorize()
    texts = [*(str(each).upper() for each in found), ""]  # a blank is -1, and takes the last
    read = [read_rating(each) for each in texts]
    bands = np.array([band for band, _scale in read], np.int8)
    is_global, national, unknown = (
        np.array([scale is wanted for _band, scale in read])
        for wanted in (Scale.GLOBAL, Scale.NATIONAL, Scale.UNKNOWN)
    )
    doubts = [
        Doubt("national_rating", _NATIONAL, field, national),
        Doubt("rating_unknown", _UNKNOWN, field, unknown),
    ]
    if stated is None:
        category = np.array([bool(_CATEGORY.fullmatch(each)) for each in texts])
        in_retail = np.zeros(len(texts), bool)
        in_retail[which[retail]] = True
        in_retail &= is_global
        graded = in_retail.any() and category[in_retail].all()  # agencies rate no consumers
        category &= graded or any(map(_ONLY_A_CATEGORY.fullmatch, texts))
        bands[category] = Rating.UNRATED
        unknown &= ~category
        doubts.append(Doubt("ratings_local", _CATEGORIES, field, category, _IF_GLOBAL))
    rating = bands[which]
    # So far `where` marks different texts, not loans.
    noted = [
        each._replace(where=each.where[which] & ~retail) for each in doubts if each.where.any()
    ]
    if stated is None:
        local = np.zeros(retail.size, bool) if country is None else (country > 0) & (rating > 0)
        if country is not None and (local & (rating + _BANDS_ABOVE <= country)).any():
            rating[local] = Rating.UNRATED
            noted.append(
                Doubt("ratings_above_country", _ABOVE_THE_COUNTRY, field, local, _IF_GLOBAL)
            )
        noted.append(Doubt("ratings_global", _GLOBAL, field, (rating > 0) & ~retail, _CONFIRM))
    return rating, noted
