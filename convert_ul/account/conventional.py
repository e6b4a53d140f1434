"""The same year as the conventional system sees it."""

import numpy as np

from convert_ul.account.years import Amounts, Item, Years, paid_after
from convert_ul.arrays import Floats, Ints


def straight_line(years: Years, amounts: Amounts, gone: Ints) -> Floats:
    """The reserve after `gone` months, as old systems interpolate it.

    Each payment moves the reserve off the line on its day, and is earned back evenly.
    """
    part = np.minimum(gone / years.months, 1.0)
    reserve: Floats = (1 - part) * amounts[Item.OPENING_RESERVE] + part * amounts[
        Item.CLOSING_RESERVE
    ]
    if Item.ACQUISITION in amounts:
        reserve += amounts[Item.ACQUISITION] * ((gone > 0) - part)
    for stream in years.streams:
        if due := [amounts[item] for item in stream.items if item in amounts]:
            paid = paid_after(stream.frequency, stream.arrears)[gone, years.shape]
            reserve += sum(due) * (paid - part * years.months / 12)
    return reserve


def movement(years: Years, amounts: Amounts) -> dict[str, Floats]:
    """The entries that take the opening reserve to the closing one.

    Payments in advance count as made at the year's start, and those in arrears at its end. The
    correction is what the tariff's own timing adds to that.
    """
    nothing = np.zeros(len(years.q))

    def amount(item: Item) -> Floats:
        return amounts.get(item, nothing)

    length = years.months / 12
    up_front = amount(Item.ACQUISITION) + amount(Item.EXPENSES)
    invested = amount(Item.OPENING_RESERVE) + up_front
    correction = nothing
    for stream in years.streams:
        yearly = amount(stream.items[0]) + amount(stream.items[1])
        booked_value = length * (years.endowment if stream.arrears else 1.0)
        correction = correction + yearly * (stream.value - booked_value) / years.endowment
        if not stream.arrears:
            invested = invested + yearly * length
    p = 1 - years.q
    mortality = amount(Item.RISK) / years.endowment + invested * years.q / p
    with_instalments = amount(Item.PREMIUM_EXPENSE) + amount(Item.ANNUITY_EXPENSE)
    return {
        "premium": amount(Item.PREMIUM) * length,
        "annuity": amount(Item.ANNUITY) * length,
        "expenses": up_front + with_instalments * length,
        "interest": invested * ((1 + years.interest) ** length - 1) / p,
        "mortality": mortality,
        "correction": correction,
    }
