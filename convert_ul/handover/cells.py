"""An export's cells: their numbers, their descriptions, and their rows by year and unit."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from convert_ul.account.years import Years
from convert_ul.arrays import Bools, Floats, Ints, spans
from convert_ul.conversion import Stretch, surrender_factor, unit_payments
from convert_ul.formula.value import Text
from convert_ul.handover.layout import FULL_ANNUITY, SURVIVOR_SHARES, UNITS, Columns
from convert_ul.product.cells import Leg, Life, Variant
from convert_ul.product.facts import Fact
from convert_ul.product.product import Product
from convert_ul.product.timeline import by_year
from convert_ul.valuation.valued import Valuation
from convert_ul.valuation.yearly import CellYears

MOST_REMEMBERED = 500_000
"""Past this, memory comes first: a thing seen long ago is written again, under a new number."""


class Numbering:
    """The numbers that equal things share across all batches, so that each is written once."""

    def __init__(self) -> None:
        self._count = 0
        self._variants: dict[Variant, int] = {}
        self._numbers: dict[bytes, int] = {}

    def of(self, variant: Variant, columns: Iterable[Ints | Floats | Bools]) -> tuple[Ints, Ints]:
        """Each element's number, from 1, and the elements that are the first to have theirs."""
        if self.is_full(len(self._numbers)):
            self._numbers.clear()
        own = self._variants.setdefault(variant, len(self._variants))
        keys: list[bytes] = row_keys(np.column_stack(np.broadcast_arrays(own, *columns))).tolist()
        numbers, new = [], []
        for place, key in enumerate(keys):
            if key not in self._numbers:
                self._numbers[key] = self.fresh()
                new.append(place)
            numbers.append(self._numbers[key])
        return np.array(numbers, dtype=np.int64), np.array(new, dtype=np.int64)

    def of_cells(self, stretch: Stretch) -> tuple[Ints, Ints, Ints]:
        """Return each policy's number, and then the cells that are new with their own numbers."""
        valuation = stretch.terms.valuation
        used, position = np.unique(stretch.terms.cell, return_inverse=True)
        numbers, new = self.of(valuation.variant, valuation.cells.take(used).columns())
        return numbers[position], used[new], numbers[new]

    @staticmethod
    def is_full(remembered: int) -> bool:
        """Return whether so many things take more memory than may be spent on remembering."""
        return remembered > MOST_REMEMBERED

    def fresh(self) -> int:
        """A number that nothing has yet."""
        self._count += 1
        return self._count


def row_keys(table: Ints | Floats) -> NDArray[np.void]:
    """Each row as one value, which can be hashed or sorted."""
    rows = np.ascontiguousarray(table, float)
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()


def described(stretch: Stretch, cell: Ints, years: Years, year: Ints) -> Columns:
    """Return the rows of some cells. `years` holds each one's years from issue, in turn."""
    valuation, method = stretch.terms.valuation, stretch.method
    variant, cells = valuation.variant, valuation.cells
    definition = variant.product.definition
    columns: Columns = {
        "product": variant.product.name,
        "model": method.model_name,
        "charge": method.charge_name,
        "term_months": valuation.months[cell],
        "premium_years": cells.clock.take(cell).years_begun(valuation.last_premium_month[cell] + 1),
        "first_period_months": cells.first_months[cell],
        "frequency": variant.frequency,
        "deferral": cells.deferral[cell],
        "paid_up": variant.paid_up,
        "class": class_of(variant.product),
        "facts": _facts(valuation, cell),
        "with_bonus": variant.with_bonus,
        "bonus_use": definition.bonus.use,
        "deposit_interest": definition.bonus.deposit_interest,
        "loan_interest": None if definition.loan.varies else definition.loan.interest,
        **interest_columns(_one_rate(years, year)),
        **annuity_columns(valuation),
    }
    if definition.disability:
        columns["disabled"] = variant.disabled
    if at_risk := method.at_risk:
        columns["charge_timing"] = "start"
        columns |= {f"at_risk_{name}": is_so for name, is_so in at_risk._asdict().items()}
    for suffix, sex, life in living(valuation):
        columns[f"sex{suffix}"] = sex
        columns |= {f"{name}{suffix}": values[cell] for name, values in life._asdict().items()}
        if not life.birth_year[cell].any():
            del columns[f"birth_year{suffix}"]
    return columns | _on_death(valuation)


def annuity_columns(valuation: Valuation) -> Columns:
    """Return when the annuity is paid, or nothing for a product without one."""
    if not (annuity := valuation.conventions.annuity):
        return {}
    timing = "end" if annuity.arrears else "start"
    return {"annuity_frequency": annuity.frequency, "annuity_timing": timing}


