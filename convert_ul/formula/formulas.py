"""Compile formulas: settle what each name means and what kind each part is, within the limits."""

import ast
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from convert_ul.errors import InputError, suggestion
from convert_ul.formula import slips
from convert_ul.formula.keys import Keys, day_in
from convert_ul.formula.lookup import Lookup
from convert_ul.formula.operations import FUNCTIONS, Operation, calculated, equal, less
from convert_ul.formula.steps import Reads, Step, Use, Vocabulary
from convert_ul.formula.syntax import DATE_ADVICE, Formula, FormulaError
from convert_ul.formula.value import Kind, Text, Value

# Both limits count a formula with every named formula written out.
MOST_STEPS = 10_000
DEEPEST_STEPS = 150
BEYOND_LIMITS = (
    f"passes the limit of {MOST_STEPS:,} steps nested {DEEPEST_STEPS} deep, "
    "with the formulas that it uses written out"
)

_OPERATIONS: dict[type[ast.AST], Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Eq: equal,
    ast.NotEq: lambda left, right: ~equal(left, right),
    ast.Lt: less,
    ast.LtE: lambda left, right: ~less(right, left),
    ast.Gt: lambda left, right: less(right, left),
    ast.GtE: lambda left, right: ~less(left, right),
}
_TRUTHS = {"true": True, "false": False}
_NOUNS = {"number": "a number", "text": "text", "truth": "a condition"}


def _beyond_limits(formula: Formula) -> FormulaError:
    error = formula.error(BEYOND_LIMITS)
    error.root = BEYOND_LIMITS
    return error


class Tables(Protocol):
    def __call__(
        self, written: str, key_count: int, /, *, column: str = ..., sheet: str = ...
    ) -> Lookup:
        """Return the table of a file's name, or raise InputError."""


class Formulas:
    """Named formulas, with the names and tables that they and other formulas may use."""

    def __init__(
        self,
        named: Mapping[str, Formula] | None = None,
        vocabulary: Vocabulary | None = None,
        tables: Tables | None = None,
        doubts: Iterable[str] = (),
    ) -> None:
        self.named = named or {}
        self.vocabulary = vocabulary or Vocabulary()
        self.tables = tables
        self.doubts: dict[str, None] = dict.fromkeys(doubts)
        """Warnings of what can be read in two ways: the host's, and those found in compiling."""
        self._steps: dict[tuple[Formula, Kind], Step] = {}
        self._roots: dict[Formula, Step] = {}
        self._used: dict[Formula, Step] = {}

    def compiled(self, formula: Formula) -> Step:
        """Return a formula's steps, or raise FormulaError. Unless named, it is a number."""
        if formula not in self._roots:
            if formula in self.named.values():
                step = self._used.get(formula) or self.body(formula, "number", (), 0)
            else:
                step = _Compiler(self, formula, (formula,)).exactly("number", formula.tree, 0)
            self._roots[formula] = _within_limits(formula, step)
            self._note_uses(step)
        return self._roots[formula]

    def reads(self, *formulas: Formula) -> Reads:
        return Reads.of(self.compiled(formula).reads for formula in formulas)

    def body(self, formula: Formula, hint: Kind, users: tuple[Formula, ...], depth: int) -> Step:
        if (formula, hint) not in self._steps:
            step = _Compiler(self, formula, (*users, formula)).step(formula.tree, hint, depth)
            # One step for each kind that it turns out to be, so that it is evaluated once.
            step = self._steps.setdefault((formula, step.kind), _within_limits(formula, step))
            self._steps[formula, hint] = step
        return self._steps[formula, hint]

    def _note_uses(self, step: Step) -> None:
        """A formula that only names a column is of the kind as which others use it."""
        if step.action == "formula":
            self._used.setdefault(step.detail, step.operands[0])
        for operand in step.operands:
            self._note_uses(operand)


def _within_limits(formula: Formula, step: Step) -> Step:
    if step.work > MOST_STEPS or step.depth > DEEPEST_STEPS:
        raise _beyond_limits(formula)
    return step


