"""The bonuses that a block's policies are still to be given, by policy and anniversary."""

from dataclasses import dataclass, replace

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class FutureBonuses:
    """The flat arrays hold each policy's anniversaries in turn, from its last one to its end."""

    use: str
    declared: Floats
    held: Floats
    """The bonus sum, or the deposit, once that anniversary's bonus is in it."""
    first_year: Ints
    first_place: Ints
    """Where each policy begins in the flat arrays."""
    least: Floats
    most: Floats
    """The range of what each policy holds."""

    @property
    def adds_to_sum(self) -> bool:
        return self.use in ("sum", "additions")

    def take(self, chosen: Ints | Bools) -> "FutureBonuses":
        own = ("first_year", "first_place", "least", "most")
        return replace(self, **{name: getattr(self, name)[chosen] for name in own})

    def held_in(self, policy: Ints | slice, year: Ints) -> Floats:
        return self.held.take(self._places(policy, year), mode="clip")

    def declared_at(self, policy: Ints | slice, year: Ints) -> Floats:
        """On the anniversary that completes so many years."""
        return self.declared.take(self._places(policy, year), mode="clip")

    def _places(self, policy: Ints | slice, year: Ints) -> Ints:
        ahead: Ints = np.maximum(year - self.first_year[policy], 0)
        return self.first_place[policy] + ahead
