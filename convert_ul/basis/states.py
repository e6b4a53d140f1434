"""A life that moves between states within a year, and what payments in those states are worth.

Each payment is valued twice. Kolmogorov's forward equations give its whole value. Thiele's
backward equation gives what it is worth after a move, and so what the first move releases. The
reserve takes the one and the account the other, so each checks the other.

Both are solved as a series in the number of moves, at Gauss points within each month.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from convert_ul.arrays import Bools, Floats, Ints, alike
from convert_ul.basis.clock import months_covered
from convert_ul.basis.periods import Periods
from convert_ul.basis.timing import CONTINUOUS, payments
from convert_ul.caching import cached_property

Move = tuple[int, int]
"""A move from one living state to another, by their places."""

_DEGREE = 14
_SAMPLES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
"""The parts of a period at which a law is read. A polynomial through them gives its force."""
_NEGLIGIBLE = 1e-18
_YEARS_AT_ONCE = 400


class Payment(NamedTuple):
    """1 a year while in a state, 1 on a death in it, or 1 for being in it at the period's end."""

    kind: Literal["stream", "claim", "closing"]
    frequency: float = 1
    arrears: bool = False


class Worth(NamedTuple):
    """A payment's value at a period's start. The last axis runs over periods."""

    whole: Floats
    """The whole value, by the state at the start and the state in which it is paid."""
    staying: Floats
    """The part that is paid before any move, by state."""
    moved: Floats
    """Like `whole`: what the first move releases."""


