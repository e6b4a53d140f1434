"""What a user chooses for a conversion."""

import math
from dataclasses import dataclass
from datetime import date

from convert_ul.account.charges import CHARGES
from convert_ul.account.models import MODELS
from convert_ul.account.roll import HALF_A_CENT, Booking, in_cents, unrounded
from convert_ul.errors import InputError, suggestion
from convert_ul.intake.dates import FIRST_YEAR, LAST_YEAR
from convert_ul.receiving import System

STANDARD = "standard"
"""The name of the form, which stands for its charge too."""


@dataclass(frozen=True)
class Options:
    """The choices that bear on a figure or on a check. A choice of None is the product's own."""

    model: str | None = None
    charge: str | None = None
    as_of: date | None = None
    tolerance: float | None = None
    """None is half a cent, plus whatever rounded entries can cause."""
    legacy_tolerance: float = 0.02
    true_up: bool = True
    round_entries: bool = False
    future_bonus: bool = True
    form: str | None = None
    open_at: str = "account"
    values: bool = False
    """Whether the ledger shows the old reserve and the customer's values beside each month."""
    values_ahead: bool = False
    """Whether an output shows the values of later anniversaries, so that a gap needs a warning."""
    needs_later_values: bool = False
    """Whether a policy is of no use without all those values, as in an export or a quote."""
    legacy_tolerance_given: bool = False
    """Whether the user chose `legacy_tolerance`, which then wins over a product's."""
    opens_at_legacy: bool = False
    """Whether the reserve that accounts open at is the old system's. `open_at` is then reserve."""
    system: System | None = None
    """The receiving system that each policy is fitted to. It sets the options that it implies."""

    def __post_init__(self) -> None:
        for option, name, names in [
            ("model", self.model, [*MODELS]),
            ("charge", self.charge, [*CHARGES]),
            ("form", self.form, ["entries", STANDARD]),
            ("open-at", self.open_at, ["account", "reserve"]),
        ]:
            if name is not None and name not in names:
                raise InputError(f"--{option} '{name}' is unknown. {suggestion(name, names)}")
        for option, limit in [
            ("tolerance", self.tolerance),
            ("legacy-tolerance", self.legacy_tolerance),
        ]:
            if limit is not None and not 0 <= limit < math.inf:
                raise InputError(f"--{option} {limit} should be an amount of zero or more.")
        if self.as_of and not FIRST_YEAR <= self.as_of.year <= LAST_YEAR:
            raise InputError(f"--as-of {self.as_of} is not between {FIRST_YEAR} and {LAST_YEAR}.")
        if self.system:
            implied = {"form": STANDARD, "true_up": False, "future_bonus": False}
            implied["round_entries"] = self.system.rules.round_entries
            for name, value in implied.items():
                object.__setattr__(self, name, value)
        if self.form == STANDARD:
            self.refuse_model_and_charge("--form standard", "Leave one of the two out.")

    @property
    def limit(self) -> float:
        return HALF_A_CENT if self.tolerance is None else self.tolerance

    @property
    def allows_for_rounding(self) -> bool:
        return self.round_entries and self.tolerance is None

    @property
    def book(self) -> Booking:
        return in_cents if self.round_entries else unrounded

    def refuse_model_and_charge(self, where: str, advice: str) -> None:
        for option, name in [("model", self.model), ("charge", self.charge)]:
            if name is not None:
                raise InputError(
                    f"--{option} {name} does not apply to {where}: "
                    f"that form has its own monthly rates and charges. {advice}"
                )


def parse_date(option: str, given: date | str | None) -> date | None:
    """The day that an option gives, without any time of day."""
    if given is None:
        return None
    if isinstance(given, date):
        return date(given.year, given.month, given.day)
    try:
        return date.fromisoformat(given.strip())
    except ValueError:
        raise InputError(f"{option} '{given}' is not a date written as 2025-12-31.") from None
