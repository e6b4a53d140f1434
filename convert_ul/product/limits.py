"""What a key's formula may come to, and what its functions may be given."""

import math

import numpy as np

from convert_ul.arrays import Ints
from convert_ul.formula.value import Value
from convert_ul.product.consistency import is_share_of_a_sum
from convert_ul.product.names import VALUE_KEYS
from convert_ul.product.product import Product
from convert_ul.product.values import HIGHEST_INTEREST, LARGEST_NUMBER, OLDEST_AGE, Place

_NOISE = 1e-12


def _allowed_range(place: Place) -> tuple[float, float]:
    """The least and the most that the formula of a key may come to, in any product."""
    if place in VALUE_KEYS:
        return -math.inf, math.inf
    if place[-1] == "interest":
        return -HIGHEST_INTEREST, HIGHEST_INTEREST
    is_share = place[-1] in ("factor", "tax") or "frequency_loading" in place
    return 0, 1 if is_share else LARGEST_NUMBER


def within_limits(product: Product, place: Place, value: Value) -> Value:
    """A formula's value, which fails where the same number would be refused under that key."""
    (least, most), number, definition = _allowed_range(place), value.array, product.definition
    if place[-1] == "interest":
        cause = f"it must be above {least:g} and at most {most:g}, and comes to"
        return value.failing((number <= least) | (number > most), cause, number)
    cause = f"it must be from {least:g} to {most:g}, and comes to"
    value = value.failing((number < least - _NOISE) | (number > most + _NOISE), cause, number)
    if place[0] == "expenses":
        expense = definition.expenses[int(place[1])]
        if is_share_of_a_sum(expense, definition):
            cause = f"a share of the {expense.per} must be below 1, which is 100%, and it comes to"
            return value.failing(number >= 1, cause, number)
    return value


def whole_age(age: Value) -> tuple[Ints, Value]:
    """Ages that are safe to look up, and a value that fails where they are not the given ones."""
    whole = np.clip(age.array, 0, 2 * OLDEST_AGE).astype(np.int64)
    return whole, age.failing(whole != age.array, "an age must be whole and from 0, not", age.array)


def whole_years(years: Value) -> Value:
    number = years.array
    return years.failing(number != np.rint(number), "years must be whole, not", number)


def own_interest(interest: Value) -> Value:
    """Return the `interest=` of a life function, which fails where it is no rate."""
    rate = interest.array
    return interest.failing(np.abs(rate) >= 1, "interest must be a rate, not", rate)


def anniversary(year: Value, last: Ints | int) -> tuple[Ints, Value]:
    """Years that `at` can move to, and a value that fails where they are not the given ones."""
    whole = np.clip(year.array, 0, last).astype(np.int64)
    cause = "at() needs a whole year from 0 to the term, and is given"
    return whole, year.failing(whole != year.array, cause, year.array)
