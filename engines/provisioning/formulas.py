"""Reads a pack's formulas. They are parsed, checked against a short list, and never executed."""

import ast
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise

import numpy as np

from engines.provisioning import debtors
from engines.provisioning.expressions import Node, Op, applied
from engines.provisioning.functions import ARITHMETIC, FUNCTIONS, comparison, finite, limits_passed
from engines.provisioning.tables import Lookup
from engines.provisioning.values import (
    FLAG,
    LIMITS,
    NUMBER,
    PERCENT,
    YES,
    Codes,
    PackError,
    as_flag,
    as_number,
    flaw,
    fraction,
    from_number,
    is_blank,
    literal,
    type_of,
)

LONGEST, DEEPEST = 2000, 60
# A quoted code, or `blank`, has no type until it meets a value that has.
_OPEN = "?"
RESERVED = frozenset(
    {*FUNCTIONS, "blank", "true", "false", "min", "max", "first", "is_blank", "shift", "date"}
    | {"total", "debtor_sum", "debtor_max", "debtor_min", "debtor_any", "debtor_worst"}
    | {"sum_sharing", "limits_passed"}
)


@dataclass(frozen=True, eq=False)
class Names:
    """What formulas may name: values and tables with their kinds, and the codes of each list."""

    codes: Codes
    kinds: dict[str, str] = field(default_factory=dict)
    tables: dict[str, tuple[Lookup, str]] = field(default_factory=dict)


