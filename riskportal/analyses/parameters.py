"""Typed parameters. Their limits are data, so each door shows and enforces the same ones."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django_stubs_ext import StrOrPromise

from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem


@dataclass(frozen=True)
class Parameter(ABC):
    name: str
    label: StrOrPromise
    help: StrOrPromise
    default: Any = None
    required: bool = False
    advanced: bool = False  # forms fold it away
    replaces: str | None = None  # another way to state the parameter of this name

    @abstractmethod
    def parse(self, given: Any) -> Any:
        """Text or JSON to a JSON value that parses to itself. Raises ValueError."""

    @abstractmethod
    def allowed(self) -> str:
        """What may be typed, in words."""

    @abstractmethod
    def schema(self) -> dict[str, Any]:
        """The same for OpenAPI."""

    def show(self, value: Any) -> str:
        return str(value)


@dataclass(frozen=True, kw_only=True)
class Choice(Parameter):
    choices: Mapping[str, StrOrPromise]

    def parse(self, given: Any) -> str:
        if not isinstance(given, str) or given not in self.choices:
            raise ValueError(given)
        return given

    def allowed(self) -> str:
        return _("one of: %(choices)s") % {"choices": ", ".join(self.choices)}

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "enum": list(self.choices)}

    def show(self, value: Any) -> str:
        return str(self.choices[value])


@dataclass(frozen=True)
class Flag(Parameter):
    def parse(self, given: Any) -> bool:
        word = str(given).lower()
        if word not in ("true", "false", "1", "0"):
            raise ValueError(given)
        return word in ("true", "1")

    def allowed(self) -> str:
        return _("true or false")

    def schema(self) -> dict[str, Any]:
        return {"type": "boolean"}

    def show(self, value: Any) -> str:
        return _("Yes") if value else _("No")


def _decimal(given: Any) -> float:
    """A number with a decimal point or comma. No parameter takes thousands separators."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ValueError(given)
    value = float(str(given).replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(given)
    return value


@dataclass(frozen=True, kw_only=True)
class Number(Parameter):
    minimum: float
    maximum: float
    format: formats.Format = formats.short

    def parse(self, given: Any) -> Any:
        value = _decimal(given)
        if not self.minimum <= value <= self.maximum:
            raise ValueError(given)
        return value

    def allowed(self) -> str:
        limits = {"low": formats.short(self.minimum), "high": formats.short(self.maximum)}
        return _("a number from %(low)s to %(high)s") % limits

    def schema(self) -> dict[str, Any]:
        return {"type": "number", "minimum": self.minimum, "maximum": self.maximum}

    def show(self, value: Any) -> str:
        return self.format(value)


@dataclass(frozen=True, kw_only=True)
class Integer(Number):
    def parse(self, given: Any) -> int:
        # "100.000" is a hundred thousand to half of our users and a hundred to the rest.
        if isinstance(given, str) and re.search("[.,]", given):
            raise ValueError(given)
        value = super().parse(given)
        if not value.is_integer():
            raise ValueError(given)
        return int(value)

    def allowed(self) -> str:
        limits = {"low": self.minimum, "high": self.maximum}
        return _("a whole number from %(low)s to %(high)s, with no separators") % limits

    def schema(self) -> dict[str, Any]:
        return {**super().schema(), "type": "integer"}


@dataclass(frozen=True, kw_only=True)
class NumberOrWord(Number):
    word: str
    word_label: StrOrPromise

    def parse(self, given: Any) -> Any:
        return self.word if str(given).lower() == self.word else super().parse(given)

    def allowed(self) -> str:
        return _("%(word)s, or %(number)s") % {"word": self.word, "number": super().allowed()}

    def schema(self) -> dict[str, Any]:
        return {"oneOf": [{"type": "string", "enum": [self.word]}, super().schema()]}

    def show(self, value: Any) -> str:
        return str(self.word_label) if value == self.word else super().show(value)


@dataclass(frozen=True, kw_only=True)
class Numbers(Number):
    most: int

    def parse(self, given: Any) -> list[float]:
        if isinstance(given, str):
            # A comma separates only where it cannot be a decimal comma.
            given = re.split(r"[;,\s]+" if "." in given else r"[;\s]+", given.strip(" ;"))
        items = given if isinstance(given, list) else [given]
        if not 0 < len(items) <= self.most:
            raise ValueError(given)
        return sorted({Number.parse(self, item) for item in items})

    def allowed(self) -> str:
        values = {"most": self.most, "number": super().allowed()}
        return _("up to %(most)s values separated by semicolons, each %(number)s") % values

    def schema(self) -> dict[str, Any]:
        return {"type": "array", "items": super().schema(), "minItems": 1, "maxItems": self.most}

    def show(self, value: Any) -> str:
        return "; ".join(self.format(item) for item in value)


def _currency(given: Any) -> str:
    if not isinstance(given, str) or not re.fullmatch("[A-Za-z]{3}", given.strip()):
        raise ValueError(given)
    return given.strip().upper()


@dataclass(frozen=True)
class Currency(Parameter):
    def parse(self, given: Any) -> str:
        return _currency(given)

    def allowed(self) -> str:
        return _("a three-letter code, such as USD")

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "pattern": "^[A-Za-z]{3}$"}


