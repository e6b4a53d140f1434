"""The years of many stretches' policies, pooled so that their accounts can be rolled together.

An account at given returns must be rolled one year after another. Stretch by stretch, that would be
thousands of steps on short arrays.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from convert_ul.account.plan import AtRisk
from convert_ul.account.standard import Standard
from convert_ul.account.years import Amounts, Item, Stream, Years
from convert_ul.arrays import Floats, Ints, spans
from convert_ul.conversion import Moment, Stretch
from convert_ul.product.cells import scaled
from convert_ul.valuation.yearly import CellYears

# In policy years, each of which takes some 130 bytes.
_PART = 50_000
_POOL = 250_000
_ALL_POOLS = 800_000
_LONG = 40
"""Policies with more years to run are kept apart, so that few pools need many steps."""


class Shape(NamedTuple):
    """What policies must share in order to be rolled together."""

    at_risk: AtRisk
    streams: tuple[tuple[int, bool, tuple[Item, Item]], ...]


@dataclass(frozen=True, eq=False)
class Pool:
    shape: Shape
    row: Ints
    start: Ints
    stop: Ints
    """These two count from where the first policy year would begin, were it whole."""
    opening_reserve: Floats
    last_claim: Floats
    """What a death in the last month pays. These five have an element for each policy."""
    yearly: dict[str, np.ndarray]
    """The policy years of each policy in turn."""

    @classmethod
    def of(cls, stretch: Stretch) -> "Pool":
        policy, year = spans(stretch.year, stretch.year_count)
        at, weights = (
            CellYears(stretch.terms.valuation, stretch.terms.cell[policy], year),
            stretch.weights_in(policy, year),
        )
        years, amounts = at.years(), at.amounts(weights)
        if Item.EXIT_BENEFIT in amounts:
            amounts[Item.DEATH_BENEFIT] = amounts.pop(Item.EXIT_BENEFIT)
        clock, lead = stretch.clock, years.shape // 13
        start, stop = (
            each + 12 - clock.length(np.array(0)) for each in (stretch.start, stretch.stop)
        )
        cut = np.clip((start[policy] - 1) % 12 + 1 - lead, 0, years.months)
        claims = stretch.terms.valuation.death_benefits_in
        yearly: dict[str, np.ndarray] = {
            "interest": np.broadcast_to(years.interest, year.shape),
            "months": years.months,
            "lead": lead,
            "q": years.q,
            "last_of_table": years.last_of_table,
            # For the month that ends a year of the illustration.
            "claim": scaled(claims(at.cell, year, np.maximum(cut - 1, 0)), weights),
            "reserve": at.reserve(weights, cut),
        }
        yearly |= {f"value {place}": each.value for place, each in enumerate(years.streams)}
        yearly |= {item.value: amount for item, amount in amounts.items()}
        rules = stretch.definition.conversion.amount_at_risk
        shape = Shape(
            AtRisk(rules.discounted, rules.after_charges),
            tuple((each.frequency, each.arrears, each.items) for each in years.streams),
        )
        last_claim = scaled(
            claims(stretch.terms.cell, *clock.split(stretch.stop - 1)), stretch.terms.weights
        )
        reserve = Moment.converted(stretch).reserve
        return cls(shape, stretch.rows, start, stop, reserve, last_claim, yearly)

    @classmethod
    def joined(cls, pools: list["Pool"]) -> "Pool":
        def column(name: str) -> np.ndarray:
            return np.concatenate(
                [each.yearly.get(name, np.broadcast_to(0.0, each.size)) for each in pools]
            )

        names = dict.fromkeys(name for each in pools for name in each.yearly)
        row, start, stop, reserve, last_claim = (
            np.concatenate([getattr(each, name) for each in pools])
            for name in ("row", "start", "stop", "opening_reserve", "last_claim")
        )
        yearly = {name: column(name) for name in names}
        return cls(pools[0].shape, row, start, stop, reserve, last_claim, yearly)

    @property
    def size(self) -> int:
        return len(self.yearly["q"])

    @property
    def year_count(self) -> Ints:
        count: Ints = -(-self.stop // 12) - self.start // 12
        return count

    def years_at(self, places: Ints) -> tuple[Standard, Amounts, Floats, Floats]:
        """The terms of these policy years, their amounts, their claims and their reserves."""
        taken = {name: column.take(places) for name, column in self.yearly.items()}
        streams = tuple(
            Stream(frequency, arrears, taken[f"value {place}"], items)
            for place, (frequency, arrears, items) in enumerate(self.shape.streams)
        )
        years = Years(
            taken["interest"],
            taken["months"],
            taken["q"],
            taken["last_of_table"],
            streams,
            lead=taken["lead"],
        )
        amounts = {item: taken[item] for item in Item if item in taken}
        return Standard(years, self.shape.at_risk), amounts, taken["claim"], taken["reserve"]


def pooled(stretches: Iterable[Stretch]) -> Iterator[Pool]:
    """Every policy once, in no particular order."""
    waiting: dict[tuple[Shape, bool], list[Pool]] = defaultdict(list)
    sizes: Counter[tuple[Shape, bool]] = Counter()
    for part in chain.from_iterable(map(_parts, stretches)):
        pool = Pool.of(part)
        key = pool.shape, bool(part.year_count[0] > _LONG)
        waiting[key].append(pool)
        sizes[key] += pool.size
        ((fullest, size),) = sizes.most_common(1)
        if size > _POOL or sizes.total() > _ALL_POOLS:
            del sizes[fullest]
            yield Pool.joined(waiting.pop(fullest))
    while waiting:
        yield Pool.joined(waiting.popitem()[1])


def _parts(stretch: Stretch) -> Iterator[Stretch]:
    order = np.argsort(stretch.year_count, kind="stable")
    count = stretch.year_count[order]
    part = np.cumsum(count) // _PART + (count > _LONG)
    return map(stretch.take, np.split(order, np.flatnonzero(np.diff(part)) + 1))
