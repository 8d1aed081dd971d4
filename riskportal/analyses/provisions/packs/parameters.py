"""A pack's parameters as a run's. Those of the shipped packs have fields of their own."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from django.core.exceptions import ImproperlyConfigured
from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.provisioning import Pack
from engines.provisioning.values import FLAG, LIMITS, literal
from riskportal.analyses.core.parameters import (
    Amount,
    Choice,
    Date,
    Entry,
    Flag,
    Integer,
    Line,
    Number,
    Parameter,
    Values,
)
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.analyses.provisions.packs.kind import spellings_of
from riskportal.analyses.provisions.packs.library import pack_of, shipped
from riskportal.analyses.provisions.packs.words import said
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import listed
from riskportal.intake.layout.header_names import loosely

LARGEST = 10**15


@dataclass(frozen=True)
class Switch(Flag):
    """Yes, no, or blank for whatever the pack says."""

    entry = Entry.LIST
    blank_label = _("Not stated")

    @property
    def options(self) -> Mapping[Any, StrOrPromise]:
        return {True: _("Yes"), False: _("No")}

    def parse(self, given: Any) -> bool:
        words = {"on": True, "yes": True, "si": True, "off": False, "no": False}
        return super().parse(words.get(loosely(str(given)), given))


@dataclass(frozen=True, kw_only=True)
class Code(Choice):
    """One of a list's codes, which may be given by any of its names."""

    spellings: Mapping[str, str]

    blank_label = _("Not stated")

    def parse(self, given: Any) -> str:
        return super().parse(self.spellings.get(loosely(str(given)), given))


@dataclass(frozen=True, kw_only=True)
class Limits(Parameter[list[int]]):
    """The last value of each band but the open one. They are never sorted: a slip must show."""

    count: int

    def parse(self, given: Any) -> list[int]:
        items = re.split(r"[;,\s]+", given.strip(" ;,")) if isinstance(given, str) else given
        if not isinstance(items, list) or len(items) != self.count:
            raise ValueError(given)
        if not all(re.fullmatch(r"[0-9]{1,9}", str(each)) for each in items):
            raise ValueError(given)
        limits = [int(each) for each in items]
        if any(one >= other for one, other in pairwise(limits)):
            raise ValueError(given)
        return limits

    def allowed(self) -> str:
        text = gettext(
            "%(count)s whole numbers separated by commas, each larger than the one before"
        )
        return text % {"count": self.count}

    def schema(self) -> dict[str, Any]:
        item = {"type": "integer", "minimum": 0, "maximum": 10**9 - 1}
        return {"type": "array", "items": item, "minItems": self.count, "maxItems": self.count}

    def show(self, value: Any) -> str:
        return ", ".join(map(str, value))

    def to_text(self, value: Any) -> str:
        return self.show(value)


@dataclass(frozen=True)
class Assignments(Parameter[dict[str, str]]):
    MOST = 50

    def parse(self, given: Any) -> dict[str, str]:
        if isinstance(given, str):
            pairs = [each.split("=") for each in given.strip(" ;").split(";")]
        elif isinstance(given, dict):
            pairs = [[name, str(value)] for name, value in given.items()]
        else:
            raise ValueError(given)
        line = Line("", "", "")
        found = {line.parse(name): line.parse(value) for name, value in pairs}
        if len(found) < len(pairs):
            raise ValueError(given)
        return found

    def allowed(self) -> str:
        return gettext("names and values, each name once, as in a=1; b=0.05")

    def schema(self) -> dict[str, Any]:
        value = {"type": "string", "maxLength": Line.LONGEST}
        return {"type": "object", "additionalProperties": value, "maxProperties": self.MOST}

    def show(self, value: Any) -> str:
        return "; ".join(f"{name}={each}" for name, each in value.items())

    def to_text(self, value: Any) -> str:
        return self.show(value)


OWN_PARAMETERS = Assignments(
    "pack_parameters",
    _("Parameters of your own pack"),
    _("By the names that the pack gives them, as in a=1; b=0.05. Rates are fractions here."),
    advanced=True,
)


def parameter_of(pack: Pack, kind: str, *about: Any) -> Parameter[Any]:
    """What reads a value of this kind. `about` are its name, label and help."""
    if kind in pack.lists:
        labels = {code: said(text) for code, text in pack.lists[kind].labels.items()}
        return Code(*about, choices=labels, spellings=spellings_of(pack, kind))
    if kind in ("rate", "percent"):
        low, high = (0, 1) if kind == "rate" else (-100, 100)
        return Number(*about, minimum=low, maximum=high, format=formats.short_percent)
    if kind in ("number", "whole"):
        return (Integer if kind == "whole" else Number)(*about, minimum=-LARGEST, maximum=LARGEST)
    if kind == FLAG:
        return Switch(*about)
    return Date(*about) if kind == "date" else Amount(*about)


def declared_by(pack: Pack) -> Iterator[Parameter[Any]]:
    """Each is blank by default, which stands for the pack's own default."""
    for name, each in pack.parameters.items():
        about = name, said(each.label), said(each.help)
        found = (
            Limits(*about, count=each.count)
            if each.kind == LIMITS
            else parameter_of(pack, each.kind, *about)
        )
        yield replace(found, of_one_date=each.of_one_date, group=said(pack.title))


def _of_shipped_packs() -> dict[str, Parameter[Any]]:
    found: dict[str, Parameter[Any]] = {}
    for each in (own for document in shipped().values() for own in declared_by(pack_of(document))):
        if found.setdefault(each.name, each) is not each:
            raise ImproperlyConfigured(f"Two packs have a parameter “{each.name}”. Rename one.")
    return found


SHIPPED_PARAMETERS = _of_shipped_packs()


def stated_for(pack: Pack, values: Values) -> dict[str, np.ndarray]:
    """What a run states of this pack's parameters, as the engine holds it."""
    given = {name: values.get(name) for name in pack.parameters if name in SHIPPED_PARAMETERS}
    given = {name: value for name, value in given.items() if value is not None}
    if twice := [name for name in values.get(OWN_PARAMETERS) or () if name in given]:
        text = _("Give either %(name)s or %(other)s, not both.")
        about: dict[str, Any] = {"name": SHIPPED_PARAMETERS[twice[0]], "other": OWN_PARAMETERS}
        raise Refusal(problem("conflicting_parameters", text, field=twice[0], **about))
    parsed = parse_parameters([*declared_by(pack)], given | (values.get(OWN_PARAMETERS) or {}))
    codes = {name: each.codes for name, each in pack.lists.items()}
    stated = {name: value for name, value in parsed.items() if value is not None}
    return {k: literal(value, pack.parameters[k].kind, codes, k) for k, value in stated.items()}


def unused(values: Values, idle: list[Parameter[Any]]) -> list[Problem]:
    """Warn of those of these parameters that the run states."""
    stated = [each for each in idle if values.get(each.name) not in (None, each.default)]
    text = _("These do not apply to the rule or table chosen, and were not used: %(names)s.")
    if not stated:
        return []
    return [problem("parameter_unused", text, field=stated[0].name, names=listed(stated))]
