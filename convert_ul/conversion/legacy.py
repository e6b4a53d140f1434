"""Hold the old system's figures against ours."""

from typing import NamedTuple

import numpy as np

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.conversion.block import Block
from convert_ul.conversion.options import Options
from convert_ul.intake.findings import Status
from convert_ul.product.cells import Leg

_ONE_IN_A_MILLION = 1e-6


class Check(NamedTuple):
    """One comparison, by the names of its columns and measures."""

    theirs: str
    ours: str
    difference: str
    """Theirs less ours."""
    differs: str

    @property
    def complaint(self) -> str:
        """A template for the difference."""
        if self is TARIFF_PREMIUM:
            return "the premium differs from the tariff's by {:+,.2f}"
        return f"{self.theirs} differs from ours by {{:+,.2f}}"


TARIFF_PREMIUM = Check("premium", "gross_premium", "premium_difference", "premium_differs")
RESERVE = Check("legacy_reserve", "comparable_reserve", "legacy_difference", "reserve_differs")
PREMIUM = Check(
    "legacy_premium", "premium_in_force", "legacy_premium_difference", "legacy_premium_differs"
)
SURRENDER = Check(
    "legacy_surrender_value", "surrender_value", "legacy_surrender_difference", "surrender_differs"
)
PAID_UP = Check("legacy_paid_up_sum", "paid_up_sum", "legacy_paid_up_difference", "paid_up_differs")
OF_CONTRACTS = [RESERVE, PREMIUM, SURRENDER, PAID_UP]
"""Where a row has a contract_id, these are made for the whole contract and not for the row."""
CHECKS = [TARIFF_PREMIUM, *OF_CONTRACTS]


class Compared(NamedTuple):
    difference: Floats
    """NaN where the file has no figure."""
    differs: Bools


def compare(block: Block, ours: dict[str, Floats], options: Options) -> dict[Check, Compared]:
    """Each check that the file has a column for. `ours` holds the policies' measures."""
    found = {}
    for check in CHECKS:
        if (theirs := _theirs(block, check)) is not None:
            difference = theirs - ours[check.ours]
            limit = allowed(ours[check.ours], options)
            if check in (TARIFF_PREMIUM, PREMIUM):
                limit += _rounding(block)
            found[check] = Compared(difference, np.abs(difference) > limit)
    return found


def report(block: Block, found: dict[Check, Compared], options: Options) -> None:
    policies, rows = block.policies, block.rows
    for check, (difference, differs) in found.items():
        policies.findings.flag(Status.DIFFERS, differs, check.complaint, difference, rows=rows)
    if {"premium", "instalment"} <= set(policies.frame.columns):
        premium, instalment = policies.premium[rows], policies.instalment[rows]
        gap = np.abs(block.bill.premium(instalment) - premium)
        policies.findings.flag(
            Status.DIFFERS,
            block.paying & (gap > allowed(premium, options) + _rounding(block)),
            "instalment {:,.2f} does not fit the premium, which is billed as {:,.2f}",
            instalment,
            block.bill.instalment(premium),
            rows=rows,
        )


def allowed(ours: Floats, options: Options) -> Floats:
    # The last factor keeps a difference of exactly the tolerance from failing on binary noise.
    return np.maximum(options.legacy_tolerance, _ONE_IN_A_MILLION * np.abs(ours)) * (1 + 1e-9)


def in_a_contract(block: Block) -> Bools:
    frame = block.policies.frame
    if "contract_id" not in frame.columns:
        return np.zeros(1, dtype=bool)
    return frame["contract_id"].is_not_null().gather(block.rows).to_numpy()


def instalment_rounding(frequency: Ints) -> Floats:
    """What rounding each of a year's several instalments can add up to."""
    return np.where(frequency > 1, HALF_A_CENT * frequency, 0.0)


def _theirs(block: Block, check: Check) -> Floats | None:
    policies, rows = block.policies, block.rows
    if check is not TARIFF_PREMIUM:
        if check.theirs not in policies.legacy:
            return None
        theirs = policies.legacy[check.theirs][rows]
        layers = in_a_contract(block)
        return np.where(layers, np.nan, theirs) if layers.any() else theirs
    # A premium that is given would only be held against itself.
    if block.contract.variant.paid_up or block.definition.premiums.tariff == "given":
        return None
    stated = np.fmax(policies.premium[rows], policies.instalment[rows])
    supplied = (stated > 0) | ((stated == 0) & block.paying)
    return np.where(supplied, block.weights[Leg.PREMIUM], np.nan)


def _rounding(block: Block) -> float:
    return float(instalment_rounding(np.array(block.contract.variant.frequency)))
