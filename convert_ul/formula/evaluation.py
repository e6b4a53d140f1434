"""Compute formulas on whatever arrays a host supplies."""

from typing import Protocol

import numpy as np

from convert_ul.formula import operations
from convert_ul.formula.formulas import Formulas
from convert_ul.formula.steps import Step
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Kind, Value


class Scope(Protocol):
    """The host that supplies names and functions.

    Where an element that it is handed has failed, any answer will do.
    """

    def name(self, name: str, kind: Kind) -> Value:
        """One of the host's names, or a column as a number or as text."""

    def call(self, function: str, args: list[Value], keywords: dict[str, Value]) -> Value: ...

    def at(self, year: Value) -> tuple["Scope", Value]:
        """The scope at another year, and a value that fails where there is no such year."""


class Evaluation:
    """The values of formulas in one scope. Each name and named formula is worked out once."""

    def __init__(self, formulas: Formulas, scope: Scope) -> None:
        self.formulas = formulas
        self.scope = scope
        self._known: dict[Step | tuple[str, Kind], Value] = {}
        self._moved: dict[str, tuple[Evaluation, Value]] = {}

    def of(self, formula: Formula) -> Value:
        """Return a formula's value, in the least shape. Its data may be shared: do not alter it."""
        return self._whole(formula, self.formulas.compiled(formula))

    def _whole(self, formula: Formula, step: Step) -> Value:
        if step not in self._known:
            self._known[step] = self._value(step).blaming(formula.place)
        return self._known[step]

    def _value(self, step: Step) -> Value:
        match step.action:
            case "constant":
                constant: Value = step.detail
                return constant
            case "name":
                return self._name(step.detail, step.kind)
            case "formula":
                return self._whole(step.detail, step.operands[0])
            case "if":
                return self._choice(*step.operands)
            case "at":
                return self._at(step.detail, *step.operands)
        operands = [self._value(operand) for operand in step.operands]
        return self._call(step, operands) if step.action == "call" else applied(step, operands)

    def _call(self, step: Step, operands: list[Value]) -> Value:
        function, args, keywords = arguments(step, operands)
        with np.errstate(all="ignore"):  # what is not finite becomes a fault
            result = self.scope.call(function, args, keywords)
        return _received(result, f"{function}()", "number").after(*operands)

    def _name(self, name: str, kind: Kind) -> Value:
        if (name, kind) not in self._known:
            self._known[name, kind] = _received(self.scope.name(name, kind), name, kind)
        return self._known[name, kind]

    def _choice(self, test: Step, yes: Step, no: Step) -> Value:
        condition = self._value(test)
        if condition.array.all():
            return self._value(yes).after(condition)
        if not condition.array.any():
            return self._value(no).after(condition)
        return operations.chosen(condition.array, self._value(yes), self._value(no)).after(
            condition
        )

    def _at(self, written_year: str, moved: Step, year: Step) -> Value:
        if written_year not in self._moved:
            given = self._value(year)
            scope, checked = self.scope.at(given)
            self._moved[written_year] = Evaluation(self.formulas, scope), checked.after(given)
        evaluation, checked = self._moved[written_year]
        return evaluation._value(moved).after(checked)


def applied(step: Step, operands: list[Value]) -> Value:
    """The value of a step that needs nothing of the host but its operands."""
    first = operands[0]
    match step.action:
        case "arithmetic" | "compare":
            return operations.calculated(step.detail, operands)
        case "number":
            return Value(first.array.astype(float), first.faults)
        case "truth":
            return operations.as_truth(first)
        case "not":
            return Value(np.asarray(~first.array), first.faults)
        case "same":
            return operations.same_text(*operands)
        case "is":
            return operations.is_word(first, step.detail)
    assert step.action == "table"
    found: Value = step.detail.find(operands)
    return found.after(*operands)


def arguments(step: Step, operands: list[Value]) -> tuple[str, list[Value], dict[str, Value]]:
    """A call's function, with its arguments by position and by keyword."""
    function, names = step.detail
    count = len(operands) - len(names)
    return function, operands[:count], dict(zip(names, operands[count:], strict=True))


def _received(value: Value, name: str, kind: Kind) -> Value:
    """The host's value, with numbers as finite floats, on which the arithmetic relies."""
    if kind == "text":
        return value
    data = np.asarray(value.array, dtype=bool if kind == "truth" else float)
    if kind == "truth" or (finite := np.isfinite(data)).all():
        return Value(data, value.faults)
    return Value(np.where(finite, data, 0.0), value.faults).failing(~finite, f"{name} has no value")
