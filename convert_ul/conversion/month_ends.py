"""The old reserve and the customer's values at the end of each month, beside the account."""

import numpy as np

from convert_ul.account.years import MONTH
from convert_ul.arrays import Bools, Floats
from convert_ul.conversion.by_policy import Accounts
from convert_ul.conversion.customer_values import death_benefit, surrender_value
from convert_ul.conversion.moment import Moment

VALUES = ["conventional_reserve", "death_benefit", "surrender_value"]


def month_end_values(accounts: Accounts) -> dict[str, Floats]:
    """By month and year. An anniversary's reserve and surrender value follow its bonus.

    The death benefit is that of a death in the month. A term's end has no surrender value,
    and a policy that is paid out leaves neither.
    """
    if accounts.block.is_ending:
        return dict(zip(VALUES, np.array([0.0, np.nan, np.nan]), strict=True))
    moments, shape = _moments(accounts), accounts.shown.shape
    reserve, surrender = np.empty(shape), np.empty(shape)
    for rows, now in zip((slice(11), slice(11, 12)), moments, strict=True):
        value = surrender_value(now)
        reserve[rows] = now.reserve
        surrender[rows] = np.where(_goes_on(now) & ~value.failed, value.array, np.nan)
    ending = Moment.of(accounts.block, accounts.method, accounts.policy, accounts.year, MONTH + 1)
    paid = death_benefit(ending, accounts.year, MONTH)
    return dict(zip(VALUES, (reserve, paid, surrender), strict=True))


def check_month_ends(accounts: Accounts) -> None:
    """Reject the policies that have no surrender value at the end of some month."""
    for now in _moments(accounts):
        start, stop = (each[now.policy] for each in (now.block.start, now.block.stop))
        now.checked(
            surrender_value(now).only((start < now.month) & (now.month <= stop) & _goes_on(now))
        )


def _moments(accounts: Accounts) -> tuple[Moment, Moment]:
    """The ends of the first eleven months, and the anniversary."""
    policies, closings = (accounts.block, accounts.method, accounts.policy), accounts.closings
    return (
        Moment.of(*policies, accounts.year, MONTH[1:], closings[:11]),
        Moment.of(*policies, accounts.year + 1, rolled=closings[11]),
    )


def _goes_on(now: Moment) -> Bools:
    goes_on: Bools = now.month < now.block.contract.months[now.cell]
    return goes_on
