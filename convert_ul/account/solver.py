"""Find the annual rate at which a monthly formula gives a required survival."""

from collections.abc import Callable

import numpy as np

from convert_ul.arrays import Floats, Ints

_CLOSE_ENOUGH = 2e-15
_MOST_STEPS = 200


def solve(survival: Callable[[Floats, Ints], Floats], target: Floats, guess: Floats) -> Floats:
    """The rates at which `survival`, which falls as they rise, meets `target`.

    `survival` is given the rates that are still unsolved, and their places in `target`.
    Secant steps do the work. Halving takes over at first, and where one would leave the bracket.
    """
    rate = guess.copy()
    unsolved = np.arange(len(rate))
    low, high = np.full(len(rate), -np.inf), np.full(len(rate), np.inf)
    earlier = earlier_excess = np.full(len(rate), np.nan)
    for _ in range(_MOST_STEPS):
        now = rate[unsolved]
        excess = survival(now, unsolved) - target[unsolved]
        if np.all(np.abs(excess) <= _CLOSE_ENOUGH * target[unsolved]):
            break
        low, high = np.where(excess > 0, now, low), np.where(excess > 0, high, now)
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = now - excess * (now - earlier) / (excess - earlier_excess)
        fallback = np.clip((low + high) / 2, now - 0.5, now + 0.5)
        step = np.where((low < secant) & (secant < high), secant, fallback)
        going = (np.abs(excess) > _CLOSE_ENOUGH * target[unsolved]) & (
            np.abs(np.where(secant == now, now, step) - now) > 2e-16 * np.maximum(np.abs(now), 1)
        )
        unsolved, low, high = unsolved[going], low[going], high[going]
        earlier, earlier_excess = now[going], excess[going]
        if not len(unsolved):
            break
        rate[unsolved] = step[going]
    return rate
