"""A product's basis read by age, for the commands that print it."""

from dataclasses import dataclass, replace

import numpy as np

from convert_ul.account.models import MODELS, Model, monthly_rates, undefined
from convert_ul.arrays import Floats, Ints
from convert_ul.basis import commutation
from convert_ul.basis.commutation import CommutationColumns
from convert_ul.basis.mortality import Exposure, Mortality
from convert_ul.basis.periods import LEAST_SURVIVAL, Interest, Periods, Survival, survival_of
from convert_ul.caching import cached_property
from convert_ul.errors import InputError
from convert_ul.product.decrements import Decrements
from convert_ul.product.product import Product
from convert_ul.valuation.causes import exits
from convert_ul.valuation.several_lives import both
from convert_ul.valuation.yearly import account_years


@dataclass(frozen=True)
class RatesChoice:
    """The life, the sex and the other facts that pick which of a product's rates to read."""

    sexes: tuple[str | None, str | None] = (None, None)
    select_age: int | None = None
    birth_year: int | None = None
    age_difference: int | None = None
    """The second life's age less the first's, for a joint status."""


@dataclass(frozen=True, eq=False)
class LifeTable:
    source: str
    interest_by_year: Floats
    """The interest by policy year, which needs an age at issue to be known at each age."""
    from_issue: bool
    ages: Ints
    survival: Survival
    """Its arrays have a row per age and one column."""
    lives: Floats
    cause_rates: CommutationColumns

    @property
    def varies(self) -> bool:
        return bool(np.ptp(self.interest_by_year))

    @property
    def interest(self) -> float:
        if self.varies:
            raise InputError(
                "the interest varies by policy year, and commutation columns need one rate. "
                "Give it as --interest."
            )
        return float(self.interest_by_year[0])

    @property
    def q(self) -> Floats:
        return self.survival.q[:, 0]

    @property
    def closed(self) -> bool:
        return bool(self.q[-1] == 1)

    @cached_property
    def yearly(self) -> CommutationColumns:
        return commutation.commutation(self.ages.astype(float), self.q, self.lives, self.interest)

    def monthly_rates(self, model_name: str) -> tuple[Floats, Floats]:
        """The rate to load, and the rates by age and month. NaN where the model gives none."""
        model = MODELS[model_name]
        if model.formula is None and not self.survival.hazard:
            raise InputError(
                f"the model {model_name} needs a mortality law: {self.source} has none."
            )
        if self.varies and self.from_issue:
            return self._monthly_rates(model, self.interest_by_year[: len(self.ages), None])
        first, *others = (
            self._monthly_rates(model, float(rate)) for rate in np.unique(self.interest_by_year)
        )
        if not all(np.allclose(first[1], each[1], 0, 1e-14, equal_nan=True) for each in others):
            raise InputError(
                f"the model {model_name} depends on the interest, which varies by policy year. "
                "Give the age at issue as --select-age, or one rate as --interest."
            )
        return first

    def _monthly_rates(self, model: Model, interest: Interest) -> tuple[Floats, Floats]:
        periods = replace(Periods.by_age(self.survival, 0.0, LEAST_SURVIVAL), interest=interest)
        years = account_years(periods, np.arange(len(self.ages)), with_law=model.formula is None)
        months = monthly_rates(model, years)
        lacking = np.where(undefined(model, years.q) | np.isnan(self.q), np.nan, 0.0)
        return months.q_load + lacking, (months.q + lacking).T

    def monthly(self, model_name: str) -> CommutationColumns:
        """Commutation columns with a row per month. In the last year, deaths are uniform."""
        month, yearly_q = np.arange(12), self.q[:, None]
        _, q = self.monthly_rates(model_name)
        if np.isnan(q[~np.isnan(self.q)]).any():
            raise InputError(
                f"the model {model_name} is undefined for q >= 12/13, which {self.source} reaches."
            )
        q = np.where(yearly_q > 1 - LEAST_SURVIVAL, yearly_q / (12 - month * yearly_q), q)
        alive = np.cumprod(np.column_stack([self.lives, 1 - q[:, :-1]]), axis=1)
        ages = self.ages[:, None] + month / 12
        return commutation.commutation(ages.ravel(), q.ravel(), alive.ravel(), self.interest, 12)


