"""What a stream of payments or a death benefit is worth at the start of its year.

Each approximation is a curve for D through the year: uniform deaths, a straight line
(Woolhouse's two terms), a cubic with the right slopes (his three terms), a constant force, or the
law itself. Summing the curve over the payment days gives the textbook formula for a whole year,
needs no limit at zero interest, and carries over to a short period.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.basis.clock import SHAPES, instalment_edges
from convert_ul.basis.periods import LENGTHS, ByLength, Interest, Periods

CONTINUOUS = math.inf
_QUADRATURE_POINTS = 32
_SAFE_LENGTHS = np.where(LENGTHS > 0, LENGTHS, 1.0)[:, None]
WITH_SURVIVAL = ("udd", "constant-force", "exact")
"""The approximations that say who is alive within the year."""


class Payments(NamedTuple):
    """The times and the sizes of payments of 1 a year, with a row for each shape of period."""

    times: Floats
    amounts: Floats


@cache
def payments(frequency: float, arrears: bool, shapes: int = SHAPES) -> Payments:
    length = LENGTHS[:shapes, None]
    if frequency == CONTINUOUS:
        nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
        # Crowding the points toward the year's end copes with a law that runs out there.
        left = (1 - nodes) / 2
        return Payments(length * (1 - left**3), length * 1.5 * left**2 * weights)
    edges = instalment_edges(int(frequency))[:shapes] / 12
    return Payments(edges[:, 1:] if arrears else edges[:, :-1], np.diff(edges))


def stream_value(periods: Periods, frequency: float, arrears: bool, approximation: str) -> Floats:
    """ä: 1 a year, paid in `frequency` parts while the status lasts."""

    def value(periods: Periods, approximation: str) -> Floats:
        paid = payments(frequency, arrears, periods.by_length.shapes)
        return _summed(periods, paid, approximation)

    return _approximated(value, periods, approximation)


def certain_value(
    interest: Interest, months: Ints, frequency: float, arrears: bool, lead: Ints | None = None
) -> Floats:
    """The value of a stream of 1 a year that is paid whoever is alive."""
    by_length = ByLength.of(interest, months, lead)
    times, amounts = payments(frequency, arrears, by_length.shapes)
    return by_length.summed(amounts * (1 + by_length.rate) ** -times)


def claim_value(periods: Periods, frequency: float, approximation: str) -> Floats:
    """A: 1 paid at the end of the part of the year in which the status fails."""
    if frequency == 1:
        return periods.discount * periods.q
    return _approximated(partial(_claim_value, frequency), periods, approximation)


def _approximated(
    value: Callable[[Periods, str], Floats], periods: Periods, approximation: str
) -> Floats:
    if approximation in ("constant-force", "exact"):
        # These are summed point by point, which is worth doing once for periods that are alike.
        distinct, kind = periods.distinct
        return value(distinct, approximation)[kind]
    if approximation == "udd" or not periods.survival.exact:
        return value(periods, approximation)
    # With exact ages, a formula that is made for whole years is kept to them.
    return np.where(periods.months < 12, value(periods, "udd"), value(periods, approximation))


def _claim_value(frequency: float, periods: Periods, approximation: str) -> Floats:
    growth, shapes = 1 + periods.by_length.rate, periods.by_length.shapes
    if approximation in ("udd", "acceleration"):
        times, amounts = payments(frequency, True, shapes)
        deaths = amounts / _SAFE_LENGTHS[:shapes]
        if approximation == "udd":
            discount = deaths * growth**-times
        else:
            discount = growth ** -(deaths * times).sum(axis=1, keepdims=True)
        return periods.q * periods.by_length.summed(discount)
    times, amounts = payments(frequency, False, shapes)
    force = np.log(growth) if isinstance(growth, np.ndarray) else math.log(growth)
    interest = amounts * force if frequency == CONTINUOUS else 1 - growth**-amounts
    return 1 - periods.endowment - _summed(periods, Payments(times, interest), approximation)


def apportioned(interest: Interest, frequency: int, arrears: bool) -> Floats | float:
    """δ/i(m) or δ/d(m): turns a continuous annuity into a complete or an apportionable one."""
    step = _force_of(interest) / frequency * (1 if arrears else -1)
    if isinstance(step, np.ndarray):
        ratio: Floats = np.divide(step, np.expm1(step), out=np.ones(step.shape), where=step != 0)
        return ratio
    return step / math.expm1(step) if step else 1.0


def _force_of(interest: Interest) -> Floats | float:
    return np.log1p(interest) if isinstance(interest, np.ndarray) else math.log1p(interest)


def _summed(periods: Periods, paid: Payments, approximation: str) -> Floats:
    """The sum over the payments of amount times D."""
    times, amounts = paid
    part = times / _SAFE_LENGTHS[: len(times)]
    by_length = periods.by_length
    discount = (1 + by_length.rate) ** -times

    def total(shape: Floats) -> Floats:
        return by_length.summed(amounts * shape)

    if approximation == "udd":
        return total(discount) - periods.q * total(discount * part)
    if approximation == "woolhouse2":
        return total(1 - part) + periods.endowment * total(part)
    if approximation == "woolhouse3":
        rise = part**2 * (3 - 2 * part)
        fall_at_start, fall_at_end = _falls(periods)
        return (
            total(1 - rise)
            + periods.endowment * total(rise)
            - fall_at_start * total(part * (1 - part) ** 2)
            + fall_at_end * total(part**2 * (1 - part))
        )
    surviving = periods.surviving(approximation)
    value = np.zeros(periods.q.shape)
    worth = amounts * discount
    for payment, (time, share) in enumerate(zip(times.T, part.T, strict=True)):
        at_end = (share == 1)[by_length.shape]
        alive = np.where(at_end, 1 - periods.q, surviving(time[by_length.shape]))
        value += by_length.summed(worth[..., payment, None]) * alive
    return value


def _falls(periods: Periods) -> tuple[Floats, Floats]:
    """How fast D falls at each end of a period, per length of period."""
    start, year_end = periods.survival.forces()
    end = start + periods.length * (year_end - start)
    delta = _force_of(periods.interest)
    return periods.length * (start + delta), periods.length * periods.endowment * (end + delta)
