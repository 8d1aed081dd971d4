"""Long-term ratings as S&P, Fitch and Moody's spell them. Only the global scale counts."""

import re
from enum import Enum, IntEnum, auto


class Rating(IntEnum):
    """The bands of the risk-weight tables. Each takes in its + and − notches."""

    UNRATED = 0
    AA = 1  # and AAA
    A = 2
    BBB = 3
    BB = 4
    B = 5
    BELOW_B = 6


class Scale(Enum):
    GLOBAL = auto()
    NATIONAL = auto()
    NONE = auto()  # the text says that there is no rating
    UNKNOWN = auto()


_BANDS = {
    Rating.AA: r"AAA|AA[-+1-3]?",
    Rating.A: r"A[-+1-3]?",
    Rating.BBB: r"BBB[-+]?|BAA[1-3]?",
    Rating.BB: r"BB[-+]?|BA[1-3]?",
    Rating.B: r"B[-+1-3]?",
    Rating.BELOW_B: r"CCC[-+]?|CAA[1-3]?|CC|CA|C|[RS]?D",
}
_ANY = "|".join(_BANDS.values())
_NOT_RATED = r"NR|N\.R\.|WR|WD|UNRATED|NOT RATED|SIN CALIFICACI[OÓ]N|NO CALIFICAD[OA]|SIN RATING|"
# Watches, outlooks, and the marks of provisional and unsolicited ratings.
_REMARKS = r"^\(P\)|/?\s*\*[-+]?|[/(]?\s*\b(E?STABLE|NEGATIV[EA]|POSITIV[EA]|EXP)\b\)?"
# mxAAA, brAA+, HR AAA; AAA(mex), AA+ (col); Aaa.mx, AA-.pe, AAApe
_NATIONAL = rf"[A-Z]{{2,3}}[ .]?({_ANY})|({_ANY}) ?(\([A-Z]{{2,3}}\)|\.?[A-Z]{{2,3}})"


def read_rating(text: str) -> tuple[Rating, Scale]:
    """Of several ratings, separated by / ; or |, the second best counts (¶97-98; CRE21.10-11)."""
    plain = re.sub(_REMARKS, "", re.sub("[−–]", "-", text.upper())).strip()
    if re.fullmatch(_NOT_RATED, plain):
        return Rating.UNRATED, Scale.NONE
    parts = [_one(part.strip()) for part in re.split("[/;|]", plain)]
    scales = {scale for _rating, scale in parts}
    # What stands beside it may be what makes it national, as in AAA/M.
    if Scale.UNKNOWN in scales:
        return Rating.UNRATED, Scale.UNKNOWN
    if rated := sorted(rating for rating, scale in parts if scale is Scale.GLOBAL):
        return rated[:2][-1], Scale.GLOBAL
    return Rating.UNRATED, Scale.NATIONAL if Scale.NATIONAL in scales else Scale.NONE


def _one(text: str) -> tuple[Rating, Scale]:
    for rating, pattern in _BANDS.items():
        if re.fullmatch(f"({pattern})U?", text):
            return rating, Scale.GLOBAL
    if re.fullmatch(_NOT_RATED, text):
        return Rating.UNRATED, Scale.NONE
    return Rating.UNRATED, Scale.NATIONAL if re.fullmatch(_NATIONAL, text) else Scale.UNKNOWN
