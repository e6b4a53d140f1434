"""What is billed on top of the premium. It lies outside the reserve."""

from collections.abc import Callable
from typing import NamedTuple, cast

from convert_ul.arrays import Floats
from convert_ul.formula.syntax import Formula
from convert_ul.product.cells import Variant
from convert_ul.product.values import Frequency


class Bill(NamedTuple):
    fee: Floats | float
    factor: Floats | float
    """What turns a yearly amount into one instalment, with its loading and its tax."""

    @classmethod
    def of(cls, variant: Variant, evaluate: Callable[[Formula], Floats]) -> "Bill":
        billing = variant.product.definition.premiums.billing
        own_loading = billing.frequency_loading.get(cast(Frequency, variant.frequency), 0.0)
        fee, loading, tax = (
            evaluate(each) if isinstance(each, Formula) else each
            for each in (billing.fee, own_loading, billing.tax)
        )
        return cls(fee, (1 + loading) * (1 + tax) / variant.frequency)

    def instalment(self, premium: Floats) -> Floats:
        """One instalment of a yearly premium, as the customer sees it."""
        return (premium + self.fee) * self.factor

    def premium(self, instalment: Floats) -> Floats:
        """The yearly premium behind it."""
        return instalment / self.factor - self.fee
