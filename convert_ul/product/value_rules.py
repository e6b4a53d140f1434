"""The sections of a product file that say what a policy is worth, and how it is converted."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from convert_ul.product.mortality_definition import MortalityDefinition
from convert_ul.product.values import Factor, InterestByYear, InterestRate, MoneyFormula, Section

RESERVE = "reserve"
"""The name of the reserve's basis, which is the premium's unless it has one of its own."""


class ReserveBasis(Section):
    """A further basis, by what differs from the premium's."""

    interest: InterestByYear | None = None
    mortality: MortalityDefinition | None = None
    mortality2: MortalityDefinition | None = None
    mortality3: MortalityDefinition | None = None

    @model_validator(mode="after")
    def _some(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("needs interest, mortality or both")
        return self


class ReserveRules(Section):
    method: Literal["gross", "net", "zillmer", "fpt"] = "gross"
    """`fpt` is full preliminary term."""
    basis: ReserveBasis | None = None
    """The reserve's own `interest`, `mortality`, `mortality2` or `mortality3`. What it leaves out
    comes from `basis`.
    """
    between: Literal["straight-line", "prospective"] = "straight-line"
    """The reserve between anniversaries."""


class Surrender(Section):
    factor: Factor = 1
    """The share of the account that a surrender pays, before any deposit and loan: a number, a
    formula, or a list by completed years from 0.
    """
    value: MoneyFormula | None = None
    """In place of that, a formula for all that a surrender pays."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.value and "factor" in self.model_fields_set:
            raise ValueError("takes either factor or value, not both")
        return self


class PaidUp(Section):
    price: MoneyFormula | None = None
    """A formula for the money that buys the reduced sum. The default is the surrender value."""
    sum: MoneyFormula | None = None
    """In place of that, a formula for the reduced sum."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.price and self.sum:
            raise ValueError("takes either price or sum, not both")
        return self


class Tolerances(Section):
    """By how much each of the old system's figures may differ from ours."""

    premium: MoneyFormula | None = None
    reserve: MoneyFormula | None = None
    surrender_value: MoneyFormula | None = None
    paid_up_sum: MoneyFormula | None = None
    death_benefit: MoneyFormula | None = None


class Legacy(Section):
    reserve: MoneyFormula | None = None
    """A formula for what the old system calls its reserve, if that is not ours."""
    tolerance: Tolerances = Field(default_factory=Tolerances)
    """A number or a formula for each of `premium`, `reserve`, `surrender_value`, `paid_up_sum` and
    `death_benefit`: how far the old figure may be from ours.
    """


class Bonus(Section):
    yearly: MoneyFormula | None = None
    """A formula for what is declared on each later anniversary."""
    use: Literal["sum", "additions", "deposit", "cash"] | None = None
    """What becomes of it. This is required with `yearly`."""
    deposit_interest: InterestRate | None = None
    """The yearly rate on a bonus deposit."""
    expenses: bool = False
    """Whether the bonus sum bears a paid-up policy's expenses per sum insured and per annuity."""
    paid_on: Annotated[list[Literal["death", "maturity"]], Field(min_length=1)] | None = None
    """A list of `death`, `maturity` or both, to which the bonus sum is added at its face value."""

    @property
    def adds_to_sum(self) -> bool:
        return self.yearly is not None and self.use in ("sum", "additions")


class Loan(Section):
    interest: InterestByYear | None = None
    """The yearly rate on a loan: a number, a list by policy year or a formula."""

    @property
    def varies(self) -> bool:
        """Whether the rate is a list by policy year or a formula."""
        return not isinstance(self.interest, float | None)


class AmountAtRisk(Section):
    discounted: bool = True
    """Whether the standard form discounts the death benefit by a month."""
    after_charges: bool = False
    """Whether it takes the monthly charge from the account first."""


class ConversionRules(Section):
    model: str | None = None
    """The monthly model, which is `modified-udd` by default."""
    charge: str | None = None
    """The monthly charge, which is `level` by default."""
    form: Literal["entries", "standard"] = "entries"
    """The standard form takes no model or charge."""
    amount_at_risk: AmountAtRisk = Field(default_factory=AmountAtRisk)
