"""Typed parameters. Their limits are data, so each door shows and enforces the same ones."""

import datetime
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, overload

from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from riskportal.common import formats
from riskportal.common.wording import Term

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


@dataclass(frozen=True)
class Parameter(ABC, Generic[T_co]):
    """Something that a run can be told. The type argument is that of its parsed value."""

    name: str
    label: StrOrPromise
    help: StrOrPromise
    default: Any = None
    required: bool = False
    advanced: bool = False  # forms fold it away
    group: StrOrPromise = ""  # and, given a heading, in a fold of its own
    replaces: str | None = None  # another way to state the parameter of this name

    @abstractmethod
    def parse(self, given: Any) -> T_co:
        """Text or JSON to a JSON value that parses to itself. Raises ValueError."""

    @abstractmethod
    def allowed(self) -> str:
        """What may be typed, in words."""

    @abstractmethod
    def schema(self) -> dict[str, Any]:
        """The same for OpenAPI."""

    def show(self, value: Any) -> str:
        return str(value)

    @property
    def term(self) -> Term:
        """How a message names it."""
        return Term("parameter", self.name, self.label)


class Values(Mapping[str, Any]):
    """The parsed parameters of a run. Asked with a `Parameter`, it gives a typed value.

    `values[parameter]` is for one that always has a value, and `values.get(parameter)` for one
    that may be blank or that the analysis may not take.
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = dict(values)

    @overload
    def __getitem__(self, key: str) -> Any: ...
    @overload
    def __getitem__(self, key: Parameter[T]) -> T: ...
    def __getitem__(self, key: Parameter[Any] | str) -> Any:
        if isinstance(key, str):
            return self._values[key]
        if (value := self._values[key.name]) is None:
            raise KeyError(f"{key.name} is blank: read it with get().")
        return value

    @overload
    def get(self, key: Parameter[T]) -> T | None: ...
    @overload
    def get(self, key: str, default: Any = None) -> Any: ...
    def get(self, key: Parameter[Any] | str, default: Any = None) -> Any:
        return self._values.get(key if isinstance(key, str) else key.name, default)

    def setting(self, parameter: Parameter[T], value: T | None) -> "Values":
        """A copy in which this parameter has this value."""
        return Values({**self._values, parameter.name: value})

    def __or__(self, changes: Mapping[str, Any]) -> "Values":
        return Values({**self._values, **changes})

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


@dataclass(frozen=True, kw_only=True)
class Choice(Parameter[str]):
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
class Flag(Parameter[bool]):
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
        return formats.yes_or_no(value)


@dataclass(frozen=True)
class Line(Parameter[str]):
    """A short text."""

    LONGEST = 200

    def parse(self, given: Any) -> str:
        if not (isinstance(given, str) and 0 < len(given.strip()) <= self.LONGEST):
            raise ValueError(given)
        if not given.isprintable():
            raise ValueError(given)
        return given.strip()

    def allowed(self) -> str:
        return _("a line of up to %(most)s characters") % {"most": self.LONGEST}

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "maxLength": self.LONGEST}


def _decimal(given: Any) -> float:
    """A number with a decimal point or comma. No parameter takes thousands separators."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ValueError(given)
    value = float(str(given).replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(given)
    return value


@dataclass(frozen=True, kw_only=True)
class Bounded(Parameter[T_co]):
    """What the parameters that take numbers share: their limits and their format."""

    minimum: float
    maximum: float
    format: formats.Format = formats.short

    def number(self, given: Any) -> float:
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
class Number(Bounded[float]):
    def parse(self, given: Any) -> float:
        return self.number(given)


@dataclass(frozen=True, kw_only=True)
class Integer(Bounded[int]):
    def parse(self, given: Any) -> int:
        # "100.000" is a hundred thousand to half of our users and a hundred to the rest.
        if isinstance(given, str) and re.search("[.,]", given):
            raise ValueError(given)
        value = self.number(given)
        if not value.is_integer():
            raise ValueError(given)
        return int(value)

    def allowed(self) -> str:
        limits = {"low": self.minimum, "high": self.maximum}
        return _("a whole number from %(low)s to %(high)s, with no separators") % limits

    def schema(self) -> dict[str, Any]:
        return {**super().schema(), "type": "integer"}


def plain_decimal(given: Any) -> float:
    """For values so varied that 3.750 might be soles to the dollar, or thousands of pesos."""
    if isinstance(given, str) and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", given.strip()):
        raise ValueError(given)
    return _decimal(given)


@dataclass(frozen=True)
class Amount(Parameter[float]):
    def parse(self, given: Any) -> float:
        if not 0 <= (value := plain_decimal(given)) < 1e18:
            raise ValueError(given)
        return value

    def allowed(self) -> str:
        return _("an amount of zero or more, with no thousands separators")

    def schema(self) -> dict[str, Any]:
        return {"type": "number", "minimum": 0}

    def show(self, value: Any) -> str:
        return formats.amount(value)


@dataclass(frozen=True, kw_only=True)
class NumberOrWord(Bounded[float | str]):
    word: str
    word_label: StrOrPromise

    def parse(self, given: Any) -> float | str:
        return self.word if str(given).lower() == self.word else self.number(given)

    def allowed(self) -> str:
        return _("%(word)s, or %(number)s") % {"word": self.word, "number": super().allowed()}

    def schema(self) -> dict[str, Any]:
        return {"oneOf": [{"type": "string", "enum": [self.word]}, super().schema()]}

    def show(self, value: Any) -> str:
        return str(self.word_label) if value == self.word else super().show(value)


@dataclass(frozen=True, kw_only=True)
class Numbers(Bounded[list[float]]):
    most: int

    def parse(self, given: Any) -> list[float]:
        if isinstance(given, str):
            # A comma separates only where it cannot be a decimal comma.
            given = re.split(r"[;,\s]+" if "." in given else r"[;\s]+", given.strip(" ;"))
        items = given if isinstance(given, list) else [given]
        if not 0 < len(items) <= self.most:
            raise ValueError(given)
        return sorted({self.number(item) for item in items})

    def allowed(self) -> str:
        values = {"most": self.most, "number": super().allowed()}
        return _("up to %(most)s values separated by semicolons, each %(number)s") % values

    def schema(self) -> dict[str, Any]:
        return {"type": "array", "items": super().schema(), "minItems": 1, "maxItems": self.most}

    def show(self, value: Any) -> str:
        return "; ".join(self.format(item) for item in value)


@dataclass(frozen=True)
class Date(Parameter[str]):
    def parse(self, given: Any) -> str:
        if not isinstance(given, str) or not re.fullmatch(r"(19|20|21)\d\d-\d\d-\d\d", given):
            raise ValueError(given)
        return datetime.date.fromisoformat(given).isoformat()

    def allowed(self) -> str:
        return _("a date written YYYY-MM-DD")

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "format": "date"}

    def show(self, value: Any) -> str:
        return formats.date(value)


def _currency(given: Any) -> str:
    if not isinstance(given, str) or not re.fullmatch("[A-Za-z]{3}", given.strip()):
        raise ValueError(given)
    return given.strip().upper()


@dataclass(frozen=True)
class Currency(Parameter[str]):
    def parse(self, given: Any) -> str:
        return _currency(given)

    def allowed(self) -> str:
        return _("a three-letter code, such as USD")

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "pattern": "^[A-Za-z]{3}$"}


@dataclass(frozen=True)
class ExchangeRates(Parameter[dict[str, float]]):
    MOST = 200  # more than there are currencies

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
        rate = plain_decimal(given)
        if not 0 < rate < 1e9:
            raise ValueError(given)
        return rate

    def allowed(self) -> str:
        return _(
            "rates such as USD=3.75;EUR=4.1, with no thousands separators (write three decimals "
            "as 3.7520, since 3.752 could be read as thousands)"
        )

    def schema(self) -> dict[str, Any]:
        return {
            "type": "object",
            "additionalProperties": {"type": "number"},
            "maxProperties": self.MOST,
        }

    def show(self, value: Any) -> str:
        return "; ".join(f"{code} {formats.short(rate)}" for code, rate in value.items())
