"""The premiums of a policy whose sum insured is changed."""

from dataclasses import replace

import numpy as np

from convert_ul.arrays import Bools, Floats
from convert_ul.conversion.block import Block
from convert_ul.conversion.customer_values import refundable_premiums
from convert_ul.conversion.options import Method
from convert_ul.conversion.pricing import as_rounded
from convert_ul.conversion.unit_accounts import needed
from convert_ul.product.cells import Leg, Weights, scaled
from convert_ul.valuation.premiums import level_premium, net_premium

_OWN = (Leg.RESERVE_PREMIUM, Leg.FIRST_YEAR_PREMIUM)


def with_new_sum(
    block: Block, method: Method, account: Floats, sum_insured: Floats, fixed_premium: Floats
) -> Block:
    """The changed policies from their `start`, where `account` is what they hold.

    The premium from its next due date is the one at which the change leaves their gross value
    on the premium's basis as it was, unless the change fixes it.
    """
    block = replace(block, contract=block.contract.changed)
    offered, old = block.on_tariff_basis, block.weights
    due = {
        Leg.REFUND: refundable_premiums(block, block.cell, block.start),
        Leg.EARLIER_PREMIUMS: block.contract.cash.premiums_due(block.cell, block.start),
    }
    if block.contract.variant.paid_up:
        due = {}

    def with_premium(premium: Floats) -> Weights:
        # The premium leg counts every year at the new premium; these two put the past right.
        fall = old[Leg.PREMIUM] - premium
        past = {leg: old.get(leg, 0.0) + paid * fall for leg, paid in due.items()}
        return old | past | {Leg.SUM: sum_insured, Leg.PREMIUM: premium}

    gross = needed(offered.contract.gross, block.cell, block.start, method)
    follows_gross = offered is block and block.contract.method == "gross"
    value = account if follows_gross else scaled(gross, old)
    slope = gross.get(Leg.PREMIUM, 0.0) - sum(
        paid * gross.get(leg, 0.0) for leg, paid in due.items()
    )
    gap = value - scaled(gross, with_premium(old[Leg.PREMIUM]))
    fair = old[Leg.PREMIUM] + gap / np.where(block.paying & (slope != 0), slope, np.inf)
    quoted = as_rounded(block.definition, fair, sum_insured)
    charged = np.where(block.paying, np.where(np.isnan(fixed_premium), quoted, fixed_premium), fair)

    def own_premiums(valued: Block, held: Floats | None) -> Weights:
        """Those that a net, Zillmer or FPT reserve counts on. A fixed premium moves them too."""
        if Leg.RESERVE_PREMIUM not in valued.contract.reserves:
            return {}
        needs = needed(valued.contract, block.cell, block.start, method)
        earlier = {leg: valued.weights[leg] for leg in _OWN if leg in valued.weights}
        held = scaled(needs, valued.weights) if held is None else held
        own = _reserve_premiums(valued, held, needs, with_premium(fair) | earlier)
        return {leg: premium + charged - fair for leg, premium in own.items()}

    weights = with_premium(charged) | own_premiums(block, account)
    net = np.where(
        np.isnan(block.net_premium), np.nan, net_premium(block.issued, block.cell, weights)
    )
    on_tariff_basis = {} if offered is block else own_premiums(offered, None)
    tariff_weights = block.tariff_weights | on_tariff_basis
    number = len(block.premium_falls)
    return replace(
        block,
        weights=weights,
        tariff_weights=tariff_weights,
        net_premium=net,
        premium_falls=block.premium_falls | {number: old[Leg.PREMIUM] - charged},
        premium_fell_at=block.premium_fell_at | {number: block.start},
    )


def _reserve_premiums(
    block: Block, account: Floats, needs: dict[Leg, Floats], changed: Weights
) -> Weights:
    """The net, Zillmer or FPT premiums at which the changed contract needs the account."""
    contract, level, first = block.contract, Leg.RESERVE_PREMIUM, Leg.FIRST_YEAR_PREMIUM

    def solved(leg: Leg, weights: Weights, where: Bools) -> Weights:
        gap = account - scaled(needs, weights)
        return weights | {leg: weights[leg] + gap / np.where(where, needs[leg], np.inf)}

    if first not in needs:
        return {level: solved(level, changed, block.paying)[level]}
    # While FPT's first year has an instalment to come, that pays for the year, and the level
    # premium is priced afresh so that the year still ends with no reserve.
    open_year = block.paying & (block.start <= 12 - 12 // contract.variant.frequency)
    before, after = (
        level_premium(contract, contract.net_value, block.cell, weights, year=1)
        for weights in (block.weights, changed)
    )
    changed = changed | {level: changed[level] + np.where(open_year, after - before, 0.0)}
    changed = solved(level, solved(first, changed, open_year), block.paying & ~open_year)
    return {leg: changed[leg] for leg in (level, first)}
