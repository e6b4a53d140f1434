"""Watchers that count the policies on which a product may not do what its author meant.

Worker threads only ever append to their lists, which needs no lock.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.basis.mortality import Mortality
from convert_ul.conversion import Stretch
from convert_ul.product.cells import Life
from convert_ul.product.money import columns_as_money
from convert_ul.product.mortality_definition import BySex, RatesDefinition
from convert_ul.product.product import mortality_definitions
from convert_ul.valuation.lives import Insured, years_in_table

NOTICEABLE = 0.001
"""The share of the insured above which a cut is told."""


class CutOff(NamedTuple):
    policies: int
    share: float
    """The largest share of a policy's insured who would outlive the last age."""
    last_age: int
    open_table: str = ""
    """The table whose open group of ages makes the cut; empty where a law's default end does."""


class CutOffs:
    """The policies whose value hangs on a last age that nobody chose."""

    def __init__(self) -> None:
        self._found: list[tuple[str, CutOff]] = []

    def watch(self, stretch: Stretch) -> None:
        if stretch.booked:
            return  # a changed contract's policies have been seen before the change
        variant = stretch.variant
        product, definitions = variant.product, mortality_definitions(variant.product.definition)
        share, last_age, open_table = np.zeros(len(stretch)), 0, ""
        for life in variant.alive:
            place, sex = product.place_of(life), variant.sexes[life]
            rates = definitions[place]
            if isinstance(rates, BySex):
                rates = rates.female if sex == "F" else rates.male
            mortality = product.mortality(place, sex)
            if mortality.open_ended or _ends_by_default(rates):
                cut = _share_cut_off(stretch, mortality, stretch.terms.valuation.cells.lives[life])
                if cut.max(initial=0) > share.max(initial=0):
                    last_age = mortality.last_age
                    open_table = mortality.source * mortality.open_ended
                share = np.fmax(share, cut)
        if count := int((share > NOTICEABLE).sum()):
            self._found.append(
                (product.name, CutOff(count, float(share.max()), last_age, open_table))
            )

    def by_product(self) -> dict[str, CutOff]:
        found = defaultdict(list)
        for product, cut in self._found:
            found[product].append(cut)
        return {
            product: max(cuts, key=lambda cut: cut.share)._replace(
                policies=sum(cut.policies for cut in cuts)
            )
            for product, cuts in found.items()
        }


def _ends_by_default(rates: RatesDefinition) -> bool:
    if rates.last_age is not None:
        return False
    # De Moivre's law has an end of its own, and a blend keeps no trace of that.
    blended = [each.mortality for each in rates.blend or [] if each.mortality.omega is None]
    return bool(rates.law) or any(map(_ends_by_default, blended))


def _share_cut_off(stretch: Stretch, mortality: Mortality, life: Life) -> Floats:
    """Each policy's chance of outliving the last age, if its term gets that far."""
    last_year = years_in_table(mortality, life) - 1
    reaches = stretch.terms.valuation.cells.term_months > 12 * last_year
    if not reaches.any():
        return np.zeros(len(stretch))
    last_year = last_year * reaches
    survival = Insured(mortality, life, int(last_year.max()) + 1).survival
    cells = np.arange(len(last_year))
    p = 1 - survival.q
    # The table's last q is 1, but the law says how many would get through that year.
    p[last_year, cells] = np.exp(-survival.hazard(1.0)[last_year, cells]) if survival.hazard else 1
    p[np.arange(len(p))[:, None] > last_year] = 1
    outliving = np.cumprod(p[::-1], axis=0)[::-1]
    counts = reaches[stretch.terms.cell] & (stretch.year <= last_year[stretch.terms.cell])
    share = outliving[np.minimum(stretch.year, len(p) - 1), stretch.terms.cell]
    return np.where(counts, np.nan_to_num(share), 0.0)


_READ_THROUGH = {
    "bonus_sum": ("bonus_sum", "bonus_value", "reserve", "premium_basis_reserve", "account"),
    "bonus_deposit": ("bonus_deposit",),
    "loan": ("loan",),
}
_GROWS_BY_USE = {"sum": "bonus_sum", "additions": "bonus_sum", "deposit": "bonus_deposit"}


class IgnoredBalances:
    """The policies that hold a balance which their surrender formula never reads."""

    def __init__(self) -> None:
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
        """The number of policies that hold a balance or will come to, by product and balance."""
        counts: Counter[tuple[str, str]] = Counter()
        for product, balance, count in self._found:
            counts[product, balance] += count
        return dict(sorted(counts.items()))


class RatesAsMoney:
    """The columns that a key takes as money, though every cell looks like a rate."""

    def __init__(self) -> None:
        self._largest: list[tuple[tuple[str, str, str], float]] = []

    def watch(self, stretch: Stretch) -> None:
        product = stretch.product
        for key, column in columns_as_money(product):
            cells = stretch.policies.facts[column, "number"].take(stretch.rows).value(column).array
            self._largest.append(((product.name, key, column), float(np.abs(cells).max())))

    def found(self) -> list[tuple[str, str, str]]:
        """Each such column, after its product and the key that reads it."""
        largest = dict(sorted(self._largest))
        return [place for place, cell in largest.items() if 0 < cell < 1]
