"""A policy's whole workbook, worked out and held against the engine before anything is written."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.analysis.single import SinglePolicy
from convert_ul.errors import InputError
from convert_ul.workbook.account import Account
from convert_ul.workbook.basis import BasisColumns
from convert_ul.workbook.reserves import ReserveColumns, weights_of
from convert_ul.workbook.subject import Subject
from convert_ul.workbook.tariff_formula import BeyondWorkbookError
from convert_ul.workbook.terms import ColumnSheet, Front

_NOISE = 1e-11
"""As a share of the largest balance. Only for a huge policy is that more than half a cent."""
_GIVEN = "Grey cells are given: the basis's rates and the tariff's terms. The rest are formulas."
_RESULTS = {
    "gross_premium": "gross_premium",
    "premium": "premium",
    "reserve": "conventional_reserve",
    "account": "account_value",
}
"""By a cell's name, the column of the results that it must give."""


@dataclass(frozen=True, eq=False)
class PolicyModel:
    title: str
    description: str
    front: Front
    engine: dict[str, float]
    """By a cell's name, the engine's figure for the policy as it is."""
    tables: list[ColumnSheet]
    notes: list[str]

    @classmethod
    def of(cls, policy: SinglePolicy) -> "PolicyModel":
        """Raises InputError, which names each feature that a workbook cannot hold."""
        subject, name = Subject.of(policy), policy.result["policy_id"]
        try:
            if obstacles := list(subject.obstacles()):
                raise BeyondWorkbookError("; ".join(obstacles))
            return cls._worked_out(subject)
        except BeyondWorkbookError as error:
            raise InputError(
                f"--workbook: policy {name} has what a workbook cannot hold: {error}. "
                "Without --workbook, explain still follows the policy."
            ) from None

    @classmethod
    def _worked_out(cls, subject: Subject) -> "PolicyModel":
        valuation, result, front = subject.valuation, subject.result, Front()
        own = BasisColumns(ColumnSheet("Years", "The reserve, by policy year", _GIVEN), valuation)
        bases = [own]
        if valuation.tariff and not valuation.variant.paid_up:
            table = ColumnSheet("Tariff", "The gross premium, on the premium's own basis", _GIVEN)
            bases.insert(0, BasisColumns(table, valuation.tariff))
        reserves = ReserveColumns(own, weights_of(subject, front, bases[0], own))
        reserve = front.put(
            "reserve", "Reserve at conversion", reserves.after(subject.start), "formula"
        )
        opening = reserve
        if (old := subject.old_opening) is not None:
            opening = front.put("old_reserve", "Old system's reserve", old, "input")
        account = Account(subject, reserves, opening)
        front.put("account", "Account at conversion", account.value, "formula")
        label = "Largest difference between account and reserve on an anniversary"
        front.put("largest_difference", label, account.largest_difference, "formula")

        engine = {
            name: result[column]
            for name, column in _RESULTS.items()
            if name in front.cells and result[column] is not None
        }
        _hold_against_engine(subject, front, engine, account)
        method = "the standard form" if subject.at_risk else f"{subject.model}, {subject.charge}"
        description = (
            f"Product {subject.product.name}, converted {subject.start} months after issue, "
            f"by {method}. The reserve is the {valuation.method} one."
        )
        tables = [*(each.table for each in bases), account.charges, account.months]
        notes = list(_notes(subject, bases, account))
        return cls(f"Policy {result['policy_id']}", description, front, engine, tables, notes)


def _hold_against_engine(
    subject: Subject, front: Front, engine: dict[str, float], account: Account
) -> None:
    ledger = subject.ledger
    pairs = {
        label.lower(): ([cell.content.value], [engine[name]])
        for name, (label, cell) in front.cells.items()
        if name in engine and cell.content
    }
    months = range(subject.start, int(subject.valuation.months[0]))
    for name in ledger.columns[ledger.columns.index("opening") :]:
        pairs[f"ledger's {name}"] = (
            [account.ledger[name][at] for at in months],
            ledger[name].to_list(),
        )
    limit = max(HALF_A_CENT, _NOISE * np.abs(ledger["closing"].to_numpy()).max())
    for what, (ours, theirs) in pairs.items():
        if len(ours) != len(theirs):
            raise BeyondWorkbookError("policy years that are not of twelve months")
        if not (gap := np.abs(np.subtract(ours, theirs)).max()) <= limit:
            cause = f"the {what}, which its formulas would miss by {gap:,.4f}"
            drifts = "--no-true-up, under which binary noise grows until it shows in "
            raise BeyondWorkbookError(drifts * (not subject.options.true_up) + cause)


def _notes(subject: Subject, bases: list[BasisColumns], account: Account) -> Iterator[str]:
    yield "Change a yellow cell, and the premium, the reserves and the account follow."
    if subject.old_opening is not None:
        yield "The account opens at the old system's reserve, which does not move with the sum."
    if subject.picks_by_sum:
        low, high = subject.band
        yield (
            f"The tariff has these terms only for sums from {low:,.2f}"
            + f" and below {high:,.2f}" * (high < np.inf)
            + ". Any other sum gives #N/A."
        )
    if subject.states_premium and not subject.valuation.variant.paid_up:
        given = subject.product.definition.premiums.tariff == "given"
        advice = "This product has no other." if given else "Clear it to use the tariff's."
        yield f"The policy file's premium does not move with the sum insured. {advice}"
    yield (
        "Grey cells are given as values, and are not re-performed: each year's interest and "
        "chance of exit, with any rating, and the tariff's amounts and expenses per unit."
    )
    if factors := dict.fromkeys(name for each in bases for name in each.given_factors):
        yield (
            "These factors are also given, in the years in which no short formula holds: "
            f"{'; '.join(factors)}."
        )
    if account.has_given_rates:
        yield "So are the monthly rates of exit, where they come from the law or are solved for."
    yield "The surrender value, the paid-up sum, billing, deposits and loans are not re-performed."
