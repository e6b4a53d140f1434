"""From a batch of rows to policies: each with its product, its rate cell and where it stands."""

from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.intake.findings import Findings, Status
from convert_ul.intake.frequencies import read_frequencies
from convert_ul.intake.inputs import MISSING, Inputs
from convert_ul.intake.insured import SEXES, InsuredLives, read_insured
from convert_ul.intake.position import read_position
from convert_ul.intake.row_products import RowProducts
from convert_ul.intake.terms import Terms, read_terms
from convert_ul.product.cells import Cells, Variant
from convert_ul.product.product import Product

LARGEST_AMOUNT = 1e13


class VariantKeys(NamedTuple):
    """A `Variant` for each policy, as small whole numbers."""

    product: Ints
    sex: Ints
    sex2: Ints
    single_premium: Bools
    frequency: Ints
    annuity_frequency: Ints
    paid_up: Bools
    survivor: Ints
    """0 while all lives are insured; else 1 or 2, for the one that is left."""


@dataclass(frozen=True, eq=False)
class Policies:
    """Arrays have an element for each row. A row that is not standing may hold anything."""

    frame: pl.DataFrame
    findings: Findings
    products: list[Product]
    keys: VariantKeys
    cells: Cells
    sum_insured: Floats
    premium: Floats
    instalment: Floats
    legacy_reserve: Floats
    issue_day: Ints
    elapsed: Ints
    unplaced: Bools
    """Taken to be at issue for want of a position, though the file or the run has positions."""
    paid_up_month: Ints
    """The first month without a premium, or `position.UNDATED`."""
    priceable: Bools
    """False for a survivor whose late partner the file no longer describes."""

    @property
    def knows_first_life(self) -> Bools:
        known: Bools = self.priceable | (self.keys.survivor != 2)
        return known

    def variant(self, row: int) -> Variant:
        keys = VariantKeys._make(column[row].item() for column in self.keys)
        product = self.products[keys.product]
        return Variant(
            product,
            tuple(SEXES[sex] for sex in (keys.sex, keys.sex2)[: product.life_count]),
            bool(keys.single_premium),
            int(keys.frequency),
            int(keys.annuity_frequency),
            bool(keys.paid_up),
            int(keys.survivor) - 1 if keys.survivor else None,
        )


def read_policies(
    frame: pl.DataFrame, catalogue: Catalogue, as_of: date | None, *, years_older: int = 0
) -> Policies:
    """`years_older` tries the first life at another age, to explain a difference."""
    inputs = Inputs(frame, for_valuing=["product", "sum_insured"])
    findings = inputs.findings
    position = read_position(inputs, as_of)
    products = RowProducts.read(inputs, catalogue)
    sum_insured = inputs.number("sum_insured", 0.01, LARGEST_AMOUNT)
    premium, instalment = (
        inputs.number(name, 0, LARGEST_AMOUNT) for name in ("premium", "instalment")
    )
    legacy_reserve = inputs.number("legacy_reserve", -LARGEST_AMOUNT, LARGEST_AMOUNT)
    insured = read_insured(inputs, products, position.issue_day, years_older)
    terms = read_terms(inputs, products, insured, position.issue_day)
    frequencies = read_frequencies(inputs, products, terms.single_premium)

    _end_expired(findings, position.elapsed, terms, insured)
    inputs.reject_lacking()
    _tell_unconverted_reserve(findings, legacy_reserve)
    unplaced = findings.standing & position.unplaced
    if as_of:
        findings.tell(unplaced, "no issue_date or elapsed_months: converted from issue")

    small: Any = np.int8  # a batch keeps these to its end
    keys = VariantKeys(
        products.place,
        insured.sexes[0].astype(small),
        (insured.sexes[-1] * insured.has_second).astype(small),
        terms.single_premium,
        frequencies.premium.astype(small),
        frequencies.annuity.astype(small),
        position.paid_up_month != MISSING,
        insured.survivor.astype(small),
    )
    cells = Cells(tuple(insured.lives), terms.months, terms.premium_years, terms.deferral)
    return Policies(
        frame,
        findings,
        products.distinct,
        keys,
        cells,
        sum_insured,
        premium,
        instalment,
        legacy_reserve,
        position.issue_day,
        position.elapsed,
        unplaced,
        position.paid_up_month,
        insured.described,
    )


def _end_expired(findings: Findings, elapsed: Ints, terms: Terms, insured: InsuredLives) -> None:
    matured = findings.standing & (elapsed >= terms.months)
    findings.flag(Status.ENDED, matured, "the term ended after {} months", terms.months)
    findings.flag(Status.ENDED, findings.standing & insured.ended, "a death has ended the policy")


def _tell_unconverted_reserve(findings: Findings, legacy_reserve: Floats) -> None:
    if (ended := findings.statuses == Status.ENDED).any():
        held = ended & (np.abs(legacy_reserve) > 0)
        findings.flag(Status.ENDED, held, "legacy_reserve {:,.2f} is not converted", legacy_reserve)