class _Compiler:
    """The compiler of one formula. A `hint` is the kind that a column would be in that place."""

    def __init__(self, formulas: Formulas, formula: Formula, users: tuple[Formula, ...]) -> None:
        self.formulas = formulas
        self.vocabulary = formulas.vocabulary
        self.formula = formula
        self.users = users
        self.done: dict[tuple[ast.expr, Kind], Step] = {}
        slips.refuse_dates(formula)
        self._doubt(*slips.thousands_points(formula))

    def _doubt(self, *warnings: str) -> None:
        self.formulas.doubts |= dict.fromkeys(warnings)

    def exactly(self, kind: Kind, node: ast.expr, depth: int) -> Step:
        step = self.step(node, kind, depth)
        if step.kind == kind:
            return step
        if (step.kind, kind) == ("truth", "number"):
            return Step.of("number", kind, step)
        advice = "Compare it with something." if kind == "truth" else ""
        if isinstance(node, ast.Constant) and day_in(str(node.value)) is not None:
            advice = DATE_ADVICE
        complaint = f"has {_NOUNS[step.kind]} where {_NOUNS[kind]} is needed"
        raise self.formula.error(complaint, node, advice)

    def step(self, node: ast.expr, hint: Kind, depth: int) -> Step:
        if depth > DEEPEST_STEPS:
            raise _beyond_limits(self.users[0])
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
                error = self.formula.error(f"closes the cycle {' -> '.join(circle)}", node)
                error.root = frozenset(circle)
                raise error
            body = self.formulas.body(named, hint, self.users, depth)
            reads = Reads(formulas={name: use})
            return Step.of("formula", body.kind, body, detail=named, reads=reads)
        if name.lower() in _TRUTHS:
            return Step.of("constant", "truth", detail=Value.of(_TRUTHS[name.lower()]))
        ours = (*self.vocabulary.names, *self.formulas.named)
        if twin := next((each for each in ours if slips.bare(each) == slips.bare(name)), None):
            self._doubt(slips.column_or_name(self.formula.place, name, twin))
        held: Kind = "number" if hint == "number" else "text"
        column = Step.of("name", held, detail=name, reads=Reads(columns={(name, held): use}))
        return Step.of("truth", hint, column) if hint == "truth" else column

    def _common(self, nodes: list[ast.expr], depth: int) -> Kind | None:
        """Return the kind that these share, or None if they are all columns and could be either."""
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
            return Step.of(
                "compare", "truth", *_uncancelled(*sides), detail=_OPERATIONS[type(sign)]
            )
        if sides[0].action == "constant":
            sides.reverse()
        same = Step.of("same", "truth", *map(_with_numerals, sides))
        if sides[1].action == "constant":
            same = self._is(sides[0], sides[1].detail.data, left)
        return same if isinstance(sign, ast.Eq) else Step.of("not", "truth", same)

    def _is(self, text: Step, word: Text, node: ast.expr) -> Step:
        words = self.vocabulary.words.get(text.detail) if text.action == "name" else None
        if words and Keys(words).places(word) < 0:
            complaint = f"compares {text.detail} with '{word.words[0]}', which it never is"
            raise self.formula.error(complaint, node, f"It is {' or '.join(words)}.")
        return Step.of("is", "truth", text, detail=word.words[0])

    def _call(self, node: ast.Call, hint: Kind, depth: int) -> Step:
        assert isinstance(node.func, ast.Name)
        name, use = node.func.id, Use(self.formula, node.col_offset)
        if name in FUNCTIONS:
            operation, fewest, most = FUNCTIONS[name]
            form = {None: "a, b, …", 1: "x", 2: "x, decimals"}[most]
            self._check_arguments(node, f"{name}({form})", fewest, most)
            if len(node.args) > fewest:
                self._check_commas(node)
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
        given = dict(zip(signature.arguments, node.args, strict=True)) | _keywords(node)
        operands = [
            self._word(key, each)
            if key in signature.quoted
            else self.exactly("number", each, depth)
            for key, each in given.items()
        ]
        detail = name, [keyword.arg for keyword in node.keywords]
        return Step.of(
            "call", "number", *operands, detail=detail, reads=Reads(functions={name: use})
        )

    def _word(self, parameter: str, node: ast.expr) -> Step:
        word = self._quoted(parameter, node)
        reads = Reads(quoted={(parameter, word): Use(self.formula, node.col_offset)})
        return Step.of("constant", "text", detail=Value.of(word), reads=reads)

    def _quoted(self, parameter: str, node: ast.expr) -> str:
        if not (isinstance(node, ast.Constant) and isinstance(node.value, str)):
            raise self.formula.error(f"needs a {parameter}'s name in quotes", node)
        return node.value

    def _table(self, node: ast.Call, depth: int) -> Step:
        form = 'table("file", key, …, column="…", sheet="…")'
        self._check_arguments(node, form, 2, None, ("column", "sheet"))
        file, *keys = node.args
        options = {key: self._quoted(key, each) for key, each in _keywords(node).items()}
        if not self.formulas.tables:
            raise self.formula.error("cannot read a table here", node)
        if "column" in options:  # without it, the file's width settles how many keys there are
            self._check_commas(node)
        try:
            lookup = self.formulas.tables(self._quoted("file", file), len(keys), **options)
        except InputError as error:
            raise self.formula.error("cannot use its table", file, error.problems[0]) from None
        self._doubt(*lookup.doubts)
        if misplaced := slips.misplaced_keys(keys, lookup.headers):
            header, name = misplaced[0]
            complaint = f"gives {name} in another place than the key '{header}' of {lookup.name}"
            order = ", ".join(each or "…" for each in lookup.headers)
            advice = f"Keys go by position, and the table has: {order}."
            slip = self.formula.error(complaint, node, advice)
            if len(misplaced) > 1:
                raise slip
            self._doubt(f"{self.formula.place} {slip}")
        operands = []
        for key, written in zip(keys, lookup.keys, strict=True):
            step = self.step(key, written.kind, depth)
            operands.append(_with_numerals(step) if written.has_numbers else step)
        return Step.of("table", "number", *operands, detail=lookup)

    def _check_arguments(
        self, node: ast.Call, form: str, fewest: int, most: int | None, named: tuple[str, ...] = ()
    ) -> None:
        given = [keyword.arg for keyword in node.keywords]
        if most and len(node.args) > most and (slip := slips.comma_in_number(self.formula, node)):
            raise slip
        fits = fewest <= len(node.args) <= (most or len(node.args))
        if not fits or len(set(given) & set(named)) != len(given):
            raise self.formula.error("has the wrong arguments", node, f"Write {form}.")

    def _check_commas(self, node: ast.Call) -> None:
        """Refuse or doubt a comma between digits, in a call that could have an argument fewer."""
        if slip := slips.comma_in_number(self.formula, node):
            if slips.spaces_its_commas(self.formula):
                raise slip
            self._doubt(f"{self.formula.place} {slip}")


