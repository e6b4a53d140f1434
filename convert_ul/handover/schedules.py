"""The form of entries: cells' schedules per unit, and the rates that their years share."""

from dataclasses import replace

import numpy as np

from convert_ul.account import line
from convert_ul.account.charges import CHARGES
from convert_ul.account.schedule import Schedule
from convert_ul.account.years import MONTH, Item
from convert_ul.arrays import Floats, Ints
from convert_ul.conversion import Method, Stretch
from convert_ul.handover import layout
from convert_ul.handover.cells import (
    Numbering,
    class_of,
    described,
    every_year,
    interest_columns,
    living,
    unit_rows,
)
from convert_ul.handover.layout import Columns, Write
from convert_ul.valuation.yearly import CellYears

_AS_THEY_ARE = {
    "premium": Item.PREMIUM,
    "premium_expense": Item.PREMIUM_EXPENSE,
    "annuity": Item.ANNUITY,
    "annuity_expense": Item.ANNUITY_EXPENSE,
    "acquisition": Item.ACQUISITION,
    "closing_reserve": Item.CLOSING_RESERVE,
    "death_benefit": Item.DEATH_BENEFIT,
    "opening_reserve": Item.OPENING_RESERVE,
}


class Schedules:
    """The writer of schedules, which writes each cell and rate set when it is first met."""

    def __init__(self, write: Write, cells: Numbering) -> None:
        self._write, self._cells, self._rate_sets = write, cells, Numbering()
        self.format = 1
        """2 once there is a cell that a reader of format 1 would roll wrongly."""

    def cells_of(self, stretch: Stretch) -> Ints:
        """The number of each policy's cell."""
        numbers, new_cells, new_numbers = self._cells.of_cells(stretch)
        if len(new_cells):
            self._add_cells(stretch, new_cells, new_numbers)
        return numbers

    def _add_cells(self, stretch: Stretch, cell: Ints, numbers: Ints) -> None:
        method, (owner, at) = stretch.method, every_year(stretch, cell)
        schedule = method.schedule(at)
        cells = described(stretch, cell, schedule.months.years, at.year)
        if schedule.charge.follows_line or cells["interest"].has_nulls():
            self.format = 2
        timing = "start" if CHARGES[method.charge_name].at_start else "end"
        self._write(layout.CELLS, cells | {"cell": numbers, "charge_timing": timing})

        amounts = {
            leg: {name: unit[item] for name, item in _AS_THEY_ARE.items() if item in unit}
            | schedule.year_end_values(unit)
            for leg, unit in at.per_unit(stretch.terms.weights).items()
        }
        yearly = {"cell": numbers[owner], "rate_set": self._rate_sets_of(at, schedule, method)}
        self._write(layout.SCHEDULES, unit_rows(at, yearly, amounts, layout.AMOUNTS))

    def _rate_sets_of(self, at: CellYears, schedule: Schedule, method: Method) -> Ints:
        variant, months, years = at.valuation.variant, schedule.months, schedule.months.years
        sexes: Columns = {}
        ages: dict[str, Ints] = {}
        for life, (suffix, sex, _) in zip(variant.alive, living(at.valuation), strict=True):
            sexes[f"sex{suffix}"], ages[f"age{suffix}"] = sex, at.age(life)
        law = [] if years.law_survival is None else list(years.law_survival)
        interest = np.broadcast_to(years.interest, years.q.shape)
        # The line's corrections hang on the tariff's values, which a guarantee can change.
        values = [stream.value for stream in years.streams if schedule.charge.follows_line]
        numbers, new = self._rate_sets.of(
            replace(variant, paid_up=False, single_premium=False, with_bonus=False),
            [*ages.values(), years.shape, years.q, years.last_of_table, interest, *law, *values],
        )
        if not len(new):
            return numbers
        self._write(
            layout.ANNUAL_RATES,
            {
                "rate_set": numbers[new],
                "product": variant.product.name,
                "class": class_of(variant.product),
                "model": method.model_name,
                **sexes,
                **{name: age[new] for name, age in ages.items()},
                "months": years.months[new],
                "q": years.q[new],
                "q_load": months.q_load[new] + 0.0,
                "last_of_table": years.last_of_table[new],
                **interest_columns(interest[new]),
            },
        )
        place, month = np.nonzero((years.months[new] > MONTH).T)
        monthly = {
            name: np.broadcast_to(values, months.q.shape)[month, new[place]].astype(float) + 0.0
            for name, values in _monthly(schedule).items()
        }
        self._write(
            layout.MONTHLY_RATES, {"rate_set": numbers[new[place]], "month": month + 1, **monthly}
        )
        return numbers


def _monthly(schedule: Schedule) -> dict[str, Floats]:
    months, years = schedule.months, schedule.months.years
    paid = {stream.items[0]: years.instalments(stream) for stream in years.streams}
    corrections = dict.fromkeys(layout.LINE_SHARES, np.zeros(1))
    if schedule.charge.follows_line:
        corrections["reserve_correction"] = line.last_year_shares(months)
        for stream, shares in zip(years.streams, schedule.line_corrections, strict=True):
            corrections[f"{stream.items[0]}_correction"] = shares
    return {
        "q_month": months.q,
        "p_month": months.p,
        "premium_share": paid[Item.PREMIUM],
        "annuity_share": paid.get(Item.ANNUITY, np.zeros(1)),
        "charge_share": schedule.shares,
        "risk_share": schedule.risk_shares,
        **corrections,
    }