@dataclass(frozen=True, eq=False)
class StateYears:
    """Policy years with a force of death in each state, and a force for each move."""

    periods: Periods
    """Their lengths, their interest and the table's end."""
    deaths: Sequence[Periods]
    moves: Mapping[Move, Periods]

    @property
    def place(self) -> Ints:
        """The element of each result that serves a year and cell. Like years share one."""
        return self._distinct[1]

    def worth(self, wanted: Sequence[Payment]) -> dict[Payment, Worth]:
        states, size = len(self.deaths), len(self._distinct[0]) + 1
        found = {}
        for payment in wanted:
            found[payment] = Worth(
                np.zeros((states, states, size)),
                np.zeros((states, size)),
                np.zeros((states, states, size)),
            )
            if payment.kind == "closing":
                # The last element is for the years after the end, which change nothing.
                found[payment].whole[..., -1], found[payment].staying[:, -1] = np.eye(states), 1.0
        for chosen, years in self._parts():
            for payment, worth in found.items():
                for result, values in zip(worth, years.worth(payment), strict=True):
                    result[..., chosen] = values
        return found

    def after_months(self, payment: Payment) -> Floats:
        """The value of what is still to come, after 0 to 12 months of each period.

        It is by month, the state then, and the state in which it is paid. It stands before that
        day's payment in advance, and after one in arrears.
        """
        states = len(self.deaths)
        values = np.zeros((13, states, states, len(self._distinct[0]) + 1))
        for chosen, years in self._parts():
            found = np.moveaxis(years.after_months(payment), -1, 0)
            values[..., chosen] = found[np.minimum(np.arange(13), years.months)]
        return values

    @cached_property
    def _exits(self) -> list[Periods]:
        """Each once, though two states may share their mortality."""
        return list(dict.fromkeys([*self.deaths, *self.moves.values()]))

    @cached_property
    def _distinct(self) -> tuple[Ints, Ints]:
        periods = self.periods
        running = np.flatnonzero(periods.months)
        keys: list[Floats | Ints | Bools] = [periods.by_length.shape, periods.last_of_table]
        keys += [key for each in self._exits for key in each.likeness]
        if isinstance(periods.interest, np.ndarray):
            keys.append(np.broadcast_to(periods.interest, periods.q.shape))
        examples, kind = alike(each.take(running) for each in keys)
        place = np.full(periods.months.shape, len(examples))
        place.put(running, kind)
        return running[examples], place

    def _parts(self) -> Iterator[tuple[Ints, "_Years"]]:
        periods, examples = self.periods, self._distinct[0]
        shapes, last = periods.by_length.shape.take(examples), periods.last_of_table.take(examples)
        interest = np.broadcast_to(periods.interest_at(examples), examples.shape)
        hazards = {each: _Hazard.of(each.take(examples), last) for each in self._exits}
        steep = np.sum([each.total for each in hazards.values()], axis=0) > 1
        kinds = 2 * shapes + steep
        for kind in np.unique(kinds):
            same, shape = np.flatnonzero(kinds == kind), int(kind // 2)
            for chosen in np.array_split(same, -(-len(same) // _YEARS_AT_ONCE)):
                years = _Years(
                    _grid(shape % 13, 8 if kind % 2 else 4),
                    shape,
                    1 + interest[chosen],
                    last[chosen],
                    [hazards[each].take(chosen) for each in self.deaths],
                    {move: hazards[each].take(chosen) for move, each in self.moves.items()},
                )
                yield chosen, years


class _Hazard(NamedTuple):
    """The integral of one force through each period."""

    total: Floats
    bend: Floats
    """The Chebyshev coefficients of its lead on a constant force, as a share of the total."""

    @classmethod
    def of(cls, periods: Periods, last_of_table: Bools) -> "_Hazard":
        total = -np.log1p(-np.where(last_of_table, 0.0, periods.q))
        lead = np.zeros((len(total), len(_SAMPLES)))
        if law := periods.survival.hazard:
            read = np.stack([law(periods.length * part) for part in _SAMPLES], axis=1)
            known = (total > 0) & (read[:, -1] > 0) & np.isfinite(read[:, -1])
            lead[known] = read[known] / read[known, -1:] - _SAMPLES
        return cls(total, chebyshev.chebfit(2 * _SAMPLES - 1, lead.T, _DEGREE).T)

    def take(self, chosen: Ints) -> "_Hazard":
        return _Hazard(self.total[chosen], self.bend[chosen])

    def by(self, parts: Floats) -> Floats:
        """Up to these parts of the period."""
        shares = parts + np.tensordot(
            self.bend, chebyshev.chebvander(2 * parts - 1, _DEGREE), (1, -1)
        )
        hazard: Floats = (shares.T * self.total).T
        return hazard

    def force(self, parts: Floats, length: float) -> Floats:
        slope = 2 * chebyshev.chebder(self.bend, axis=1)
        shares = 1 + np.tensordot(slope, chebyshev.chebvander(2 * parts - 1, _DEGREE - 1), (1, -1))
        force: Floats = (shares.T * self.total / length).T
        return force


class _Along(NamedTuple):
    """A figure through a period."""

    inside: Floats
    """The figure within the months, by month and Gauss point on the last two axes."""
    edges: Floats
    """The figure at the period's start and at each month's end, on the last axis."""


class _Grid(NamedTuple):
    times: _Along
    """The times, in years."""
    weights: Floats
    so_far: Floats
    """Takes a month's values at its points to their integrals from the month's start."""

    def from_start(self, values: Floats) -> _Along:
        edges = np.zeros((*values.shape[:-2], values.shape[-2] + 1))
        np.cumsum(_product(values, self.weights), axis=-1, out=edges[..., 1:])
        return _Along(edges[..., :-1, None] + _product(values, self.so_far), edges)

    def to_end(self, values: Floats) -> _Along:
        inside, edges = self.from_start(np.ascontiguousarray(values[..., ::-1, ::-1]))
        return _Along(inside[..., ::-1, ::-1], edges[..., ::-1])


def _product(values: Floats, matrix: Floats) -> Floats:
    product: Floats = np.tensordot(values, matrix, 1)
    return product


@cache
def _grid(months: int, points: int) -> _Grid:
    nodes, weights = legendre.leggauss(points)
    through_one = np.linalg.inv(legendre.legvander(nodes, points - 1))
    so_far = legendre.legval(nodes, legendre.legint(through_one, lbnd=-1))
    inside = (np.arange(months)[:, None] + (nodes + 1) / 2) / 12
    return _Grid(_Along(inside, np.arange(months + 1) / 12), weights / 24, so_far / 24)


@dataclass(frozen=True, eq=False)
class _Years:
    """Periods of one shape. Axes are states, then periods, then time.

    Figures are held relative to the chance of having stayed in their state since the start. That
    leaves only the moves in the equations.
    """

    grid: _Grid
    shape: int
    growth: Floats
    last_of_table: Bools
    deaths: list[_Hazard]
    moves: dict[Move, _Hazard]

    @property
    def months(self) -> int:
        return len(self.grid.times.inside)

    def worth(self, payment: Payment) -> Worth:
        paid, weights = self._paid(payment), self.grid.weights

        def summed(inside: Floats, edges: Floats) -> Floats:
            total: Floats = _product(inside, weights).sum(axis=-1) + edges.sum(axis=-1)
            return total

        whole = summed(self._reached.inside * paid.inside, self._reached.edges * paid.edges)
        return Worth(whole, summed(*paid), self._after_a_move(paid)[..., 0])

    def after_months(self, payment: Payment) -> Floats:
        paid = self._paid(payment)
        values = self._after_a_move(paid)
        own = self.grid.to_end(paid.inside).edges + _later(paid.edges)
        if not payment.arrears:
            own += paid.edges
        for state, value in enumerate(own):
            values[state, state] += value
        there = self._staying.edges * self._discount(self.grid.times.edges)
        return values / np.where(there > 0, there, np.inf)[:, None]

    def _discount(self, times: Floats) -> Floats:
        return np.power.outer(self.growth, -times)

    @cached_property
    def _staying(self) -> _Along:
        """The chance of having stayed in each state. In a table's last year, deaths are uniform."""

        def at(times: Floats) -> Floats:
            parts = times * (12 / self.months)
            hazards = np.stack([death.by(parts) for death in self.deaths])
            for (origin, _), move in self.moves.items():
                hazards[origin] += move.by(parts)
            staying: Floats = np.exp(-hazards)
            staying[:, self.last_of_table] = 1 - parts
            return staying

        return _Along(*map(at, self.grid.times))

    def _force(self, hazard: _Hazard) -> Floats:
        length = self.months / 12
        return hazard.force(self.grid.times.inside / length, length)

    @cached_property
    def _moving(self) -> dict[Move, Floats]:
        staying = self._staying.inside
        return {
            (origin, target): self._force(move) * staying[origin] / staying[target]
            for (origin, target), move in self.moves.items()
        }

    def _paid(self, payment: Payment) -> _Along:
        """What each state pays to those who stay, valued at the start: a rate, and lump sums."""
        times, staying = self.grid.times, self._staying
        rate, lumps = np.zeros(staying.inside.shape), np.zeros(self.months + 1)
        if payment.kind == "closing":
            lumps[-1] = 1.0
        elif payment.kind == "claim":
            dying = staying.inside * np.stack([*map(self._force, self.deaths)])
            dying[:, self.last_of_table] = 12 / self.months
            due = times.inside
            if payment.frequency != CONTINUOUS:
                lead, months = np.divmod(self.shape, 13)
                ended = np.arange(1, months + 1)[:, None]
                due = months_covered(ended, int(payment.frequency), months, lead) / 12
            rate = dying * self._discount(due)
        elif payment.frequency == CONTINUOUS:
            rate = staying.inside * self._discount(times.inside)
        else:
            days, shares = payments(payment.frequency, payment.arrears)
            np.add.at(lumps, np.rint(12 * days[self.shape]).astype(int), shares[self.shape])
        return _Along(rate, lumps * staying.edges * self._discount(times.edges))

    @cached_property
    def _reached(self) -> _Along:
        """Kolmogorov: the chance of being in each state, by the state at the start."""

        def one_more_move(before: Floats) -> _Along:
            arriving = np.zeros(before.shape)
            for (origin, target), force in self._moving.items():
                arriving[:, target] += before[:, origin] * force
            return self.grid.from_start(arriving)

        unmoved = np.eye(len(self.deaths))[..., None, None]
        start = unmoved[..., None] * np.ones(self._staying.inside.shape)
        inside, edges = self._series(start, one_more_move)
        return _Along(inside + start, edges + unmoved)

    def _after_a_move(self, paid: _Along) -> Floats:
        """Thiele: at each month's edge, the value of what is paid after a later move."""

        def one_more_move(after: Floats) -> _Along:
            released = np.zeros(after.shape)
            for (origin, target), force in self._moving.items():
                released[origin] += force * after[target]
            return self.grid.to_end(released)

        own = self.grid.to_end(paid.inside).inside + _later(paid.edges)[..., :-1, None]
        unmoved = np.eye(len(self.deaths))[..., None, None, None]
        return self._series(unmoved * own, one_more_move).edges

    def _series(self, start: Floats, one_more_move: Callable[[Floats], _Along]) -> _Along:
        """The sum over one move, two moves and so on."""
        term = one_more_move(start)
        inside, edges = term.inside.copy(), term.edges.copy()
        while len(self.moves) > 1 and term.edges.max() > _NEGLIGIBLE:
            term = one_more_move(term.inside)
            inside += term.inside
            edges += term.edges
        return _Along(inside, edges)


def _later(lumps: Floats) -> Floats:
    """The sum of the lumps after each month's edge."""
    later = np.zeros(lumps.shape)
    later[..., :-1] = np.cumsum(lumps[..., :0:-1], axis=-1)[..., ::-1]
    return later
