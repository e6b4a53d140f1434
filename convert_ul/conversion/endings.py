"""A surrender or a death: the one last month in which the account is paid out."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.account.years import Amounts, Item, instalment_shares
from convert_ul.arrays import Floats
from convert_ul.conversion.alterations import Sequel, brought_forward, just_before
from convert_ul.conversion.block import Block
from convert_ul.conversion.customer_values import death_benefit, surrender_value
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.options import Method
from convert_ul.intake.changes import Events
from convert_ul.intake.findings import Status
from convert_ul.valuation.yearly import CellYears

_PART_INSTALMENTS = {
    "complete": "the annuity's last payment, for the days up to the death,",
    "apportionable": "the refund of the annuity for the days after the death",
}


def surrendered(block: Block, method: Method, events: Events) -> Sequel:
    now = just_before(block, method, events.month)
    value = method.options.book(now.checked(surrender_value(now)))
    _tell(now, "surrendered after {} months, for {:,.2f}", value)
    ending = _ending(now, events, np.nan_to_num(value), {})
    # The ledger's entry closes the account, but a loan that is repaid is no loss to the customer.
    unrecovered = _unrecovered_loan(now, value, lambda free: surrender_value(free).array)
    beside = now.balances.bonus_deposit - now.balances.loan + unrecovered
    settled = np.where(beside != 0, beside, np.nan)
    _tell(
        now, "the payment after {} months includes {:+,.2f} for the deposit less the loan", settled
    )
    ending = replace(ending, alteration=np.nan_to_num(value) - now.account - beside)
    return Sequel(ending, value, {"the policy has no surrender value": np.isnan(value)})


def dead(block: Block, method: Method, events: Events) -> Sequel:
    """What falls due as the month begins is still booked. The cover pays the amount at risk."""
    now, book = just_before(block, method, events.month), method.options.book
    at = CellYears(block.contract, now.cell, now.year)
    years, amounts, entries = at.years(), at.amounts(now.weights), {}
    for stream in years.streams:
        if not stream.arrears and (item := stream.items[0]) in amounts:
            share = instalment_shares(stream.frequency, False)[now.gone, years.months]
            entries["premium" if item is Item.PREMIUM else "annuity"] = book(amounts[item] * share)
    benefit = book(death_benefit(now, now.year))
    entries["risk_charge"] = book(benefit - now.account - sum(entries.values()))
    _tell(now, "a death after {} months pays {:,.2f}", benefit)
    _unrecovered_loan(now, benefit, lambda free: death_benefit(free, free.year))
    _tell_of_annuity(now, amounts)
    return Sequel(_ending(now, events, benefit, entries), benefit, {})


def _unrecovered_loan(now: Moment, paid: Floats, payment: Callable[[Moment], Floats]) -> Floats:
    """What is left of a loan that takes the whole payment. The policy's message tells of it."""
    free = replace(now, balances=now.balances._replace(loan=np.zeros(())))
    left = now.balances.loan - payment(free)
    is_left = (paid == 0) & (left > HALF_A_CENT)
    told = "after {} months, {:,.2f} of the loan is not recovered"
    _tell(now, told, np.where(is_left, left, np.nan))
    return np.where(is_left, left, 0.0)


def _tell_of_annuity(now: Moment, amounts: Amounts) -> None:
    """What an annuity still pays or takes back after a death is no lump sum of the tariff's."""
    block, contract = now.block, now.block.contract
    guaranteed = contract.survivorship.guaranteed[now.year, now.cell]
    certain = 12 * (contract.cells.deferral[now.cell] + contract.conventions.guaranteed_years)
    block.policies.findings.flag(
        Status.OK,
        guaranteed,
        "the annuity is guaranteed until {} months from issue, which the ledger does not follow",
        certain,
        rows=block.rows,
    )
    annuity = contract.conventions.annuity
    if annuity and (part := _PART_INSTALMENTS.get(annuity.valued_as)) and Item.ANNUITY in amounts:
        instalment = -amounts[Item.ANNUITY] / annuity.frequency
        told = f"after {{}} months, {part} is not in the ledger: it is a share of {{:,.2f}}"
        _tell(now, told, np.where(~guaranteed & (instalment > 0), instalment, np.nan))


def _ending(now: Moment, events: Events, paid: Floats, entries: dict[str, Floats]) -> Block:
    gap = paid - now.account - sum(entries.values())
    before, entries = brought_forward(now, entries | {"paid": -paid})
    return replace(
        now.block,
        start=now.month,
        stop=now.month + 1,
        weights=now.weights,
        opening=np.zeros(len(paid)),
        brought_forward=before,
        settlement=entries,
        alteration=gap,
        ended_on=events.day,
    )


def _tell(now: Moment, template: str, amount: Floats) -> None:
    findings = now.block.policies.findings
    findings.flag(Status.OK, ~np.isnan(amount), template, now.month, amount, rows=now.block.rows)