def formula_of(text: str, kind: str | None, names: Names, place: str) -> Node:
    """Read a formula that must give this kind, or any. Raises PackError."""
    if len(text) > LONGEST:
        raise flaw("too_large", place)
    plain = PERCENT.sub(lambda found: repr(fraction(found[1])), " ".join(text.split()))
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(plain, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise flaw("bad_formula", place, text) from None
    if _depth(tree) > DEEPEST:
        raise flaw("too_large", place)
    reader = _Reader(names, place)
    if kind is None:
        return reader.alike([tree.body])[0]
    return reader.typed(tree.body, type_of(kind))


def _depth(tree: ast.AST) -> int:
    level, depth = [tree], 0
    while level:
        level, depth = [c for each in level for c in ast.iter_child_nodes(each)], depth + 1
    return depth


def _extreme(pick: np.ufunc) -> Callable[..., np.ndarray]:
    def among(*values: np.ndarray) -> np.ndarray:
        found = reduce(pick, values)
        if values[0].dtype == np.int16:  # a blank code is the lowest, and must spread
            return np.where(reduce(np.minimum, values) < 0, np.int16(-1), found)
        return found

    return among


class _Reader:
    def __init__(self, names: Names, place: str) -> None:
        self._names, self._place = names, place

    def _flaw(self, code: str, about: ast.AST | str) -> PackError:
        return flaw(code, self._place, about if isinstance(about, str) else ast.unparse(about))

    def typed(self, tree: ast.expr, type: str) -> Node:
        return self._as(self._node(tree, type), type, tree)

    def _as(self, node: Node, type: str, tree: ast.expr) -> Node:
        if node.type == _OPEN:
            if node.value is not None and type not in self._names.codes:
                raise self._flaw("wrong_type", tree)
            return Node(
                Op.VALUE, type, (), literal(node.value, type, self._names.codes, self._place)
            )
        if (node.type, type) == (FLAG, NUMBER):
            return applied(NUMBER, as_number, node)
        if node.type != type:
            raise self._flaw("wrong_type", tree)
        return node

    def alike(self, trees: Sequence[ast.expr], wanted: str | None = None) -> list[Node]:
        """Read values that must have one type."""
        nodes = [self._node(each, wanted) for each in trees]
        types = [each.type for each in nodes if each.type != _OPEN]
        type = NUMBER if NUMBER in types else next(iter(types), wanted)
        if type is None:
            raise self._flaw("wrong_type", trees[0])
        return [self._as(node, type, tree) for node, tree in zip(nodes, trees, strict=True)]

    def _node(self, tree: ast.expr, wanted: str | None = None) -> Node:
        match tree:
            case ast.Constant(value=str(code)):
                return Node(Op.VALUE, _OPEN, (), code)
            case ast.Constant(value=int(number) | float(number)) if not isinstance(number, bool):
                return Node(Op.VALUE, NUMBER, (), literal(number, NUMBER, {}, self._place))
            case ast.Name(id="blank"):
                return Node(Op.VALUE, _OPEN)
            case ast.Name(id="true" | "false" as word):
                return Node(Op.VALUE, FLAG, (), as_flag(np.array(word == "true")))
            case ast.Name(id=name):
                if name not in self._names.kinds:
                    raise self._flaw("unknown_name", name)
                if self._names.kinds[name] == LIMITS:
                    raise self._flaw("wrong_type", tree)
                return Node(Op.NAME, type_of(self._names.kinds[name]), (), name)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return applied(NUMBER, np.negative, self.typed(operand, NUMBER))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return _negated(self.typed(operand, FLAG))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in ARITHMETIC:
                sides = (self.typed(each, NUMBER) for each in (left, right))
                return applied(NUMBER, finite(ARITHMETIC[type(op)]), *sides)
            case ast.BoolOp(op=joining, values=values):
                flags = tuple(self.typed(each, FLAG) for each in values)
                return Node(Op.AND if isinstance(joining, ast.And) else Op.OR, FLAG, flags)
            case ast.Compare(left=left, ops=ops, comparators=others):
                pairs = zip(ops, pairwise([left, *others]), strict=True)
                return Node(Op.AND, FLAG, tuple(self._compared(op, *pair) for op, pair in pairs))
            case ast.IfExp(test=test, body=then, orelse=otherwise):
                branches = self.alike([then, otherwise], wanted)
                return Node(Op.IF, branches[0].type, (self.typed(test, FLAG), *branches))
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
                return self._call(name, args, tree, wanted)
        raise self._flaw("not_allowed", tree)

    def _compared(self, operator: ast.cmpop, left: ast.expr, right: ast.expr) -> Node:
        if isinstance(operator, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple):
            tests = tuple(self._compared(ast.Eq(), left, each) for each in right.elts)
            among = Node(Op.OR, FLAG, tests)
            return among if isinstance(operator, ast.In) else _negated(among)
        if (compare := comparison(operator)) is None:
            raise self._flaw("not_allowed", ast.Compare(left, [operator], [right]))
        return applied(FLAG, compare, *self.alike([left, right]))

    def _call(self, name: str, args: list[ast.expr], tree: ast.expr, wanted: str | None) -> Node:
        def each_as(*types: str) -> list[Node]:
            if len(args) != len(types):
                raise self._flaw("wrong_arguments", tree)
            return [self.typed(each, type) for each, type in zip(args, types, strict=True)]

        if name in FUNCTIONS:
            count, function = FUNCTIONS[name]
            return applied(NUMBER, finite(function), *each_as(*[NUMBER] * count))
        if name in self._names.tables:
            lookup, kind = self._names.tables[name]
            keys = each_as(*(type_of(axis.kind) for axis in lookup.axes))
            return Node(Op.LOOK_UP, type_of(kind), tuple(keys), lookup, name)
        if name not in RESERVED:
            raise self._flaw("unknown_name", name)
        match name, args:
            case "min" | "max", [_, _, *_]:
                values = self.alike(args, wanted)
                pick = np.minimum if name == "min" else np.maximum
                return applied(values[0].type, _extreme(pick), *values)
            case "first", [_, _, *_]:
                values = self.alike(args, wanted)
                return Node(Op.FIRST, values[0].type, tuple(values))
            case "is_blank", [_]:
                return applied(FLAG, lambda value: as_flag(is_blank(value)), *self.alike(args))
            case "date", [ast.Constant(value=str(text))]:
                return Node(Op.VALUE, NUMBER, (), literal(text, "date", {}, self._place))
            case "total", [_]:
                return Node(Op.TOTAL, NUMBER, tuple(each_as(NUMBER)))
            case "shift", [code, places]:
                return self._shifted(self._code(code, wanted), self.typed(places, NUMBER))
            case "debtor_worst", [category, balance, threshold, *by]:
                ranked = self._code(category, wanted)
                amounts = (self.typed(each, NUMBER) for each in (balance, threshold))
                return self._by_debtor(ranked.type, debtors.debtor_worst, [ranked, *amounts], by)
            case "limits_passed", [value, ast.Name(id=key)] if self._names.kinds.get(key) == LIMITS:
                limits = Node(Op.NAME, LIMITS, (), key)
                return applied(NUMBER, limits_passed, self.typed(value, NUMBER), limits)
            case "sum_sharing", [_, _, *_]:
                return self._by_debtor(
                    NUMBER, debtors.sum_sharing, each_as(*[NUMBER] * len(args)), []
                )
            case "debtor_sum", [value, *by]:
                return self._by_debtor(NUMBER, debtors.debtor_sum, [self.typed(value, NUMBER)], by)
            case "debtor_max" | "debtor_min" | "debtor_any", [value, *by]:
                own = (
                    [self.typed(value, FLAG)]
                    if name == "debtor_any"
                    else self.alike([value], wanted)
                )
                return self._by_debtor(own[0].type, _among_debtors(name, own[0].type), own, by)
        raise self._flaw("wrong_arguments", tree)

    def _code(self, tree: ast.expr, wanted: str | None) -> Node:
        (node,) = self.alike([tree], wanted)
        if node.type not in self._names.codes:
            raise self._flaw("wrong_type", tree)
        return node

    def _shifted(self, code: Node, places: Node) -> Node:
        last = len(self._names.codes[code.type]) - 1

        def shift(value: np.ndarray, by: np.ndarray) -> np.ndarray:
            return from_number(np.clip(as_number(value) + np.trunc(by), 0, last), code.type)

        return applied(code.type, shift, code, places)

    def _by_debtor(
        self, type: str, function: Callable[..., np.ndarray], args: list[Node], by: list[ast.expr]
    ) -> Node:
        keys = (self.alike([each])[0] for each in by)
        return Node(Op.BY_DEBTOR, type, (*args, *keys), function)


def _negated(flag: Node) -> Node:
    return applied(FLAG, lambda value: YES - value, flag)


def _among_debtors(name: str, type: str) -> Callable[..., np.ndarray]:
    sign = -1 if name == "debtor_min" else 1

    def extreme(owners: np.ndarray, value: np.ndarray, *by: np.ndarray) -> np.ndarray:
        found = debtors.debtor_max(owners, np.asarray(sign * as_number(value)), *by)
        return from_number(sign * found, type)

    return extreme


def chosen(cases: Sequence[tuple[Node, Node]], otherwise: Node) -> Node:
    """The value of the first case whose condition holds."""
    for condition, value in reversed(cases):
        otherwise = Node(Op.IF, otherwise.type, (condition, value, otherwise))
    return otherwise


def is_per_loan(node: Node, shared: Mapping[str, object]) -> bool:
    """Whether it may differ between loans. `shared` are the names that do not."""
    if node.op is Op.NAME:
        return node.value not in shared
    inner = node.op is not Op.TOTAL and any(is_per_loan(each, shared) for each in node.args)
    return node.op is Op.BY_DEBTOR or inner