@dataclass(frozen=True)
class ExchangeRates(Parameter):
    def parse(self, given: Any) -> dict[str, float]:
        if isinstance(given, str):
            pairs = [re.split("[=:]", pair) for pair in given.strip(" ;").split(";")]
        elif isinstance(given, dict):
            pairs = [list(pair) for pair in given.items()]
        else:
            raise ValueError(given)
        rates = {_currency(code): self._rate(rate) for code, rate in pairs}
        if len(rates) < len(pairs):
            raise ValueError(given)
        return rates

    @staticmethod
    def _rate(given: Any) -> float:
        # 3.750 is a fair rate both for soles and, read as thousands, for Colombian pesos.
        if isinstance(given, str) and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", given.strip()):
            raise ValueError(given)
        rate = _decimal(given)
        if not 0 < rate < 1e9:
            raise ValueError(given)
        return rate

    def allowed(self) -> str:
        return _(
            "rates such as USD=3.75;EUR=4.1, with no thousands separators (write three decimals "
            "as 3.7520, since 3.752 could be read as thousands)"
        )

    def schema(self) -> dict[str, Any]:
        return {"type": "object", "additionalProperties": {"type": "number"}}

    def show(self, value: Any) -> str:
        return "; ".join(f"1 {code} = {formats.short(rate)}" for code, rate in value.items())


def parse_parameters(declared: Sequence[Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every declared parameter with its value. A null or an empty text asks for the default."""
    names = [each.name for each in declared]
    problems = [_unknown(name, names) for name in given if name not in names]
    stated = {name: value for name, value in given.items() if value not in (None, "")}
    values = {each.name: each.default for each in declared}
    for each in declared:
        if each.name not in stated:
            if each.required:
                problems.append(_missing(each))
            continue
        try:
            values[each.name] = each.parse(stated[each.name])
        except ValueError:
            problems.append(_invalid(each, stated[each.name]))
        if each.replaces in stated:
            problems.append(_conflict(each))
        elif each.replaces:
            values[each.replaces] = None
    if problems:
        raise Refusal(*problems)
    return values


def _unknown(name: str, names: Sequence[str]) -> Problem:
    text = gettext_lazy("There is no parameter “%(name)s”. Choose among: %(names)s.")
    return problem("unknown_parameter", text, field=name, name=name[:60], names=", ".join(names))


def _missing(parameter: Parameter) -> Problem:
    text = gettext_lazy("The parameter %(name)s is required. It must be %(allowed)s.")
    name = parameter.name
    return problem("missing_parameter", text, field=name, name=name, allowed=parameter.allowed)


def _invalid(parameter: Parameter, given: Any) -> Problem:
    return problem(
        "invalid_parameter",
        gettext_lazy("The parameter %(name)s must be %(allowed)s. It was “%(given)s”."),
        field=parameter.name,
        name=parameter.name,
        allowed=parameter.allowed,
        given=str(given)[:60],
    )


def _conflict(parameter: Parameter) -> Problem:
    return problem(
        "conflicting_parameters",
        gettext_lazy("Give either %(name)s or %(other)s, not both."),
        field=parameter.name,
        name=parameter.name,
        other=parameter.replaces,
    )
