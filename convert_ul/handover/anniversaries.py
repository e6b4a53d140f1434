"""What no cell can hold, by policy and anniversary: surrender values, and the bonuses to come."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from convert_ul.arrays import Bools, Floats
from convert_ul.conversion.block import Block
from convert_ul.conversion.by_policy import Accounts, accounts_in_parts
from convert_ul.conversion.customer_values import surrender_value
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.options import Method
from convert_ul.handover.layout import Columns
from convert_ul.handover.unit_rows import has_factor


def surrender_rows(block: Block, method: Method) -> Iterator[Columns]:
    """The guaranteed values: those with no bonus after the conversion."""
    if has_factor(block.contract):
        return
    for accounts in accounts_in_parts(replace(block, bonuses=None), method):
        now = _year_ends(accounts)
        yield _rows(accounts, {"account_value": now.account, **_surrender(now)}, _goes_on(now))


def bonus_rows(block: Block, method: Method) -> Iterator[Columns]:
    if not block.bonuses:
        return
    for accounts in accounts_in_parts(block, method):
        now, bonuses = _year_ends(accounts), accounts.block.bonuses
        assert bonuses
        figures = {
            "bonus_declared": bonuses.declared_at(now.policy, now.year),
            "bonus": np.zeros(()) if accounts.bonus is None else accounts.bonus,
            "bonus_sum": now.balances.bonus_sum,
            "bonus_deposit": now.balances.bonus_deposit,
            **_surrender(now),
        }
        whole_years = 12 * now.year <= block.contract.months[now.cell]
        yield _rows(accounts, figures, whole_years)


def _year_ends(accounts: Accounts) -> Moment:
    options = accounts.method.options
    # Otherwise the account is the reserve, and there is no need to roll it.
    rolled = accounts.closings[11] if options.round_entries or not options.true_up else None
    return Moment.of(
        accounts.block, accounts.method, accounts.policy, accounts.year + 1, rolled=rolled
    )


def _goes_on(now: Moment) -> Bools:
    goes_on: Bools = now.month < now.block.contract.months[now.cell]
    return goes_on


def _surrender(now: Moment) -> dict[str, Floats]:
    value = surrender_value(now)
    paid = np.where(_goes_on(now) & ~value.failed, value.array, np.nan)
    held = now.account + now.balances.bonus_deposit - now.balances.loan
    return {"surrender_value": paid, "surrender_charge": held - paid}


def _rows(accounts: Accounts, figures: dict[str, Floats], kept: Bools) -> Columns:
    block = accounts.block
    ids = block.policies.frame["policy_id"].gather(block.rows)
    return {
        "policy_id": ids.gather(accounts.policy[kept]),
        "year": accounts.year[kept] + 1,
        **{
            name: pl.Series(
                np.broadcast_to(values, kept.shape)[kept].astype(float) + 0.0, nan_to_null=True
            )
            for name, values in figures.items()
        },
    }
