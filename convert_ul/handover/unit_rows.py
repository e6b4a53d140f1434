"""The rows by cell, year and unit that both forms have, with what the customer is paid."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from convert_ul.arrays import Floats, Ints, spans
from convert_ul.formula.syntax import Formula
from convert_ul.handover.layout import FULL_ANNUITY, UNITS, Columns
from convert_ul.product.cells import Leg
from convert_ul.product.flows import Due
from convert_ul.product.timeline import by_year
from convert_ul.valuation.valued import Valuation
from convert_ul.valuation.yearly import CellYears

_PAID = {Due.AT_MATURITY: "paid_at_maturity", Due.WITH_ANNUITY: FULL_ANNUITY}


def every_year(valuation: Valuation, cell: Ints) -> tuple[Ints, CellYears]:
    """From issue, since a later batch may bring a younger policy; and whose year each is."""
    owner, year = spans(np.zeros_like(cell), -(-valuation.months[cell] // 12))
    return owner, CellYears(valuation, cell[owner], year)


def has_factor(valuation: Valuation) -> bool:
    """Whether a surrender pays a share of the account that is the same for a whole cell."""
    return _factor(valuation) is not None


def unit_rows(
    at: CellYears,
    yearly: Columns,
    amounts: Mapping[Leg, Mapping[str, Floats]],
    names: list[str],
) -> Columns:
    """`yearly` holds what is the same in all the rows of a year. A missing amount is zero."""
    names = [*names, FULL_ANNUITY]
    table = np.zeros((len(at.year), len(amounts), len(names)))
    for place, (leg, unit) in enumerate(amounts.items()):
        for name, values in unit.items():
            table[:, place, names.index(name)] = values
        if (paid := at.valuation.death_benefits.get(leg)) is not None:
            table[:, place, names.index("paid_on_death")] = at.pick(paid)
        for flow in at.valuation.benefits:
            if flow.due in _PAID and flow.leg is leg:
                table[:, place, names.index(_PAID[flow.due])] += at.pick(flow.amounts)
    if (factor := _factor(at.valuation)) is not None:
        yearly = yearly | {"surrender_factor": by_year(factor, at.year)}
    # The first leg stays even where it is all zero, because its row holds the year's rates.
    year, legs = np.nonzero(table.any(axis=2) | (np.arange(len(amounts)) == 0))
    return {
        **{name: values[year] for name, values in yearly.items()},
        "year": at.year[year] + 1,
        "per": pl.Series([UNITS[leg] for leg in amounts]).gather(legs),
        **dict(zip(names, table[year, legs].T + 0.0, strict=True)),
    }


def _factor(valuation: Valuation) -> float | list[float] | None:
    rules = valuation.variant.product.definition.surrender
    # Under a reserve basis the factor applies to the value on the other basis, not to the account.
    if rules.value or valuation.tariff or isinstance(rules.factor, Formula):
        return None
    return rules.factor
