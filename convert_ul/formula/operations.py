"""The language's own arithmetic and comparisons, on values."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from convert_ul.formula.keys import (
    SEXES,
    TRUTHS,
    Keys,
    folded,
    is_spreadsheet_error,
    number_in,
    numbers_in,
    slack,
    truth_in,
)
from convert_ul.formula.value import Array, Text, Value

Operation = Callable[..., Array]

_MOST_DECIMALS = 15


def _noise(number: Array) -> Array:
    """The most by which a few steps of binary arithmetic may have missed a decimal number."""
    noise: Array = np.minimum(np.abs(number) * 2.0**-50, 2.0**-10)
    return noise


def _round(number: Array, decimals: Array | float = 0.0) -> Array:
    """Round half away from zero, where 2.675 is a half although its float is just below."""
    fits = (decimals == np.floor(decimals)) & (np.abs(decimals) <= _MOST_DECIMALS)
    up, down = 10.0 ** np.maximum(decimals, 0), 10.0 ** np.maximum(-decimals, 0)
    scaled = np.abs(number) * (up / down)
    whole = np.floor(scaled + (0.5 + _noise(scaled)))
    # Where the decimals do not fit, this divides by zero and so becomes a fault.
    rounded: Array = np.copysign(whole * down / (up * fits), number) + 0.0
    return rounded


# Each with the fewest and the most arguments that it takes.
FUNCTIONS: dict[str, tuple[Operation, int, int | None]] = {
    "min": (lambda *numbers: reduce(np.minimum, numbers), 2, None),
    "max": (lambda *numbers: reduce(np.maximum, numbers), 2, None),
    "abs": (np.abs, 1, 1),
    "floor": (lambda number: np.floor(number + _noise(number)), 1, 1),
    "ceil": (lambda number: np.ceil(number - _noise(number)), 1, 1),
    "round": (_round, 1, 2),
    "exp": (np.exp, 1, 1),
    "ln": (np.log, 1, 1),
    "sqrt": (np.sqrt, 1, 1),
}


def calculated(operation: Operation, operands: list[Value]) -> Value:
    """Return an operation's result, with a fault wherever that is not a finite number."""
    # The operands are finite, so the processor's flags say whether the result is.
    arrays = [operand.array for operand in operands]
    try:
        with np.errstate(all="raise", under="ignore"):
            return Value(np.asarray(operation(*arrays))).after(*operands)
    except FloatingPointError:
        with np.errstate(all="ignore"):
            result = np.asarray(operation(*arrays))
    lost = ~np.isfinite(result)
    value = Value(np.where(lost, 0.0, result))
    if operation is np.divide:
        value = value.failing(lost & (arrays[1] == 0), "division by zero")
    elif operation is np.power:
        value = value.failing(lost & (arrays[0] == 0), "division by zero")
        value = value.failing(np.isnan(result), "a negative number has no fractional power")
    elif operation is np.log:
        value = value.failing(lost, "ln needs a number above 0, and is given", arrays[0])
    elif operation is np.sqrt:
        value = value.failing(lost, "sqrt needs a number from 0, and is given", arrays[0])
    elif operation is _round:
        message = f"round needs whole decimals, up to {_MOST_DECIMALS}, and a number in range"
        value = value.failing(lost, message)
    return value.failing(lost, "a number is too large").after(*operands)


def less(left: Array, right: Array) -> Array:
    """Return where one number is below another by more than binary arithmetic can miss it."""
    found: Array = left < right - slack(right)
    return found


def equal(left: Array, right: Array) -> Array:
    found: Array = ~(less(left, right) | less(right, left))
    return found


def same_text(left: Value, right: Value) -> Value:
    """Return where two texts are the same word, sex, truth or number."""
    known: dict[object, int] = {}

    def meanings(value: Value) -> tuple[Array, Array]:
        text = _text_of(value)
        numbers = numbers_in(text)
        codes = [known.setdefault(each, len(known)) for each in map(_meaning, text.words, numbers)]
        return np.array(codes)[text.codes], np.array(numbers, dtype=float)[text.codes]

    (one, number), (other, other_number) = meanings(left), meanings(right)
    same = (one == other) | (np.abs(number - other_number) <= slack(number))
    return Value(np.asarray(same)).after(_without_errors(left), _without_errors(right))


def _meaning(word: str, number: float | None) -> object:
    # True and False are equal to 1 and 0, so yes is the same as 1.
    word = folded(word)
    return SEXES.get(word) or TRUTHS.get(word, word) if number is None else number


def is_word(value: Value, word: str) -> Value:
    """Return where a text is a word that the formula quotes, as the key of a `by` would match."""
    text = _text_of(value)
    if number_in(word) is None:
        same = Keys([word]).places(text) == 0
    else:
        # In quotes, 01 is a code, and is neither 1 nor yes.
        same = np.array([folded(each) == folded(word) for each in text.words])[text.codes]
    checked = value if is_spreadsheet_error(word) else _without_errors(value)
    return Value(np.asarray(same), checked.faults)


def _without_errors(value: Value) -> Value:
    text = _text_of(value)
    if not any(errors := [*map(is_spreadsheet_error, text.words)]):
        return value
    cause = "a cell that it compares holds the spreadsheet's error"
    return value.failing(np.array(errors)[text.codes], cause, text)


def _text_of(value: Value) -> Text:
    assert isinstance(value.data, Text)
    return value.data


def as_truth(value: Value) -> Value:
    if not isinstance(text := value.data, Text):
        return Value(np.asarray(text != 0), value.faults)
    truths = [*map(truth_in, text.words)]
    true = np.array([truth is True for truth in truths], dtype=bool)[text.codes]
    neither = np.array([truth is None for truth in truths], dtype=bool)[text.codes]
    return Value(np.asarray(true), value.faults).failing(
        neither, "a condition must be true or false, and not", text
    )


def chosen(condition: Array, yes: Value, no: Value) -> Value:
    """Return each element from its own branch, whose faults alone count for it."""
    data: Array | Text
    if isinstance(yes.data, Text) and isinstance(no.data, Text):
        codes = np.where(condition, yes.array, no.array.astype(np.int64) + len(yes.data.words))
        numbers = [*numbers_in(yes.data), *numbers_in(no.data)]
        data = Text(codes, (*yes.data.words, *no.data.words), numbers)
    else:
        data = np.where(condition, yes.array, no.array)
    return Value(data).after(yes.only(condition), no.only(~condition) if no.faults else no)
