"""The checks of our figures against those of the policy file, row by row."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import polars as pl

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.conversion import Measures, Options
from convert_ul.files.reading.columns import header_key
from convert_ul.intake.facts import column_for
from convert_ul.intake.policies import Policies
from convert_ul.product.definition import Definition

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
DEATH = Check(
    "death_benefit",
    "legacy_death_benefit",
    "death_benefit",
    "legacy_death_difference",
    "death_benefit_differs",
)
OF_CONTRACTS = [RESERVE, PREMIUM, SURRENDER, PAID_UP, DEATH]
"""Where a row has a contract_id, these are made for the whole contract."""
CHECKS = [TARIFF_PREMIUM, *OF_CONTRACTS]
CHECK_NAMES = [*(check.name for check in CHECKS), "instalment", "payment", "account", "missing"]
CHECK = pl.Enum(CHECK_NAMES)


class Compared(NamedTuple):
    """One check of a batch, by row."""

    ours: Floats
    theirs: Floats
    tolerance: Floats
    difference: Floats
    """Theirs less ours. NaN where either has no figure."""
    differs: Bools


def compare(
    policies: Policies, measures: Measures, options: Options, also: Collection[Check] = ()
) -> dict[Check, Compared]:
    """Each check that the file has a column for, on every row that gives a figure.

    It changes nothing. A row of a contract is compared too, though its figure may be a total.
    The checks in `also` are included even if the file lacks their columns.
    """
    found = {}
    for check in CHECKS:
        theirs = (
            _stated_premium(policies, measures)
            if check is TARIFF_PREMIUM
            else policies.legacy.get(check.theirs)
        )
        if theirs is None and check in also:
            theirs = np.full(policies.frame.height, np.nan)
        if theirs is not None:
            lacks_formula = check is RESERVE and check.ours not in measures
            ours = measures.amount("conventional_reserve" if lacks_formula else check.ours)
            limit = _tolerance(check, ours, policies, measures, options)
            difference = theirs - ours
            found[check] = Compared(ours, theirs, limit, difference, np.abs(difference) > limit)
    return found


def compare_instalment(policies: Policies, measures: Measures, options: Options) -> Compared | None:
    """The file's instalment against the one that its premium is billed as, if it has both."""
    if not {"premium", "instalment"} <= set(policies.frame.columns):
        return None
    gap = np.abs(measures.amount("premium_behind_instalment") - policies.premium)
    limit = _tolerance(PREMIUM, policies.premium, policies, measures, options)
    ours, theirs = measures.amount("instalment"), policies.instalment
    each = limit / np.maximum(policies.keys.frequency, 1)
    return Compared(ours, theirs, each, theirs - ours, measures.flag("paying") & (gap > limit))


def taken_as_given(check: Check, policies: Policies) -> Bools:
    """The rows on which our figure comes from the old one, so that agreeing proves nothing."""
    given = np.zeros(policies.frame.height, dtype=bool)
    frame = policies.frame
    for place, product in enumerate(policies.products):
        definition = product.definition
        if check is PREMIUM and definition.premiums.tariff == "given":
            given |= policies.keys.product == place
        for name, kind in product.reads(_source_of(check, definition)).columns:
            column = column_for(name, kind).name
            if header_key(name) == header_key(check.theirs):
                given |= policies.keys.product == place
            elif kind == "number" and {column, check.theirs} <= set(frame.columns):
                # A mapping may give the old figure a second name.
                same = (frame[column] == frame[check.theirs]) & (frame[column] != 0)
                given |= (policies.keys.product == place) & same.fill_null(False).to_numpy()
    return given


def _source_of(check: Check, definition: Definition) -> object:
    """The part of a product that decides our figure."""
    return {
        TARIFF_PREMIUM: definition.premiums.tariff,
        PREMIUM: definition.premiums.tariff,
        RESERVE: definition.legacy.reserve,
        SURRENDER: definition.surrender,
        PAID_UP: definition.paid_up,
        DEATH: definition.benefits.death,
    }[check]


def allowed(ours: Floats, options: Options, own: Floats | float = np.nan) -> Floats:
    """The largest difference that passes. `own` is the product's tolerance, or NaN."""
    limit: Floats | float = options.legacy_tolerance
    if not options.legacy_tolerance_given:
        limit = np.where(np.isnan(own), limit, own)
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


def has_tariff_premium(policies: Policies) -> Bools:
    """False where a policy is paid-up, or its premium would only be held against itself."""
    given = [each.definition.premiums.tariff == "given" for each in policies.products]
    priced: Bools = ~np.array([*given, True])[policies.keys.product] & ~policies.keys.paid_up
    return priced


def _stated_premium(policies: Policies, measures: Measures) -> Floats | None:
    """The yearly premium that the file gives, where the tariff has one to hold against it."""
    if {"premium", "instalment"}.isdisjoint(policies.frame.columns):
        return None
    stated = np.fmax(policies.premium, policies.instalment)
    supplied = (stated > 0) | ((stated == 0) & measures.flag("paying"))
    return np.where(has_tariff_premium(policies) & supplied, measures.amount("premium"), np.nan)
