"""Policies that hold a balance which their surrender formula never reads."""

from collections import Counter

from convert_ul.conversion import Stretch

_READ_THROUGH = {
    "bonus_sum": ("bonus_sum", "bonus_value", "reserve", "premium_basis_reserve", "account"),
    "bonus_deposit": ("bonus_deposit",),
    "loan": ("loan",),
}
_GROWS_BY_USE = {"sum": "bonus_sum", "additions": "bonus_sum", "deposit": "bonus_deposit"}


class IgnoredBalances:
    def __init__(self) -> None:
        # Worker threads only ever append to this, which needs no lock.
        self._found: list[tuple[str, str, int]] = []

    def watch(self, stretch: Stretch) -> None:
        product, formula = stretch.product, stretch.definition.surrender.value
        if formula is None or stretch.booked:
            return  # a changed contract's policies have been seen before the change
        read = product.reads(formula).names.keys()
        for balance, names in _READ_THROUGH.items():
            if read.isdisjoint(names):
                held = getattr(stretch.policies.balances, balance)[stretch.rows] > 0
                if stretch.bonuses and _GROWS_BY_USE.get(stretch.bonuses.use) == balance:
                    held |= stretch.bonuses.most > 0
                if held.any():
                    self._found.append((product.name, balance, int(held.sum())))

    def counts(self) -> dict[tuple[str, str], int]:
        """By product and balance, the policies that hold it now or will come to."""
        counts: Counter[tuple[str, str]] = Counter()
        for product, balance, count in self._found:
            counts[product, balance] += count
        return dict(sorted(counts.items()))
