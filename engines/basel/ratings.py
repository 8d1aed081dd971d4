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


_LETTERS = ("AA", "A", "BBB", "BB", "B", "CCC")
_MOODYS = {"BAA": "BBB", "BA": "BB", "CAA": "CCC", "CA": "CC", "SD": "D", "RD": "D"}
_STEPS = {"+": 0, "1": 0, "": 1, "2": 1, "-": 2, "3": 2}
_ENDS = {"AAA": 1, "CC": 20, "C": 21, "D": 22}
# A national rating beside its country's mark. One of two letters is the likeliest, as in mxAAA.
_MARKED = (
    rf"[A-Z]{{2}}[ .]?({_ANY})",
    rf"({_ANY}) ?(?:\([A-Z]{{2,3}}\)|\.?[A-Z]{{2}})",
    rf"({_ANY}) ?\.?[A-Z]{{3}}",
    rf"[A-Z]{{3}}[ .]?({_ANY})",
)
LAST_INVESTMENT_NOTCH = 10  # BBB− and Baa3


def notch(text: str) -> int | None:
    """A rating's place on its own scale, global or national: 1 is AAA, and 22 a default."""
    scale = read_rating(text)[1]
    if scale not in (Scale.GLOBAL, Scale.NATIONAL):
        return None
    plain = re.sub(_REMARKS, "", re.sub("[−–]", "-", text.upper()))
    parts = (each.strip() for each in re.split("[/;|]", plain))
    return sorted(_notch_of(each, scale) for each in parts if _one(each)[1] is scale)[:2][-1]


def global_notch(text: str) -> int | None:
    return notch(text) if read_rating(text)[1] is Scale.GLOBAL else None


def notch_name(place: int) -> str:
    """A notch as S&P and Fitch spell it."""
    ends = {notch: name for name, notch in _ENDS.items()}
    letters, step = divmod(place - 2, 3)
    return ends.get(min(place, _ENDS["D"])) or _LETTERS[letters] + ("+", "", "-")[step]


def _notch_of(text: str, scale: Scale) -> int:
    if scale is Scale.NATIONAL:
        text = next(found[1] for each in _MARKED if (found := re.fullmatch(each, text)))
    letters = text.removesuffix("U").rstrip("+-123")
    step = _STEPS[text.removesuffix("U").removeprefix(letters)]
    letters = _MOODYS.get(letters, letters)
    return _ENDS.get(letters) or 2 + 3 * _LETTERS.index(letters) + step
