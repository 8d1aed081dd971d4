"""Reads what the heading rows of a wide file say of each column of values."""

import re
from collections.abc import Sequence

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import shown
from riskportal.intake.cleaning import currencies
from riskportal.intake.cleaning.tenors import split_tenor
from riskportal.intake.cleaning.units import units_named
from riskportal.intake.words import words

# Some of issuer, label, tenor, currency, instrument, tier, unit and field (that of the values).
# A column such as 10Y-5Y has only `computed`.
Heading = dict[str, str]

_LONGEST = 200
_TICKER = re.compile(
    r"(?P<issuer>.+?) CDS (?P<currency>[A-Z]{3}) (?:(?P<tier>[A-Z]+) )?(?P<tenor>\d+[MY])\b"
    r"(?P<rest>.*)",
    re.IGNORECASE,
)
_TENOR = re.compile(r"(?<![\d.,/])\d+(?:[.,]\d+)?[\s_-]*[^\W\d_]+|^(?:O/?N|[Oo]vernight)$")
# Two tenors, as in 10Y_5Y, 5Y5Y or 2s10s. In `3M 5Y` and `3M_5Y`, 3M may be the issuer.
_TWO_TENORS = re.compile(
    r"(?i)(?<![\w.,])(?!3M[\s_-])\d+ ?(?:[ymas]|yr|años?)(?:\s*(?:[-_/x−–]|vs\.?)\s*)?"
    r"\d+ ?(?:[ymas]|yr|años?)(?![^\W_])"
)
_NUMBER = re.compile(r"\d+([.,]\d+)?")
_CODES = frozenset(currencies.CODE_OF_SIGN.values())
_SPREAD, _YIELD = {"field": "spread_bp"}, {"field": "yield"}
_MEANINGS: dict[str, Heading] = {
    "cds": _SPREAD | {"instrument": "cds"},
    **dict.fromkeys(words("spread spreads diferencial"), _SPREAD),
    **dict.fromkeys(words("yield yields yld ytm tir rendimiento rendimientos"), _YIELD),
    **{word: {"field": "upfront"} for word in words("upfront upfronts puf")},
    **{word: {"instrument": "bond"} for word in words("bond bonds bono bonos")},
    **{word: {"tier": "SUB"} for word in words("sub subordinated subordinada subordinado")},
    **{word: {"tier": "SR"} for word in words("sr senior")},
}
_JOINING = frozenset({"en", "in", "puntos", "points"})
# These head a column of values, and name no issuer.
_CAPTIONS = _JOINING | set(
    words(
        "px last price mid bid ask offer close open high low value quote rate par de precio "
        "último cierre valor cotización tasa prima compra venta medio"
    )
)


def _terms(text: str, ignored: frozenset[str] = _CAPTIONS) -> Heading | None:
    """The meaning of `CDS 5Y (bp)`, or None if it has any word that may be a name."""
    found: Heading = {}
    tenors = [each for each in _TENOR.findall(text) if split_tenor(each)[0] != each]
    if len(tenors) > 1:
        return None
    for tenor in tenors:
        found["tenor"], text = tenor, text.replace(tenor, " ", 1)
    for token in re.findall(r"[^\W_]+|%", text):
        word = "".join(words(token))
        if token in _CODES:
            found["currency"] = token
        elif units := units_named(word):
            found["unit"] = units[0]
        elif word in _MEANINGS:
            is_upfront = word == "cds" and found.get("field") == "upfront"
            found |= {"instrument": "cds"} if is_upfront else _MEANINGS[word]
        elif word not in ignored:
            return None
    return found


def _is_suffix(text: str, terms: Heading) -> bool:
    """Whether a header's ending is a tenor or unit, and not part of a name such as Banco BP."""
    if "tenor" in terms:
        return not re.search(r"\d[aAdDwW]$", terms["tenor"])
    return bool(terms and re.search(r"^[(\[]|%|(\b|_)(CDS|TIR|bps?|pbs?)\b", text))


def _named(cell: str) -> Heading:
    """Parse a header that names an issuer, and perhaps a tenor, currency or unit."""
    text = " ".join(cell.split())
    if ticker := _TICKER.fullmatch(text):
        said = ticker.groupdict("")
        rest = said.pop("rest")
        said["tier"] = "SUB" if "sub" in words(rest) else said["tier"].upper()
        said["unit"] = "".join(units_named(rest)[:1])
        said["field"] = "upfront" if "upfront" in words(rest) else ""
        return _MEANINGS["cds"] | {"label": cell} | {k: v for k, v in said.items() if v}
    found = {"label": cell}
    if text.startswith("CDS "):
        found, text = found | _MEANINGS["cds"], text[4:]
    for cut in re.finditer(r"(?<=[^\s_-])(?:[\s_-]+|(?=[(\[]))", text):
        suffix = text[cut.end() :]
        if (terms := _terms(suffix, _JOINING)) and _is_suffix(suffix, terms):
            return found | terms | {"issuer": text[: cut.start()]}
    return found | {"issuer": text}


