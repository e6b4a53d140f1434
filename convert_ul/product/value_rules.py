"""The sections of a product file that say what a policy is worth, and how it is converted."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from convert_ul.product.mortality_definition import MortalityDefinition
from convert_ul.product.values import Factor, Interest, InterestByYear, MoneyFormula, Section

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


class Reserve(Section):
    method: Literal["gross", "net", "zillmer", "fpt"] = "gross"
    basis: ReserveBasis | None = None
    between: Literal["straight-line", "prospective"] = "straight-line"
    """The reserve between anniversaries."""


class Surrender(Section):
    factor: Factor = 1
    """The share of the account that is paid, by completed years from 0."""
    value: MoneyFormula | None = None
    """All that a surrender pays. Default: the factor times the account, plus deposit, less loan."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.value and "factor" in self.model_fields_set:
            raise ValueError("takes either factor or value, not both")
        return self


class PaidUp(Section):
    price: MoneyFormula | None = None
    """The money that buys the reduced sum. Default: the surrender value with no bonus or loan."""
    sum: MoneyFormula | None = None
    """Or the reduced sum itself."""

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
    """What the old system calls its reserve. Default: reserve."""
    tolerance: Tolerances = Field(default_factory=Tolerances)


class Bonus(Section):
    yearly: MoneyFormula | None = None
    """What is declared at each later anniversary."""
    use: Literal["sum", "additions", "deposit", "cash"] | None = None
    """Required with `yearly`. With `sum` the figure is bonus sum; otherwise it is money."""
    deposit_interest: Interest | None = None
    expenses: bool = False
    """Whether the bonus sum bears a paid-up policy's expenses per sum insured and per annuity."""
    paid_on: Annotated[list[Literal["death", "maturity"]], Field(min_length=1)] | None = None
    """The benefits to which the bonus sum is added at its face value."""

    @property
    def adds_to_sum(self) -> bool:
        return self.yearly is not None and self.use in ("sum", "additions")


class Loan(Section):
    interest: InterestByYear | None = None

    @property
    def varies(self) -> bool:
        """Whether the rate is a list by policy year or a formula."""
        return not isinstance(self.interest, float | None)


class AmountAtRisk(Section):
    discounted: bool = True
    after_charges: bool = False


class Conversion(Section):
    model: str | None = None
    charge: str | None = None
    form: Literal["entries", "standard"] = "entries"
    amount_at_risk: AmountAtRisk = Field(default_factory=AmountAtRisk)
    """For the standard form."""
