"""The checks of our figures against those of the policy file, row by row."""

from typing import NamedTuple

import numpy as np

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.conversion.measures import Measures
from convert_ul.conversion.options import Options
from convert_ul.intake.findings import Status
from convert_ul.intake.policies import Policies

DEFAULT_TOLERANCE = 0.02
_ONE_IN_A_MILLION = 1e-6
_BINARY_NOISE = 1 + 1e-9
"""Keeps a difference of exactly the tolerance from failing."""


class Check(NamedTuple):
    """One comparison, by the names of its columns and measures."""

    name: str
    """As the differences file calls it."""
    theirs: str
    ours: str
    difference: str
    """Theirs less ours."""
    differs: str

    @property
    def is_of_premium(self) -> bool:
        return self.name.endswith("premium")

    @property
    def tolerance(self) -> str:
        """The measure that holds the product's own tolerance."""
        return "tolerance_premium" if self.is_of_premium else f"tolerance_{self.name}"

    @property
    def complaint(self) -> str:
        """A template for the difference."""
        if self is TARIFF_PREMIUM:
            return "the premium differs from the tariff's by {:+,.2f}"
        return f"{self.theirs} differs from ours by {{:+,.2f}}"


TARIFF_PREMIUM = Check(
    "tariff_premium", "premium", "gross_premium", "premium_difference", "premium_differs"
)
RESERVE = Check(
    "reserve", "legacy_reserve", "comparable_reserve", "legacy_difference", "reserve_differs"
)
PREMIUM = Check(
    "premium",
    "legacy_premium",
    "premium_in_force",
    "legacy_premium_difference",
    "legacy_premium_differs",
)
SURRENDER = Check(
    "surrender_value",
    "legacy_surrender_value",
    "surrender_value",
    "legacy_surrender_difference",
    "surrender_differs",
)
PAID_UP = Check(
    "paid_up_sum",
    "legacy_paid_up_sum",
    "paid_up_sum",
    "legacy_paid_up_difference",
    "paid_up_differs",
)
OF_CONTRACTS = [RESERVE, PREMIUM, SURRENDER, PAID_UP]
"""Where a row has a contract_id, these are made for the whole contract."""
CHECKS = [TARIFF_PREMIUM, *OF_CONTRACTS]


class Compared(NamedTuple):
    """One check of a batch, by row."""

    ours: Floats
    theirs: Floats
    tolerance: Floats
    difference: Floats
    """Theirs less ours. NaN where either has no figure."""
    differs: Bools


def compare(policies: Policies, measures: Measures, options: Options) -> dict[Check, Compared]:
    """Each check that the file has a column for, on every row that gives a figure.

    It changes nothing. A row of a contract is compared too, though its figure may be a total.
    """
    found = {}
    for check in CHECKS:
        theirs = (
            _stated_premium(policies, measures)
            if check is TARIFF_PREMIUM
            else policies.legacy.get(check.theirs)
        )
        if theirs is not None:
            ours = measures.amount(check.ours)
            limit = _tolerance(check, ours, policies, measures, options)
            difference = theirs - ours
            found[check] = Compared(ours, theirs, limit, difference, np.abs(difference) > limit)
    return found


def record(policies: Policies, measures: Measures, options: Options) -> None:
    """Put each check of a row that stands alone into its measures, its status and its message."""
    rows, alone = np.arange(policies.frame.height), ~in_a_contract(policies)
    for check, found in compare(policies, measures, options).items():
        own = alone | (check is TARIFF_PREMIUM)
        difference, differs = np.where(own, found.difference, np.nan), found.differs & own
        measures.put(rows, **{check.difference: difference, check.differs: differs})
        policies.findings.flag(Status.DIFFERS, differs, check.complaint, difference)
    if {"premium", "instalment"} <= set(policies.frame.columns):
        gap = np.abs(measures.amount("premium_behind_instalment") - policies.premium)
        limit = _tolerance(PREMIUM, policies.premium, policies, measures, options)
        policies.findings.flag(
            Status.DIFFERS,
            measures.flag("paying") & (gap > limit),
            "instalment {:,.2f} does not fit the premium, which is billed as {:,.2f}",
            policies.instalment,
            measures.amount("instalment"),
        )


def allowed(ours: Floats, options: Options, own: Floats | float = np.nan) -> Floats:
    """The largest difference that passes. `own` is the product's tolerance, or NaN."""
    limit: Floats | float | None = options.legacy_tolerance
    if limit is None:
        limit = np.where(np.isnan(own), DEFAULT_TOLERANCE, own)
    return np.maximum(limit, _ONE_IN_A_MILLION * np.abs(ours)) * _BINARY_NOISE


def in_a_contract(policies: Policies) -> Bools:
    if "contract_id" not in policies.frame.columns:
        return np.zeros(policies.frame.height, dtype=bool)
    return policies.frame["contract_id"].is_not_null().to_numpy()


def instalment_rounding(frequency: Ints) -> Floats:
    """What rounding each of a year's several instalments can add up to."""
    return np.where(frequency > 1, HALF_A_CENT * frequency, 0.0)


def _tolerance(
    check: Check, ours: Floats, policies: Policies, measures: Measures, options: Options
) -> Floats:
    limit = allowed(ours, options, measures.amount(check.tolerance))
    return limit + instalment_rounding(policies.keys.frequency) if check.is_of_premium else limit


def _stated_premium(policies: Policies, measures: Measures) -> Floats | None:
    """The yearly premium that the file gives, where the tariff has one to hold against it."""
    if {"premium", "instalment"}.isdisjoint(policies.frame.columns):
        return None
    # A premium that is given would only be held against itself.
    given = [each.definition.premiums.tariff == "given" for each in policies.products]
    priced = ~np.array([*given, True])[policies.keys.product] & ~policies.keys.paid_up
    stated = np.fmax(policies.premium, policies.instalment)
    supplied = (stated > 0) | ((stated == 0) & measures.flag("paying"))
    return np.where(priced & supplied, measures.amount("premium"), np.nan)