def life_table(product: Product, choice: RatesChoice, interest_by_year: Floats) -> LifeTable:
    gaps = [0] if choice.age_difference is None else [0, choice.age_difference]
    tables = [
        product.mortality(product.place_of(life), choice.sexes[life]) for life in range(len(gaps))
    ]
    first = max(
        0, *(max(table.first_age, 0) - gap for table, gap in zip(tables, gaps, strict=True))
    )
    last = min(_last_row(table) - gap for table, gap in zip(tables, gaps, strict=True))
    source = " and ".join(dict.fromkeys(table.source for table in tables))
    start = first if choice.select_age is None else choice.select_age
    if tables[0].generational and choice.select_age is None:
        start += int(
            np.isnan(_survival(tables, gaps, np.arange(first, last + 1), choice).q).argmin()
        )
    ages = np.arange(start, max(last, start) + 1)
    survival = _survival(tables, gaps, ages, choice)
    known = ~np.isnan(survival.q[:, 0])
    if (certain := survival.q[:, 0] == 1).any():
        ages = ages[: certain.argmax() + 1]
    elif tables[0].generational:
        ages = ages[: max(int(known.sum()), 1)]
    if not known[: max(len(ages) - 1, 1)].all():
        raise InputError(
            f"{source} has no rate for age {ages[known.argmin()]}; "
            f"its ages run from {first} to {last}."
        )
    survival = _survival(tables, gaps, ages, choice)

    shares: CommutationColumns = {}
    if product.definition.basis.causes:
        at, decrements = _exposure(ages, choice), Decrements.of(product, choice.sexes[:1])
        survival, shares, faults = exits(decrements, survival, at, survival.q < 1)
        for fault, where in faults.items():
            if where.any():
                raise InputError(f"{product.origin}: at age {ages[where.argmax()]}, {fault}.")
    by_cause = {f"qx_{cause}": (share * survival.q)[:, 0] for cause, share in shares.items()}
    alone = len(tables) == 1 and not shares
    lives = _lives(tables[0], ages, survival.q[:, 0], choice, alone=alone)
    from_issue = choice.select_age is not None
    return LifeTable(source, interest_by_year, from_issue, ages, survival, lives, by_cause)


def _last_row(table: Mortality) -> int:
    """A table of l that stops short knows the survivors at one age past its last rate."""
    return table.last_age + (table.lives is not None and not table.closed)


def _exposure(ages: Ints, choice: RatesChoice) -> Exposure:
    column = ages[:, None]
    return Exposure(
        column,
        None if choice.select_age is None else column - choice.select_age,
        None if choice.birth_year is None else column + choice.birth_year,
    )


def _survival(
    tables: list[Mortality], gaps: list[int], ages: Ints, choice: RatesChoice
) -> Survival:
    at = _exposure(ages, choice)
    each = [survival_of(table, at.older(gap)) for table, gap in zip(tables, gaps, strict=True)]
    return both(*each) if len(each) > 1 else each[0]


def _lives(table: Mortality, ages: Ints, q: Floats, choice: RatesChoice, *, alone: bool) -> Floats:
    if alone and table.lives is not None:
        return table.lives.take(ages - table.first_age)
    lives: Floats = table.radix * np.cumprod(np.concatenate([[1.0], 1 - q[:-1]]))
    if not alone or choice.select_age is None:
        return lives
    # A select l column is scaled to run into the ultimate one.
    earlier = np.arange(max(table.first_age, 0), ages[-1])
    ultimate = table.q(_exposure(earlier, RatesChoice(birth_year=choice.birth_year)))
    at_last_age = table.radix * float(np.prod(1 - ultimate))
    return lives * float(at_last_age / lives[-1]) if at_last_age > 0 else lives
