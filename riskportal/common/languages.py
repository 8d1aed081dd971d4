"""The languages in which everything a user reads exists."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from django.utils import translation

# Each name is in its own language, so that a reader can always find theirs.
LANGUAGES = [("es", "Español"), ("en", "English")]
LANGUAGE_CODES = [code for code, _name in LANGUAGES]


def active_language() -> str:
    return "es" if (translation.get_language() or "en").startswith("es") else "en"


T = TypeVar("T")


def in_every_language(
    write: Callable[[], T], codes: Sequence[str] = LANGUAGE_CODES
) -> dict[str, T]:
    texts = {}
    for code in codes:
        with translation.override(code):
            texts[code] = write()
    return texts
