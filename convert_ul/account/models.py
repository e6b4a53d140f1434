"""Monthly mortality models: twelve death rates from a year's one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from convert_ul.account.monthly import of_years
from convert_ul.account.solver import solve
from convert_ul.account.years import MONTH, Years
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.basis.periods import Interest
from convert_ul.caching import cached_property

RateFormula = Callable[[Floats, Interest], Floats]
"""Monthly rates, by month and year, from annual rates and the interest."""


def _constant_force(q: Floats, interest: Interest) -> Floats:
    return np.tile(-np.expm1(np.log1p(-q) / 12), (12, 1))


def _udd(q: Floats, interest: Interest) -> Floats:
    return q / (12 - MONTH * q)


def _balducci(q: Floats, interest: Interest) -> Floats:
    return q / (12 - (11 - MONTH) * q)


def _shifted_balducci(q: Floats, interest: Interest) -> Floats:
    return q / (12 - (12 - MONTH) * q)


def _twelfths(q: Floats, interest: Interest) -> Floats:
    return np.tile(q / 12, (12, 1))


def _linear_dx(q: Floats, interest: Interest) -> Floats:
    fall = (q + interest) / (1 + interest) / 12
    rates: Floats = 1 - (1 + interest) ** (1 / 12) * (1 - (MONTH + 1) * fall) / (1 - MONTH * fall)
    return rates


def _linear_discount(q: Floats, interest: Interest) -> Floats:
    rise = (q + interest) / (1 - q) / 12
    rates: Floats = 1 - (1 + interest) ** (1 / 12) * (1 + MONTH * rise) / (1 + (MONTH + 1) * rise)
    return rates


@dataclass(frozen=True)
class Model:
    formula: RateFormula | None
    """None follows the law itself."""
    modified: bool = False
    """Whether the formula is fed a solved rate in place of the tariff's."""
    preserves: bool = True
    undefined_from: float | None = None


MODELS = {
    "constant-force": Model(_constant_force),
    "udd": Model(_udd),
    "balducci": Model(_balducci),
    "shifted-balducci": Model(_shifted_balducci, preserves=False, undefined_from=12 / 13),
    "twelfths": Model(_twelfths, preserves=False),
    "modified-udd": Model(_udd, modified=True),
    "modified-balducci": Model(_shifted_balducci, modified=True),
    "modified-twelfths": Model(_twelfths, modified=True),
    "continuous": Model(None),
    "linear-dx": Model(_linear_dx),
    "linear-discount": Model(_linear_discount),
}
DEFAULT_MODEL = "modified-udd"


@dataclass(frozen=True, eq=False)
class Months:
    """A model's months. Arrays have a row per month and a column per year."""

    years: Years
    q_load: Floats
    q: Floats
    p: Floats
    """1 - q, kept beside it because at the highest ages it holds digits that q cannot."""

    def of_years(self, chosen: Ints) -> "Months":
        q, p = of_years(self.q, chosen), of_years(self.p, chosen)
        return Months(self.years.of_years(chosen), self.q_load[chosen], q, p)

    @cached_property
    def interest(self) -> Floats:
        """A month's interest on 1."""
        return self.years.within(np.expm1(np.log1p(self.years.interest) / 12) / self.p)

    @cached_property
    def compensation(self) -> Floats:
        """The survivors' share, on 1, of the accounts of those who die."""
        return self.q / self.p

    @cached_property
    def growth(self) -> Floats:
        """a(m): what 1 grows to in a month."""
        return 1 + self.interest + self.compensation

    @cached_property
    def discount(self) -> Floats:
        """D(m), in thirteen rows: the value at the year's start of 1 after m months."""
        discount = np.ones((13, self.q.shape[1]), self.q.dtype)
        for month in range(12):
            np.divide(discount[month], self.growth[month], out=discount[month + 1])
        return discount


def monthly_rates(model: Model, years: Years) -> Months:
    if model.formula is None:
        q_load, q = years.q, _from_law(years)
    else:
        q_load = _rate_to_load(model, model.formula, years)
        with np.errstate(divide="ignore", invalid="ignore"):  # past the end of a short period
            q = model.formula(q_load, years.interest)
    q = years.within(q)
    q[:, years.last_of_table] = 0.0
    p = 1 - q
    if model.preserves:
        _restore_lost_digits(p, 1 - years.q)
    return Months(years, q_load, q, p)


def undefined(model: Model, q: Floats) -> Bools:
    """The yearly rates that the model's formula cannot take."""
    return q >= (model.undefined_from or np.inf)


def _from_law(years: Years) -> Floats:
    if years.law_survival is None:
        raise ValueError("the continuous model needs survival under a law")
    with np.errstate(divide="ignore", invalid="ignore"):  # a law that runs out in its last year
        return 1 - years.law_survival[1:] / years.law_survival[:-1]


def _rate_to_load(model: Model, formula: RateFormula, years: Years) -> Floats:
    annual = years.q * (12 / years.months)
    if not model.preserves:
        # Policies that meet an undefined year are rejected; the others' figures must stay finite.
        return np.where(undefined(model, annual), 0.0, annual)
    if years.whole and not model.modified:
        return annual

    # Many years share a rate, so each distinct one is solved once.
    q_load = annual.copy()
    for months in np.flatnonzero(np.bincount(years.months)):
        if months < 12 or model.modified:
            chosen = years.months == months
            keys, interest = years.q[chosen], years.interest
            if isinstance(interest, np.ndarray):
                keys = keys + 1j * interest[chosen]  # complex numbers sort as pairs
            distinct = np.unique(keys)
            if isinstance(interest, np.ndarray):
                interest = distinct.imag
            solved = _solved(formula, distinct.real, int(months), interest)
            if months < 12 or np.any(solved != distinct.real):
                q_load[chosen] = solved[np.searchsorted(distinct, keys)]
    return q_load


def _solved(formula: RateFormula, q: Floats, months: int, interest: Interest) -> Floats:
    def survival(rates: Floats, places: Ints) -> Floats:
        own = interest[places] if isinstance(interest, np.ndarray) else interest
        with np.errstate(divide="ignore", invalid="ignore"):
            monthly = 1 - formula(rates, own)[:months]
        # Beyond the formula's range nobody survives, which sends the search back.
        product: Floats = np.where(np.isfinite(monthly) & (monthly > 0), monthly, 0).prod(axis=0)
        return product

    return solve(survival, 1 - q, np.minimum(q * (12 / months), np.maximum(q, 0.99)))


def _restore_lost_digits(monthly: Floats, yearly: Floats) -> None:
    """Mend the digits that 1 - q(m) loses where survival is small, as the roll magnifies them.

    The month that lost most takes them back. Only rounding error is mended: a formula that
    misses by more is left as it is, for the reconciliation to find.
    """
    old = np.flatnonzero(yearly < 0.1)
    ratio = yearly[old] / monthly[:, old].prod(axis=0)
    monthly[monthly[:, old].argmin(axis=0), old] *= np.where(np.abs(ratio - 1) < 1e-8, ratio, 1)
