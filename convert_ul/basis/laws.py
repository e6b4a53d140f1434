"""Laws of mortality: a force at every age, and its integral over part of a year."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from convert_ul.arrays import Floats, Ints


class Law(Protocol):
    def force(self, age: Ints | Floats) -> Floats: ...

    def hazard(self, age: Ints, span: Floats | float) -> Floats:
        """The integral of the force from a whole age over `span`, which is at most a year."""


def _grown(log_growth: Floats | float, span: Floats | float) -> Floats:
    """The integral of exp(log_growth * s) from 0 to `span`."""
    grown: Floats = np.expm1(log_growth * span) / log_growth
    return grown


@dataclass(frozen=True)
class Makeham:
    """The force a + b·c^x. Gompertz has a = 0, and a constant force has b = 0."""

    a: float
    b: float
    c: float

    def force(self, age: Ints | Floats) -> Floats:
        return self.a + self._ageing(age)

    def hazard(self, age: Ints, span: Floats | float) -> Floats:
        grown = span if self.c == 1 else _grown(math.log(self.c), span)
        return self.a * span + self._ageing(age) * grown

    def _ageing(self, age: Ints | Floats) -> Floats:
        ageing: Floats = self.b * np.exp(math.log(self.c) * age)
        return ageing


@dataclass(frozen=True)
class DeMoivre:
    """The force alpha / (omega - x)."""

    omega: float
    alpha: float

    def force(self, age: Ints | Floats) -> Floats:
        return self.alpha / (self.omega - age)

    def hazard(self, age: Ints, span: Floats | float) -> Floats:
        with np.errstate(divide="ignore"):  # nobody reaches omega: the hazard there is infinite
            return -self.alpha * np.log1p(-np.minimum(span / (self.omega - age), 1.0))


@dataclass(frozen=True)
class Finnish:
    """The Finnish life insurers' law for men: Makeham's, with a flatter slope from age 72."""

    def force(self, age: Ints | Floats) -> Floats:
        return 1.15 * (0.00048 + self._ageing(age))

    def hazard(self, age: Ints, span: Floats | float) -> Floats:
        log_growth = np.where(age < 72, 0.055, 0.055 - 0.02) * math.log(10)
        return 1.15 * (0.00048 * span + self._ageing(age) * _grown(log_growth, span))

    @staticmethod
    def _ageing(age: Ints | Floats) -> Floats:
        exponent = 0.055 * (age - 94.5) - 0.02 * np.maximum(age - 72, 0)
        return np.exp(math.log(10) * exponent)
