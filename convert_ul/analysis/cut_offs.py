"""Policies whose value hangs on a last age that nobody chose: a law's default, or an open group."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.basis.mortality import Mortality
from convert_ul.conversion import Stretch
from convert_ul.product.cells import Life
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
    def __init__(self) -> None:
        # Worker threads only ever append to this, which needs no lock.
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
    """For each policy, the chance of outliving the last age, if its term gets that far."""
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
