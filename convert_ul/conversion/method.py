"""How a product is converted: its model, its charge and its form, and the account they need."""

from dataclasses import dataclass, replace

import numpy as np

from convert_ul.account.charges import CHARGES, DEFAULT_CHARGE
from convert_ul.account.fit import SystemRules
from convert_ul.account.models import DEFAULT_MODEL, MODELS, Model, monthly_rates, undefined
from convert_ul.account.plan import AtRisk
from convert_ul.account.roll import Movements
from convert_ul.account.schedule import Schedule
from convert_ul.account.standard import Standard
from convert_ul.account.years import MONTH, Amounts, Item
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.conversion.options import STANDARD, Options
from convert_ul.product.cells import Leg
from convert_ul.product.product import Product
from convert_ul.valuation.valued import Valuation
from convert_ul.valuation.yearly import CellYears

_STANDARD_MODEL = "constant-force"


@dataclass(frozen=True)
class Method:
    """The choices under which one product is converted."""

    model_name: str
    charge_name: str
    options: Options
    at_risk: AtRisk | None = None
    """How the standard form finds its amount at risk. None for the form of entries."""
    earned: bool = False
    """Whether each charge counts when it is earned, rather than when it is collected."""
    rules: SystemRules | None = None
    """The rules of the receiving system, where the standard form is fitted to one."""

    @classmethod
    def of(cls, product: Product, options: Options) -> "Method":
        """The product's own method, but for what the options choose."""
        own = product.definition.conversion
        if options.system:
            rules = options.system.rules
            return cls(_STANDARD_MODEL, STANDARD, options, rules.at_risk, rules=rules)
        if (options.form or own.form) == STANDARD:
            options.refuse_model_and_charge(
                f"the product {product.name}, whose conversion.form is standard",
                "Leave it out, or add --form entries.",
            )
            at_risk = AtRisk(own.amount_at_risk.discounted, own.amount_at_risk.after_charges)
            return cls(_STANDARD_MODEL, STANDARD, options, at_risk)
        model = options.model or own.model or DEFAULT_MODEL
        return cls(model, options.charge or own.charge or DEFAULT_CHARGE, options)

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
        """The method that a change is priced on."""
        return replace(self, charge_name="level" if self.settles else self.charge_name, earned=True)

    @property
    def of_tariff(self) -> "Method":
        """The method whose entries prove the tariff, before a fit that is derived from it."""
        plain = replace(self.options, system=None, form=None, true_up=True, round_entries=False)
        return Method(_STANDARD_MODEL, DEFAULT_CHARGE, plain)

    def form(self, at: CellYears) -> Schedule | Standard:
        """These years' schedule of entries, or their standard form."""
        return self.standard(at) if self.is_standard else self.schedule(at)

    def standard(self, at: CellYears) -> Standard:
        assert self.at_risk is not None, "only the standard form has a plan"
        return (_AcquisitionSpent if self.earned else Standard)(at.years(), self.at_risk)

    def schedule(self, at: CellYears) -> Schedule:
        assert not self.is_standard, "the standard form has a plan, and no schedule"
        years = at.years(with_law=self.model.formula is None)
        return Schedule.of(monthly_rates(self.model, years), CHARGES[self.charge_name])

    def refusal(self, valuation: Valuation, cell: Ints, year: Ints) -> tuple[Bools, str]:
        """The policies that the model cannot convert from this year on, and why."""
        name = self.model_name
        if self.model.formula is None and not valuation.variant.product.follows_law:
            cause = f"the model {name} needs a mortality law, and this product's table has none"
            return np.ones(len(cell), dtype=bool), cause
        if self.model.undefined_from is None:
            return np.zeros(len(cell), dtype=bool), ""
        periods = valuation.periods
        yearly_q = periods.q * 12 / np.maximum(periods.months, 1)
        beyond = undefined(self.model, yearly_q) & ~periods.last_of_table
        last_year = np.where(beyond, valuation.timeline.year, -1).max(axis=0)
        cause = f"the model {name} is undefined for q >= 12/13, which the insured reaches"
        return last_year[cell] >= year, cause

    def needed(self, at: CellYears, gone: Ints, settled: Ints | None = None) -> dict[Leg, Floats]:
        """The account that a unit of each leg needs after `gone` months of these years.

        `settled` counts the months of each year that an event has settled.
        """
        if settled is not None and settled.any() and self.is_standard:
            own, earned = self.needed(at, gone), self.as_earned.needed(at, gone)
            return {leg: np.where(settled > 0, earned[leg], own[leg]) for leg in own}
        if settled is not None and settled.any() and self.settles:
            place = np.arange(len(at.year))
        else:
            (at, place), settled = at.distinct(), None
        element = gone * len(at.year) + place
        return {leg: each.take(element) for leg, each in self.needed_monthly(at, settled).items()}

    def needed_monthly(self, at: CellYears, settled: Ints | None = None) -> dict[Leg, Floats]:
        """The next anniversary's reserve for a unit of each leg, rolled back to every month."""
        form = self.form(at)
        discount, values = form.discount, {}
        for leg, amounts in at.per_unit(Leg).items():
            if settled is not None and isinstance(form, Schedule):
                moves = Movements.of(form.months, *form.postings(amounts, settled))
                at_start, at_end = moves.at_start, moves.at_end
            else:
                at_start, at_end = form.totals(amounts)
            # Discounted to the year's start: the closing reserve, less what is still to be posted.
            needs = at_start * discount[:12] + at_end * discount[1:]
            later = amounts[Item.CLOSING_RESERVE] * discount[12]
            for posted in needs[::-1]:
                later = np.subtract(later, posted, out=posted)
            values[leg] = (needs / discount[:12]).astype(float, copy=False)
        return values


class _AcquisitionSpent(Standard):
    """The standard form, were it to take the acquisition cost when that is spent."""

    def totals(self, amounts: Amounts) -> tuple[Floats, Floats]:
        rest: Amounts = {
            item: each for item, each in amounts.items() if item is not Item.ACQUISITION
        }
        at_start, at_end = super().totals(rest)
        return at_start + amounts.get(Item.ACQUISITION, 0.0) * (MONTH == 0), at_end
