"""The lives that a batch of rows insures: their ages, sexes and ratings."""

from functools import partial
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Ints
from convert_ul.intake import dates
from convert_ul.intake.inputs import MISSING, Inputs
from convert_ul.intake.life_count import SEX_WORDS as SEX_WORDS
from convert_ul.intake.life_count import read_headcount
from convert_ul.intake.row_products import RowProducts
from convert_ul.product.cells import Life
from convert_ul.product.names import LIFE_SUFFIXES
from convert_ul.product.product import Product
from convert_ul.product.values import OLDEST_AGE
from convert_ul.wording import age_text

SEXES = (None, "M", "F")
_MONTH_SLACK = 12 * 0.005 + 1e-9
"""An age in years may be 0.005 from a whole month."""


class InsuredLives(NamedTuple):
    """A batch's lives. Each list has an element for each life, up to the most that any row has."""

    lives: list[Life]
    sexes: list[Ints]
    birth: Ints
    """The first life's day of birth."""
    life_count: Ints
    dead: Ints
    """The lives that have died, as bits: the lowest is for the first life."""
    ended: Bools
    described: Bools
    forgotten: list[Bools]
    """The rows in which each life has died and is no longer described."""
    exact_ages: Bools

    @property
    def knows_first(self) -> Bools:
        return ~self.forgotten[0]

    def sex_of(self, life: int) -> Ints:
        return self.sexes[life] if life < len(self.sexes) else np.zeros_like(self.life_count)


def read_insured(inputs: Inputs, products: RowProducts, issue: Ints) -> InsuredLives:
    heads = read_headcount(inputs, products)
    lives, sexes, births, forgotten = [], [], [], []
    described = np.ones(inputs.size, dtype=bool)
    for index in range(heads.lives.max(initial=1)):
        insured = heads.lives > index if index else products.each(lambda _: True)
        late, complete = heads.has_died(index), np.ones(inputs.size, dtype=bool)
        by_sex = products.each(partial(Product.needs_sex, life=index)) & insured
        dated = products.each(partial(Product.needs_birth_year, life=index)) & insured
        life, birth = _life(inputs, index, products, issue, insured, dated)
        number = LIFE_SUFFIXES[index]
        sex = inputs.label(f"sex{number}", SEX_WORDS.get, "M or F", used=by_sex)
        for lacking, message in [
            (
                insured & (life.issue_age == MISSING),
                f"needs issue_age{number}, or birth_date{number} with issue_date",
            ),
            (
                by_sex & (sex == MISSING),
                f"sex{number} is missing, and the product's mortality depends on it",
            ),
            (
                dated & (life.birth_year == MISSING),
                f"improving mortality needs birth_date{number}, birth_year{number} or issue_date",
            ),
        ]:
            inputs.need(lacking & ~late & ~heads.ended & ~inputs.unreadable, message)
            complete &= ~lacking
        described &= complete
        forgotten.append(late & ~complete)
        lives.append(life._replace(birth_year=np.where(dated, life.birth_year, 0)))
        sexes.append(np.where(by_sex, np.maximum(sex, 1), 0))
        births.append(birth)

    if len(lives) > 1:
        gaps = [gone | (heads.lives <= index) for index, gone in enumerate(forgotten)]
        lives = _with_stand_ins(lives, gaps)
    return InsuredLives(
        lives,
        sexes,
        births[0],
        heads.lives,
        heads.dead,
        heads.ended,
        described,
        forgotten,
        _has_exact_ages(products),
    )


