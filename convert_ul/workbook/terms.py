"""Spreadsheet formulas that know their own value, and the sheets that hold them.

Arithmetic on terms gives a formula's text and its figure together. The figures are stored in the
file for readers that do not calculate, and are held against the engine's before it is written.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from xlsxwriter.utility import xl_col_to_name

_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_OPERATORS: dict[str, tuple[int, Callable[[np.float64, np.float64], object]]] = {
    "+": (_SUM, operator.add),
    "-": (_SUM, operator.sub),
    "*": (_PRODUCT, operator.mul),
    "/": (_PRODUCT, operator.truediv),
    "^": (_POWER, operator.pow),
    "<": (_COMPARISON, operator.lt),
    "<=": (_COMPARISON, operator.le),
    ">": (_COMPARISON, operator.gt),
    ">=": (_COMPARISON, operator.ge),
    "=": (_COMPARISON, operator.eq),
    "<>": (_COMPARISON, operator.ne),
}
FIRST_ROW = 4
"""Of a table's figures, from 0. A title, a note and the headings stand above."""

Look = Literal["money", "rate", "whole"]
CellRole = Literal["formula", "given", "input"]


@dataclass(frozen=True)
class Expression:
    text: str
    value: float
    """NaN where a spreadsheet would show an error."""
    binds: int = _ATOM
    is_constant: bool = False
    opposite: "Expression | None" = None
    """What it is the negation of, so that minus signs can cancel."""

    def __add__(self, other: "Operand") -> "Expression":
        return combined(self, "+", other)

    def __radd__(self, other: float) -> "Expression":
        return combined(other, "+", self)

    def __sub__(self, other: "Operand") -> "Expression":
        return combined(self, "-", other)

    def __rsub__(self, other: float) -> "Expression":
        return combined(other, "-", self)

    def __mul__(self, other: "Operand") -> "Expression":
        return combined(self, "*", other)

    def __rmul__(self, other: float) -> "Expression":
        return combined(other, "*", self)

    def __truediv__(self, other: "Operand") -> "Expression":
        return combined(self, "/", other)

    def __rtruediv__(self, other: float) -> "Expression":
        return combined(other, "/", self)

    def __pow__(self, other: "Operand") -> "Expression":
        return combined(self, "^", other)

    def __neg__(self) -> "Expression":
        if self.is_constant:
            return term(-self.value)
        if self.opposite:
            return self.opposite
        # A spreadsheet's minus sign binds more tightly than its power.
        bare = self.binds >= _PRODUCT and "^" not in self.text
        text = f"-{self.text}" if bare else f"-({self.text})"
        return Expression(text, -self.value, _SUM, opposite=self)


Operand = Expression | float


def term(given: Operand) -> Expression:
    if isinstance(given, Expression):
        return given
    number = float(given) + 0.0
    text = repr(number).removesuffix(".0").upper()
    return Expression(text, number, _SUM if number < 0 else _ATOM, is_constant=True)


ZERO, ONE = term(0), term(1)


def combined(first: Operand, sign: str, second: Operand) -> Expression:
    """Two terms under an operator. Adding 0 and multiplying by 0 or 1 leave no trace."""
    left, right = term(first), term(second)
    if (sign in "*/" and left == ZERO) or (sign == "*" and right == ZERO):
        return ZERO
    if right == (ZERO if sign in "+-" else ONE) and sign in "+-*/^":
        return left
    if (sign, left) in (("+", ZERO), ("*", ONE)):
        return right
    if (sign, left) in (("-", ZERO), ("*", term(-1))):
        return -right
    if right.opposite and sign in "+-":
        return combined(left, "-" if sign == "+" else "+", right.opposite)
    if (left.opposite or right.opposite) and sign in "*/":
        product = combined(left.opposite or left, sign, right.opposite or right)
        return product if left.opposite and right.opposite else -product
    binds, work = _OPERATORS[sign]
    with np.errstate(all="ignore"):
        value = float(work(np.float64(left.value), np.float64(right.value)))  # type: ignore[arg-type]
    value = value if np.isfinite(value) else np.nan
    if sign == "+" and right.binds == _SUM:
        joint = "" if right.text.startswith("-") else "+"
        return Expression(f"{_within(left, binds)}{joint}{right.text}", value, binds)
    least = binds + (binds in (_POWER, _COMPARISON))
    return Expression(f"{_within(left, least)}{sign}{_within(right, binds + 1)}", value, binds)


def _within(part: Expression, least: int) -> str:
    return part.text if part.binds >= least else f"({part.text})"


def total(parts: Iterable[Operand]) -> Expression:
    return sum(map(term, parts), start=ZERO)


def call(name: str, work: Callable[..., object], *arguments: Operand) -> Expression:
    """A spreadsheet's function, whose value `work` gives."""
    terms = [*map(term, arguments)]
    with np.errstate(all="ignore"):
        value = float(work(*(np.float64(each.value) for each in terms)))  # type: ignore[arg-type]
    return Expression(f"{name}({','.join(each.text for each in terms)})", value)


def choice(condition: Expression, yes: Operand, no: Operand) -> Expression:
    return call("IF", lambda holds, first, second: first if holds else second, condition, yes, no)


def largest(*parts: Operand) -> Expression:
    return call("MAX", max, *parts)


def over(name: Literal["SUM", "MIN", "MAX"], cells: Sequence[Expression]) -> Expression:
    """A function of a run of cells in one column."""
    span = f"{cells[0].text}:{cells[-1].text.partition('!')[2]}"
    values = np.array([each.value for each in cells])
    return Expression(f"{name}({span})", float(getattr(values, name.lower())()))


@dataclass(frozen=True)
class Cell:
    content: Expression | None
    look: Look
    source: CellRole


@dataclass(eq=False)
class ColumnSheet:
    """A sheet of columns, which stand in the order in which they are first used."""

    name: str
    title: str
    note: str
    columns: dict[str, dict[int, Cell]] = field(default_factory=dict)

    def put(self, heading: str, row: int, content: Operand, look: Look = "money") -> Expression:
        """Fill a cell, and return a reference to it. A plain number is marked as given."""
        source: CellRole = "formula" if isinstance(content, Expression) else "given"
        self.columns.setdefault(heading, {})[row] = Cell(term(content), look, source)
        letter = xl_col_to_name(list(self.columns).index(heading))
        return Expression(f"{self.name}!{letter}{FIRST_ROW + row + 1}", term(content).value)

    def column(
        self, heading: str, contents: Iterable[Operand], look: Look = "money"
    ) -> list[Expression]:
        return [self.put(heading, row, each, look) for row, each in enumerate(contents)]

    def unless_zero(self, heading: str, contents: Iterable[Expression]) -> list[Expression]:
        """A column of money, which is left out if it could only ever hold zeros."""
        terms = list(contents)
        return terms if set(terms) == {ZERO} else self.column(heading, terms)


@dataclass(eq=False)
class Front:
    """The first sheet's figures, each in a cell that formulas call by its name."""

    cells: dict[str, tuple[str, Cell]] = field(default_factory=dict)
    """By name, each with its label."""

    def put(
        self, name: str, label: str, content: Operand | None, source: CellRole, look: Look = "money"
    ) -> Expression:
        filled = None if content is None else term(content)
        self.cells[name] = label, Cell(filled, look, source)
        return Expression(name, filled.value if filled else np.nan)
