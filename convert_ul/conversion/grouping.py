"""Sort policies so that those which share a rate cell, and cells which share a variant, adjoin."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.intake.facts import cell_facts
from convert_ul.intake.policies import Policies
from convert_ul.product.cells import LIFELONG, Cells, Variant
from convert_ul.valuation.valued import years_needed

CELL_YEARS_AT_ONCE = 40_000
"""Enough to pay for numpy's overhead, and few enough for the processor's cache."""
POLICIES_AT_ONCE = 100_000
_PLACES = 2**20
"""More than a batch has rows."""
_FEW_VALUES = 130


class Group(NamedTuple):
    variant: Variant
    cells: Cells
    rows: Ints
    """The policies' places in the batch, in the order of their cells."""
    cell: Ints


def groups(policies: Policies) -> Iterator[Group]:
    rows = np.flatnonzero(policies.findings.standing)
    if not len(rows):
        return
    assert len(rows) <= _PLACES, "a batch is too large to sort"
    chosen = rows if len(rows) < len(policies.elapsed) else slice(None)
    variant_key = combined_key(column[chosen] for column in policies.keys)
    columns = [*policies.cells.columns(), *_fact_keys(policies), *_own_cells(policies)]
    key = combined_key([variant_key, *(column[chosen] for column in columns)])
    # Sorting numbers that carry their place is several times quicker than an argsort.
    packed = pl.Series(key * _PLACES + np.arange(len(key))).sort().to_numpy()
    key, order = packed // _PLACES, packed & (_PLACES - 1)
    rows = rows[order]
    cell_starts = np.flatnonzero(np.diff(key, prepend=-1))
    cell_bounds = np.append(cell_starts, len(rows))
    for first, after in _runs(variant_key[order[cell_starts]]):
        variant = policies.variant(rows[cell_starts[first]])
        examples = rows[cell_starts[first:after]]
        cells = policies.cells.take(examples)
        names = cell_facts(variant.product) + cell_facts(variant.counterpart or variant.product)
        facts = {name: policies.facts[name].take(examples) for name in names}
        lives, exact = (
            cells.lives[: variant.product.life_count],
            variant.product.definition.exact_ages,
        )
        cells = replace(cells, lives=lives, exact_ages=exact, facts=facts)
        bounds = cell_bounds[first : after + 1]
        for low, high in _runs(_parts(variant, cells, bounds)):
            yield Group(
                variant,
                cells.take(np.arange(low, high)),
                rows[bounds[low] : bounds[high]],
                np.repeat(np.arange(high - low), np.diff(bounds[low : high + 1])),
            )


def _fact_keys(policies: Policies) -> Iterator[Floats]:
    """What tariff formulas read. It parts only the policies of the products that read it."""
    sides = [
        (policies.products, policies.keys.product),
        (policies.counterparts, policies.keys.counterpart),
    ]
    for name in sorted(
        {name for products, _ in sides for each in products for name in cell_facts(each)}
    ):
        own, other = (
            np.array([*(name in cell_facts(each) for each in products), False])[place]
            for products, place in sides
        )
        yield from (np.where(own | other, key, 0.0) for key in policies.facts[name].sort_keys())


def _own_cells(policies: Policies) -> Iterator[Ints]:
    """A benefit in money need not be linear, so each policy that has one is a cell of its own."""
    if any(each.definition.pays_money for each in (*policies.products, *policies.counterparts)):
        own, other = (
            np.array([*(each.definition.pays_money for each in products), False])[place]
            for products, place in [
                (policies.products, policies.keys.product),
                (policies.counterparts, policies.keys.counterpart),
            ]
        )
        yield np.arange(len(own)) * (own | other)


def combined_key(columns: Iterable[Ints | Floats | Bools]) -> Ints:
    """A number for each element that sorts as the columns do, and ties where they all do."""
    key, size = None, 1
    for column in columns:
        key = np.zeros(len(column), dtype=np.int64) if key is None else key
        digits, base = _digits(column)
        if base > 1:
            key *= base
            key += digits
            size *= base
        if size > 2**62 // _PLACES:
            distinct, key = np.unique(key, return_inverse=True)
            size = len(distinct)
    assert key is not None, "a key needs a column"
    return key


def _digits(column: Ints | Floats | Bools) -> tuple[Ints, int]:
    # A column that the file lacks is one value, broadcast.
    low, high = (column.min(), column.max()) if column.strides[0] else (0, 0)
    if low == high:
        return np.zeros(1, dtype=np.int64), 1
    if column.dtype.kind == "f" or int(high) - int(low) >= _PLACES:
        # Most policies have the same rating, and only the others need a search.
        unusual = np.flatnonzero(column != column[0])
        distinct = np.unique(np.append(column[unusual], column[0]))
        digits = np.full(len(column), np.searchsorted(distinct, column[0]))
        digits[unusual] = np.searchsorted(distinct, column[unusual])
        return digits, len(distinct)
    digits = column.astype(np.int64, copy=False) - int(low)
    if int(high) - int(low) < _FEW_VALUES:
        return digits, int(high) - int(low) + 1
    # Closing the gaps between the values keeps the key short enough to need no second sort.
    ranks = np.cumsum(np.bincount(digits) > 0) - 1
    return ranks[digits], int(ranks[-1]) + 1


def _parts(variant: Variant, cells: Cells, bounds: Ints) -> Ints:
    """Numbers that change where a variant's cells should be split."""
    # The solver for benefits in money takes many small steps, which are mostly overhead.
    cell_years = CELL_YEARS_AT_ONCE * (3 if variant.product.definition.pays_money else 1)
    by_years = np.cumsum(years_needed(variant, cells)) // cell_years
    # Bonuses to come are kept by policy and year.
    at_once = POLICIES_AT_ONCE // (4 if variant.product.definition.bonus.yearly else 1)
    by_policies = (bounds[:-1] - bounds[0]) // at_once
    parts: Ints = by_years + by_policies + (cells.term_months >= 12 * LIFELONG)
    return parts


def _runs(values: Ints) -> Iterator[tuple[int, int]]:
    changes = np.flatnonzero(np.diff(values)) + 1
    return pairwise([0, *changes.tolist(), len(values)])