def _life(
    inputs: Inputs, index: int, products: RowProducts, issue: Ints, insured: Bools, cohort: Bools
) -> tuple[Life, Ints]:
    """One life and its day of birth. `cohort` says where mortality goes by the year of birth."""
    number, reject = LIFE_SUFFIXES[index], inputs.findings.reject
    exact = insured & _has_exact_ages(products)
    age, months = _stated_age(inputs, f"issue_age{number}", insured, exact)
    birth = inputs.date(f"birth_date{number}")
    birth_year = inputs.whole(f"birth_year{number}", dates.FIRST_YEAR, dates.LAST_YEAR, used=cohort)

    dated = insured & (birth != MISSING) & (issue != MISSING)
    if dated.any():
        unborn = dated & (birth > issue)
        reject(unborn, f"birth_date{number} {{}} is after issue_date", dates.as_dates(birth))
        by_rule = np.zeros_like(birth)
        for rule in {each.definition.basis.age_rule for each in products.distinct}:
            chosen = products.each(partial(_has_age_rule, rule))
            by_rule = np.where(chosen, dates.age_at(birth, issue, rule), by_rule)
        beyond = dates.whole_months(birth, issue) % 12 * exact if exact.any() else months
        # Beside the dates, an age in whole years is the completed ones.
        differs = (age != by_rule) | ((months > 0) & (months != beyond))
        if (differs := differs & dated & ~unborn & (age != MISSING)).any():
            reject(
                differs,
                f"issue_age{number} {{}} disagrees with the dates, which give {{}} by the age_rule",
                written_ages(age, months, differs),
                written_ages(by_rule, beyond, differs),
            )
        age = np.where(dated, by_rule, age)
        months = np.where(dated, beyond, months) if exact.any() else months

    if cohort.any():
        born = dates.year_of(birth)
        inputs.findings.tell_idle(
            cohort & (birth != MISSING) & (birth_year != MISSING) & (birth_year != born),
            f"birth_year{number} disagrees with birth_date{number}, which decides the mortality",
        )
        from_issue = np.where(
            (issue != MISSING) & (age != MISSING), dates.year_of(issue) - age, MISSING
        )
        birth_year = np.where(birth_year != MISSING, birth_year, from_issue)
        birth_year = np.where(birth != MISSING, born, birth_year)

    life = Life(
        age,
        birth_year,
        inputs.whole(f"age_shift{number}", -OLDEST_AGE, OLDEST_AGE, empty=0, used=insured),
        inputs.number(f"extra_force{number}", 0, 1, empty=0, used=insured),
        inputs.number(f"q_multiple{number}", 0.01, 50, empty=1, used=insured),
        months,
    )
    return life, birth


def _has_exact_ages(products: RowProducts) -> Bools:
    if not any(each.definition.exact_ages for each in products.distinct):
        return np.zeros((), dtype=bool)
    return products.each(lambda each: each.definition.exact_ages)


def _stated_age(inputs: Inputs, name: str, insured: Bools, exact: Bools) -> tuple[Ints, Ints]:
    """An age's whole years, and the months beyond them where it is `exact`."""
    hint = ". An age in months needs basis.age_rule: completed-months"
    years = inputs.whole(name, 0, OLDEST_AGE, used=insured & ~exact, hint=hint)
    if not exact.any():
        return years, np.broadcast_to(0, inputs.size)
    age = inputs.number(name, 0, OLDEST_AGE, used=exact)
    months, given = np.rint(12 * np.nan_to_num(age)).astype(np.int64), exact & ~np.isnan(age)
    cause = f"{name} {{:.15g}} is not a whole number of months, as 30y5m and 30.4167 are"
    inputs.findings.reject(given & (np.abs(12 * age - months) > _MONTH_SLACK), cause, age)
    return np.where(given, months // 12, years), months % 12 * given


def written_ages(years: Ints, months: Ints, wanted: Bools) -> np.ndarray:
    """The `wanted` ages as a message shows them."""
    written = np.empty(len(wanted), dtype=object)
    written[wanted] = [*map(age_text, years[wanted].tolist(), months[wanted].tolist())]
    return written


def _has_age_rule(rule: str, product: Product) -> bool:
    return product.definition.basis.age_rule == rule


def _with_stand_ins(lives: list[Life], gaps: list[Bools]) -> list[Life]:
    """The lives, with the first that is known in the place of any that is absent or undescribed."""

    def filled(own: Life, gap: Bools, other: Life) -> Life:
        return Life._make(
            np.where(gap, theirs, ours) for ours, theirs in zip(own, other, strict=True)
        )

    known = lives[-1]
    for life, gap in zip(lives[-2::-1], gaps[-2::-1], strict=True):
        known = filled(life, gap, known)
    return [filled(life, gap, known) for life, gap in zip(lives, gaps, strict=True)]
