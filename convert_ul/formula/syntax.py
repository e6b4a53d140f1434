"""Read a formula's text. Python's parser finds its structure, and nothing is ever run by Python."""

import ast
import math
import re
from dataclasses import dataclass
from functools import lru_cache

from convert_ul.formula.keys import number_in

LONGEST_FORMULA = 2_000
DEEPEST_NESTING = 60
DATE_ADVICE = (
    "Pick by bands of dates, as in {by: issue_date, from: {1900-01-01: 1, 2012-12-21: 2}}."
)

_TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?P<stuck>\w*)
    |(?P<name>[^\W\d]\w*)
    |(?P<sign>\*\*|//|<>|<<|>>|[<>=!]=|\S)""",
    re.VERBOSE,
)
_WORDS = {"and", "or", "not", "if", "else", "in", "is"}
_SIGNS = {"+", "-", "*", "/", "**", "(", ")", ",", "<", ">", "<=", ">=", "==", "!=", "="}
_ADVICE = {
    "^": "Write ** for a power.",
    "//": "Write floor(a / b).",
    "<>": "Write != for 'is not equal to'.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    ";": "Separate arguments with commas.",
    "#": "Put comments outside the formula.",
    "[": "Use round brackets.",
    '"': "The quote is never closed.",
    "'": "The quote is never closed.",
    **dict.fromkeys("−–—", "Write - for a minus."),
    **dict.fromkeys("×·", "Write * to multiply."),
    **dict.fromkeys("“”„‘’", 'Write text in straight quotes, as in "staff".'),
    "≤": "Write <=.",
    "≥": "Write >=.",
    "%": "A percentage is allowed only as a whole value.",
}
_OPERATORS = (ast.operator, ast.unaryop, ast.boolop, ast.cmpop, ast.expr_context)
_NODES = (ast.Constant, ast.Name, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp)


def dotted(path: tuple[str | int, ...]) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).lstrip(".")


def without_texts(text: str) -> str:
    """Return a formula with blanks within its quotes, and everything else in its place."""
    return re.sub(r""""[^"]*"|'[^']*'""", lambda found: f'"{" " * (len(found[0]) - 2)}"', text)


class FormulaError(ValueError):
    """A fault of a formula. Its text continues a sentence that starts with the formula's place."""

    def __init__(self, text: str, complaint: str, offset: int | None, advice: str = "") -> None:
        if offset is not None:
            start, end = max(0, offset - 30), offset + 40
            excerpt = "…" * (start > 0) + text[start:end] + "…" * (end < len(text))
            complaint += f", at character {offset + 1} of '{excerpt}'"
        super().__init__(f"{complaint}. {advice}".strip())
        self.formula: Formula | None = None
        self.root: object = self
        """What lies behind it. Many formulas may fail for one cycle, or for one long chain."""


@dataclass(eq=False, repr=False)
class Formula:
    """A formula's text, with its parsed tree."""

    text: str
    tree: ast.expr
    path: tuple[str | int, ...] = ()
    """The keys that lead to it in its file."""

    @classmethod
    def parse(cls, text: str, path: tuple[str | int, ...] = ()) -> "Formula":
        text = re.sub(r"\s", " ", text.strip())
        return cls(text, _tree(text), path)

    @property
    def place(self) -> str:
        return dotted(self.path) or self.text

    def error(
        self, complaint: str, at: ast.expr | int | None = None, advice: str = ""
    ) -> FormulaError:
        offset = at.col_offset if isinstance(at, ast.expr) else at
        error = FormulaError(self.text, complaint, offset, advice)
        error.formula = self
        return error

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"


