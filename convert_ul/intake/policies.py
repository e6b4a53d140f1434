"""From a batch of rows to policies: each with its product, its rate cell and where it stands."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.intake import dates
from convert_ul.intake.findings import Findings, Status
from convert_ul.intake.inputs import MISSING, Inputs
from convert_ul.intake.insured import SEXES, read_insured
from convert_ul.intake.row_products import RowProducts
from convert_ul.intake.terms import read_terms
from convert_ul.product.cells import LIFELONG, Cells, Variant
from convert_ul.product.product import Product
from convert_ul.product.values import FREQUENCIES, LONGEST_TERM

LARGEST_AMOUNT = 1e13

_FREQUENCY_WORDS = {
    "yearly": 1,
    "annual": 1,
    "annually": 1,
    "half-yearly": 2,
    "half yearly": 2,
    "semi-annual": 2,
    "quarterly": 4,
    "monthly": 12,
}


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
    inputs = Inputs(frame)
    products = RowProducts.read(inputs, catalogue)
    sum_insured = inputs.number("sum_insured", 0.01, LARGEST_AMOUNT)
    premium, instalment = (
        inputs.number(name, 0, LARGEST_AMOUNT) for name in ("premium", "instalment")
    )
    legacy_reserve = inputs.number("legacy_reserve", -LARGEST_AMOUNT, LARGEST_AMOUNT)
    issue = inputs.date("issue_date")
    placed_at = _elapsed_months(inputs, issue, as_of)
    elapsed = np.maximum(placed_at, 0)
    paid_up_month = _paid_up_month(inputs, issue, elapsed, as_of)
    frequencies = [
        inputs.label(name, _frequency, "1, 2, 4 or 12")
        for name in ("frequency", "annuity_frequency")
    ]
    insured = read_insured(inputs, products, issue, years_older)
    terms = read_terms(inputs, products, insured, issue)
    frequency, annuity_frequency = _frequencies(
        inputs, products, terms.single_premium, *frequencies
    )
    findings = inputs.findings
    findings.flag(
        Status.ENDED,
        findings.standing & (elapsed >= terms.months),
        "the term ended after {} months",
        terms.months,
    )
    findings.flag(Status.ENDED, findings.standing & insured.ended, "a death has ended the policy")
    small: Any = np.int8  # a batch keeps these to its end
    meant_in_force = as_of is not None or "issue_date" in inputs or "elapsed_months" in inputs
    unplaced = findings.standing & (placed_at == MISSING) & meant_in_force
    if as_of:
        findings.flag(Status.OK, unplaced, "no issue_date or elapsed_months: converted from issue")
    keys = VariantKeys(
        products.place,
        insured.sexes[0].astype(small),
        (insured.sexes[-1] * insured.has_second).astype(small),
        terms.single_premium,
        frequency.astype(small),
        annuity_frequency.astype(small),
        paid_up_month != MISSING,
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
        issue,
        elapsed,
        unplaced,
        paid_up_month,
        insured.described,
    )


def _elapsed_months(inputs: Inputs, issue: Ints, as_of: date | None) -> Ints:
    given = inputs.whole("elapsed_months", 0, 12 * LONGEST_TERM)
    if as_of is None:
        return given
    today, dated = dates.day_number(as_of), issue != MISSING
    inputs.findings.reject(
        issue > today,
        f"not yet issued: issue_date {{}} is after the conversion date {as_of}",
        dates.as_dates(issue),
    )
    counted = dates.whole_months(issue, np.array([today + 1]))
    inputs.findings.reject(
        dated & (issue <= today) & (given != MISSING) & (given != counted),
        f"elapsed_months {{}} disagrees with issue_date, which gives {{}} by {as_of}",
        given,
        counted,
    )
    return np.where(dated, counted, given)


def _paid_up_month(inputs: Inputs, issue: Ints, elapsed: Ints, as_of: date | None) -> Ints:
    """The first month without a premium; a lifetime where there is no issue date to count from."""
    stopped = inputs.date("paid_up_date")
    if "paid_up_date" not in inputs:
        return stopped
    reject, dated, written = inputs.findings.reject, issue != MISSING, dates.as_dates(stopped)
    reject(
        (stopped != MISSING) & (stopped < issue), "paid_up_date {} is before issue_date", written
    )
    latest = np.where(dated, dates.add_months(issue, elapsed), dates.LAST_DAY)
    if as_of:
        today = dates.day_number(as_of)
        latest = np.where(dated, np.maximum(latest, today), today + 1)
    reject(
        stopped > latest,
        "paid_up_date {} is after the date that the policy is converted at. "
        + ("List a later stop in --changes" if as_of else "Give --as-of"),
        written,
    )
    month = np.where(dated, dates.first_month_from(issue, stopped), 12 * LIFELONG)
    return np.where(stopped == MISSING, MISSING, month)


def _frequency(text: str) -> int | None:
    whole = re.fullmatch(r"(\d{1,2})([.,]0*)?", text)
    return int(whole[1]) if whole and int(whole[1]) in FREQUENCIES else _FREQUENCY_WORDS.get(text)


def _frequencies(
    inputs: Inputs, products: RowProducts, single: Bools, given: Ints, paid: Ints
) -> tuple[Ints, Ints]:
    """Those of the premium and of the annuity."""
    of_premium = products.each(lambda each: each.definition.premiums.frequency, 1)
    of_annuity = products.each(
        lambda each: getattr(each.definition.benefits.annuity, "frequency", 0), 0
    )
    # A single premium has no frequency, so there the column can only mean the annuity's. But a 1
    # may just say "paid once".
    means_annuity = single & (of_annuity > 0) & (paid == MISSING) & (given != MISSING)
    inputs.findings.reject(
        means_annuity & (given == 1) & (of_annuity > 1),
        "frequency 1 could mean the single premium or a yearly annuity, and the product pays {} "
        "times a year. Leave it empty, or fill annuity_frequency",
        of_annuity,
    )
    paid = np.where(means_annuity, given, paid)
    return (
        np.where(single, 1, np.where(given == MISSING, of_premium, given)),
        np.where((paid == MISSING) | (of_annuity == 0), of_annuity, paid),
    )
