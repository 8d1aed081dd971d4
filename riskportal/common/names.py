"""When two spellings name the same issuer."""

import unicodedata


def name_key(name: str) -> str:
    """Reduce a name to a key that ignores case, accents and spacing, and nothing else."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return " ".join("".join(each for each in letters if not unicodedata.combining(each)).split())
