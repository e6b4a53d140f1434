"""Declare the bonuses to come, one anniversary after another."""

from dataclasses import replace

import numpy as np

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.arrays import Floats
from convert_ul.conversion.block import ALL, Block
from convert_ul.conversion.future_bonuses import FutureBonuses
from convert_ul.conversion.moment import ANNIVERSARY, Moment
from convert_ul.conversion.options import Method
from convert_ul.formula.value import Value
from convert_ul.intake.balances import Balances
from convert_ul.product.cells import Leg


def with_bonuses(block: Block, method: Method, balances: Balances | None = None) -> Block:
    """`balances` are those of the last anniversary, where a change has ended an earlier block."""
    rules = block.definition.bonus
    # After a change to terms with no bonus, what has been declared so far must still be kept.
    declares = rules.yearly or block.bonuses
    if not (declares and rules.use and method.options.future_bonus and len(block)):
        return block
    block = replace(block, bonuses=None)
    contract, on_deposit = block.contract, rules.use == "deposit"
    balances = balances or block.balances_at(ALL, block.year)
    counts = block.year_count + 1
    first = np.cumsum(counts) - counts
    declared, held = np.zeros(counts.sum()), np.zeros(counts.sum())
    held[first] = balances.bonus_deposit if on_deposit else balances.bonus_sum
    growth = 1 + (rules.deposit_interest or 0.0) * on_deposit
    # Nobody survives a table's last year, and a short period earns no bonus.
    earns = (contract.periods.months == 12) & ~contract.periods.last_of_table

    for ahead in range(1, counts.max()):
        policy = np.flatnonzero(counts > ahead)
        place, year, cell = first[policy] + ahead, block.year[policy] + ahead, block.cell[policy]
        before = held[place - 1] * growth
        own = {"bonus_deposit" if on_deposit else "bonus_sum": before}
        then = block.balances_at(policy, year)._replace(**own)
        now = Moment(block, method, policy, year, ANNIVERSARY, then, year_ended=True)
        due = earns[year - 1, cell]
        value = now.value_of(rules.yearly).only(due) if rules.yearly else Value.of(0.0)
        figure = np.where(due, value.array, 0.0)
        after = before + _added(now, rules.use, figure)
        cause = "a negative bonus would take more than the policy holds, at"
        overdrawn = (after < -HALF_A_CENT) | ((figure < 0) & (rules.use == "cash"))
        value = Value(figure, value.faults).failing(overdrawn, cause, figure)
        now.checked(value.blaming("bonus.yearly"))
        declared[place], held[place] = figure, after

    least, most = (end.reduceat(held, first) for end in (np.minimum, np.maximum))
    bonuses = FutureBonuses(rules.use, declared, held, block.year, first, least, most)
    return replace(block, bonuses=bonuses)


def _added(now: Moment, use: str, declared: Floats) -> Floats | float:
    if use != "additions":
        return 0.0 if use == "cash" else declared
    unit = now.block.contract.anniversary_reserves[Leg.BONUS][now.year, now.cell]
    bought: Floats = declared / np.where(unit > 0, unit, np.inf)
    return bought
