"""Finds the known names that a new issuer's name may be a misspelling of."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from django.utils.translation import gettext_lazy as _

from riskportal.common.names import name_key
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import ByPlace, Phrase, joined, listed, quoted

SIMILAR = "similar_issuer"
# By a new name: the issuer that it stands for, or None if it really is new.
Answers = Mapping[str, str | None]
_IN_MESSAGE = 20
MOST_CANDIDATES = 4
_LEGAL_FORMS = re.compile(
    r"( (s ?a ?[acbs]?|s ?r ?l|s ?p ?a|e ?i ?r ?l|de c ?v|n ?v|ltda|ltd|limitada|inc|corp|plc|llc"
    r"|co|cia|ag|gmbh|sociedad anonima( abierta| cerrada)?))+$"
)
_STATES = re.compile(
    r"^((the|la|el) )?((federative|bolivarian|oriental) )?"
    r"(republica|republic|rep|gobierno|government|estado|tesoro)"
    r"( (federativa|bolivariana|oriental|plurinacional))? | (republic|rep|soberano|sovereign)$"
)
_LINKS = {"de", "del", "do", "da", "la", "el", "of", "the", "y", "and"}
_NUMERAL = re.compile(r"\d+|\b[ivx]+\b")
# Countries that are one letter away from another.
_OWN_NAMES = {"iran", "iraq", "irak", "gambia", "zambia", "iceland", "ireland"}


def _words(name: str) -> list[str]:
    """The words that tell an issuer from others: no legal form, "Republic of" or punctuation."""
    plain = " ".join(re.findall(r"[^\W_]+", name_key(name)))
    core = _STATES.sub("", _LEGAL_FORMS.sub("", plain))
    return [each for each in core.split() if each not in _LINKS] or plain.split()


def _traces(words: list[str]) -> Iterator[str]:
    """Texts of which two names share one, if they are alike or one slip apart."""
    whole = "".join(words)
    yield from (whole, "".join(sorted(words)))
    numerals = " ".join(_NUMERAL.findall(" ".join(words)))
    for at in range(len(whole) + 1):
        yield f"{whole[:at]}{whole[at + 1 :]}|{numerals}"


def _are_alike(one: list[str], other: list[str]) -> bool:
    if "".join(one) == "".join(other) or sorted(one) == sorted(other):
        return True
    if len(one) != len(other):
        return _is_a_slip("".join(one), "".join(other)) and min(map(len, one + other)) > 1
    differing = [pair for pair in zip(one, other, strict=True) if pair[0] != pair[1]]
    return len(differing) == 1 and _is_a_slip(*differing[0])


def _is_a_slip(one: str, other: str) -> bool:
    """Whether two words differ by one letter or by two swapped, and are too long for chance."""
    if {one, other} <= _OWN_NAMES:
        return False
    short, long = sorted((one, other), key=len)
    at = next((n for n, (a, b) in enumerate(zip(short, long, strict=False)) if a != b), len(short))
    if len(short) < len(long):
        return len(long) > 3 and short[at:] == long[at + 1 :]
    if short[at + 1 :] == long[at + 1 :]:
        return len(long) > 3
    return len(long) > 2 and short[at : at + 2][::-1] + short[at + 2 :] == long[at:]


class Lookalikes:
    """Spellings, indexed so that a search does not compare a name with every one."""

    def __init__(self) -> None:
        self._by_trace: dict[str, list[tuple[list[str], str]]] = defaultdict(list)

    def add(self, spelling: str, issuer: str) -> None:
        words = _words(spelling)
        for trace in set(_traces(words)):
            self._by_trace[trace].append((words, issuer))

    def of(self, name: str) -> list[str]:
        """The issuers with a spelling like this name."""
        words = _words(name)
        near = (each for trace in _traces(words) for each in self._by_trace.get(trace, ()))
        found = dict.fromkeys(issuer for other, issuer in near if _are_alike(words, other))
        return list(found)[:MOST_CANDIDATES]


def unanswered(
    lookalikes: Mapping[str, Sequence[str]], answers: Answers, *, is_stored: bool = True
) -> list[Problem]:
    """Warn of the new names that resemble another, and have no answer."""
    answered = set(map(name_key, answers))
    pairs = [
        Phrase(_("“%(name)s” resembles %(others)s"), {"name": name, "others": quoted(like)})
        for name, like in lookalikes.items()
        if name_key(name) not in answered
    ]
    if not pairs:
        return []
    text = _("A new issuer may be a misspelling: %(pairs)s.")
    cure = ByPlace(
        programs=_("If they are the same, merge the two issuers."),
        people=_("If they are the same, merge them from the new issuer's page."),
    )
    shown = joined(pairs, "; ") if len(pairs) <= _IN_MESSAGE else listed(pairs, _IN_MESSAGE)
    return [problem(SIMILAR, text, field="issuer", cure=cure if is_stored else "", pairs=shown)]
