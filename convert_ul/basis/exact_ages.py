"""Survival between exact ages. A period that starts between two birthdays may span the second."""

import numpy as np

from convert_ul.arrays import Bools, Floats
from convert_ul.basis.mortality import Curve, Exposure, Hazard, Mortality

_CERTAIN = 700.0
"""A hazard that nobody survives. Unlike infinity, it can be subtracted."""


def exact_q(mortality: Mortality, at: Exposure, law: Curve | None, by_law: Bools) -> Floats:
    """The chance of death within each span: the law's own, or with l straight between birthdays."""
    assert at.age_months is not None and at.span is not None, "only an exact age has a span"
    start, end = at.age_months, at.age_months + at.span

    def by(year: Exposure, *months: np.ndarray) -> list[Floats]:
        """The chance of death between a birthday and so many months after it."""
        q = mortality.q(year)
        straight = [each / 12 * q for each in months]
        if law is None or not by_law.any():
            return straight
        # A rate of 0 or none lies past the law's end, and a whole year keeps its own rate.
        hazard, within = law.hazard(year), by_law & (q > 0)
        return [
            np.where(within & (each < 12), -np.expm1(-hazard(each / 12)), own)
            for each, own in zip(months, straight, strict=True)
        ]

    gone, reached = by(at, start, np.minimum(end, 12))
    (beyond,) = by(at.later(1), np.maximum(end - 12, 0))
    first = np.where(gone >= 1, 1.0, (reached - gone) / np.where(gone >= 1, 1.0, 1 - gone))
    return np.where((end > 12) & (first < 1), first + (1 - first) * beyond, first)


def exact_hazard(curve: Curve, at: Exposure) -> Hazard:
    """The integral of a law's force from each exact age."""
    assert at.age_months is not None, "a whole age has its curve's own hazard"
    this, following, start = curve.hazard(at), curve.hazard(at.later(1)), at.age_months / 12
    gone = np.minimum(this(start), _CERTAIN)

    def hazard(span: Floats | float) -> Floats:
        end = start + span
        return this(np.minimum(end, 1.0)) - gone + following(np.maximum(end - 1, 0.0))

    return hazard
