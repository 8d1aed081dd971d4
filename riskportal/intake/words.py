"""Compare what people type, whatever its case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Iterable

from django.utils.translation import gettext

from riskportal.common import formats

_FILLERS = frozenset({"de", "del", "la", "el", "en", "para", "of", "the", "in"})
_LONGEST_SHOWN = 60
_MOST_LISTED = 60


def words(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text.replace("º", "").replace("°", ""))
    letters = unicodedata.normalize("NFKD", text).casefold()
    plain = "".join(each for each in letters if not unicodedata.combining(each))
    return re.findall(r"[^\W_]+|%", plain)


def key_of(parts: Iterable[str]) -> str:
    return "".join(word for word in parts if word not in _FILLERS)


def key(text: str) -> str:
    """`Días de mora`, `dias_mora` and `DiasMora` have one key."""
    return key_of(words(text))


def spellings(text: str) -> tuple[str, ...]:
    return tuple(each.strip() for each in text.split(","))


def shown(text: str) -> str:
    """A user's text, short and on one line, for a message."""
    line = " ".join(text[: 4 * _LONGEST_SHOWN].split())
    line = "".join(each if each.isprintable() else "?" for each in line)
    return line if len(line) <= _LONGEST_SHOWN else line[: _LONGEST_SHOWN - 1] + "…"


def quoted(texts: Iterable[str]) -> str:
    names = [gettext("“%(text)s”") % {"text": shown(text)} for text in texts]
    if len(names) > _MOST_LISTED:
        return ", ".join([*names[:_MOST_LISTED], "…"])
    return formats.listing(names)
