"""The language's own arithmetic and comparisons, on values."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from convert_ul.formula.keys import TRUTHS, folded, number_in
from convert_ul.formula.value import Array, Text, Value

Operation = Callable[..., Array]

_MOST_DECIMALS = 15


def _noise(number: Array) -> Array:
    """The most by which a few steps of binary arithmetic may have missed a decimal number."""
    noise: Array = np.minimum(np.abs(number) * 2.0**-50, 2.0**-10)
    return noise


def _round(number: Array, decimals: Array | float = 0.0) -> Array:
    """Half away from zero, where 2.675 counts as a half although its float is just below."""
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
}


def calculated(operation: Operation, operands: list[Value]) -> Value:
    """The operands are finite, so the processor's flags say whether the result is."""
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
    elif operation is _round:
        message = f"round needs whole decimals, up to {_MOST_DECIMALS}, and a number in range"
        value = value.failing(lost, message)
    return value.failing(lost, "a number is too large").after(*operands)


def same_text(left: Text, right: Text, numerals: bool) -> Array:
    """In any case. With `numerals`, 1.0 is also the same as 1."""
    known: dict[str | float, int] = {}

    def numbered(text: Text) -> Array:
        numbers = [number_in(word) if numerals else None for word in text.words]
        forms = [folded(w) if n is None else n for w, n in zip(text.words, numbers, strict=True)]
        return np.array([known.setdefault(form, len(known)) for form in forms], dtype=np.int64)

    return np.asarray(numbered(left)[left.codes] == numbered(right)[right.codes])


def as_truth(value: Value) -> Value:
    if not isinstance(text := value.data, Text):
        return Value(np.asarray(text != 0), value.faults)
    words = [folded(word) for word in text.words]
    truths = [{1.0: True, 0.0: False}.get(n) if (n := number_in(w)) is not None else TRUTHS.get(w)
              for w in words]  # fmt: skip
    true = np.array([truth is True for truth in truths], dtype=bool)[text.codes]
    neither = np.array([truth is None for truth in truths], dtype=bool)[text.codes]
    return Value(np.asarray(true), value.faults).failing(
        neither, "a condition must be true or false, and not", text
    )


def chosen(condition: Array, yes: Value, no: Value) -> Value:
    """Each element from its own branch, whose faults alone count for it."""
    data: Array | Text
    if isinstance(yes.data, Text) and isinstance(no.data, Text):
        codes = np.where(condition, yes.array, no.array.astype(np.int64) + len(yes.data.words))
        data = Text(codes, (*yes.data.words, *no.data.words))
    else:
        data = np.where(condition, yes.array, no.array)
    return Value(data).after(yes.only(condition), no.only(~condition) if no.faults else no)
