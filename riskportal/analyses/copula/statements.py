"""An analyst's own choice of a marginal or a copula, as text: `gamma`, or `gamma(2; 0.01)`."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from django.utils.translation import gettext, gettext_lazy as _, pgettext_lazy
from django_stubs_ext import StrOrPromise

from engines.copulas import COPULA_FAMILIES, Copula, Marginal
from engines.copulas.copula import INDEPENDENCE
from engines.copulas.marginal import MARGINAL_PARAMETERS
from riskportal.analyses.core.layout import Labels
from riskportal.analyses.core.parameters import Parameter, Values
from riskportal.analyses.market.notes import some
from riskportal.common.languages import in_every_language
from riskportal.common.problems import Refusal, problem
from riskportal.intake import SEGMENT_MODELS, field_term

UPPER = {"default_rate": 1.0, "exposure": np.inf}
LONGEST = 8000
COPULA_NAMES: dict[str, StrOrPromise] = {
    "gaussian": pgettext_lazy("copula", "Gaussian"),
    "student_t": _("Student t"),
    "clayton": "Clayton",
    "frank": "Frank",
    "gumbel": "Gumbel",
}
FAMILIES = Labels(
    {
        **COPULA_NAMES,
        "independence": _("Independence"),
        "beta": "Beta",
        "cauchy": "Cauchy",
        "chi_square": _("Chi-square"),
        "exponential": _("Exponential"),
        "f": "F",
        "gamma": "Gamma",
        "logistic": _("Logistic"),
        "lognormal": "Lognormal",
        "normal": "Normal",
        "triangular": "Triangular",
        "uniform": _("Uniform"),
        "weibull": "Weibull",
        "constant": _("Constant"),
        "empirical": _("Empirical"),
    }
)
_STATEMENT = re.compile(r"([^\d(]+?) ?(\d{1,3})? ?(?:\((.*)\))?")
_ARGUMENT = re.compile(r"(?:([a-z][a-z12]*) )?([-+]?\d*[.,]?\d+(?:e[-+]?\d+)?)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_COPULA_PARAMETERS = {
    **dict.fromkeys(COPULA_FAMILIES, ("theta",)),
    "gaussian": ("rho",),
    "student_t": ("rho", "df"),
    "independence": (),
}


class Statement(NamedTuple):
    """A family that the analyst chose, with its rotation and parameters.

    With no `values`, they are still to be fitted. With no `rotation`, it is to be chosen.
    """

    family: str
    rotation: int | None
    values: tuple[float, ...]


@cache
def _family_of_label() -> dict[str, str]:
    """A family may be written as pages name it, in any language."""
    labels = in_every_language(lambda: {FAMILIES(code).lower(): code for code in FAMILIES.labels})
    return {label: code for each in labels.values() for label, code in each.items()}


def read_statement(text: str, variable: str) -> Statement:
    """Read a statement about default_rate, exposure or copula. Raises ValueError."""
    known = _COPULA_PARAMETERS if variable == "copula" else {**MARGINAL_PARAMETERS, "empirical": ()}
    match = _STATEMENT.fullmatch(" ".join(text.lower().replace("−", "-").split()))
    if not match or (family := _family_of_label().get(match[1], match[1])) not in known:
        raise ValueError(text)
    _name, angle, inside = match.groups()
    rotates = variable == "copula" and family in ("clayton", "gumbel")
    if angle and not (rotates and angle in ("0", "90", "180", "270")):
        raise ValueError(text)
    if (family, variable) == ("beta", "default_rate") and inside and inside.count(";") == 1:
        inside += ";1"
    values = () if inside is None else _values(inside, known[family])
    if inside and variable != "copula" and _could_be_thousands(inside):
        raise ValueError(text)
    if family == "constant" and not values:
        raise ValueError(text)
    statement = Statement(family, int(angle) if angle else None, values)
    if values and variable == "copula":
        copula_of(statement)
    elif values:
        Marginal(family, values, UPPER[variable])
    return statement


def _values(inside: str, names: Sequence[str]) -> tuple[float, ...]:
    values = {}
    for name, argument in zip(names, inside.split(";"), strict=True):
        if not (match := _ARGUMENT.fullmatch(argument.strip())):
            raise ValueError(argument)
        values[match[1] or name] = float(match[2].replace(",", "."))
    if values.keys() != set(names):
        raise ValueError(inside)
    return tuple(values[name] for name in names)


def _could_be_thousands(inside: str) -> bool:
    """Whether a number reads like 250.000, and no other shows that its mark is the decimal one."""
    numbers = [argument.split()[-1] for argument in inside.split(";")]
    written = [[each for each in numbers if mark in each] for mark in ".,"]
    return any(marked and all(map(_THOUSANDS.fullmatch, marked)) for marked in written)


def copula_of(statement: Statement) -> Copula:
    if statement.family == "independence":
        return INDEPENDENCE
    parameter, *freedom = statement.values
    return Copula(statement.family, parameter, statement.rotation or 0, *freedom)


def usable(marginal: Marginal, segment: str, field: str) -> Marginal:
    if marginal.moments <= 1:
        text = _("For %(segment)s, %(name)s has no mean, so no expected loss. Choose another.")
        raise refusal("no_mean", text, segment, field)
    if marginal.outside > 0.5:
        text = _(
            "For %(segment)s, most of %(name)s lies outside its range. Rates are fractions from "
            "0 to 1, and exposures are zero or more."
        )
        raise refusal("outside_range", text, segment, field)
    return marginal


def refusal(code: str, text: Any, segment: str, field: str, **values: Any) -> Refusal:
    name = field_term(field, SEGMENT_MODELS)
    return Refusal(problem(code, text, field=field, segment=segment, name=name, **values))


def syntax_of(variable: str, named: Callable[[str], str] = str) -> str:
    """Say how to write a statement, with each family `named` by its code or by its label."""
    families = _COPULA_PARAMETERS if variable == "copula" else [*MARGINAL_PARAMETERS, "empirical"]
    names = ", ".join(map(named, families))
    if variable == "copula":
        return gettext(
            "one of %(families)s, alone or with valid parameters, as in frank(-2), "
            "%(student)s(0.5; 4) or clayton 90(2.5)"
        ) % {"families": names, "student": named("student_t")}
    return gettext(
        "one of %(families)s, alone or with valid parameters, as in gamma(2; 0.01), "
        "triangular(0; 0.05; 0.2) or constant(0.04), with no thousands separators (2.500 could "
        "be either: write 2500 or 2.5000)"
    ) % {"families": names}


@dataclass(frozen=True)
class Name(Parameter[str]):
    def parse(self, given: Any) -> str:
        if not isinstance(given, str) or not 0 < len(given.strip()) <= LONGEST:
            raise ValueError(given)
        if re.search(r"[\x00-\x1f\ud800-\udfff]", given):
            raise ValueError(given)
        return given.strip()

    def allowed(self) -> str:
        return gettext("a text on one line")

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "maxLength": LONGEST}


@dataclass(frozen=True, kw_only=True)
class BySegment(Name):
    """A statement for each segment, as in `gamma | North=beta`.

    An entry with no name is for every segment that has none of its own.
    """

    variable: str

    def parse(self, given: Any) -> str:
        self._entries(text := super().parse(given))
        return text

    def allowed(self) -> str:
        text = gettext("%(syntax)s; for single segments, NAME=CHOICE | NAME=CHOICE")
        return text % {"syntax": syntax_of(self.variable)}

    def allowed_for_people(self) -> str:
        text = gettext("%(syntax)s; for single segments, as in North=frank | South=gumbel")
        if self.variable != "copula":
            text = gettext("%(syntax)s; for single segments, as in North=gamma | South=normal")
        return text % {"syntax": syntax_of(self.variable, FAMILIES)}

    def statements(
        self, parameters: Values, segments: Collection[str]
    ) -> dict[str, Statement | None]:
        entries = self._entries(text) if (text := parameters.get(self)) else {}
        require_known([name for name in entries if name], segments, self)
        return {name: entries.get(name, entries.get("")) for name in segments}

    def _entries(self, text: str) -> dict[str, Statement]:
        parts = [entry.rpartition("=") for entry in text.split("|")]
        entries = {name.strip(): read_statement(rest, self.variable) for name, _sign, rest in parts}
        if len(entries) < len(parts):
            raise ValueError(text)
        return entries


def require_known(named: Sequence[str], known: Collection[str], parameter: Name) -> None:
    if unknown := [name[:60] for name in named if name not in known]:
        text = _("%(name)s names what the data lacks: %(unknown)s. It has: %(names)s.")
        values: dict[str, Any] = {"unknown": some(unknown), "names": some(known) or "–"}
        raise Refusal(problem("unknown_name", text, field=parameter.name, name=parameter, **values))
