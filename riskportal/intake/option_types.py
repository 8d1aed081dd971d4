"""The type of each option, as JSON may give it."""

import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from riskportal.intake.formats.sheet import as_text

MOST_HEADER_ROW = 1000

# Each gives the value in its plain form, or raises ValueError.
Parser = Callable[[Any], Any]


def _text(value: Any) -> str:
    if not (value is None or isinstance(value, str | int | float | Decimal)):
        raise ValueError
    if "\0" in str(value):  # PostgreSQL could not store it
        raise ValueError
    return as_text(value).encode().decode()  # JSON can spell half of a character


def _cell(value: Any) -> str:
    return _text(value.isoformat() if hasattr(value, "isoformat") else value)


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError
    return value


def _count(most: float) -> Parser:
    def parse(value: Any) -> int:
        if not re.fullmatch("[0-9]{1,15}", text := _text(value)) or int(text) > most:
            raise ValueError
        return int(text)

    return parse


def _amount(value: Any) -> float:
    if not math.isfinite(amount := float(_text(value))):
        raise ValueError
    return amount


def _list_of(parse: Parser) -> Parser:
    def parse_list(values: Any) -> list[Any]:
        if not isinstance(values, list | tuple):
            raise ValueError
        return [parse(each) for each in values]

    return parse_list


def _mapping_of(parse: Parser) -> Parser:
    def parse_mapping(values: Any) -> dict[str, Any]:
        if not isinstance(values, Mapping):
            raise ValueError
        return {_text(name): parse(each) for name, each in values.items()}

    return parse_mapping


# With an example for the message.
TYPES: dict[str, tuple[Parser, str]] = {
    "map": (_mapping_of(_text), '{"exposure": "Saldo"}'),
    "unit": (_mapping_of(_text), '{"pd": "percent"}'),
    "decimal": (_text, '","'),
    "date_order": (_text, '"dmy"'),
    "sheet": (_text, '"Cartera"'),
    "skip_bad_rows": (_flag, "true"),
    "constant": (_mapping_of(_cell), '{"currency": "USD"}'),
    "values": (_mapping_of(_mapping_of(_cell)), '{"pd": {"A": "0.01"}}'),
    "exclude": (_mapping_of(_list_of(_cell)), '{"Estado": ["Castigado"]}'),
    "keep": (_list_of(_text), '["Agencia"]'),
    "header": (_count(MOST_HEADER_ROW), "3"),
    "ledger_rows": (_count(math.inf), "1200"),
    "ledger_balance": (_mapping_of(_amount), '{"USD": 2355.9}'),
}
