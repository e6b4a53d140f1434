"""Solve for a premium or a sum on which a benefit in money depends in no straight line."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Floats, Ints

Shortfall = Callable[[Floats], Floats]
"""What some policies still lack, at these amounts."""

_PRECISION = 1e-12
_LARGEST = 1e4
"""Both are shares of a policy's size."""
_GROWTH = 16
_PATIENCE = 20
_MOST_STEPS = 200
"""Once out of patience, every other step halves a bracket, so no search takes so many."""
_FEW = 16
"""Among fewer policies than this, it costs more to set some aside than to carry them along."""


class Root(NamedTuple):
    amount: Floats
    """NaN where there is none."""
    left: Floats
    """The shortfall at that amount. It is negative where a jump passes 0, or 0 was enough."""


def least_root(
    shortfall_of: Callable[[Ints | None], Shortfall],
    guess: Callable[[Floats], Floats],
    size: Floats,
) -> Root:
    """The least amount from 0 at which each policy's shortfall is gone.

    `shortfall_of` gives the function for some of the policies, or for all. `guess` makes the
    second amount to try from the shortfall at 0, and must not pass a second root. A secant from
    below never passes the first root of a convex shortfall, as a `max` makes it, and is exact
    once it is on the last straight piece.
    """
    places: Ints = np.arange(len(size))
    shortfall, amount = shortfall_of(None), np.zeros_like(size)
    low, high = np.zeros_like(size), np.full_like(size, np.inf)
    left = shortfall(amount)
    root = Root(np.where(np.isnan(left), np.nan, 0.0), left.copy())
    searching, trial = left > _PRECISION * size, guess(left)
    root.amount[searching] = np.nan
    for step in range(_MOST_STEPS):
        if not searching.any():
            break
        if len(places) > _FEW and searching.mean() < 1 / 3:
            places, size, trial = places[searching], size[searching], trial[searching]
            amount, left, low, high = (each[searching] for each in (amount, left, low, high))
            shortfall, searching = shortfall_of(places), searching[searching]
        close, largest, earlier, left_earlier = _PRECISION * size, _LARGEST * size, amount, left
        amount = np.where(searching, np.minimum(trial, largest), amount)
        left = shortfall(amount)
        # Where a jump passes the root, the search ends just above it.
        found = searching & ((np.abs(left) <= close) | ((amount == high) & (left < 0)))
        root.amount[places[found]], root.left[places[found]] = amount[found], left[found]
        searching &= ~(found | np.isnan(left) | ((amount == largest) & (left > 0)))
        low, high = np.where(left > 0, amount, low), np.where(left > 0, high, amount)
        slope = (left - left_earlier) / np.where(amount != earlier, amount - earlier, np.inf)
        secant = amount - left / np.where(slope < 0, slope, np.nan)
        trusted = (secant > low) & (secant < high) & (step < _PATIENCE or step % 2 == 0)
        otherwise = np.where(high < np.inf, (low + high) / 2, _GROWTH * amount)
        trial = np.where(high - low <= close, high, np.where(trusted, secant, otherwise))
    return root


def among_all(shortfall: Shortfall, count: int, places: Ints | None) -> Shortfall:
    """The shortfall of some policies, from a function that takes all of them at once."""

    def of_some(amounts: Floats) -> Floats:
        every = np.zeros(count)
        every[places] = amounts
        return shortfall(every)[places]

    return shortfall if places is None else of_some