def every_year(stretch: Stretch, cell: Ints) -> tuple[Ints, CellYears]:
    """Return these cells' years from issue, after the place of each one's cell among them.

    They start from issue because a later batch may bring a younger policy.
    """
    valuation = stretch.terms.valuation
    owner, year = spans(np.zeros_like(cell), (valuation.periods.months[:, cell] > 0).sum(axis=0))
    return owner, CellYears(valuation, cell[owner], year)


def factor_column(at: CellYears) -> Columns:
    """Return the share of the account that a surrender pays, where a cell has one."""
    factor = surrender_factor(at.valuation)
    return {} if factor is None else {"surrender_factor": by_year(factor, at.year)}


def unit_rows(
    at: CellYears, yearly: Columns, amounts: Mapping[Leg, Mapping[str, Floats]], names: list[str]
) -> Columns:
    """Return a row for each year and unit, with what the customer is paid.

    `yearly` holds what is the same in all the rows of a year. A missing amount is zero.
    """
    names, payments = [*names, FULL_ANNUITY], unit_payments(at)
    table = np.zeros((len(at.year), len(amounts), len(names)))
    for place, (leg, unit) in enumerate(amounts.items()):
        paid = {name: by_leg[leg] for name, by_leg in payments.items() if leg in by_leg}
        for name, values in {**unit, **paid}.items():
            table[:, place, names.index(name)] = values
    # The first leg stays even where it is all zero, because its row holds the year's rates.
    year, legs = np.nonzero(table.any(axis=2) | (np.arange(len(amounts)) == 0))
    return {
        **{name: values[year] for name, values in (yearly | factor_column(at)).items()},
        "year": at.year[year] + 1,
        "per": pl.Series([UNITS[leg] for leg in amounts]).gather(legs),
        **dict(zip(names, table[year, legs].T + 0.0, strict=True)),
    }


def living(valuation: Valuation) -> Iterator[tuple[str, str | None, Life]]:
    """Each living life's column suffix, sex and terms. A late partner's may be only a stand-in."""
    for index, life in enumerate(valuation.cells.lives):
        if index in valuation.variant.alive:
            yield str(index + 1) if index else "", valuation.variant.sexes[index], life


def class_of(product: Product) -> str | None:
    """The branches that `by` took."""
    branches = dict.fromkeys(f"{name}: {label}" for _, name, label in product.picked)
    return "; ".join(branches) or None


def _one_rate(years: Years, year: Ints) -> Floats:
    """Each cell's interest, or NaN where its years differ."""
    first_years = np.flatnonzero(year == 0)
    rates = np.broadcast_to(years.interest, years.q.shape)
    least, most = (end.reduceat(rates, first_years) for end in (np.minimum, np.maximum))
    return np.where(least == most, least, np.nan)


def interest_columns(interest: Floats) -> Columns:
    rates = {"interest": interest, "monthly_interest": np.expm1(np.log1p(interest) / 12)}
    return {name: pl.Series(values, nan_to_null=True) for name, values in rates.items()}


def _on_death(valuation: Valuation) -> Columns:
    """The columns that say which death pays, and what becomes of premiums and annuity."""
    rules, count = valuation.conventions, valuation.variant.product.life_count
    columns: Columns = {"lives": rules.lives, "life_count": count}
    if count > 1:
        stop_at_first = rules.premiums_end_at_first_death or rules.lives == "joint"
        columns["premiums_until"] = "first-death" if stop_at_first else "last-death"
    if rules.annuity:
        columns["guaranteed_years"] = rules.guaranteed_years
        if rules.lives in ("last-survivor", "last-survivor-status"):
            columns |= zip(SURVIVOR_SHARES, rules.survivor_shares, strict=False)
        if rules.annuity.valued_as in ("complete", "apportionable"):
            columns["part_payment"] = rules.annuity.valued_as
    return columns


def _facts(valuation: Valuation, cell: Ints) -> pl.Series | None:
    """What the formulas that shape these cells read from the policy file."""
    # Where a column is read as both kinds its text comes last, and so is the one that is shown.
    facts = {name: fact.take(cell) for (name, _), fact in sorted(valuation.cells.facts.items())}
    if not facts:
        return None
    parts = [pl.lit(f"{name}: ") + _written(fact) for name, fact in facts.items()]
    return pl.select(pl.concat_str(parts, separator="; ")).to_series()


def _written(fact: Fact) -> pl.Series:
    if isinstance(fact.data, Text):
        return pl.Series(fact.data.words, dtype=pl.String).gather(fact.data.codes)
    numbers = pl.Series(np.ascontiguousarray(fact.data), nan_to_null=True)
    return numbers.cast(pl.String).str.strip_suffix(".0").fill_null("")
