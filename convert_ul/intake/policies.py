"""From a batch of rows to policies: each with its product, its rate cell and where it stands."""

from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.intake.balances import Balances, read_balances
from convert_ul.intake.classes import read_classes
from convert_ul.intake.facts import FileFacts
from convert_ul.intake.findings import Findings, Status
from convert_ul.intake.frequencies import read_frequencies
from convert_ul.intake.inputs import LARGEST_AMOUNT, MISSING, Inputs
from convert_ul.intake.insured import SEXES, InsuredLives, read_insured
from convert_ul.intake.position import Position, read_position
from convert_ul.intake.row_products import RowProducts, RowTariffs
from convert_ul.intake.terms import Durations, read_terms
from convert_ul.product.cells import Cells, Variant
from convert_ul.product.product import Product
from convert_ul.product.tariff import Tariff

LEGACY_COLUMNS = [
    "legacy_reserve",
    "legacy_premium",
    "legacy_surrender_value",
    "legacy_paid_up_sum",
]
OLD_FIGURES = [*LEGACY_COLUMNS, "legacy_death_benefit"]
"""The columns that `Policies.legacy` may hold."""


class VariantKeys(NamedTuple):
    """A `Variant` for each policy, as small whole numbers."""

    product: Ints
    sex: Ints
    sex2: Ints
    sex3: Ints
    single_premium: Bools
    frequency: Ints
    annuity_frequency: Ints
    paid_up: Bools
    dead: Ints
    """The lives that have died, as bits: the lowest is for the first life."""
    with_bonus: Bools
    counterpart: Ints
    disabled: Bools


@dataclass(frozen=True, eq=False)
class Policies:
    """A batch's policies, as arrays by row. A row that is not standing may hold anything."""

    frame: pl.DataFrame
    findings: Findings
    tariffs: list[Tariff]
    products: list[Product]
    counterparts: list[Product]
    keys: VariantKeys
    cells: Cells
    sum_insured: Floats
    premium: Floats
    instalment: Floats
    legacy: dict[str, Floats]
    """The old system's figures, by the columns that the file has."""
    balances: Balances
    facts: FileFacts
    as_of: date | None
    issue_day: Ints
    elapsed: Ints
    unplaced: Bools
    """The rows taken to be at issue for want of a position, though the file or the run has them."""
    paid_up_month: Ints
    """The first month without a premium, or `position.UNDATED`."""
    priceable: Bools
    """Whether a row can be priced, which a survivor's cannot once it omits the late partner."""
    knows_first_life: Bools
    said_in_force: Bools

    def variant(self, row: int) -> Variant:
        keys = VariantKeys._make(column[row].item() for column in self.keys)
        product, counterpart = self.products[keys.product], self.counterparts[keys.counterpart]
        return Variant(
            product,
            tuple(SEXES[sex] for sex in (keys.sex, keys.sex2, keys.sex3)[: product.life_count]),
            tuple(life for life in range(product.life_count) if not keys.dead & (1 << life)),
            bool(keys.single_premium),
            int(keys.frequency),
            int(keys.annuity_frequency),
            bool(keys.paid_up),
            bool(keys.with_bonus),
            None if counterpart is product else counterpart,
            disabled=bool(keys.disabled),
        )


