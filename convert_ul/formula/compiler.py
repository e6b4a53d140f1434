"""Settle what each name of a formula means and what kind each part is, within the limits."""

import ast
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Protocol

import numpy as np

from convert_ul.errors import InputError, suggestion
from convert_ul.formula.keys import folded
from convert_ul.formula.lookup import Lookup
from convert_ul.formula.operations import FUNCTIONS, Operation, calculated
from convert_ul.formula.steps import Reads, Step, Use, Vocabulary
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Kind, Value

MOST_STEPS = 10_000
DEEPEST_STEPS = 150
"""Both count a formula with every named formula written out."""
BEYOND_LIMITS = (
    f"passes the limit of {MOST_STEPS:,} steps nested {DEEPEST_STEPS} deep, "
    "with the formulas that it uses written out"
)

Tables = Callable[[str, int], Lookup]
"""The table of a file's name, for a number of keys."""

_OPERATIONS: dict[type[ast.AST], Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_TRUTHS = {"true": True, "false": False}
_NOUNS = {"number": "a number", "text": "text", "truth": "a condition"}


class Setting(Protocol):
    """What surrounds the formula that is being compiled."""

    named: Mapping[str, Formula]
    vocabulary: Vocabulary
    tables: Tables | None

    def body(self, formula: Formula, hint: Kind, users: tuple[Formula, ...], depth: int) -> Step:
        """A named formula, compiled."""


class Compiler:
    """Compiles one formula. A `hint` is the kind that a column would be in that place."""

    def __init__(self, formulas: Setting, formula: Formula, users: tuple[Formula, ...]) -> None:
        self.formulas = formulas
        self.vocabulary = formulas.vocabulary
        self.formula = formula
        self.users = users
        self.done: dict[tuple[ast.expr, Kind], Step] = {}

    def exactly(self, kind: Kind, node: ast.expr, depth: int) -> Step:
        step = self.step(node, kind, depth)
        if step.kind == kind:
            return step
        if (step.kind, kind) == ("truth", "number"):
            return Step.of("number", kind, step)
        advice = "Compare it with something." if kind == "truth" else ""
        complaint = f"has {_NOUNS[step.kind]} where {_NOUNS[kind]} is needed"
        raise self.formula.error(complaint, node, advice)

    def step(self, node: ast.expr, hint: Kind, depth: int) -> Step:
        if depth > DEEPEST_STEPS:
            raise self.users[0].error(BEYOND_LIMITS)
        if (node, hint) not in self.done:
            self.done[node, hint] = self._step(node, hint, depth + 1)
        return self.done[node, hint]

    def _step(self, node: ast.expr, hint: Kind, depth: int) -> Step:
        match node:
            case ast.Constant(value=str(word)):
                return Step.of("constant", "text", detail=Value.of(word))
            case ast.Constant(value=float(number)):
                return Step.of("constant", "number", detail=Value.of(number))
            case ast.Name():
                return self._name(node, hint, depth)
            case ast.UnaryOp(op=ast.Not()):
                return Step.of("not", "truth", self._condition(node.operand, depth))
            case ast.UnaryOp():
                return self._arithmetic(node, _OPERATIONS[type(node.op)], [node.operand], depth)
            case ast.BinOp():
                operation = _OPERATIONS[type(node.op)]
                return self._arithmetic(node, operation, [node.left, node.right], depth)
            case ast.BoolOp():
                parts = [self.exactly("truth", each, depth) for each in node.values]
                return _joined(parts, every=isinstance(node.op, ast.And))
            case ast.Compare():
                pairs = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
                return _joined([self._compare(op, *pair, depth) for op, pair in pairs], every=True)
            case ast.IfExp():
                kind = self._common([node.body, node.orelse], depth) or hint
                yes, no = (self.exactly(kind, each, depth) for each in (node.body, node.orelse))
                return Step.of("if", kind, self._condition(node.test, depth), yes, no)
        assert isinstance(node, ast.Call)
        return self._call(node, hint, depth)

    def _name(self, node: ast.Name, hint: Kind, depth: int) -> Step:
        name, use = node.id, Use(self.formula, node.col_offset)
        if kind := self.vocabulary.names.get(name):
            return Step.of("name", kind, detail=name, reads=Reads(names={name: use}))
        if named := self.formulas.named.get(name):
            if named in self.users:
                circle = [each.place for each in (*self.users[self.users.index(named) :], named)]
                raise self.formula.error(f"closes the cycle {' -> '.join(circle)}", node)
            body = self.formulas.body(named, hint, self.users, depth)
            reads = Reads(formulas={name: use})
            return Step.of("formula", body.kind, body, detail=named, reads=reads)
        if name.lower() in _TRUTHS:
            return Step.of("constant", "truth", detail=Value.of(_TRUTHS[name.lower()]))
        held: Kind = "number" if hint == "number" else "text"
        column = Step.of("name", held, detail=name, reads=Reads(columns={(name, held): use}))
        return Step.of("truth", hint, column) if hint == "truth" else column

    def _common(self, nodes: list[ast.expr], depth: int) -> Kind | None:
        """The kind that these share, or None if they are all columns and could be either."""
        kinds = set()
        for node in nodes:
            if (kind := self.step(node, "number", depth).kind) == self.step(
                node, "text", depth
            ).kind:
                kinds.add(kind)
        order: list[Kind] = ["number", "text", "truth"]
        return next((kind for kind in order if kind in kinds), None)

    def _condition(self, node: ast.expr, depth: int) -> Step:
        step = self.step(node, "truth", depth)
        if step.kind == "number":
            return Step.of("truth", "truth", step)
        return self.exactly("truth", node, depth)

    def _arithmetic(
        self, node: ast.expr, operation: Operation, nodes: list[ast.expr], depth: int
    ) -> Step:
        operands = [self.exactly("number", each, depth) for each in nodes]
        if all(each.action == "constant" for each in operands):
            value = calculated(operation, [each.detail for each in operands])
            if not value.faults:
                return Step.of("constant", "number", detail=value)
            if "too large" in value.messages()[0]:
                raise self.formula.error("passes the limit of the largest number", node)
        return Step.of("arithmetic", "number", *operands, detail=operation)

    def _compare(self, sign: ast.cmpop, left: ast.expr, right: ast.expr, depth: int) -> Step:
        is_equality = isinstance(sign, ast.Eq | ast.NotEq)
        common = self._common([left, right], depth) if is_equality else "number"
        sides = [self.exactly(common or "text", each, depth) for each in (left, right)]
        if common in ("number", "truth"):
            return Step.of("compare", "truth", *sides, detail=_OPERATIONS[type(sign)])
        for name, word in (sides, sides[::-1]):
            words = self.vocabulary.words.get(name.detail) if name.action == "name" else None
            if words and word.action == "constant":
                (written,) = word.detail.data.words
                if folded(written) not in map(folded, words):
                    complaint = f"compares {name.detail} with '{written}', which it never is"
                    raise self.formula.error(complaint, left, f"It is {' or '.join(words)}.")
        same = Step.of("same", "truth", *sides, detail=common is None)
        return same if isinstance(sign, ast.Eq) else Step.of("not", "truth", same)

    def _call(self, node: ast.Call, hint: Kind, depth: int) -> Step:
        assert isinstance(node.func, ast.Name)
        name, use = node.func.id, Use(self.formula, node.col_offset)
        if name in FUNCTIONS:
            operation, fewest, most = FUNCTIONS[name]
            form = {None: "a, b, …", 1: "x", 2: "x, decimals"}[most]
            self._check_arguments(node, f"{name}({form})", fewest, most)
            return self._arithmetic(node, operation, node.args, depth)
        if name == "table":
            return self._table(node, depth)
        if name == "at":
            self._check_arguments(node, "at(x, year)", 2, 2)
            moved = self.step(node.args[0], hint, depth)
            year = self.exactly("number", node.args[1], depth)
            reads = Reads(functions={name: use}, inside_at=moved.reads.names)
            return Step.of(
                "at", moved.kind, moved, year, detail=ast.dump(node.args[1]), reads=reads
            )
        if not (signature := self.vocabulary.functions.get(name)):
            advice = suggestion(name, [*FUNCTIONS, *self.vocabulary.functions, "at", "table"])
            raise self.formula.error(f"has the unknown function '{name}'", node, advice)
        form = ", ".join([*signature.arguments, *(f"{key}=…" for key in signature.keywords)])
        count = len(signature.arguments)
        self._check_arguments(node, f"{name}({form})", count, count, signature.keywords)
        given = [*node.args, *(keyword.value for keyword in node.keywords)]
        operands = [self.exactly("number", each, depth) for each in given]
        detail = name, [keyword.arg for keyword in node.keywords]
        return Step.of(
            "call", "number", *operands, detail=detail, reads=Reads(functions={name: use})
        )

    def _table(self, node: ast.Call, depth: int) -> Step:
        form = 'table("file", key, …)'
        self._check_arguments(node, form, 2, None)
        file, *keys = node.args
        if not (isinstance(file, ast.Constant) and isinstance(file.value, str)):
            raise self.formula.error("needs a file's name in quotes", file, f"Write {form}.")
        if not self.formulas.tables:
            raise self.formula.error("cannot read a table here", node)
        try:
            lookup = self.formulas.tables(file.value, len(keys))
        except InputError as error:
            raise self.formula.error("cannot use its table", file, error.problems[0]) from None
        pairs = zip(keys, lookup.keys, strict=True)
        operands = [self.step(key, written.kind, depth) for key, written in pairs]
        return Step.of("table", "number", *operands, detail=lookup)

    def _check_arguments(
        self, node: ast.Call, form: str, fewest: int, most: int | None, named: tuple[str, ...] = ()
    ) -> None:
        given = [keyword.arg for keyword in node.keywords]
        fits = fewest <= len(node.args) <= (most or len(node.args))
        if not fits or len(set(given) & set(named)) != len(given):
            raise self.formula.error("has the wrong arguments", node, f"Write {form}.")


def _joined(parts: list[Step], every: bool) -> Step:
    """`and` and `or` are choices, so that what they do not reach cannot fail."""
    settled = Step.of("constant", "truth", detail=Value.of(not every))
    joined = parts[0]
    for part in parts[1:]:
        joined = Step.of("if", "truth", joined, *((part, settled) if every else (settled, part)))
    return joined
