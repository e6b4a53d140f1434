"""What describes a cell, whichever form its accounts take."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from convert_ul.account.years import Years
from convert_ul.arrays import Floats, Ints
from convert_ul.conversion import Method
from convert_ul.formula.value import Text
from convert_ul.handover.layout import SURVIVOR_SHARES, Columns
from convert_ul.product.cells import Life
from convert_ul.product.facts import Fact
from convert_ul.product.product import Product
from convert_ul.valuation.valued import Valuation


def described(valuation: Valuation, cell: Ints, method: Method) -> Columns:
    variant, cells = valuation.variant, valuation.cells
    definition = variant.product.definition
    columns: Columns = {
        "product": variant.product.name,
        "model": method.model_name,
        "charge": method.charge_name,
        "term_months": valuation.months[cell],
        "premium_years": valuation.last_premium_month[cell] // 12 + 1,
        "frequency": variant.frequency,
        "deferral": cells.deferral[cell],
        "paid_up": variant.paid_up,
        "class": class_of(variant.product),
        "facts": _facts(valuation, cell),
        "with_bonus": variant.with_bonus,
        "bonus_use": definition.bonus.use,
        "deposit_interest": definition.bonus.deposit_interest,
        "loan_interest": definition.loan.interest,
    }
    if annuity := definition.benefits.annuity:
        columns["annuity_frequency"] = variant.annuity_frequency
        columns["annuity_timing"] = "end" if annuity.timing == "arrears" else "start"
    for suffix, sex, life in living(valuation):
        columns[f"sex{suffix}"] = sex
        columns |= {f"{name}{suffix}": values[cell] for name, values in life._asdict().items()}
        if not life.birth_year[cell].any():
            del columns[f"birth_year{suffix}"]
    return columns | _on_death(valuation)


def living(valuation: Valuation) -> Iterator[tuple[str, str | None, Life]]:
    """Each one's column suffix, sex and terms. A late partner's may be only a stand-in."""
    for index, life in enumerate(valuation.cells.lives):
        if index in valuation.variant.alive:
            yield str(index + 1) if index else "", valuation.variant.sexes[index], life


def class_of(product: Product) -> str | None:
    """The branches that `by` took."""
    branches = dict.fromkeys(f"{name}: {label}" for _, name, label in product.picked)
    return "; ".join(branches) or None


def one_rate(years: Years, year: Ints) -> Floats:
    """Each cell's interest, or NaN where its years differ."""
    first_years = np.flatnonzero(year == 0)
    rates = np.broadcast_to(years.interest, years.q.shape)
    least, most = (end.reduceat(rates, first_years) for end in (np.minimum, np.maximum))
    return np.where(least == most, least, np.nan)


def interest_columns(interest: Floats) -> Columns:
    rates = {"interest": interest, "monthly_interest": np.expm1(np.log1p(interest) / 12)}
    return {name: pl.Series(values, nan_to_null=True) for name, values in rates.items()}


def _on_death(valuation: Valuation) -> Columns:
    """Which death pays, and what becomes of the premiums and the annuity."""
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
