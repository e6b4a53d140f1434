"""The faults that a formula's constants bring about, whatever its names turn out to be."""

from collections.abc import Callable
from typing import NamedTuple

from convert_ul.formula.evaluation import applied, arguments
from convert_ul.formula.steps import Step
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Value

ValueCheck = Callable[[Value], Value]
CallCheck = Callable[[str, list[Value], dict[str, Value]], Value]
"""A check that fails for what a function of the host, or `at`, never takes. Zeros pass."""


class Flaw(NamedTuple):
    formula: Formula
    """The formula in which the flaw is written."""
    cause: str
    certain: bool = True
    """Whether it is always met, and not only in a branch that need not be taken."""


class _Foreseen(NamedTuple):
    value: Value | None
    """The step's constant, or None where it depends on a name or fails."""
    flaws: tuple[Flaw, ...] = ()

    @property
    def fails(self) -> bool:
        return any(flaw.certain for flaw in self.flaws)


class Foresight:
    def __init__(self, check_call: CallCheck) -> None:
        self._check_call = check_call

    def flaws(self, formula: Formula, step: Step, check: ValueCheck) -> tuple[Flaw, ...]:
        """Return the flaws of a compiled formula. `check` judges each constant that it may be."""
        return self._of(formula, step, lambda value: _settled(formula, check(value))).flaws

    def _of(
        self, formula: Formula, step: Step, judge: Callable[[Value], _Foreseen] | None = None
    ) -> _Foreseen:
        """Foresee a step. Only one whose value becomes that of the whole has a `judge`."""
        if step.action == "formula":
            return self._of(step.detail, step.operands[0], judge)
        if step.action == "if":
            test = self._of(formula, step.operands[0])
            if test.fails:
                return test
            branches = step.operands[1:]
            if test.value is not None:
                taken = self._of(formula, branches[not test.value.array], judge)
                return _Foreseen(taken.value, test.flaws + taken.flaws)
            yes, no = (self._of(formula, branch, judge) for branch in branches)
            flaws = yes.flaws + no.flaws
            if not (yes.fails and no.fails):
                flaws = tuple(flaw._replace(certain=False) for flaw in flaws)
            return _Foreseen(None, test.flaws + flaws)
        operands = [self._of(formula, operand) for operand in step.operands]
        own = _Foreseen(None)
        if not any(operand.fails for operand in operands):
            own = self._own(formula, step, [operand.value for operand in operands])
        if judge and own.value is not None:
            own = judge(own.value)
        return _Foreseen(own.value, sum((each.flaws for each in operands), ()) + own.flaws)

    def _own(self, formula: Formula, step: Step, operands: list[Value | None]) -> _Foreseen:
        if step.action == "constant":
            return _Foreseen(step.detail)
        if step.action in ("call", "at"):
            given = [each or Value.of(0.0) for each in operands]
            call = ("at", given[1:], {}) if step.action == "at" else arguments(step, given)
            return _Foreseen(None, _settled(formula, self._check_call(*call)).flaws)
        if step.action == "name":
            return _Foreseen(None)
        if all(operands):
            return _settled(formula, applied(step, [each for each in operands if each]))
        if step.action == "arithmetic":
            # No operation fails because of a 1, so any fault is that of the constants.
            tried = applied(step, [each or Value.of(1.0) for each in operands])
            return _Foreseen(None, _settled(formula, tried).flaws)
        if step.action == "table":
            return _Foreseen(None, _settled(formula, step.detail.check(operands)).flaws)
        return _Foreseen(None)


def _settled(formula: Formula, value: Value) -> _Foreseen:
    if value.faults:
        return _Foreseen(None, (Flaw(formula, value.messages()[0]),))
    return _Foreseen(value)
