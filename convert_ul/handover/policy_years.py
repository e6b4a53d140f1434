"""A fitted export: each policy's years in its own money, and the cost of insurance by age."""

from collections import defaultdict

import numpy as np

from convert_ul.account.years import Item
from convert_ul.arrays import Floats, Ints
from convert_ul.conversion import (
    Accounts,
    Stretch,
    coi_rates,
    mortality_keys,
    unit_payments,
)
from convert_ul.handover import layout
from convert_ul.handover.cells import Numbering, described, every_year, factor_column, row_keys
from convert_ul.handover.layout import Columns, Write
from convert_ul.product.cells import scaled

_Table = dict[int, float]
"""The cost of insurance by attained age."""


class PolicyYears:
    """The writer of a fitted export. Its tables grow as policies come, and are written last."""

    def __init__(self, write: Write, cells: Numbering) -> None:
        self._write, self._cells = write, cells
        self._tables: dict[tuple[bytes, bytes], dict[int, _Table]] = defaultdict(dict)
        self._table_count = self._rate_count = 0

    def add(self, stretch: Stretch, file: str) -> tuple[Ints, Ints]:
        """Write these policies' years, and return the numbers of each one's cell and table."""
        numbers, new_cells, new_numbers = self._cells.of_cells(stretch)
        if len(new_cells):
            _, at = every_year(stretch, new_cells)
            cells = described(stretch, new_cells, at.years(), at.year)
            self._write(layout.CELLS, cells | {"cell": new_numbers})
        for accounts in Accounts.in_parts(stretch):
            self._write(file, _rows(accounts))
        return numbers, self._tables_of(stretch)

    def write_tables(self) -> None:
        """Write the tables so far, and forget them."""
        tables = sorted(pair for alike in self._tables.values() for pair in alike.items())
        rows = [(number, *row) for number, table in tables for row in sorted(table.items())]
        if rows:
            columns = map(np.array, zip(*rows, strict=True))
            names = layout.SCHEMAS[layout.COI_RATES]
            self._write(layout.COI_RATES, dict(zip(names, columns, strict=True)))
        self._tables.clear()
        self._rate_count = 0

    def _tables_of(self, stretch: Stretch) -> Ints:
        if self._cells.is_full(self._rate_count):
            self.write_tables()
        used, position = np.unique(stretch.terms.cell, return_inverse=True)
        owner, at = every_year(stretch, used)
        bounds = np.flatnonzero(np.diff(owner)) + 1
        shared, own = mortality_keys(stretch.terms.valuation)
        numbers = [
            self._joined((shared, key), dict(zip(ages.tolist(), rates.tolist(), strict=True)))
            for key, ages, rates in zip(
                row_keys(own[used]).tolist(),
                np.split(at.age(), bounds),
                np.split(coi_rates(stretch, at) + 0.0, bounds),
                strict=True,
            )
        ]
        return np.array(numbers)[position]

    def _joined(self, mortality: tuple[bytes, bytes], rates: _Table) -> int:
        """Put a cell's rates in a table of its mortality, and return that table's number.

        A cell joins a table only if it agrees with it at every age that both have.
        """
        alike = self._tables[mortality]
        agreeing = (
            number
            for number, table in alike.items()
            if all(table.get(age, rate) == rate for age, rate in rates.items())
        )
        if (number := next(agreeing, None)) is None:
            self._table_count = number = self._table_count + 1
        table = alike.setdefault(number, {})
        self._rate_count += len(rates.keys() - table.keys())
        table.update(rates)
        return number


def _rows(accounts: Accounts) -> Columns:
    stretch, plan, charges = accounts.stretch, accounts.plan, accounts.surrender_charges
    assert plan.load_share is not None, "a system takes the load as a share"
    money: dict[str, Floats] = {
        **{name: getattr(plan, name) for name in ["credited_rate", *layout.PLAN_PARAMETERS]},
        "premium_load": plan.load_share,
        **{
            name: scaled(paid, accounts.weights)
            for name, paid in unit_payments(accounts.at).items()
        },
        "closing_account": accounts.balances[12],
        "surrender_charge": charges.closing,
        "closing_reserve": accounts.amounts[Item.CLOSING_RESERVE],
        "opening_surrender_charge": charges.opening,
        "q_month": accounts.form.q[0],
    }
    return {
        "policy_id": stretch.policies.frame["policy_id"].gather(stretch.rows[accounts.policy]),
        "year": accounts.year + 1,
        "months": plan.months,
        "attained_age": accounts.at.age(),
        **{name: amounts + 0.0 for name, amounts in money.items()},
        **factor_column(accounts.at),
    }
