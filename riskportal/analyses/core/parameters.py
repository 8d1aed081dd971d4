"""The kinds of parameter, with their limits as data, so that every place enforces the same ones.

Programs give a value to `parse`: rates are fractions. People type a text for `from_text`: rates are
percentages, and numbers are in the active number format.
"""

import datetime
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum, auto
from typing import Any, ClassVar, Generic, TypeVar, overload

from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from riskportal.common import formats
from riskportal.common.wording import Term

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

PERCENT_FORMATS = (formats.percent, formats.fine_percent, formats.short_percent)


class Entry(Enum):
    """How a person enters a parameter on a form."""

    TICK = auto()
    LIST = auto()  # one of its `options`
    DATE = auto()
    TEXT = auto()
    NUMBER = auto()
    NUMBERS = auto()  # a text with numbers in it: several, or one that may also be a word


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
    of_one_date: bool = False  # so no other month starts from it
    is_assumption: bool = False  # a value other than the portfolio's own makes a run a what-if

    entry: ClassVar[Entry] = Entry.TEXT
    blank_label: ClassVar[StrOrPromise] = ""  # of a list's empty choice, if not the usual one

    @abstractmethod
    def parse(self, given: Any) -> T_co:
        """Turn a program's text or JSON into a value that parses to itself. Raises ValueError."""

    @abstractmethod
    def allowed(self) -> str:
        """Say what a program may give."""

    @abstractmethod
    def schema(self) -> dict[str, Any]:
        """Describe its values for OpenAPI."""

    def from_text(self, text: str) -> T_co:
        """Turn what a person typed into a value. Raises ValueError."""
        return self.parse(text)

    def to_text(self, value: Any) -> str:
        """Write a value as a person would type it, so that `from_text` gives it back unchanged."""
        if not isinstance(value, list):
            return str(value)
        text = "; ".join(map(str, value))
        # With no semicolon, a comma in a lone item would be taken for the separator.
        return f"{text};" if "," in text and ";" not in text else text

    def allowed_for_people(self) -> str:
        """Say what a person may type, with no code in it."""
        return self.allowed()

    def show(self, value: Any) -> str:
        """Write a value for a page or a report."""
        return str(value)

    def reads(self, text: str) -> bool:
        """Whether a person may type this."""
        try:
            self.from_text(text)
        except ValueError:
            return False
        return True

    def beyond_usual(self, value: Any) -> int:
        """1 or -1 for an allowed value so high or low that a form asks about it, and else 0."""
        return 0

    @property
    def is_rate(self) -> bool:
        """Whether people type it in percent, while programs give a fraction."""
        return False

    @property
    def shows_fine_decimals(self) -> bool:
        """Whether a third decimal is to be expected, as in an exchange rate but not in money."""
        return True

    @property
    def options(self) -> Mapping[str, StrOrPromise]:
        """The values and labels to choose from, if it is entered from a list."""
        return {}

    @property
    def description(self) -> str:
        """Its help for programs, which adds that a rate is a fraction."""
        unit = _("As a fraction: 0.05 is 5 percent.") if self.is_rate else ""
        return f"{self.help} {unit}".strip()

    @property
    def term(self) -> Term:
        """The term by which a message names it."""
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

    def only(self, *parameters: Parameter[Any] | str) -> "Values":
        """Only these, for a tally: it is kept under all that it holds. Asking for another fails."""
        names = (each if isinstance(each, str) else each.name for each in parameters)
        found = {name: self.get(name) for name in names}
        # The database gives exchange rates back in an order of its own.
        return _Only(
            {k: dict(sorted(v.items())) if isinstance(v, dict) else v for k, v in found.items()}
        )

    def __or__(self, changes: Mapping[str, Any]) -> "Values":
        return Values({**self._values, **changes})

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class _Only(Values):
    def get(self, key: Any, default: Any = None) -> Any:
        return self._values[key if isinstance(key, str) else key.name]


@dataclass(frozen=True, kw_only=True)
class Choice(Parameter[str]):
    choices: Mapping[str, StrOrPromise]

    entry = Entry.LIST

    @property
    def options(self) -> Mapping[str, StrOrPromise]:
        return self.choices

    def parse(self, given: Any) -> str:
        if not isinstance(given, str) or given not in self.choices:
            raise ValueError(given)
        return given

    def allowed(self) -> str:
        return _("one of: %(choices)s") % {"choices": ", ".join(self.choices)}

    def allowed_for_people(self) -> str:
        return _("one of: %(choices)s") % {"choices": "; ".join(map(str, self.choices.values()))}

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "enum": list(self.choices)}

    def show(self, value: Any) -> str:
        return str(self.choices[value])


