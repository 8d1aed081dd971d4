"""Reads a pack's steps: a formula, cases, a split by cover, or a figure from history."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from engines.provisioning import covers, history
from engines.provisioning.document import Part, name_of
from engines.provisioning.expressions import Node, Op, applied
from engines.provisioning.formulas import RESERVED, Names, chosen, formula_of, is_per_loan
from engines.provisioning.pack import GRADES, STAGES, Case, Citation, Recall, Source, Step
from engines.provisioning.values import FLAG, NUMBER, NUMBERS, flaw, type_of

MOST_VALUES, MOST_CASES, MOST_MONTHS = 500, 40, 120
_FORMS = ("formula", "cases", "split", "history")


class StepReader:
    """Reads steps in order. Each may name only what comes before it."""

    def __init__(self, names: Names, sources: Mapping[str, Source]) -> None:
        self._names, self._sources = names, sources
        self._steps: dict[str, Step] = {}
        self._of_earlier_months: dict[str, Part] = {}

    def kind(self, part: Part) -> str:
        return part.one_of("kind", [*NUMBERS, FLAG, *self._names.codes])

    def citation(self, part: Part) -> Citation:
        """With no source it is the first, and with no grade that of the source."""
        cite = part.part("cite", "article source grade")
        source = cite.one_of("source", self._sources, next(iter(self._sources), None))
        grade = cite.one_of("grade", GRADES, self._sources[source].grade)
        return Citation(cite.line("article"), source, grade)

    def formula(self, part: Part, key: str, kind: str | None) -> Node:
        return formula_of(part.line(key), kind, self._names, part.at(key))

    def _add(self, name: str, kind: str, place: str) -> None:
        if name_of(name, place) in RESERVED or name in self._names.kinds:
            raise flaw("name_taken", place, name)
        if len(self._names.kinds) >= MOST_VALUES:
            raise flaw("too_large", place)
        self._names.kinds[name] = kind

    def _described(self, name: str, part: Part, is_cited: bool, kind: str = "") -> dict[str, Any]:
        cite = self.citation(part) if is_cited or "cite" in part else None
        return {
            "name": name,
            "kind": kind or self.kind(part),
            "label": part.text("label"),
            "cite": cite,
        }

    def declared(
        self, name: str, part: Part, is_cited: bool = False, kind: str = ""
    ) -> dict[str, Any]:
        """Make a name known, and give what every `Value` has."""
        self._add(name, kind or self.kind(part), part.place)
        return self._described(name, part, is_cited, kind)

    def _named(self, given: Any, place: str, keys: str) -> tuple[str, Part]:
        name = name_of(Part(given, place)["name"], f"{place}.name")
        return name, Part(given, f"{place.rpartition('.')[0]}.{name}", f"name label {keys}")

    def add_step(self, given: Any, place: str) -> None:
        name, part = self._named(
            given, place, f"kind cite stage may_be_blank shown_with {' '.join(_FORMS)}"
        )
        kind = self.kind(part)
        try:
            step = Step(
                **self._described(name, part, is_cited=True),
                stage=part.one_of("stage", STAGES),
                may_be_blank=part.flag("may_be_blank"),
                shown_with=part.line("shown_with", ""),
            )
            if sum(form in part for form in _FORMS) != 1:
                raise flaw("needs_one_of", part.place, ", ".join(_FORMS))
            read = (
                self._split
                if "split" in part
                else self._recalled
                if "history" in part
                else self._cases
            )
            step = read(step, part)
        finally:  # so that later steps are not blamed for naming it
            self._add(name, kind, part.place)
        self._steps[name] = step

    def _cases(self, step: Step, part: Part) -> Step:
        if "formula" in part:
            node = self.formula(part, "formula", step.kind)
            return replace(step, node=node, cases=[Case(None, node, "", part.line("formula"))])
        items, cases = part.items("cases", needed=True), []
        if len(items) > MOST_CASES:
            raise flaw("too_large", part.at("cases"))
        for number, (place, given) in enumerate(items, 1):
            case = Part(given, place, "if then label article")
            if ("if" in case) == (number == len(items)):
                raise flaw("last_case", place)
            condition = self.formula(case, "if", FLAG) if "if" in case else None
            value, label = self.formula(case, "then", step.kind), case.text_if_any("label")
            texts = case.line("if", ""), case.line("then")
            cases.append(Case(condition, value, *texts, label, case.line("article", "")))
        tried = [(each.condition, each.value) for each in cases if each.condition]
        return replace(step, node=chosen(tried, cases[-1].value), cases=cases)

    def _split(self, step: Step, part: Part) -> Step:
        """Add a step for each cover. The step itself is what they leave uncovered."""
        split = part.part("split", "of covers")
        exposure, items = self.formula(split, "of", NUMBER), split.items("covers", needed=True)
        if step.kind != "amount":
            raise flaw("not_one_of", part.at("kind"), "amount")
        if len(items) > MOST_CASES:
            raise flaw("too_large", split.at("covers"))
        named = [self._named(given, at, "amount rate cite") for at, given in items]
        terms = [self.formula(p, key, NUMBER) for _name, p in named for key in ("amount", "rate")]
        for at, (name, cover) in enumerate(named):
            self._add(name, "amount", cover.place)
            node = applied(NUMBER, partial(covers.part_covered, at), exposure, *terms)
            shown = Node(Op.FIRST, NUMBER, (exposure, *terms[2 * at : 2 * at + 2]))
            self._steps[name] = replace(
                step,
                name=name,
                label=cover.text("label"),
                cite=self.citation(cover) if "cite" in cover else step.cite,
                node=node,
                cases=[Case(None, shown, "", f"≤ {cover.line('amount')}")],
            )
        parts = [Node(Op.NAME, NUMBER, (), name) for name, _cover in named]
        node = applied(NUMBER, covers.part_uncovered, exposure, *parts)
        text = " - ".join([split.line("of"), *(name for name, _cover in named)])
        return replace(step, node=node, cases=[Case(None, node, "", text)])

    def _recalled(self, step: Step, part: Part) -> Step:
        past = part.part("history", "of take months by earlier_only")
        if past.flag("earlier_only"):  # it may name any step, itself included
            self._of_earlier_months[step.name] = past
            return step
        return self._with_recall(step, past)

    def _with_recall(self, step: Step, past: Part) -> Step:
        take, months = (
            past.one_of("take", history.OF_VALUES + history.OF_CONDITIONS),
            past["months"],
        )
        if isinstance(months, bool) or not isinstance(months, int) or not 0 < months <= MOST_MONTHS:
            raise flaw("bad_months", past.at("months"), MOST_MONTHS)
        keeps_kind = take in ("highest", "lowest", "last")
        if not keeps_kind and type_of(step.kind) != NUMBER:
            raise flaw("wrong_type", past.at("take"), take)
        of_kind = FLAG if take in history.OF_CONDITIONS else None if take == "known" else step.kind
        by_debtor = past.one_of("by", ("loan", "debtor"), "loan") == "debtor"
        of, text = self.formula(past, "of", of_kind), past.line("of")
        return replace(
            step, recall=Recall(of, text, take, months, by_debtor, past.flag("earlier_only"))
        )

    def finished(self) -> dict[str, Step]:
        for name, past in self._of_earlier_months.items():
            self._steps[name] = self._with_recall(self._steps[name], past)
        for name, step in self._steps.items():
            if step.shown_with and step.shown_with not in self._steps:
                raise flaw("unknown_name", f"steps.{name}.shown_with", step.shown_with)
        return self._steps

    def figure(self, given: Any, place: str, shared: dict[str, Any]) -> Step:
        """Read a figure of the whole book, and add it to the names that all loans share."""
        name, part = self._named(given, place, "kind cite formula")
        kind = part.one_of("kind", ("amount", "percent", "number", "whole", FLAG))
        step = Step(**self._described(name, part, True), stage="reporting", may_be_blank=True)
        step = self._cases(step, part)
        if step.node and is_per_loan(step.node, shared):
            raise flaw("not_a_total", part.at("formula"))
        self._add(name, kind, part.place)
        shared[name] = step
        return step
