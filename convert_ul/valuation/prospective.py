"""The prospective reserve between anniversaries: the value of what is left of the year."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints, picked
from convert_ul.basis import timing
from convert_ul.basis.remainder import Remainder
from convert_ul.product.conventions import Instalments, LumpSum
from convert_ul.product.flows import Due, Flow

if TYPE_CHECKING:
    from convert_ul.valuation.survivorship import Survivorship


class RestOfYear:
    """One status after `gone` months of the years at `positions`, if it has lasted so far."""

    def __init__(self, status: Survivorship, positions: Ints, gone: Ints) -> None:
        self._status, self._positions = status, positions
        used = np.bincount(positions) > 0
        periods, kind = status.periods.distinct_among(np.flatnonzero(used))
        self._remainder = Remainder(periods, status.conventions.within_year)
        self._element = gone * len(periods.q) + kind[(np.cumsum(used) - 1)[positions]]
        self._units: dict[object, Floats] = {}

    def value(self, flows: Iterable[Flow], closing: Floats) -> Floats:
        """The value of what these flows have still to pay this year, and of `closing` after it."""
        value: Floats = self._remainder.closing.take(self._element) * self.pick(closing)
        for flow in flows:
            value += self._of(flow)
        return value

    def pick(self, by_year_and_cell: Floats | Bools | float) -> Floats:
        return picked(by_year_and_cell, self._status.periods.q.shape, self._positions)

    def stream(self, paid: Instalments) -> Floats:
        """1 a year, as the tariff values these instalments."""
        if paid not in self._units:
            unit = self._remainder.stream(paid.parts, paid.arrears)
            if paid.valued_as in ("complete", "apportionable"):
                interest = self._remainder.periods.interest
                unit = unit * timing.apportioned(interest, paid.frequency, paid.arrears)
            self._units[paid] = unit.take(self._element)
        return self._units[paid]

    def on_exit(self, parts: float = 1) -> Floats:
        """1 on an exit of any cause, at the end of the part of the year in which it falls."""
        if parts not in self._units:
            self._units[parts] = self._remainder.claim(parts).take(self._element)
        return self._units[parts]

    def on_death(self, amounts: Floats | None) -> Floats | float:
        """The value of a benefit on death."""
        if amounts is None:
            return 0.0
        paid = self._status.conventions.exits["death"]
        assert isinstance(paid, LumpSum), "death pays a lump sum"
        return self.pick(amounts) * self._share("death") * self.on_exit(paid.parts)

    def _of(self, flow: Flow) -> Floats | float:
        status, rules = self._status, self._status.conventions
        if flow.due is Due.ON_EXIT:
            return self._claim(flow)
        if flow.due is Due.WITH_PREMIUM:
            return self.pick(flow.amounts) * self.stream(rules.premium)
        paid = {Due.WITH_ANNUITY: rules.annuity, Due.WHILE_DISABLED: rules.disability_annuity}
        if not (annuity := paid.get(flow.due)):
            return 0.0
        if not status.guaranteed.any():
            return self.pick(flow.amounts) * self.stream(annuity)
        certain = self._remainder.stream(annuity.certain_parts, annuity.arrears, certain=True)
        unit = np.where(
            self.pick(status.guaranteed), certain.take(self._element), self.stream(annuity)
        )
        later = self.pick(status.still_guaranteed(flow)) * self.on_exit()
        return self.pick(flow.amounts) * unit + later

    def _claim(self, flow: Flow) -> Floats:
        status, amounts = self._status, self.pick(flow.amounts)
        paid = status.conventions.exits[flow.cause]
        if not isinstance(paid, LumpSum):
            # An annuity on exit starts at the year's end, where it is as good as a lump sum.
            chance = self.pick(status.periods.discount * status.periods.q)
            worth = self.pick(status.exit_values[flow.cause]) / np.where(chance > 0, chance, np.inf)
            return amounts * worth * self.on_exit()
        if flow.by_month is None:
            return amounts * self._share(flow.cause) * self.on_exit(paid.parts)
        claims = self._remainder.claims_by_month(paid.parts)
        unit = sum(
            self.pick(share) * claim.take(self._element)
            for share, claim in zip(flow.by_month, claims, strict=True)
        )
        return amounts * self._share(flow.cause) * unit

    def _share(self, cause: str) -> Floats:
        return self.pick(self._status.exit_share(cause))
