"""A mortality basis: death rates from a law or a table, and the ways tariffs adjust them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from convert_ul.arrays import Floats, Ints, picked
from convert_ul.basis.laws import Law
from convert_ul.basis.tables import RateTable

RADIX = 100_000.0

Hazard = Callable[[Floats | float], Floats]
"""The integral of the force from the start of a year over a part of it."""


@dataclass(frozen=True)
class Exposure:
    """The ages at which rates are read, with whatever else a table may depend on."""

    age: Ints
    duration: Ints | None = None
    """Completed years since selection. None asks for ultimate rates."""
    calendar_year: Ints | None = None
    age_months: Ints | None = None
    """The completed months since the birthday, where ages are exact."""
    span: Ints | None = None
    """The months that are to be survived from there, where ages are exact."""

    def later(self, years: int) -> "Exposure":
        return replace(
            self,
            age=self.age + years,
            duration=None if self.duration is None else self.duration + years,
            calendar_year=None if self.calendar_year is None else self.calendar_year + years,
        )

    def take(self, positions: Ints) -> "Exposure":
        """The elements at `positions`, which count along the rows."""
        own = {name: each for name, each in vars(self).items() if each is not None}
        return Exposure(**{name: picked(own[name], self.age.shape, positions) for name in own})

    def older(self, years: Ints | int) -> "Exposure":
        return replace(self, age=self.age + years)


@dataclass(frozen=True)
class Curve:
    """The force of a law, and its integral within each year."""

    force: Callable[[Exposure], Floats]
    hazard: Callable[[Exposure], Hazard]


@dataclass(frozen=True, eq=False)
class Mortality:
    """Yearly death rates at any exposure, with the ages that they cover."""

    source: str
    first_age: int
    last_age: int
    closed: bool
    """Whether q is 1 at the last age."""
    q: Callable[[Exposure], Floats]
    """The yearly rates, with NaN wherever the basis has none."""
    curve: Curve | None = None
    select: bool = False
    generational: bool = False
    radix: float = RADIX
    lives: Floats | None = None
    """The l column from the first age on, where the tariff fixes it and q follows from it."""
    open_ended: bool = False
    """Whether the last age is a table's open group, such as `85 and over`, who all die at once."""
    doubts: tuple[str, ...] = ()
    """Warnings that its table files may not mean what they were read as."""
    is_law: bool = False
    """Whether its rates are still a law's own, being neither rounded nor rated."""


def look_up(values: Floats, *indexes: Ints) -> Floats:
    """The `values` at these indexes, and NaN outside their bounds."""
    framed = np.full([size + 2 for size in values.shape], np.nan)
    framed[(slice(1, -1),) * values.ndim] = values
    if values.ndim == 1:
        return framed.take(indexes[0] + 1, mode="clip")
    within = [
        np.clip(index + 1, 0, size + 1) for index, size in zip(indexes, values.shape, strict=True)
    ]
    return framed[tuple(within)]


def from_law(source: str, law: Law, first_age: int, last_age: int) -> Mortality:
    rates = -np.expm1(-law.hazard(np.arange(first_age, last_age + 1), 1.0))
    rates[-1] = 1.0

    def force(at: Exposure) -> Floats:
        age = np.clip(at.age, first_age, last_age)
        return law.force(age if at.age_months is None else age + at.age_months / 12)

    def hazard(at: Exposure) -> Hazard:
        ages = np.clip(at.age, first_age, last_age)
        return lambda span: law.hazard(ages, span)

    table = from_table(RateTable(source, first_age, rates))
    return replace(table, curve=Curve(force, hazard), is_law=True)


def from_table(table: RateTable) -> Mortality:
    def q(at: Exposure) -> Floats:
        ultimate = look_up(table.q, at.age - table.first_age)
        if table.select is None or at.duration is None:
            return ultimate
        select = look_up(table.select, at.age - at.duration - table.first_select_age, at.duration)
        return np.where(at.duration < table.select.shape[1], select, ultimate)

    known = np.flatnonzero(~np.isnan(table.q))
    certain = np.flatnonzero(table.q == 1)
    last = certain[0] if len(certain) else known[-1] if len(known) else 0
    return Mortality(
        table.source,
        table.first_age,
        table.first_age + int(last),
        closed=len(certain) > 0,
        q=q,
        select=table.select is not None,
        lives=table.lives,
        open_ended=table.open_ended,
        doubts=table.doubts,
    )