def _tenors_in(cell: str) -> int:
    return sum(split_tenor(each)[0] != each for each in _TENOR.findall(cell))


def _read_line(line: Sequence[str], *, by_issuer: bool, is_header: bool) -> list[Heading]:
    cells = [cell[:_LONGEST] for cell in line]
    terms = [_terms(cell) for cell in cells]
    numbers = [bool(_NUMBER.fullmatch(cell)) for cell in cells]
    only_terms = all(
        each is not None or number for each, number in zip(terms, numbers, strict=True)
    )
    # Among names, 3M and BP are names too, but 5Y is never one.
    of_tenors = any(
        each and "tenor" in each and not re.fullmatch(r"\d[MADW]", cell)
        for cell, each in zip(cells, terms, strict=True)
    )
    headings: list[Heading] = []
    for cell, said, number in zip(cells, terms, numbers, strict=True):
        if _TWO_TENORS.search(cell.replace("_", "-")) or (of_tenors and _tenors_in(cell) > 1):
            headings.append({"computed": cell})
        elif of_tenors and by_issuer and not number:
            headings.append(said or {})
        elif cell and by_issuer and not (only_terms or of_tenors) and said != {}:
            headings.append(_named(cell))
        elif number:
            headings.append({"tenor": cell} if is_header else {})
        else:
            headings.append(_named(cell) if said is None else said)
    return headings


def _spanning(line: list[Heading], cells: Sequence[str]) -> list[Heading]:
    """Repeat the heading of a merged cell over the blank columns to its right."""
    filled = line[:1]
    for heading, cell in zip(line[1:], cells[1:], strict=True):
        filled.append(heading if cell else filled[-1])
    return filled


def read_headings(lines: Sequence[Sequence[str]], header: int, *, by_issuer: bool) -> list[Heading]:
    """Read a heading for each column of values from `lines`. `header` is the main line."""
    read = [
        _read_line(line, by_issuer=by_issuer, is_header=index == header)
        for index, line in enumerate(lines)
    ]
    for index, line in enumerate(lines[:-1]):
        if line[0] and any(all(below) for below in lines[index + 1 :]):
            # Beside a name, a blank is more likely a missing name, unless tenors lie below.
            has_names = any("issuer" in each for each in read[index])
            if not has_names or any("tenor" in below[0] for below in read[index + 1 :]):
                read[index] = _spanning(read[index], line)
    with_names = [i for i, line in enumerate(read) if any("issuer" in each for each in line)]
    chosen = _line_of_names(read, with_names, header, by_issuer=by_issuer)
    kept = [line for i, line in enumerate(read) if i == chosen or i not in with_names]
    return [_merged(column) for column in zip(*kept, strict=True)]


def _line_of_names(
    read: list[list[Heading]], candidates: list[int], header: int, *, by_issuer: bool
) -> int | None:
    """Choose the heading row that names the issuers. The others are titles, regions or codes."""

    def merit(index: int) -> tuple[object, ...]:
        names = [each["issuer"] for each in read[index] if "issuer" in each]
        has_tenors = any("issuer" in each and "tenor" in each for each in read[index])
        return has_tenors, len(set(names)), index == header, len(names)

    best = [index for index in candidates if merit(index) == max(map(merit, candidates))]
    if len(best) > 1 and by_issuer:
        first, second = (next(e["label"] for e in read[i] if "label" in e) for i in best[:2])
        text = _(
            "Two heading rows could name the issuers: one has “%(first)s” and the other "
            "“%(second)s”. Delete one of them."
        )
        raise Refusal(problem("ambiguous_heading", text, first=shown(first), second=shown(second)))
    return best[0] if best else None


def _merged(parts: Sequence[Heading]) -> Heading:
    whole: Heading = {}
    for part in parts:
        for name, value in part.items():
            if {whole.get(name), value} == {"spread_bp", "upfront"}:  # a ticker over PX_UPFRONT
                whole[name] = "upfront"
            elif whole.setdefault(name, value).casefold() != value.casefold():
                text = _(
                    "The headings of a column say both “%(first)s” and “%(second)s”. Keep one."
                )
                first, second = shown(whole[name]), shown(value)
                raise Refusal(problem("ambiguous_heading", text, first=first, second=second))
    # A subordinated contract is another risk, so it must match no alias of the senior one.
    if (tier := whole.get("tier", "SR")) != "SR":
        for name in {"issuer", "label"} & set(whole):
            if tier.lower() not in words(whole[name]):
                whole[name] += f" {tier}"
    return whole