@dataclass(frozen=True)
class Flag(Parameter[bool]):
    entry = Entry.TICK

    def parse(self, given: Any) -> bool:
        word = str(given).lower()
        if word not in ("true", "false", "1", "0"):
            raise ValueError(given)
        return word in ("true", "1")

    def allowed(self) -> str:
        return _("true or false")

    def allowed_for_people(self) -> str:
        return _("yes or no")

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
    """Read a program's number, with a decimal point or comma and no thousands separators."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ValueError(given)
    value = float(str(given).replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(given)
    return value


def _has_fine_decimals(written: formats.Format) -> bool:
    return "125" in written(0.00125)


@dataclass(frozen=True, kw_only=True)
class Bounded(Parameter[T_co]):
    """The base of the parameters that take numbers between limits.

    One with a percent format is a rate. A form asks before it takes a value outside the usual
    limits, of which the upper one is 100% for a rate unless it is stated.
    """

    minimum: float
    maximum: float
    format: formats.Format = formats.short
    usual_minimum: float = -math.inf
    usual_maximum: float | None = None

    entry = Entry.NUMBER

    @property
    def is_rate(self) -> bool:
        return self.format in PERCENT_FORMATS

    @property
    def shows_fine_decimals(self) -> bool:
        return _has_fine_decimals(self.format)

    def from_text(self, text: str) -> T_co:
        is_word = not any(each.isdigit() for each in text)
        return self.parse(text if is_word else self._typed_number(text))

    def to_text(self, value: Any) -> str:
        if isinstance(value, str):
            return self.show(value)
        return formats.typed_number(Decimal(str(value)).scaleb(2 if self.is_rate else 0))

    def _typed_number(self, text: str) -> float:
        if self.is_rate:
            # In decimal, so that 99.9 becomes the very float that a program's 0.999 does.
            return float(formats.read_number(text.strip().removesuffix("%")).scaleb(-2))
        return float(formats.read_number(text))

    def beyond_usual(self, value: Any) -> int:
        most = self.usual_maximum
        if most is None:
            most = 1 if self.is_rate else self.maximum
        return 0 if isinstance(value, str) else (value > most) - (value < self.usual_minimum)

    def number(self, given: Any) -> float:
        value = _decimal(given)
        if not self.minimum <= value <= self.maximum:
            raise ValueError(given)
        return value

    def allowed(self) -> str:
        with formats.number_format(formats.DECIMAL_POINT):
            limits = self._limits(formats.typed_number)
        if self.is_rate:
            return _("a number from %(low)s to %(high)s, as a fraction (not in percent)") % limits
        return _("a number from %(low)s to %(high)s") % limits

    def allowed_for_people(self) -> str:
        if self.is_rate:
            return _("a percentage from %(low)s to %(high)s") % self._limits(formats.short_percent)
        return _("a number from %(low)s to %(high)s") % self._limits(formats.short)

    def _limits(self, written: formats.Format) -> dict[str, str]:
        return {"low": written(self.minimum), "high": written(self.maximum)}

    def schema(self) -> dict[str, Any]:
        about = {"description": self.description} if self.is_rate else {}
        return {"type": "number", "minimum": self.minimum, "maximum": self.maximum, **about}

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

    def allowed_for_people(self) -> str:
        return _("a whole number from %(low)s to %(high)s") % self._limits(self.format)

    def _typed_number(self, text: str) -> float:
        # With a decimal comma, "100,000" is exactly 100, but nobody means that.
        if formats.read_number(text).as_tuple().exponent != 0:
            raise ValueError(text)
        return super()._typed_number(text)

    def schema(self) -> dict[str, Any]:
        return {**super().schema(), "type": "integer"}


def plain_decimal(given: Any) -> float:
    """Read a program's number, but refuse 3.750: it might be soles, or thousands of pesos."""
    if isinstance(given, str) and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", given.strip()):
        raise ValueError(given)
    return _decimal(given)


