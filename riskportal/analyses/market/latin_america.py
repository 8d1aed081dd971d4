"""Tells the issuers whose CDS the market quotes with Latin America's standard recovery."""

import re
from collections.abc import Iterable

from riskportal.common.names import name_key

LATIN_RECOVERY = 0.25
# Each country's two ISO codes; then its names, and the tickers of its sovereign CDS.
_COUNTRIES = {
    "ar arg": "argentina, argent",
    "bo bol": "bolivia, boliv",
    "br bra": "brasil, brazil",
    "cl chl": "chile",
    "co col": "colombia, colom",
    "cr cri": "costa rica, costar",
    "do dom": "dominicana, dominican, domrep",
    "ec ecu": "ecuador, ecua",
    "gt gtm": "guatemala, guatem",
    "hn hnd": "honduras, hondur",
    "mx mex": "mexico, mex, estados unidos mexicanos, united mexican states",
    "ni nic": "nicaragua",
    "pa pan": "panama",
    "pe per": "peru",
    "py pry": "paraguay, parguy",
    "sv slv": "salvador, elsalv",
    "uy ury": "uruguay, urugua",
    "ve ven": "venezuela, venz",
}
_CODES = {code for codes in _COUNTRIES for code in codes.split()}
_NAMES = {name for names in _COUNTRIES.values() for name in names.split(", ")}
_TITLES = re.compile(
    r"\b(republica|republic|rep|federativa|federative|bolivariana|oriental|gobierno|government|"
    r"soberano|sovereign|de|del|do|of|the|la|el)\b"
)


def _is_country(text: str) -> bool:
    return " ".join(re.findall(r"\w+", _TITLES.sub("", name_key(text)))) in _NAMES


def is_latin_american(country: str, names: Iterable[str]) -> bool:
    """By its country. With none stated, only a sovereign is told, by its name or an alias."""
    if country:
        return name_key(country) in _CODES or _is_country(country)
    return any(map(_is_country, names))