@lru_cache(maxsize=1024)
def _tree(text: str) -> ast.expr:
    if len(text) > LONGEST_FORMULA:
        complaint = f"is longer than the limit of {LONGEST_FORMULA:,} characters"
        raise FormulaError(text, complaint, None, "Name its parts under formulas.")
    if not text:
        raise FormulaError(text, "is empty", None)
    if (number := number_in(text)) is not None:
        return ast.Constant(number, col_offset=0)
    if day := re.search(r"\b\d\d?\.\d\d?\.\d{4}\b", without_texts(text)):
        raise FormulaError(text, f"has the date {day[0]}", day.start(), DATE_ADVICE)
    outline = _TOKEN.sub(lambda token: _outlined(text, token), text)
    try:
        tree = ast.parse(outline, mode="eval").body
    except SyntaxError as error:
        offset = min((error.offset or len(text)) - 1, len(text) - 1)
        raise FormulaError(text, "cannot be read", offset, _remedy(outline)) from None
    except (RecursionError, MemoryError):
        raise _too_deep(text) from None
    _restore(text, tree, 0)
    return tree


def _outlined(text: str, token: re.Match[str]) -> str:
    """Return a token's stand-in for Python, so that `class` is a name and \\ is no escape."""
    written, start = token[0], token.start()
    if token["text"]:
        return '"' + " " * (len(written) - 2) + '"'
    if token["name"]:
        if written in ("in", "is"):
            advice = 'Compare with ==, as in a == "x" or a == "y".'
            raise FormulaError(text, f"cannot use '{written}'", start, advice)
        return written if written in _WORDS else "x" * len(written)
    if token["number"]:
        sign = text[token.end() :].lstrip()[:1]
        if token["stuck"] or number_in(written) is None:
            raise FormulaError(text, f"has '{written[:30]}', which is not a number", start)
        if sign in ("%", "‰"):
            advice = f"{_ADVICE['%']} Write {number_in(written + sign):.12g}."
            raise FormulaError(text, f"has {written}{sign} inside a formula", start, advice)
        return "1" * (len(written) - 1) + "." if len(written) > 1 else "1"
    if written not in _SIGNS:
        raise FormulaError(text, f"cannot use {written!r}", start, _ADVICE.get(written, ""))
    return written


def _remedy(outline: str) -> str:
    if outline.count("(") != outline.count(")"):
        return "Its brackets do not pair up."
    if outline.count("(") > DEEPEST_NESTING:
        return f"Brackets may be nested up to the limit of {DEEPEST_NESTING}."
    if outline.count("if") != outline.count("else") or outline.startswith("if"):
        return "Write a choice as: a if condition else b."
    if re.search(r"(?<![<>=!])=(?!=)", outline):
        return "Write == to compare."
    return "A sign such as * may be missing, or there may be one too many."


def _too_deep(text: str) -> FormulaError:
    complaint = f"is nested deeper than the limit of {DEEPEST_NESTING}"
    return FormulaError(text, complaint, None, "Name its parts under formulas.")


def _restore(text: str, node: ast.AST, depth: int) -> None:
    """Put back what the outline left out, and refuse every node that is not of the language."""
    if depth > DEEPEST_NESTING:
        raise _too_deep(text)
    if isinstance(node, _OPERATORS):
        return
    assert isinstance(node, ast.expr | ast.keyword)
    start = node.col_offset
    written = text[start : node.end_col_offset]
    match node:
        case ast.Name():
            node.id = written
        case ast.Constant(value=str()) if _TOKEN.fullmatch(written):
            node.value = written[1:-1]
        case ast.Constant(value=int() | float()) if math.isfinite(number := float(written)):
            node.value = number
        case ast.keyword(arg=str(name)):
            node.arg = written[: len(name)]
        case ast.Tuple():
            advice = "Write decimals with a point, not a decimal comma."
            raise FormulaError(text, "has a comma outside a function", start, advice)
        case ast.Call(func=ast.Name()):
            pass
        case _ if isinstance(node, ast.Constant) or not isinstance(node, _NODES):
            raise FormulaError(text, "cannot be read", start, _remedy(""))
    for child in ast.iter_child_nodes(node):
        _restore(text, child, depth + 1)