@dataclass(frozen=True)
class Amount(Parameter[float]):
    """A sum of money. It belongs to one date, unless it is declared as a standing one."""

    of_one_date: bool = True

    entry = Entry.NUMBER

    @property
    def shows_fine_decimals(self) -> bool:
        return _has_fine_decimals(self.show)

    def from_text(self, text: str) -> float:
        return self.parse(float(formats.read_number(text)))

    def to_text(self, value: Any) -> str:
        return formats.typed_number(value)

    def parse(self, given: Any) -> float:
        if not 0 <= (value := plain_decimal(given)) < 1e18:
            raise ValueError(given)
        return value

    def allowed(self) -> str:
        return _("an amount of zero or more, with no thousands separators")

    def allowed_for_people(self) -> str:
        return _("an amount of zero or more") if self.reads("0") else _("an amount above zero")

    def schema(self) -> dict[str, Any]:
        return {"type": "number", "minimum": 0}

    def show(self, value: Any) -> str:
        return formats.amount(value)


@dataclass(frozen=True, kw_only=True)
class NumberOrWord(Bounded[float | str]):
    word: str
    word_label: StrOrPromise

    entry = Entry.NUMBERS

    def from_text(self, text: str) -> float | str:
        is_label = text.casefold() == str(self.word_label).casefold()
        return self.word if is_label else super().from_text(text)

    def parse(self, given: Any) -> float | str:
        return self.word if str(given).lower() == self.word else self.number(given)

    def allowed(self) -> str:
        return _("%(word)s, or %(number)s") % {"word": self.word, "number": super().allowed()}

    def allowed_for_people(self) -> str:
        values = {"word": self.word_label, "number": super().allowed_for_people()}
        return _("%(number)s, or “%(word)s”") % values

    def schema(self) -> dict[str, Any]:
        return {"oneOf": [{"type": "string", "enum": [self.word]}, super().schema()]}

    def show(self, value: Any) -> str:
        return str(self.word_label) if value == self.word else super().show(value)


@dataclass(frozen=True, kw_only=True)
class Numbers(Bounded[list[float]]):
    most: int

    entry = Entry.NUMBERS

    def from_text(self, text: str) -> list[float]:
        items = re.split(r",\s+|[;\s]+", re.sub(r"\s%", "%", text).strip(" ;"))
        # With a decimal point, "95,99" might be one value or two.
        if formats.decimal_mark() == "." and any("," in item for item in items):
            raise ValueError(text)
        return self.parse([self._typed_number(item) for item in items])

    def to_text(self, value: Any) -> str:
        return "; ".join(map(super().to_text, value))

    def beyond_usual(self, value: Any) -> int:
        return next(filter(None, map(super().beyond_usual, value)), 0)

    def parse(self, given: Any) -> list[float]:
        if isinstance(given, str):
            # A comma separates only where it cannot be a decimal comma.
            given = re.split(r"[;,\s]+" if "." in given else r"[;\s]+", given.strip(" ;"))
        items = given if isinstance(given, list) else [given]
        if not 0 < len(items) <= self.most:
            raise ValueError(given)
        return sorted({self.number(item) for item in items})

    def allowed(self) -> str:
        return self._each(super().allowed())

    def allowed_for_people(self) -> str:
        return self._each(super().allowed_for_people())

    def _each(self, number: str) -> str:
        values = {"most": self.most, "number": number}
        return _("up to %(most)s values separated by semicolons, each %(number)s") % values

    def schema(self) -> dict[str, Any]:
        return {"type": "array", "items": super().schema(), "minItems": 1, "maxItems": self.most}

    def show(self, value: Any) -> str:
        return "; ".join(self.format(item) for item in value)


@dataclass(frozen=True)
class Date(Parameter[str]):
    entry = Entry.DATE

    def parse(self, given: Any) -> str:
        if not isinstance(given, str) or not re.fullmatch(r"(19|20|21)\d\d-\d\d-\d\d", given):
            raise ValueError(given)
        return datetime.date.fromisoformat(given).isoformat()

    def allowed(self) -> str:
        return _("a date written YYYY-MM-DD")

    def allowed_for_people(self) -> str:
        return _("a date between the years 1900 and 2199")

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
    of_one_date: bool = True

    MOST = 200  # more than there are currencies

    entry = Entry.NUMBERS

    def from_text(self, text: str) -> dict[str, float]:
        rates = {}
        for pair in text.strip(" ;").split(";"):
            found = re.fullmatch(r"([A-Za-z]{3})\s*[=:\s](.+)", pair.strip())
            if not found or found[1] in rates:
                raise ValueError(text)
            rates[found[1]] = float(formats.read_number(found[2]))
        return self.parse(rates)

    def to_text(self, value: Any) -> str:
        return "; ".join(f"{code}={formats.typed_number(rate)}" for code, rate in value.items())

    def allowed_for_people(self) -> str:
        example = self.to_text({"USD": 3.75, "EUR": 4.1})
        return _("one rate above zero for each currency, as in %(example)s") % {"example": example}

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
