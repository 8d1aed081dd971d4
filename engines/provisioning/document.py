"""Reads the parts of a pack's JSON, and says exactly where one is wrong."""

import datetime
import json
import keyword
import re
from collections.abc import Collection, Iterator
from typing import Any

from engines.provisioning.pack import LANGUAGES, Text
from engines.provisioning.values import date_of, flaw

LONGEST_TEXT, MOST_ITEMS, WIDTH = 2000, 2000, 120
_NAME = re.compile(r"[a-z][a-z0-9_]{0,49}")
_ORDER = (  # noqa: SIM905
    "format_version name code kind version title date currency in_force_from level stage if then "
    "label cite article source grade en es help column default required may_be_blank "
    "shown_with about from "
    "value values of take months by keys across partial rows sources leaves_out readings lists "
    "inputs parameters constants tables steps figures checks breakdowns"
).split()


class Part:
    """A JSON object at a place such as `steps.rate`. A key that is not expected is refused."""

    def __init__(self, given: Any, place: str, keys: str | None = None) -> None:
        if not isinstance(given, dict):
            raise flaw("not_an_object", place)
        self.given, self.place = given, place
        for key in given if keys is not None else ():
            if key not in (keys or "").split():
                raise flaw("unknown_key", self.at(key), ", ".join((keys or "").split()))

    def __contains__(self, key: str) -> bool:
        return self.given.get(key) is not None

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            raise flaw("missing_key", self.at(key))
        return self.given[key]

    def at(self, key: object) -> str:
        return f"{self.place}.{str(key)[:60]}".lstrip(".")

    def line(self, key: str, default: str | None = None) -> str:
        if default is not None and key not in self:
            return default
        return line_of(self[key], self.at(key))

    def text(self, key: str) -> Text:
        return text_of(self[key], self.at(key))

    def text_if_any(self, key: str) -> Text | None:
        return self.text(key) if key in self else None

    def flag(self, key: str) -> bool:
        if not isinstance(given := self.given.get(key, False), bool):
            raise flaw("not_a_flag", self.at(key), given)
        return given

    def date(self, key: str) -> datetime.date:
        return date_of(self[key], self.at(key))

    def one_of(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        if (given := self.line(key, default)) not in choices:
            raise flaw("not_one_of", self.at(key), ", ".join(choices))
        return given

    def part(self, key: str, keys: str) -> "Part":
        return Part(self[key], self.at(key), keys)

    def items(self, key: str, needed: bool = False) -> list[tuple[str, Any]]:
        """A list's items, each with its place. They count from 1."""
        given = self[key] if needed or key in self else []
        if not isinstance(given, list) or (needed and not given):
            raise flaw("not_a_list", self.at(key))
        if len(given) > MOST_ITEMS:
            raise flaw("too_large", self.at(key))
        return [(f"{self.at(key)}.{at}", each) for at, each in enumerate(given, 1)]

    def members(self, key: str) -> Iterator[tuple[str, str, Any]]:
        """A list of named objects: the name, the place and the other keys of each."""
        seen = set()
        for place, given in self.items(key):
            name = name_of(Part(given, place)["name"], f"{place}.name")
            if name in seen:
                raise flaw("name_taken", place, name)
            seen.add(name)
            yield name, f"{self.at(key)}.{name}", {k: v for k, v in given.items() if k != "name"}


def line_of(given: Any, place: str) -> str:
    is_line = isinstance(given, str) and given.strip() and given.isprintable()
    if not is_line or len(given) > LONGEST_TEXT:
        raise flaw("not_a_text", place)
    return given.strip()


def text_of(given: Any, place: str) -> Text:
    """A text in each language, or one for all."""
    if not isinstance(given, dict):
        return dict.fromkeys(LANGUAGES, line_of(given, place))
    part = Part(given, place, " ".join(LANGUAGES))
    return {language: part.line(language) for language in LANGUAGES}


def name_of(given: Any, place: str) -> str:
    if not (isinstance(given, str) and _NAME.fullmatch(given)) or keyword.iskeyword(given):
        raise flaw("bad_name", place, given)
    return given


def _in_order(given: Any) -> Any:
    """A database may give an object's keys back in any order."""
    if isinstance(given, list):
        return [_in_order(each) for each in given]
    if not isinstance(given, dict):
        return given
    keys = sorted(given, key=lambda key: _ORDER.index(key) if key in _ORDER else len(_ORDER))
    return {key: _in_order(given[key]) for key in keys}


def written(document: Any, indent: str = "", taken: int = 0) -> str:
    """JSON for a person to edit: whatever fits on a line, as a table's row does, is on one."""
    if not indent:
        document = _in_order(document)
    line, inner = json.dumps(document, ensure_ascii=False), indent + "  "
    if len(indent) + taken + len(line) <= WIDTH or not isinstance(document, dict | list):
        return line
    if isinstance(document, list):
        ends, items = "[]", [written(each, inner) for each in document]
    else:
        keys = [json.dumps(key, ensure_ascii=False) + ": " for key in document]
        pairs = zip(keys, document.values(), strict=True)
        ends, items = "{}", [key + written(each, inner, len(key)) for key, each in pairs]
    body = ",\n".join(inner + each for each in items)
    return f"{ends[0]}\n{body}\n{indent}{ends[1]}" + "\n" * (not indent)
