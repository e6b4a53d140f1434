"""Constant amounts, ratios and shares of the sum insured among the differences of one check."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.causes.chance import RISK, chance_of_fits
from convert_ul.causes.suspects import Failures, in_tolerances

_MOST_PATTERNS = 25
_MOST_FAILURES = 5
_FEW_SIZES = 3
_CLEAR = 3
"""In tolerances. Smaller differences crowd the edge of the tolerance, and would seem constant."""
_FAR = 30
"""In tolerances. A constant below this must hold most of the differences that are as small."""
_FIGURES = {
    "tariff_premium": "premium",
    "premium": "premium in force",
    "paid_up_sum": "paid-up sum",
}


def _amount_words(amount: float) -> str:
    return f"is {abs(amount):,.2f} {'higher' if amount > 0 else 'lower'}"


def _ratio_words(excess: float) -> str:
    if excess == -1:
        return "is 0"
    if excess == -2:
        return "has the other sign"
    if abs(excess) >= 1:
        return f"is {1 + excess:,.10g} times ours"
    return f"is {_per_cent(excess)} {'higher' if excess > 0 else 'lower'}"


def _share_words(share: float) -> str:
    return f"is {'higher' if share > 0 else 'lower'} by {_per_cent(share)} of the sum insured"


def _per_cent(share: float) -> str:
    return np.format_float_positional(100 * abs(share), 8, trim="-") + "%"


class PatternKind(NamedTuple):
    unit: Callable[[Failures], Floats]
    """What the constant is multiplied by, to give each difference."""
    decimals: int
    words: Callable[[float], str]


AMOUNT = PatternKind(lambda failures: np.ones(len(failures.case)), 2, _amount_words)
RATIO = PatternKind(lambda failures: failures.ours, 8, _ratio_words)
SHARE = PatternKind(lambda failures: failures.sum_insured, 8, _share_words)


@dataclass(frozen=True)
class Pattern:
    check: str
    kind: PatternKind
    constant: float

    @property
    def cause(self) -> str:
        figure = _FIGURES.get(self.check, self.check.replace("_", " "))
        return f"the {figure} {self.kind.words(self.constant)}"

    @property
    def digits(self) -> int:
        """Its significant ones. The fewer they are, the less it looks like chance."""
        return len(f"{abs(self.constant):.9e}".partition("e")[0].replace(".", "").rstrip("0"))

    def misses(self, failures: Failures) -> Floats:
        left = failures.difference - self.constant * self.kind.unit(failures)
        return in_tolerances(left, failures.tolerance)

    def members(self, failures: Failures, kin: Ints) -> Ints:
        """The cases that show it; none if chance could account for them."""
        misses = self.misses(failures)
        before, fits = in_tolerances(failures.difference, failures.tolerance), misses <= 1
        count = np.count_nonzero(fits)
        if count < 2 or self._may_be_noise(failures, fits):
            return failures.case[:0]
        if self.kind is SHARE and not _vary(failures.take(fits)):
            return failures.case[:0]
        # Policies that are valued alike show one ratio whatever is wrong, and one amount if they
        # are of one size too. That is worth telling only where they are most of those that differ.
        witness = failures.ours.view(np.int64) if self.kind is AMOUNT else kin[failures.case]
        witness = failures.case if 2 * count > len(misses) else witness
        as_round = chance_of_fits(misses, before, witness) * 10.0 ** (self.digits + 0.5)
        as_found = chance_of_fits(misses, before, witness, fitted=1) * len(misses)
        return failures.case[fits & (min(as_round, as_found) < RISK)]

    def _may_be_noise(self, failures: Failures, fits: Bools) -> bool:
        """Whether it is just a stretch of the small differences that rounding leaves."""
        size = np.median(in_tolerances(failures.difference, failures.tolerance)[fits])
        as_small = np.abs(failures.difference) <= 2 * np.abs(
            self.constant * self.kind.unit(failures)
        )
        return bool(size < _CLEAR or (size < _FAR and 2 * fits.sum() <= as_small.sum()))


def _vary(failures: Failures) -> bool:
    """Whether a share of the sum says more of these than an amount or a ratio would."""
    per_unit = (failures.ours / np.where(failures.sum_insured, failures.sum_insured, 1)).round(6)
    return min(len(np.unique(failures.sum_insured)), len(np.unique(per_unit))) >= _FEW_SIZES


def patterns(check: str, failures: Failures, kin: Ints) -> Iterator[tuple[Pattern, Ints]]:
    """Those that stand out among these failures, each with the cases that show it."""
    # Premium rates are rounded per mille, so unrelated errors in them often give one share.
    for kind in (AMOUNT, RATIO) if check.endswith("premium") else (AMOUNT, RATIO, SHARE):
        pool, failed = failures.take(kind.unit(failures) != 0), 0
        for _ in range(_MOST_PATTERNS):
            if failed == _MOST_FAILURES or (constant := _peak(kind, pool)) is None:
                break
            pattern = Pattern(check, kind, constant)
            if len(members := pattern.members(failures, kin)):
                yield pattern, members
            else:
                failed += 1
            pool = pool.take(pattern.misses(pool) > 1)


def _peak(kind: PatternKind, failures: Failures) -> float | None:
    """The roundest constant that fits about as many as any does, with the fewest near misses."""
    if len(failures.case) < 2:
        return None
    unit = kind.unit(failures)
    value, reach = failures.difference / unit, failures.tolerance / np.abs(unit)
    low, high = value - reach, value + reach
    starts = np.sort(low)

    def covering(times: int) -> Ints:
        opened = np.searchsorted(np.sort(value - times * reach), starts, side="right")
        return opened - np.searchsorted(np.sort(value + times * reach), starts)

    fits = covering(1)
    best = np.argmax(np.where(fits > 1, 2 * fits - covering(5), -len(fits)))
    if fits[best] < 2:
        return None
    members = (low <= starts[best]) & (high >= starts[best])
    shared = np.clip(np.median(value[members]), starts[best], high[members].min())
    # The very peak may lean toward a stranger that lies just outside the true constant's reach.
    enough = fits[best] - (fits[best] > 10) - fits[best] // 20
    for constant in _round_figures(value[members], kind.decimals):
        if np.count_nonzero((low <= constant) & (constant <= high)) >= enough:
            return constant
    return round(float(shared), kind.decimals)


def _round_figures(values: Floats, most_decimals: int) -> Iterator[float]:
    """The figures about which these values may well be scattered, the roundest first."""
    middle, count = float(np.median(values)), len(values)
    # Some four standard errors, and more where the values are too few to show their scatter.
    doubt = 8 * np.median(np.abs(values - middle)) * (1 + 4 / (count - 1)) / np.sqrt(count)
    for decimals in range(-12, most_decimals + 1):
        figure = round(middle, decimals)
        if abs(figure - middle) <= doubt or decimals == most_decimals:
            yield figure
