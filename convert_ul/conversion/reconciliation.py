"""What reconciling a block finds, and which policies a model refuses beforehand."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from convert_ul.account.models import undefined
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.conversion.block import Block
from convert_ul.conversion.measures import Measures
from convert_ul.conversion.options import Method

NEGATIVE = -0.005
"""An amount below this shows as negative in cents."""
NEGATIVE_CHARGE = NEGATIVE / 12
"""A year of monthly charges below this shows as negative in cents."""
NEGATIVE_RATE = -1e-14
"""A rate below this is negative by more than rounding error."""


class Reconciliation(NamedTuple):
    """By policy. Each field but the account covers all the months and anniversaries to come."""

    account_value: Floats
    max_difference: Floats
    beyond_tolerance: Bools
    negative_account: Bools
    negative_amount_at_risk: Bools
    negative_mortality: Bools
    negative_charge: Bools
    """In the standard form: whether some year's monthly charge is a credit."""
    survivorship_in_rate: Bools
    """In the standard form: whether some year's credited rate has to hold its survivorship."""

    def after(self, measures: Measures, rows: Ints) -> "Reconciliation":
        """Together with what was found before a change. The account stays that at conversion."""
        account, difference = (measures.amount(name)[rows] for name in self._fields[:2])
        flags = (measures.flag(name)[rows] | getattr(self, name) for name in self._fields[2:])
        return Reconciliation(account, np.maximum(difference, self.max_difference), *flags)

    def include(self, later: "Reconciliation", policies: Ints) -> None:
        """Take in what was found in the later years of some of the policies."""
        for own, found in zip(self[1:], later[1:], strict=True):
            own[policies] = np.maximum(own[policies], found)

    @classmethod
    def joined(cls, parts: Iterable["Reconciliation"]) -> "Reconciliation":
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))


def refusal(block: Block, method: Method) -> tuple[Bools, str]:
    """The policies that the model cannot convert, and why."""
    contract, name = block.contract, method.model_name
    if method.model.formula is None and not contract.variant.product.follows_law:
        cause = f"the model {name} needs a mortality law, and this product's table has none"
        return np.ones(len(block), dtype=bool), cause
    if method.model.undefined_from is None:
        return np.zeros(len(block), dtype=bool), ""
    periods = contract.periods
    yearly_q = periods.q * 12 / np.maximum(periods.months, 1)
    beyond = undefined(method.model, yearly_q) & ~periods.last_of_table
    last_year = np.where(beyond, contract.timeline.year, -1).max(axis=0)
    cause = f"the model {name} is undefined for q >= 12/13, which the insured reaches"
    return last_year[block.cell] >= block.year, cause
