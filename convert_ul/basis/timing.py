"""What a stream of payments or a death benefit is worth at the start of its year.

Each approximation is a curve for D through the year: uniform deaths, a straight line
(Woolhouse's two terms), a cubic with the right slopes (his three terms), or the law itself.
Summing the curve over the payment days gives the textbook formula for a whole year, needs no
limit at zero interest, and carries over to a short last period.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.basis.periods import LENGTHS, ByLength, Interest, Periods

CONTINUOUS = math.inf
_QUADRATURE_POINTS = 32
_SAFE_LENGTHS = np.where(LENGTHS > 0, LENGTHS, 1.0)[:, None]


class Payments(NamedTuple):
    """When 1 a year is paid, and how much each time: a row for each length of period."""

    times: Floats
    amounts: Floats


@cache
def payments(frequency: float, arrears: bool) -> Payments:
    length = LENGTHS[:, None]
    if frequency == CONTINUOUS:
        nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
        # Crowding the points toward the year's end copes with a law that runs out there.
        left = (1 - nodes) / 2
        return Payments(length * (1 - left**3), length * 1.5 * left**2 * weights)
    edges = np.minimum(np.arange(0, 13, 12 // int(frequency)) / 12, length)
    return Payments(edges[:, 1:] if arrears else edges[:, :-1], np.diff(edges))


def stream_value(periods: Periods, frequency: float, arrears: bool, approximation: str) -> Floats:
    """ä: 1 a year, paid in `frequency` parts while the status lasts."""
    return _summed(periods, payments(frequency, arrears), approximation)


def certain_value(interest: Interest, months: Ints, frequency: float, arrears: bool) -> Floats:
    """The same stream, paid whoever is alive."""
    times, amounts = payments(frequency, arrears)
    by_length = ByLength.of(interest, months)
    return by_length.summed(amounts * (1 + by_length.rate) ** -times)


def claim_value(periods: Periods, frequency: float, approximation: str) -> Floats:
    """A: 1 paid at the end of the part of the year in which the status fails."""
    if frequency == 1:
        return periods.discount * periods.q
    growth = 1 + periods.by_length.rate
    if approximation in ("udd", "acceleration"):
        times, amounts = payments(frequency, True)
        deaths = amounts / _SAFE_LENGTHS
        if approximation == "udd":
            discount = deaths * growth**-times
        else:
            discount = growth ** -(deaths * times).sum(axis=1, keepdims=True)
        return periods.q * periods.by_length.summed(discount)
    times, amounts = payments(frequency, False)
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
    part = times / _SAFE_LENGTHS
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
    surviving = periods.law_survival()
    value = np.zeros(periods.q.shape)
    worth = amounts * discount
    for payment, (time, share) in enumerate(zip(times.T, part.T, strict=True)):
        at_end = (share == 1)[periods.months]
        alive = np.where(at_end, 1 - periods.q, surviving(time[periods.months]))
        value += by_length.summed(worth[..., payment, None]) * alive
    return value


def _falls(periods: Periods) -> tuple[Floats, Floats]:
    """How fast D falls at each end of a period, per length of period."""
    start, year_end = periods.survival.forces()
    end = start + periods.length * (year_end - start)
    delta = _force_of(periods.interest)
    return periods.length * (start + delta), periods.length * periods.endowment * (end + delta)
