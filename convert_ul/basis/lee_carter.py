"""The Lee-Carter model: ln m(x, t) = a(x) + b(x)·k(t), with Σb = 1 and Σk = 0."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from convert_ul.arrays import Bools, Floats
from convert_ul.basis.tables import YearTable
from convert_ul.errors import InputError

_TOLERANCE = 1e-11
_MAX_ROUNDS = 20_000


@dataclass(frozen=True, eq=False)
class Experience:
    """Deaths and central exposures, by age and then by year. A missing figure is NaN."""

    source: str
    ages: range
    years: range
    deaths: Floats
    exposures: Floats

    @property
    def observed(self) -> Bools:
        return ~np.isnan(self.deaths) & (self.exposures > 0)


@dataclass(frozen=True, eq=False)
class LeeCarter:
    ages: range
    years: range
    a: Floats
    b: Floats
    k: Floats

    @property
    def drift(self) -> float:
        """The yearly step of k, estimated as that of a random walk."""
        return float(np.diff(self.k).mean())

    @property
    def volatility(self) -> float:
        """The standard deviation of k's steps about the drift."""
        return float(np.diff(self.k).std(ddof=1))

    def table(self, horizon: int) -> YearTable:
        """q in the fitted years, and for `horizon` more along the expected path of k."""
        k = np.append(self.k, self.k[-1] + self.drift * np.arange(1, horizon + 1))
        # q = 2m/(2+m) reaches 1 at m = 2.
        m = np.exp(np.minimum(self.a[:, np.newaxis] + np.outer(self.b, k), 1))
        q = np.minimum(2 * m / (2 + m), 1)
        return YearTable("Lee-Carter", self.ages.start, self.years.start, q)


def fit_svd(experience: Experience) -> LeeCarter:
    """The least-squares fit to the log rates (Lee and Carter). It needs deaths in every cell."""
    _check_size(experience)
    lacking = np.argwhere(~(experience.observed & (experience.deaths > 0)))
    if lacking.size:
        age, year = lacking[0]
        raise InputError(
            f"{experience.source}: age {experience.ages[age]} in {experience.years[year]} has no "
            f"{'deaths' if experience.observed[age, year] else 'exposure or no figure'}, so its "
            f"rate has no logarithm (cells like it: {len(lacking):,}). Use --method poisson, "
            "or leave them out with --ages or --years."
        )
    return _normalised(experience, *_first_component(experience.deaths / experience.exposures))


def fit_poisson(experience: Experience) -> LeeCarter:
    """Maximum likelihood for Poisson deaths (Brouhns, Denuit and Vermunt).

    A cell with no deaths counts like any other. One with no exposure or no figure is left out.
    """
    _check_size(experience)
    deaths = np.where(experience.observed, experience.deaths, 0)
    exposures = np.where(experience.observed, experience.exposures, 0)
    _check_deaths(experience, deaths)
    usual = deaths.sum(axis=1, keepdims=True) / exposures.sum(axis=1, keepdims=True)
    # One death at the age's usual rate gives every cell a logarithm to start from.
    a, b, k = _first_component((deaths + 1) / (exposures + 1 / usual))
    _check_trend(experience, b, k)

    def expected() -> Floats:
        return np.asarray(exposures * np.exp(a[:, np.newaxis] + np.outer(b, k)))

    with np.errstate(all="ignore"):
        for _ in range(_MAX_ROUNDS):
            before = a[:, np.newaxis] + np.outer(b, k)
            a = a + np.log(deaths.sum(axis=1) / expected().sum(axis=1))
            k = k + _newton_step(deaths.T, expected().T, b)
            a, k = a + b * k.mean(), k - k.mean()
            b = b + _newton_step(deaths, expected(), k)
            change = np.abs(a[:, np.newaxis] + np.outer(b, k) - before).max(axis=1)
            if change.max() < _TOLERANCE:
                return _normalised(experience, a, b, k)
            if not np.isfinite(change).all():
                break
    sparsest = experience.ages[int(deaths.sum(axis=1).argmin())]
    raise InputError(
        f"{experience.source}: the Poisson fit does not settle, as happens where deaths are few. "
        f"They are fewest at age {sparsest}; leave such ages out with --ages."
    )


METHODS: dict[str, Callable[[Experience], LeeCarter]] = {"svd": fit_svd, "poisson": fit_poisson}


def _first_component(rates: Floats) -> tuple[Floats, Floats, Floats]:
    logs = np.log(rates)
    a = logs.mean(axis=1)
    left, sizes, right = np.linalg.svd(logs - a[:, np.newaxis], full_matrices=False)
    return a, left[:, 0], sizes[0] * right[0]


def _newton_step(deaths: Floats, expected: Floats, slope: Floats) -> Floats:
    """The step in each row's parameter, whose log rates move by `slope` times that step."""
    step = (deaths - expected) @ slope / (expected @ slope**2)
    # Far from the maximum a full step overshoots, so no log rate may move by more than 1.
    longest = 1 / np.abs(slope).max()
    return np.asarray(np.clip(step, -longest, longest))


def _normalised(experience: Experience, a: Floats, b: Floats, k: Floats) -> LeeCarter:
    _check_trend(experience, b, k)
    level = k.mean()
    return LeeCarter(
        experience.ages, experience.years, a + b * level, b / b.sum(), (k - level) * b.sum()
    )


def _check_size(experience: Experience) -> None:
    if len(experience.years) < 3:
        raise InputError(f"{experience.source}: a trend and its spread need at least three years.")


def _check_deaths(experience: Experience, deaths: Floats) -> None:
    """Raise if an age or a year has too few deaths for the likelihood to have a maximum."""
    for age, years in zip(experience.ages, (deaths > 0).sum(axis=1), strict=True):
        if years < 2:
            raise InputError(
                f"{experience.source}: age {age} has deaths in fewer than two of the years, "
                "which shows no trend. Leave it out with --ages."
            )
    for year, total in zip(experience.years, deaths.sum(axis=0), strict=True):
        if not total:
            raise InputError(
                f"{experience.source}: {year} has no deaths at these ages. "
                "Leave it out with --years."
            )


def _check_trend(experience: Experience, b: Floats, k: Floats) -> None:
    if abs(b.sum()) * np.ptp(k) < 1e-9:
        raise InputError(
            f"{experience.source}: taken over all ages the rates do not change from year to year, "
            "so there is no trend to fit."
        )
