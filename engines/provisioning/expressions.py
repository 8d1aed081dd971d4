"""A formula once it is read: a tree of operations, how to work it out, and why it gave a blank."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np

from engines.provisioning.values import NO, UNKNOWN, YES, blank_of, is_blank


class Op(Enum):
    VALUE = auto()  # `value` is the array
    NAME = auto()  # `value` is the name
    APPLY = auto()  # `value` is a function of the arguments
    LOOK_UP = auto()  # the same, of a table
    BY_DEBTOR = auto()  # `value` takes the debtors first
    TOTAL = auto()
    IF = auto()  # the condition, then, otherwise
    AND = auto()
    OR = auto()
    FIRST = auto()


@dataclass(frozen=True, eq=False)
class Node:
    op: Op
    type: str
    args: tuple["Node", ...] = ()
    value: Any = None
    table: str = ""

    def walk(self) -> Iterator["Node"]:
        yield self
        for each in self.args:
            yield from each.walk()

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(each.value for each in self.walk() if each.op is Op.NAME))


def applied(type: str, function: Callable[..., np.ndarray], *args: Node) -> Node:
    return Node(Op.APPLY, type, args, function)


@dataclass(frozen=True, eq=False)
class Scope:
    """The values known so far. Totals are of the first `own` loans."""

    debtors: np.ndarray
    own: int
    values: dict[str, np.ndarray] = field(default_factory=dict)

    def of(self, node: Node) -> np.ndarray:
        return np.asarray(self._of(node))

    def _of(self, node: Node) -> Any:
        match node.op:
            case Op.VALUE:
                return node.value
            case Op.NAME:
                return self.values[node.value]
            case Op.APPLY | Op.LOOK_UP:
                return node.value(*map(self.of, node.args))
            case Op.BY_DEBTOR:
                return node.value(self.debtors, *map(self.of, node.args))
            case Op.TOTAL:
                return np.broadcast_to(self.of(node.args[0]), self.debtors.shape)[: self.own].sum()
            case Op.IF:
                return self._choice(node)
            case Op.FIRST:
                return self._first(node)
        settled, join = (NO, np.minimum) if node.op is Op.AND else (YES, np.maximum)
        found = np.array(YES - settled)
        for each in node.args:
            found = join(found, self.of(each))
            if (found == settled).all():
                return settled
        return found

    def _choice(self, node: Node) -> np.ndarray:
        condition = self.of(node.args[0])
        if (holds := condition == YES).all():
            return self.of(node.args[1])
        found = self.of(node.args[2])
        if holds.any():
            found = np.where(holds, self.of(node.args[1]), found)
        if (unknown := condition == UNKNOWN).any():
            found = np.where(unknown, blank_of(node.type), found)
        return found

    def _first(self, node: Node) -> np.ndarray:
        found = self.of(node.args[0])
        for each in node.args[1:]:
            if not (blank := is_blank(found)).any():
                break
            found = self.of(each) if blank.all() else np.where(blank, self.of(each), found)
        return found

    def causes(
        self, node: Node, where: np.ndarray, steps: Mapping[str, Node]
    ) -> dict[tuple[str, str], np.ndarray]:
        """Why `node` is blank for the loans `where`: the loans of each cause.

        A cause is ("name", an input or a parameter), ("table", one with no row for the loan), or
        ("formula", "") for arithmetic with no answer. Only the branches that a loan took count.
        """
        found: dict[tuple[str, str], np.ndarray] = {}
        traced: dict[str, np.ndarray] = {}

        def blame(cause: tuple[str, str], loans: np.ndarray) -> None:
            if loans.any():
                found[cause] = found.get(cause, np.zeros(loans.shape, bool)) | loans

        def trace(node: Node, loans: np.ndarray) -> None:
            if not (loans := loans & is_blank(self.of(node))).any():
                return
            if node.op is Op.NAME and node.value in steps:
                done = traced.get(node.value, np.zeros(loans.shape, bool))
                traced[node.value] = done | loans
                trace(steps[node.value], loans & ~done)
            elif node.op is Op.NAME:
                blame(("name", node.value), loans)
            elif node.op is Op.IF:
                condition = self.of(node.args[0])
                for each, state in zip(node.args, (UNKNOWN, YES, NO), strict=True):
                    trace(each, loans & (condition == state))
            else:
                if node.op is Op.BY_DEBTOR:  # the blank may be another loan's
                    loans = np.isin(self.debtors, self.debtors[loans])
                left = loans
                for each in node.args:
                    trace(each, loans)
                    left = left & ~is_blank(self.of(each))
                if node.op not in (Op.BY_DEBTOR, Op.TOTAL):
                    blame(("table", node.table) if node.table else ("formula", ""), left)

        trace(node, where)
        return found or {("formula", ""): where}
