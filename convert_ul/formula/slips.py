"""Spellings that the language would read in one way, and that a person may mean in another."""

import ast
import re
from collections.abc import Iterator
from itertools import pairwise

from convert_ul.formula.keys import folded, may_have_thousands, thousands_doubt
from convert_ul.formula.syntax import DATE_ADVICE, Formula, FormulaError, without_texts

COMMA_ADVICE = "Write a point for a decimal comma, and no thousands separator"

_WHOLE_BEFORE = re.compile(r"(?<![\w.])(\d{1,3}(\.\d{3})+|\d+)$")
_DIGITS_AFTER = re.compile(r"\d{3}(\.\d+)?(?![\d.])|\d+(?![\d.])")
_YEAR = r"(?:18|19|20|21)\d\d"
_ISO_DATE = re.compile(rf"(?<![\w.]){_YEAR}-[01]?\d-[0-3]?\d(?![\w.])")
# Outside a comparison, 1/12/2000 may well be a division.
_OTHER_DATE = re.compile(rf"\d\d?([-/])\d\d?\1{_YEAR}|{_YEAR}/\d\d?/\d\d?")
_HEADERS = {
    "issue_age": ("age", "entry age", "age at entry", "age at issue", "x"),
    "age": ("attained age",),
    "t": ("year", "policy year", "duration"),
    "term": ("policy term", "n"),
    "sex": ("gender",),
    "sum_insured": ("sum", "sum assured"),
}
"""How tables usually head the keys that have these names."""


def refuse_dates(formula: Formula) -> None:
    """Raise FormulaError where a formula has a date, which it would take for arithmetic."""
    text = without_texts(formula.text)
    dates = [*_ISO_DATE.finditer(text)]
    for node in ast.walk(formula.tree):
        for side in [node.left, *node.comparators] if isinstance(node, ast.Compare) else []:
            dates += filter(None, [_OTHER_DATE.fullmatch(text, side.col_offset, _end(side))])
    if dates:
        complaint = f"has the date {dates[0][0]}, which a formula would take for arithmetic"
        raise formula.error(complaint, dates[0].start(), DATE_ADVICE)


def thousands_points(formula: Formula) -> Iterator[str]:
    """Yield a warning for each number within a formula whose point may separate thousands."""
    for node in ast.walk(formula.tree):
        if isinstance(node, ast.Constant) and node is not formula.tree:
            written = formula.text[node.col_offset : _end(node)]
            if may_have_thousands(written):
                yield f"in {formula.place}, {thousands_doubt(written)}"


def comma_in_number(formula: Formula, call: ast.Call) -> FormulaError | None:
    """Return the complaint about a call's first comma that could be within a number, if any."""
    for left, right in pairwise(call.args):
        comma = formula.text.find(",", _end(left), right.col_offset)
        before = _WHOLE_BEFORE.search(formula.text[:comma])
        after = _DIGITS_AFTER.match(formula.text, comma + 1)
        if before and after:
            complaint = f"has a comma in '{before[0]},{after[0]}', which separates two arguments"
            advice = f"{COMMA_ADVICE}; or if two are meant, put a space after the comma."
            return formula.error(complaint, comma, advice)
    return None


def spaces_its_commas(formula: Formula) -> bool:
    """Return whether the commas that are not between digits all have a space after them."""
    others = re.findall(r"(?<!\d),.|,\D", without_texts(formula.text))
    return set(others) == {", "}


def column_or_name(place: str, column: str, name: str) -> str:
    """Return the warning for a column that is spelt nearly like a name."""
    return (
        f"{place} reads '{column}', which is a column of the policy file and not the name "
        f"'{name}'. If you mean the name, write {name}. If you mean the column, call it "
        f"old_{name}, and give --column old_{name}={column}."
    )


def misplaced_keys(keys: list[ast.expr], headers: tuple[str, ...]) -> list[tuple[str, str]]:
    """Return each header of a table that names another key than its own, with that key's name."""
    names = [_only_name(key) for key in keys]
    fits = [[_heads(header, name) for name in names] for header in headers]
    return [
        (header, names[other])
        for own, header in enumerate(headers)
        for other in range(len(headers))
        if fits[own][other] and not fits[own][own] and not fits[other][other]
    ]


def _only_name(key: ast.expr) -> str:
    nodes = list(ast.walk(key))
    functions = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = {node.id for node in nodes if isinstance(node, ast.Name) and node not in functions}
    return names.pop() if len(names) == 1 else ""


def _heads(header: str, name: str) -> bool:
    return bool(name) and bare(header) in map(bare, [name, *_HEADERS.get(name, ())])


def bare(name: str) -> str:
    """Return what is left to compare of a name or a header."""
    return re.sub(r"[ _-]", "", folded(name))


def _end(node: ast.expr) -> int:
    return node.end_col_offset or 0
