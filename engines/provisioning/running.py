"""Takes loans through a pack's steps, and keeps each step's result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from engines.provisioning.debtors import debtor_max, highest_by_group
from engines.provisioning.expressions import Scope
from engines.provisioning.history import Tally
from engines.provisioning.pack import GIVEN, Check, Constant, Input, Pack, Step
from engines.provisioning.values import (
    CLOSE,
    UNKNOWN,
    YES,
    as_number,
    blank_of,
    day_number,
    from_number,
    is_blank,
)


@dataclass(frozen=True, eq=False)
class Loans:
    """One month's loans.

    `debtors` numbers each loan's debtor from 0. `values` has the inputs, the parameters and what
    `GIVEN` lists, held as `values.py` says; what it lacks takes its default, or is blank. The last
    `others` loans belong to other portfolios, and count only for their debtors.
    """

    debtors: np.ndarray
    values: Mapping[str, np.ndarray]
    others: int = 0


@dataclass(frozen=True, eq=False)
class Obstacle:
    """Why some loans have no result at a step.

    The cause is "name" (a blank input or parameter), "table" (no row for them), "formula"
    (arithmetic with no answer) or "range" (a rate outside 0 to 1, or a provision below zero).
    """

    cause: str
    name: str
    step: str
    loans: np.ndarray  # a mask, the others' loans included


class UnworkableError(ValueError):
    def __init__(self, *obstacles: Obstacle) -> None:
        self.obstacles = obstacles
        super().__init__("; ".join(f"{e.step}: {e.cause} {e.name}".strip() for e in obstacles))


@dataclass(frozen=True, eq=False)
class Provisions:
    """Every value by name, for the portfolio's own loans, or one for them all."""

    values: Mapping[str, np.ndarray]
    cases: Mapping[str, np.ndarray]  # for a step with several, which one each loan took, from 0
    checks: tuple[tuple[Check, np.ndarray], ...]  # those that hold, and for which loans
    unstated: Mapping[str, np.ndarray]  # by input, the loans that lack it and to which it matters


@dataclass(frozen=True, eq=False)
class Past:
    """What earlier months say of today's loans."""

    tallies: Mapping[str, Tally] = field(default_factory=dict)
    months: int = 0

    def of(self, name: str, take: str) -> Tally:
        return self.tallies.get(name) or Tally.empty(take)


@np.errstate(all="ignore")
def recalled(pack: Pack, month: Loans, months_back: int) -> dict[str, np.ndarray]:
    """What each recall that looks so far back takes of a month: by loan, or by debtor's number.

    The month is worked out with no past of its own. What cannot be worked out is blank.
    """
    scope, found = _scope(pack, month), {}
    for name, step in pack.steps.items():
        if name in pack.remembered:
            scope.values[name] = _value(step, scope, Past())
    for name, recall in pack.recalls.items():
        if months_back < recall.months + recall.earlier_only:
            value = np.broadcast_to(as_number(scope.of(recall.of)), month.debtors.shape)
            found[name] = highest_by_group(month.debtors, value) if recall.by_debtor else value
    return found


