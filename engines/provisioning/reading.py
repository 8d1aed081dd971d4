"""Reads a pack from its JSON, and refuses one that could give a wrong figure or none."""

import datetime
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Any

from engines.provisioning.document import Part, line_of, name_of, text_of
from engines.provisioning.formulas import RESERVED, Names
from engines.provisioning.pack import (
    FORMAT_VERSION,
    GIVEN,
    GRADES,
    Check,
    CodeList,
    Constant,
    Input,
    Pack,
    Parameter,
    Source,
    Table,
)
from engines.provisioning.steps import StepReader
from engines.provisioning.tables import Entry, lookup_of
from engines.provisioning.values import FLAG, LIMITS, NUMBERS, Flaw, PackError, flaw, literal

MOST_FLAWS, MOST_CODES, MOST_KEYS, MOST_TABLES = 20, 500, 6, 100
_KEYS = (
    "format_version name version title currency in_force_from sources leaves_out readings lists "
    "inputs parameters constants tables steps figures checks breakdowns"
)
LEVELS = ("refuse", "warn", "note")


def read_pack(document: Any) -> Pack:
    """Read parsed JSON. Raises PackError, with every flaw of the first section that has any."""
    top = Part(document, "")
    if top["format_version"] != FORMAT_VERSION:
        raise flaw("later_format", "format_version", top["format_version"])
    return _PackReader(Part(document, "", _KEYS)).pack()


