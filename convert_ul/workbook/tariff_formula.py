"""A product's formula for the premium, put into a spreadsheet's words."""

import ast
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from convert_ul.formula.operations import FUNCTIONS
from convert_ul.formula.syntax import Formula
from convert_ul.workbook.subject import Subject
from convert_ul.workbook.terms import Expression, Front, Operand, call, choice, combined, term

_SIGNS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.Eq: "="},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.NotEq: "<>"},
}
_ALIKE = ("min", "max", "abs", "exp", "ln", "sqrt")
"""The functions that a spreadsheet has under the same names."""


class BeyondWorkbookError(Exception):
    """Its text names the feature."""


def rounded(number: Operand, decimals: Operand) -> Expression:
    return call("ROUND", FUNCTIONS["round"][0], number, decimals)


@dataclass(frozen=True, eq=False)
class Translation:
    """What reads the sum insured stays live. Each other part becomes a given figure."""

    subject: Subject
    front: Front
    sum_insured: Expression
    formula: Formula

    def of(self, node: ast.expr) -> Expression:
        product, part = self.subject.product, replace(self.formula, tree=node)
        if isinstance(node, ast.Constant) and isinstance(node.value, float):
            return term(node.value)
        if "sum_insured" not in product.formulas.reads(part).names:
            return self._given(part)
        match node:
            case ast.Name(id="sum_insured"):
                return self.sum_insured
            case ast.Name(id=name):
                named = product.formulas.named[name]
                return replace(self, formula=named).of(named.tree)
            case ast.UnaryOp(op=ast.Not()):
                return call("NOT", np.logical_not, self.of(node.operand))
            case ast.UnaryOp(op=sign):
                return (
                    -self.of(node.operand) if isinstance(sign, ast.USub) else self.of(node.operand)
                )
            case ast.BinOp():
                return combined(self.of(node.left), _SIGNS[type(node.op)], self.of(node.right))
            case ast.Compare(ops=signs) if all(type(each) in _SIGNS for each in signs):
                sides = [*map(self.of, [node.left, *node.comparators])]
                names = (_SIGNS[type(each)] for each in signs)
                return _joined("AND", [*map(combined, sides, names, sides[1:])])
            case ast.BoolOp():
                name = "AND" if isinstance(node.op, ast.And) else "OR"
                return _joined(name, [*map(self.of, node.values)])
            case ast.IfExp():
                return choice(self.of(node.test), self.of(node.body), self.of(node.orelse))
            case ast.Call(func=ast.Name(id=name)) if name in (*_ALIKE, "round", "floor", "ceil"):
                return _function(name, [*map(self.of, node.args)])
        raise BeyondWorkbookError(f"{self.formula.place}, for its part {ast.unparse(node)}")

    def _given(self, part: Formula) -> Expression:
        label = ast.unparse(part.tree)
        if not np.isfinite(figure := self.subject.figure_of(part)):
            raise BeyondWorkbookError(f"{part.place}, whose part {label} has no value")
        known = (name for name, (own, _) in self.front.cells.items() if own == label)
        name = next(known, f"tariff_figure_{len(self.front.cells)}")
        return self.front.put(name, label, figure, "given", "rate")


def _joined(name: str, conditions: list[Expression]) -> Expression:
    def work(*truths: Any) -> bool:
        return all(truths) if name == "AND" else any(truths)

    return call(name, work, *conditions) if conditions[1:] else conditions[0]


def _function(name: str, arguments: list[Expression]) -> Expression:
    if name == "round":
        return rounded(*[*arguments, term(0)][:2])
    if name == "floor":
        return call("INT", FUNCTIONS[name][0], *arguments)
    if name == "ceil":
        return -_function("floor", [-arguments[0]])
    return call(name.upper(), FUNCTIONS[name][0], *arguments)