@np.errstate(all="ignore")
def provide(pack: Pack, loans: Loans, past: Past | None = None) -> Provisions:
    """Work out every step. Raises UnworkableError at the first that some loan cannot pass."""
    past, scope, cases = past or Past(), _scope(pack, loans), {}
    scope.values["months_of_history"] = np.array(float(past.months))
    is_own = np.arange(loans.debtors.size) < scope.own

    def among(name: str, where: np.ndarray) -> np.ndarray:
        return (
            np.broadcast_to(where, is_own.shape) if name in pack.across_debtors else where & is_own
        )

    required = (name for name, each in pack.inputs.items() if each.required)
    lacking = {name: among(name, is_blank(scope.values[name])) for name in required}
    if found := [
        Obstacle("name", name, "", where) for name, where in lacking.items() if where.any()
    ]:
        raise UnworkableError(*found)
    for name, step in pack.steps.items():
        scope.values[name] = value = _value(step, scope, past)
        if not step.may_be_blank and (blank := is_blank(value)).any() and among(name, blank).any():
            raise UnworkableError(*_causes(pack, step, scope, among(name, blank)))
        if step.kind == "rate" or name in ("base", "required"):
            outside = (value < -CLOSE) | (value > (1 + CLOSE if step.kind == "rate" else np.inf))
            if outside.any() and among(name, outside).any():
                raise UnworkableError(Obstacle("range", "", name, among(name, outside)))
        if len(step.cases) > 1:
            cases[name] = _case_taken(step, scope)
    for name, figure in pack.figures.items():
        scope.values[name] = _value(figure, scope, past)

    def own(value: np.ndarray) -> np.ndarray:
        return value[: scope.own] if value.ndim else value

    held = ((each, own(np.asarray(scope.of(each.condition) == YES))) for each in pack.checks)
    return Provisions(
        {name: own(value) for name, value in scope.values.items()},
        {name: own(taken) for name, taken in cases.items()},
        tuple((check, where) for check, where in held if where.any()),
        {name: own(_unstated(each, loans, scope)) for name, each in pack.inputs.items()},
    )


def _scope(pack: Pack, loans: Loans) -> Scope:
    given = {name: np.asarray(value) for name, value in loans.values.items()}
    values = {name: given.get(name, blank_of(kind)) for name, kind in GIVEN.items()}
    values["months_of_history"] = np.array(0.0)
    for name, each in (*pack.inputs.items(), *pack.parameters.items()):
        value, default = given.get(name, blank_of(each.kind)), getattr(each, "default", None)
        if default is not None and (blank := is_blank(value)).any():
            value = np.where(blank, default, value)
        values[name] = value
    values |= {name: _on(each, values["as_of"]) for name, each in pack.constants.items()}
    return Scope(loans.debtors, loans.debtors.size - loans.others, values)


def _on(constant: Constant, day: np.ndarray) -> np.ndarray:
    """Its value on that day. With no day, only an undated constant has one."""
    held = (
        value
        for start, value in reversed(constant.dated)
        if start.year == 1 or day >= day_number(start)
    )
    return next(held, blank_of(constant.kind))


def _value(step: Step, scope: Scope, past: Past) -> np.ndarray:
    if step.node:
        return scope.of(step.node)
    assert step.recall
    tally = past.of(step.name, step.recall.take)
    if not step.recall.earlier_only:
        now = scope.of(step.recall.of)
        tally = tally.plus(
            debtor_max(scope.debtors, now) if step.recall.by_debtor else as_number(now), 0
        )
    return from_number(tally.result, step.kind)


def _case_taken(step: Step, scope: Scope) -> np.ndarray:
    """The first case whose condition holds, or -1 if an earlier one is unknown."""
    taken = np.array(len(step.cases) - 1, np.int8)
    for at, case in reversed(list(enumerate(step.cases))):
        if case.condition and (condition := scope.of(case.condition)).any():
            taken = np.where(condition == YES, np.int8(at), taken)
            taken = np.where(condition == UNKNOWN, np.int8(-1), taken)
    return taken


def _causes(pack: Pack, step: Step, scope: Scope, where: np.ndarray) -> Iterator[Obstacle]:
    nodes = {name: each.node for name, each in pack.steps.items() if each.node}
    nodes |= {name: each.of for name, each in pack.recalls.items() if not each.earlier_only}
    causes = {("name", step.name): where}
    if step.name in nodes:
        causes = scope.causes(nodes[step.name], where, nodes)
    return (Obstacle(cause, name, step.name, loans) for (cause, name), loans in causes.items())


def _unstated(declared: Input, loans: Loans, scope: Scope) -> np.ndarray:
    blank = is_blank(np.asarray(loans.values.get(declared.name, blank_of(declared.kind))))
    if declared.matters and blank.any():
        blank = blank & (scope.of(declared.matters) == YES)
    return np.asarray(blank)