class _PackReader:
    def __init__(self, top: Part) -> None:
        self._top, self._flaws = top, list[Flaw]()
        self._sources = self._section("sources", self._source)
        self._lists = self._section("lists", self._list)
        codes = {name: each.codes for name, each in self._lists.items()}
        self._names = Names(codes, dict(GIVEN))
        self._steps = StepReader(self._names, self._sources)

    @contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except PackError as error:
            self._flaws += error.flaws

    def _stop_if_flawed(self) -> None:
        if self._flaws:
            raise PackError(*self._flaws[:MOST_FLAWS])

    def _section(self, key: str, read: Any) -> dict[str, Any]:
        found = {}
        for name, place, given in self._top.members(key):
            with self._noting():
                found[name] = read(name, place, given)
        self._stop_if_flawed()
        return found

    def _listed(self, key: str, read: Any, needed: bool = False) -> list[Any]:
        found = []
        for place, given in self._top.items(key, needed):
            with self._noting():
                found.append(read(given, place))
        self._stop_if_flawed()
        return found

    def pack(self) -> Pack:
        top, reader = self._top, self._steps
        if not re.fullmatch("[A-Z]{3}", top.line("currency")):
            raise flaw("not_a_currency", "currency", top["currency"])
        inputs = self._section("inputs", self._input)
        parameters = self._section("parameters", self._parameter)
        constants = self._section("constants", self._constant)
        tables = self._section("tables", self._table)
        self._listed("steps", reader.add_step, needed=True)
        steps = reader.finished()
        shared = {**GIVEN, **parameters, **constants}
        figures = self._listed("figures", lambda given, at: reader.figure(given, at, shared))
        inputs = self._section("inputs", lambda *member: self._mattering(inputs, *member))
        pack = Pack(
            name=top.line("name"),
            version=top.line("version"),
            title=top.text("title"),
            currency=top["currency"],
            in_force_from=top.date("in_force_from"),
            sources=self._sources,
            leaves_out=self._listed("leaves_out", text_of),
            readings=self._listed("readings", text_of),
            lists=self._lists,
            inputs=inputs,
            parameters=parameters,
            constants=constants,
            tables=tables,
            steps=steps,
            figures={each.name: each for each in figures},
            checks=self._listed("checks", self._check),
            breakdowns=self._listed("breakdowns", self._breakdown),
        )
        _require_results(pack)
        return pack

    def _source(self, name: str, place: str, given: Any) -> Source:
        part = Part(given, place, "title date grade found_at")
        date = part.date("date") if "date" in part else None
        return Source(
            part.line("title"), date, part.one_of("grade", GRADES), part.line("found_at", "")
        )

    def _list(self, name: str, place: str, given: Any) -> CodeList:
        if name_of(name, place) in (*NUMBERS, FLAG, LIMITS):
            raise flaw("name_taken", place, name)
        part, labels, also = Part(given, place, "label codes"), {}, {}
        for at, each in part.items("codes", needed=True):
            item = Part({"code": each} if isinstance(each, str) else each, at, "code label also")
            if (code := item.line("code")) in labels or code == "*":
                raise flaw("name_taken", at, code)
            labels[code] = item.text("label" if "label" in item else "code")
            also[code] = [line_of(other, where) for where, other in item.items("also")]
        if len(labels) > MOST_CODES:
            raise flaw("too_large", place)
        return CodeList(part.text("label"), labels, also)

    def _literal(self, part: Part, key: str, kind: str) -> Any:
        return literal(part.given.get(key), kind, self._names.codes, part.at(key))

    def _input(self, name: str, place: str, given: Any) -> Input:
        part = Part(given, place, "kind label cite column default required absent matters")
        value = self._steps.declared(name, part)
        default = self._literal(part, "default", value["kind"]) if "default" in part else None
        return Input(
            **value,
            column=part.line("column", name),
            default=default,
            required=part.flag("required"),
            absent=part.text_if_any("absent"),
            matters=None,
        )

    def _mattering(self, inputs: dict[str, Input], name: str, place: str, given: Any) -> Input:
        """Read last, since it may name any step."""
        if "matters" not in (part := Part(given, place)):
            return inputs[name]
        return replace(inputs[name], matters=self._steps.formula(part, "matters", FLAG))

    def _parameter(self, name: str, place: str, given: Any) -> Parameter:
        is_limits = Part(given, place)["kind"] == LIMITS
        own_key = "count" if is_limits else "default"
        part = Part(given, place, f"kind label cite help of_one_date {own_key}")
        value = self._steps.declared(name, part, kind=LIMITS if is_limits else "")
        if is_limits:
            value["count"] = int(self._literal(part, "count", "whole")) if part["count"] else 0
            if not 0 < value["count"] < MOST_CODES:
                raise flaw(
                    "too_large" if value["count"] > 0 else "not_whole",
                    part.at("count"),
                    part["count"],
                )
        if value["kind"] == "text":
            raise flaw("wrong_type", part.at("kind"), "text")
        default = self._literal(part, "default", value["kind"])
        help = part.text("help" if "help" in part else "label")
        return Parameter(**value, help=help, default=default, of_one_date=part.flag("of_one_date"))

    def _constant(self, name: str, place: str, given: Any) -> Constant:
        part = Part(given, place, "kind label cite value values")
        value = self._steps.declared(name, part, is_cited=True)
        if ("value" in part) == ("values" in part):
            raise flaw("needs_one_of", place, "value, values")
        dated = [(datetime.date.min, self._literal(part, "value", value["kind"]))] * (
            "value" in part
        )
        for at, each in part.items("values"):
            item = Part(each, at, "from value")
            dated.append((item.date("from"), self._literal(item, "value", value["kind"])))
        if any(one[0] >= other[0] for one, other in pairwise(dated)):
            raise flaw("dates_out_of_order", part.at("values"))
        return Constant(**value, dated=dated)

    def _table(self, name: str, place: str, given: Any) -> Table:
        part = Part(given, place, "kind label cite keys across rows partial")
        if name_of(name, place) in RESERVED:
            raise flaw("name_taken", place, name)
        kind, keys = self._steps.kind(part), []
        for at, each in part.items("keys", needed=True):
            key = Part({"kind": each} if isinstance(each, str) else each, at, "kind label")
            of = self._steps.kind(key)
            is_listed = of in self._lists and "label" not in key
            keys.append((of, self._lists[of].label if is_listed else key.text("label")))
        if len(keys) > MOST_KEYS or len(self._names.tables) >= MOST_TABLES:
            raise flaw("too_large", place)
        across, entries = [cell for _at, cell in part.items("across")], []
        down, rows = len(keys) - bool(across), part.items("rows", needed=True)
        for at, row in rows:
            if not isinstance(row, list) or len(row) != down + max(len(across), 1):
                raise flaw("wrong_width", at, down + max(len(across), 1))
            heads = [[each] for each in across] or [[]]
            entries += [
                Entry(at, row[:down] + h, v) for h, v in zip(heads, row[down:], strict=True)
            ]
        kinds, is_partial = [of for of, _label in keys], part.flag("partial")
        lookup = lookup_of(place, kinds, kind, entries, self._names.codes, is_partial)
        self._names.tables[name] = lookup, kind
        about: dict[str, Any] = {"label": part.text("label"), "cite": self._steps.citation(part)}
        return Table(name=name, kind=kind, **about, keys=keys, across=across, rows=part["rows"])

    def _check(self, given: Any, place: str) -> Check:
        part = Part(given, place, "code level if text about")
        if (about := part.line("about", "")) and about not in self._names.kinds:
            raise flaw("unknown_name", part.at("about"), about)
        code, condition = (
            name_of(part["code"], part.at("code")),
            self._steps.formula(part, "if", FLAG),
        )
        return Check(code, part.one_of("level", LEVELS), condition, part.text("text"), about)

    def _breakdown(self, given: Any, place: str) -> str:
        if self._names.kinds.get(line_of(given, place)) not in self._lists:
            raise flaw("unknown_name", place, given)
        return given


def _require_results(pack: Pack) -> None:
    """Every pack reads a loan type, and gives a category, an exposure and a provision."""
    if (own := pack.inputs.get("loan_type")) is None or own.kind not in pack.lists:
        raise flaw("needs_result", "inputs", "loan_type")
    for name, kinds in ("category", pack.lists), ("base", ["amount"]), ("required", ["amount"]):
        step = pack.steps.get(name)
        if step is None or step.kind not in kinds or step.may_be_blank:
            raise flaw("needs_result", "steps", name)