def blended(parts: Sequence[tuple[float, Mortality]]) -> Mortality:
    """A weighted mean of q. A part that has reached q = 1 stays there."""
    closed = all(part.closed for _, part in parts)
    last_ages = [part.last_age for _, part in parts if closed or not part.closed]
    last_age = max(last_ages) if closed else min(last_ages)

    def q(at: Exposure) -> Floats:
        mean = np.zeros(at.age.shape)
        for weight, part in parts:
            mean += weight * np.where(part.closed & (at.age > part.last_age), 1.0, part.q(at))
        return np.where(at.age > last_age, np.nan, mean)

    blend = Mortality(
        " + ".join(f"{weight:g} × {part.source}" for weight, part in parts),
        max(part.first_age for _, part in parts),
        last_age,
        closed,
        q,
        select=any(part.select for _, part in parts),
        generational=any(part.generational for _, part in parts),
        doubts=tuple(doubt for _, part in parts for doubt in part.doubts),
    )
    if not closed:
        return blend
    # Weights that sum to 1 on paper may not in floating point.
    blend = closed_at(blend, last_age)
    return replace(blend, open_ended=any(part.open_ended for _, part in parts))


def closed_at(base: Mortality, age: int) -> Mortality:
    def q(at: Exposure) -> Floats:
        return np.where(at.age < age, base.q(at), np.where(at.age == age, 1.0, np.nan))

    lives = None if base.lives is None else base.lives[: age + 1 - base.first_age]
    return replace(base, q=q, last_age=age, closed=True, lives=lives, open_ended=False)


def round_half_up(values: Floats, decimals: int) -> Floats:
    """Round as a printed table does. The nudge catches halves that binary falls just short of."""
    scale = 10.0**decimals
    return np.floor(values * scale * (1 + 1e-15) + 0.5) / scale


def survivors(base: Mortality) -> Floats:
    """The ultimate l column, unrounded, from the first age to one past the last."""
    q = base.q(Exposure(np.arange(base.first_age, base.last_age + 1)))
    first = base.radix if base.lives is None else base.lives[0]
    return np.cumprod(np.concatenate([[first], 1 - q]))


def with_rounded_lives(base: Mortality, decimals: int, radix_age: int) -> Mortality:
    """The mortality whose q comes from a rounded l column, with the radix at `radix_age`."""
    lives = survivors(base)
    lives = round_half_up(lives * (lives[0] / lives[radix_age - base.first_age]), decimals)
    lives = lives[: np.count_nonzero(lives) + 1]
    table = RateTable(base.source, base.first_age, -np.diff(lives) / lives[:-1], lives=lives)
    return replace(
        from_table(table), curve=base.curve, open_ended=base.open_ended, doubts=base.doubts
    )


def with_rounded_rates(base: Mortality, decimals: int) -> Mortality:
    return replace(base, q=lambda at: round_half_up(base.q(at), decimals), lives=None, is_law=False)


def with_rates(base: Mortality, adjust: Callable[[Exposure, Floats], Floats]) -> Mortality:
    """The mortality with q adjusted, up to 1. A law's force follows, and the last age stays."""

    def adjusted(at: Exposure, before: Floats) -> Floats:
        return np.where(before == 1, 1.0, np.minimum(adjust(at, before), 1.0))

    def scale(at: Exposure) -> Floats:
        before = base.q(at)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.log1p(-adjusted(at, before)) / np.log1p(-before)
        return np.where(np.isfinite(ratio), ratio, 1.0)

    def scaled(curve: Curve) -> Curve:
        def hazard(at: Exposure) -> Hazard:
            factor, unscaled = scale(at), curve.hazard(at)
            return lambda span: factor * unscaled(span)

        return Curve(lambda at: scale(at) * curve.force(at), hazard)

    return replace(
        base,
        q=lambda at: adjusted(at, base.q(at)),
        curve=base.curve and scaled(base.curve),
        lives=None,
        is_law=False,
    )


def shifted(base: Mortality, years: int) -> Mortality:
    """The rates of a life `years` older."""
    if years == 0:
        return base
    curve = base.curve
    return replace(
        base,
        first_age=base.first_age - years,
        last_age=base.last_age - years,
        q=lambda at: base.q(at.older(years)),
        curve=curve
        and Curve(
            lambda at: curve.force(at.older(years)), lambda at: curve.hazard(at.older(years))
        ),
    )


def rated(base: Mortality, extra_force: Floats | float, q_multiple: Floats | float) -> Mortality:
    """The mortality of an extra risk: first an addition to the force, then a multiple of q."""
    if np.any(extra_force != 0):
        curve = base.curve
        extra_q = -np.expm1(-np.asarray(extra_force))
        base = replace(
            with_rates(base, lambda _, q: q + (1 - q) * extra_q),
            curve=curve and _with_extra_force(curve, extra_force),
        )
    if np.any(q_multiple != 1):
        base = with_rates(base, lambda _, q: q * q_multiple)
    return base


def _with_extra_force(curve: Curve, extra_force: Floats | float) -> Curve:
    def hazard(at: Exposure) -> Hazard:
        standard = curve.hazard(at)
        return lambda span: standard(span) + extra_force * span

    return Curve(lambda at: curve.force(at) + extra_force, hazard)
