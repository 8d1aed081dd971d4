"""Compare what people type, whatever its case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Iterable

_FILLERS = frozenset({"de", "del", "la", "el", "en", "para", "of", "the", "in"})
_INNER_CAPITAL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_WORD = re.compile(r"[^\W_]+|%")


def as_seen(text: str) -> str:
    """A text as it looks: accents composed, invisible marks dropped, and only plain spaces."""
    if text.isascii():
        return text
    kinds = ((each, unicodedata.category(each)) for each in text)
    visible = "".join(" " if kind[0] == "Z" else each for each, kind in kinds if kind != "Cf")
    return unicodedata.normalize("NFC", visible)


def words(text: str) -> list[str]:
    text = as_seen(text)
    text = _INNER_CAPITAL.sub(" ", text.replace("º", "").replace("°", ""))
    letters = unicodedata.normalize("NFKD", text).casefold()
    if not letters.isascii():
        letters = "".join(each for each in letters if not unicodedata.combining(each))
    return _WORD.findall(letters)


def key_of(parts: Iterable[str]) -> str:
    return "".join(word for word in parts if word not in _FILLERS)


def key(text: str) -> str:
    """The key by which texts are compared: `Días de mora` and `DiasMora` have the same one."""
    return key_of(words(text))


def spellings(text: str) -> frozenset[str]:
    """The items of a list separated by commas."""
    return frozenset(each.strip() for each in text.split(",") if each)
