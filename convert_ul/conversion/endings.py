"""A surrender or a death: the one last month in which the account is paid out."""

from dataclasses import replace

import numpy as np

from convert_ul.account.years import Item, instalment_shares
from convert_ul.arrays import Floats
from convert_ul.conversion.alterations import Sequel, brought_forward, just_before
from convert_ul.conversion.block import Block
from convert_ul.conversion.customer_values import death_benefit, surrender_value
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.options import Method
from convert_ul.intake.changes import Events
from convert_ul.intake.findings import Status
from convert_ul.valuation.yearly import CellYears


def surrendered(block: Block, method: Method, events: Events) -> Sequel:
    now = just_before(block, method, events.month)
    value = method.options.book(now.checked(surrender_value(now)))
    _tell(now, "surrendered after {} months, for {:,.2f}", value)
    ending = _ending(now, events, np.nan_to_num(value), {})
    # The ledger's entry closes the account, but a loan that is repaid is no loss to the customer.
    beside = now.balances.bonus_deposit - now.balances.loan + np.zeros(len(block))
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

    contract = block.contract
    certain = 12 * (contract.cells.deferral[now.cell] + contract.conventions.guaranteed_years)
    block.policies.findings.flag(
        Status.OK,
        contract.survivorship.guaranteed[now.year, now.cell],
        "the annuity is guaranteed until {} months from issue, which the ledger does not follow",
        certain,
        rows=block.rows,
    )
    return Sequel(_ending(now, events, benefit, entries), benefit, {})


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