def _keywords(node: ast.Call) -> dict[str, ast.expr]:
    return {str(keyword.arg): keyword.value for keyword in node.keywords}


def _with_numerals(step: Step) -> Step:
    """Return the step with a note that the cells of its columns may be taken as numbers."""
    texts = {name: use for (name, kind), use in step.reads.columns.items() if kind == "text"}
    if step.kind != "text" or not texts:
        return step
    return replace(step, reads=Reads.of([step.reads, Reads(numerals=texts)]))


def _uncancelled(left: Step, right: Step) -> tuple[Step, ...]:
    """Turn a comparison of a - b with 0 into one of a with b, whose 12 digits can agree."""
    for side, other, order in ((left, right, 1), (right, left, -1)):
        is_zero = other.action == "constant" and other.detail.array == 0
        if is_zero and side.action == "arithmetic" and side.detail is np.subtract:
            return side.operands[::order]
    return left, right


def _joined(parts: list[Step], every: bool) -> Step:
    """Join conditions as choices, so that what `and` or `or` does not reach cannot fail."""
    settled = Step.of("constant", "truth", detail=Value.of(not every))
    joined = parts[0]
    for part in parts[1:]:
        joined = Step.of("if", "truth", joined, *((part, settled) if every else (settled, part)))
    return joined
