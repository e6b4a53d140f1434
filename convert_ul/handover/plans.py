"""The standard form: cells, and their parameters by year and unit.

A floor depends on a policy's own size, so policies of one rate cell may have survivorship in the
credited rate in different years. Each such pattern of years is a cell of the export.
"""

from dataclasses import dataclass

import numpy as np

from convert_ul.account.years import Item
from convert_ul.arrays import Bools, Ints
from convert_ul.conversion import Accounts, Stretch
from convert_ul.handover import layout
from convert_ul.handover.cells import Numbering, described, every_year, row_keys, unit_rows
from convert_ul.handover.layout import Write


@dataclass(slots=True)
class _Cell:
    number: int
    in_rate: bytes
    """A byte for each policy year from issue, with no zeros at the end."""


class Plans:
    """The writer of plans, which writes each cell when it is first met."""

    def __init__(self, write: Write, cells: Numbering) -> None:
        self._write, self._cells, self._rate_cells = write, cells, Numbering()
        self._known: dict[int, list[_Cell]] = {}

    def cells_of(self, stretch: Stretch) -> Ints:
        """The number of each policy's cell. Only the years that it has ahead need agree."""
        if self._rate_cells.is_full(len(self._known)):
            self._known.clear()
        valuation, in_rate = stretch.terms.valuation, _in_rate_ahead(stretch)
        rate_cell = self._rate_cells.of(valuation.variant, valuation.cells.columns())[0][
            stretch.terms.cell
        ]
        keys = row_keys(
            np.column_stack([stretch.terms.cell, stretch.year, np.packbits(in_rate, axis=1)])
        )
        _, examples, kind = np.unique(keys, return_index=True, return_inverse=True)

        numbers, new = np.zeros(len(examples), dtype=np.int64), {}
        # The youngest come first, so that a new cell is settled for every year that others need.
        for place in np.argsort(stretch.year[examples], kind="stable"):
            policy = examples[place]
            year, own = stretch.year[policy], _pattern(in_rate[policy])
            known = self._known.setdefault(rate_cell[policy], [])
            cell = next((each for each in known if each.in_rate[year:] == own[year:]), None)
            if cell is None:
                known.append(cell := _Cell(self._cells.fresh(), own))
                new[policy] = cell
            numbers[place] = cell.number
        if new:
            founders = np.array(list(new))
            self._add_cells(stretch.take(founders), in_rate[founders], list(new.values()))
        return numbers[kind]

    def _add_cells(self, first: Stretch, in_rate: Bools, cells: list[_Cell]) -> None:
        """Write new cells from their `first` policies, which also settle the years behind them."""
        numbers = np.array([cell.number for cell in cells])
        owner, at = every_year(first, first.terms.cell)
        form = first.method.standard(at)
        would_bind = form.floor_binds(at.amounts(first.weights_in(owner, at.year)))
        in_rate[owner, at.year] |= would_bind & (at.year < first.year[owner])
        for cell, years in zip(cells, in_rate, strict=True):
            cell.in_rate = _pattern(years)

        own = described(first, first.terms.cell, form.years, at.year)
        self._write(layout.CELLS, own | {"cell": numbers})

        amounts = {}
        for leg, unit in at.per_unit(first.terms.weights).items():
            plan = form.plan(unit, in_rate[owner, at.year])
            amounts[leg] = {name: getattr(plan, name) for name in layout.PLAN_PARAMETERS}
            amounts[leg]["closing_reserve"] = unit[Item.CLOSING_RESERVE]
        yearly = {
            "cell": numbers[owner],
            "credited_rate": plan.credited_rate,
            "coi_rate": 1000 * plan.coi_rate + 0.0,
            "survivorship_in_rate": plan.in_rate,
            "months": plan.months,
            "q_month": form.q[0] + 0.0,
        }
        self._write(layout.PLANS, unit_rows(at, yearly, amounts, layout.PLAN_AMOUNTS))


def _in_rate_ahead(stretch: Stretch) -> Bools:
    """Whether survivorship is in the rate, by policy and policy year, as the engine decides it."""
    in_rate, done = np.zeros((len(stretch), stretch.terms.valuation.timeline.rows), dtype=bool), 0
    for accounts in Accounts.in_parts(stretch):
        in_rate[done + accounts.policy, accounts.year] = accounts.plan.in_rate
        done += len(accounts.stretch)
    return in_rate


def _pattern(years: Bools) -> bytes:
    """These years as bytes, which are the same whatever the longest term in the stretch."""
    return years.tobytes().rstrip(b"\0")
