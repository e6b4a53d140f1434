"""A set of named formulas, each compiled once."""

from collections.abc import Iterable, Mapping

from convert_ul.formula.compiler import DEEPEST_STEPS, MOST_STEPS, Compiler, Tables, beyond_limits
from convert_ul.formula.steps import Reads, Step, Vocabulary
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Kind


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
                step = Compiler(self, formula, (formula,)).exactly("number", formula.tree, 0)
            self._roots[formula] = _within_limits(formula, step)
            self._note_uses(step)
        return self._roots[formula]

    def reads(self, *formulas: Formula) -> Reads:
        return Reads.of(self.compiled(formula).reads for formula in formulas)

    def body(self, formula: Formula, hint: Kind, users: tuple[Formula, ...], depth: int) -> Step:
        if (formula, hint) not in self._steps:
            step = Compiler(self, formula, (*users, formula)).step(formula.tree, hint, depth)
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
        raise beyond_limits(formula)
    return step
