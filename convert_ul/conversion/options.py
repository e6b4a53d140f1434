"""What a user chooses for a conversion."""

import math
from dataclasses import dataclass, replace
from datetime import date

from convert_ul.account.charges import CHARGES, DEFAULT_CHARGE
from convert_ul.account.models import DEFAULT_MODEL, MODELS, Model, monthly_rates
from convert_ul.account.plan import AtRisk
from convert_ul.account.roll import HALF_A_CENT, Booking, in_cents, unrounded
from convert_ul.account.schedule import Schedule
from convert_ul.account.standard import Standard
from convert_ul.errors import InputError, suggestion
from convert_ul.intake.dates import FIRST_YEAR, LAST_YEAR
from convert_ul.product.product import Product
from convert_ul.receiving import System
from convert_ul.valuation.yearly import CellYears

STANDARD = "standard"
"""The name of the form, which stands for its charge too."""
STANDARD_MODEL = "constant-force"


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
    legacy_tolerance_given: bool = False
    """Whether the user chose `legacy_tolerance`, which then wins over a product's."""
    opens_at_legacy: bool = False
    """Whether the reserve that accounts open at is the old system's. `open_at` is then reserve."""
    system: System | None = None
    """The receiving system that each policy is fitted to. `form` is then standard."""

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
        if self.form == STANDARD:
            self._refuse_model_and_charge("--form standard", "Leave one of the two out.")

    def method_for(self, product: Product) -> "Method":
        own = product.definition.conversion
        if (self.form or own.form) == STANDARD:
            self._refuse_model_and_charge(
                f"the product {product.name}, whose conversion.form is standard",
                "Leave it out, or add --form entries.",
            )
            at_risk = AtRisk(own.amount_at_risk.discounted, own.amount_at_risk.after_charges)
            return Method(STANDARD_MODEL, STANDARD, self, at_risk)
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

    def _refuse_model_and_charge(self, where: str, advice: str) -> None:
        for option, name in [("model", self.model), ("charge", self.charge)]:
            if name is not None:
                raise InputError(
                    f"--{option} {name} does not apply to {where}: "
                    f"that form has its own monthly rates and charges. {advice}"
                )


@dataclass(frozen=True)
class Method:
    """How one product is converted."""

    model_name: str
    charge_name: str
    options: Options
    at_risk: AtRisk | None = None
    """Only in the standard form."""

    @property
    def is_standard(self) -> bool:
        return self.at_risk is not None

    @property
    def model(self) -> Model:
        return MODELS[self.model_name]

    @property
    def settles(self) -> bool:
        """Whether charges are taken so far from when they are earned that a change settles them."""
        return not self.is_standard and CHARGES[self.charge_name].settles

    @property
    def is_linear(self) -> bool:
        """Whether a year's account is a sum over the legs, and owes nothing to the year before."""
        options = self.options
        return options.true_up and not (options.round_entries or self.is_standard)

    @property
    def as_earned(self) -> "Method":
        """The method that a change is priced on: with its year settled, and no gap to run off."""
        charge = "level" if self.settles else self.charge_name
        return replace(self, charge_name=charge, options=replace(self.options, open_at="account"))

    def form(self, at: CellYears) -> Schedule | Standard:
        """Either one has `years`, `q`, `discount`, `totals` and `path`."""
        return self.standard(at) if self.is_standard else self.schedule(at)

    def standard(self, at: CellYears) -> Standard:
        assert self.at_risk is not None, "only the standard form has a plan"
        return Standard(at.years(), self.at_risk)

    def schedule(self, at: CellYears) -> Schedule:
        assert not self.is_standard, "the standard form has a plan, and no schedule"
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