def read_policies(
    frame: pl.DataFrame,
    catalogue: Catalogue,
    as_of: date | None,
    *,
    years_older: int = 0,
    merge_classes: bool = False,
) -> Policies:
    """The policies in a batch of rows."""
    inputs = Inputs(frame, for_valuing=["product", "sum_insured"], section="policies")
    findings = inputs.findings
    position = read_position(inputs, as_of)
    tariffs = RowTariffs.read(inputs, catalogue, merges=merge_classes)
    paid_up = position.paid_up_month != MISSING
    sum_insured = _read_sum_insured(inputs, paid_up)
    for name in ("premium", "instalment"):
        inputs.take_zero_as_empty(name, paid_up)
    premium, instalment = (
        inputs.number(name, 0, LARGEST_AMOUNT) for name in ("premium", "instalment")
    )
    legacy = {
        name: inputs.number(name, -LARGEST_AMOUNT, LARGEST_AMOUNT)
        for name in filter(inputs.__contains__, OLD_FIGURES)
    }
    facts = FileFacts(inputs, position.issue_day, sum_insured)
    products, counterparts = read_classes(inputs, tariffs, facts, paid_up)
    balances = read_balances(inputs, products)
    insured = read_insured(inputs, products, position.issue_day)
    terms = read_terms(inputs, products, insured, position.issue_day)
    frequencies = read_frequencies(inputs, products, terms.single_premium)
    disabled = _read_disabled(inputs, products)

    inputs.need(
        ~insured.knows_first & products.each(_reads_the_age),
        "the product's formulas read the first life's age: give that of the one who died",
    )
    _end_expired(findings, position, terms, insured)
    inputs.reject_lacking()
    _tell_unconverted(inputs, legacy | balances._asdict())
    unplaced = findings.standing & position.unplaced
    if as_of:
        findings.tell(unplaced, "no issue_date or elapsed_months: converted from issue")

    products, counterparts = (
        each.for_lives(insured.life_count) for each in (products, counterparts)
    )
    small: Any = np.int8  # a batch keeps these to its end
    keys = VariantKeys(
        products.place,
        insured.sex_of(0).astype(small),
        insured.sex_of(1).astype(small),
        insured.sex_of(2).astype(small),
        terms.single_premium,
        frequencies.premium.astype(small),
        frequencies.annuity.astype(small),
        paid_up,
        insured.dead.astype(small),
        (balances.bonus_sum > 0) | products.each(_adds_to_sum) | counterparts.each(_adds_to_sum),
        counterparts.place,
        disabled,
    )
    cells = Cells(
        tuple(insured.lives), terms.months, terms.premium_years, terms.deferral, terms.first_months
    )
    return Policies(
        frame,
        findings,
        tariffs.distinct,
        products.distinct,
        counterparts.distinct,
        keys,
        cells,
        sum_insured,
        premium,
        instalment,
        legacy,
        balances,
        facts,
        as_of,
        position.issue_day,
        position.elapsed,
        unplaced,
        position.paid_up_month,
        insured.described,
        insured.knows_first,
        position.said_in_force,
    )


def _read_sum_insured(inputs: Inputs, paid_up: Bools) -> Floats:
    """The sums insured. A paid-up policy may have one of 0, if it still holds a bonus sum."""
    if "bonus_sum" not in inputs:
        return inputs.number("sum_insured", 0.01, LARGEST_AMOUNT)
    emptied = (pl.col("sum_insured") == 0) & (pl.col("bonus_sum") > 0)
    only_bonus = paid_up & inputs.frame.select(emptied.fill_null(False)).to_series().to_numpy()
    sums = inputs.number("sum_insured", 0.01, LARGEST_AMOUNT, used=~only_bonus)
    return np.where(only_bonus, 0.0, sums)


def _read_disabled(inputs: Inputs, products: RowProducts) -> Bools:
    """Whether each life is disabled. For a product without disability, the column is not ours."""
    if "disabled" not in inputs:
        return np.broadcast_to(False, inputs.size)
    used = products.each(lambda each: each.has_disability)
    disabled: Bools = used & (inputs.truth("disabled", used) == 1)
    return disabled


def _end_expired(
    findings: Findings, position: Position, terms: Durations, insured: InsuredLives
) -> None:
    matured = findings.standing & (position.elapsed >= terms.months)
    findings.flag(Status.ENDED, matured, "the term ended after {} months", terms.months)
    died = findings.standing & insured.ended
    findings.flag(Status.ENDED, died, "a death has ended the policy")
    findings.flag(Status.ENDED, (matured | died) & position.said_in_force, "but in_force is true")


def _tell_unconverted(inputs: Inputs, amounts: dict[str, Floats]) -> None:
    findings = inputs.findings
    if (ended := findings.statuses == Status.ENDED).any():
        for name in filter(inputs.__contains__, ["legacy_reserve", *Balances._fields]):
            held = ended & (np.abs(amounts[name]) > 0)
            if name == "legacy_reserve" and "contract_id" in inputs:
                layer = inputs.frame["contract_id"].is_not_null().to_numpy()
                told = "legacy_reserve {:,.2f} counts in the total of its contract"
                findings.flag(Status.ENDED, held & layer, told, amounts[name])
                held &= ~layer
            findings.flag(Status.ENDED, held, f"{name} {{:,.2f}} is not converted", amounts[name])


def _reads_the_age(product: Product) -> bool:
    return not {"age", "issue_age"}.isdisjoint(product.all_reads.names)


def _adds_to_sum(product: Product) -> bool:
    return product.definition.bonus.adds_to_sum
