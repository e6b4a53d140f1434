"""What a user chooses for a conversion."""

import math
from dataclasses import dataclass, replace
from datetime import date

from convert_ul.account.charges import CHARGES, DEFAULT_CHARGE
from convert_ul.account.models import DEFAULT_MODEL, MODELS, Model, monthly_rates
from convert_ul.account.roll import HALF_A_CENT, Booking, in_cents, unrounded
from convert_ul.account.schedule import Schedule
from convert_ul.errors import InputError, suggestion
from convert_ul.intake.dates import FIRST_YEAR, LAST_YEAR
from convert_ul.product.product import Product
from convert_ul.valuation.yearly import CellYears


@dataclass(frozen=True)
class Options:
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
    """Whether an output needs the values of later anniversaries, so that none may be missing."""

    def __post_init__(self) -> None:
        for option, name, names in [
            ("model", self.model, [*MODELS]),
            ("charge", self.charge, [*CHARGES]),
            ("form", self.form, ["entries", "standard"]),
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

    def method_for(self, product: Product) -> "Method":
        own = product.definition.conversion
        model = self.model or own.model or DEFAULT_MODEL
        return Method(model, self.charge or own.charge or DEFAULT_CHARGE, self)

    @property
    def limit(self) -> float:
        return HALF_A_CENT if self.tolerance is None else self.tolerance

    @property
    def allows_for_rounding(self) -> bool:
        return self.round_entries and self.tolerance is None

    @property
    def book(self) -> Booking:
        return in_cents if self.round_entries else unrounded


@dataclass(frozen=True)
class Method:
    """How one product is converted."""

    model_name: str
    charge_name: str
    options: Options

    @property
    def model(self) -> Model:
        return MODELS[self.model_name]

    @property
    def settles(self) -> bool:
        """Whether charges are taken so far from when they are earned that a change settles them."""
        return CHARGES[self.charge_name].settles

    @property
    def as_earned(self) -> "Method":
        """The method that a change is priced on."""
        return replace(self, charge_name="level") if self.settles else self

    def schedule(self, at: CellYears) -> Schedule:
        years = at.years(with_law=self.model.formula is None)
        return Schedule.of(monthly_rates(self.model, years), CHARGES[self.charge_name])


def parse_date(option: str, given: date | str | None) -> date | None:
    if given is None:
        return None
    if isinstance(given, date):
        return date(given.year, given.month, given.day)
    try:
        return date.fromisoformat(given.strip())
    except ValueError:
        raise InputError(f"{option} '{given}' is not a date written as 2025-12-31.") from None
