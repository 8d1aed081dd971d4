"""When two spellings name the same issuer."""

import unicodedata


def name_key(name: str) -> str:
    """Case, accents and spacing do not tell two names apart. Everything else does."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return " ".join("".join(each for each in letters if not unicodedata.combining(each)).split())
