"""The rates at which a variant's lives leave: each one's mortality, and the other causes."""

from dataclasses import dataclass
from typing import NamedTuple

from convert_ul.basis.mortality import Mortality
from convert_ul.product.product import INCIDENCE, OF_THE_DISABLED, RECOVERY, Product


class OtherCause(NamedTuple):
    rates: Mortality | float | list[float]
    """The cause's rates by age, or else by policy year."""
    part_of_mortality: bool


class DisabilityRates(NamedTuple):
    incidence: Mortality | None
    recovery: Mortality | None
    mortality: Mortality
    """The mortality of the disabled."""
    immediately: bool


@dataclass(frozen=True, eq=False)
class Decrements:
    lives: tuple[Mortality, ...]
    causes: dict[str, OtherCause]
    dependent: bool
    disability: DisabilityRates | None = None

    @classmethod
    def of(
        cls, product: Product, sexes: tuple[str | None, ...], basis_name: str | None = None
    ) -> "Decrements":
        """The rates of a named basis, or else of the premium's."""
        basis = product.definition.basis
        places = (product.place_of(life, basis_name) for life in range(len(sexes)))
        lives = list(map(product.mortality, places, sexes))
        causes = {
            name: OtherCause(
                product.mortality(("basis", "causes", name, "mortality"), sexes[0])
                if cause.rate is None
                else cause.rate,
                cause.part_of_mortality,
            )
            for name, cause in basis.causes.items()
        }
        disability = None
        if product.has_disability:
            incidence, recovery, own = (
                product.mortality(place, sexes[0]) if place in product.bases else None
                for place in (INCIDENCE, RECOVERY, OF_THE_DISABLED)
            )
            immediately = product.definition.moves_immediately
            disability = DisabilityRates(incidence, recovery, own or lives[0], immediately)
        return cls(tuple(lives), causes, basis.rates == "dependent", disability)
