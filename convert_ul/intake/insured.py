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

SEXES = (None, "M", "F")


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

    @property
    def knows_first(self) -> Bools:
        return ~self.forgotten[0]

    def sex_of(self, life: int) -> Ints:
        return self.sexes[life] if life < len(self.sexes) else np.zeros_like(self.life_count)


def read_insured(
    inputs: Inputs, products: RowProducts, issue: Ints, years_older: int
) -> InsuredLives:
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

    if years_older:
        ages = lives[0].issue_age
        lives[0] = lives[0]._replace(issue_age=np.where(ages == MISSING, ages, ages + years_older))
    if len(lives) > 1:
        gaps = [gone | (heads.lives <= index) for index, gone in enumerate(forgotten)]
        lives = _with_stand_ins(lives, gaps)
    return InsuredLives(
        lives, sexes, births[0], heads.lives, heads.dead, heads.ended, described, forgotten
    )


def _life(
    inputs: Inputs, index: int, products: RowProducts, issue: Ints, insured: Bools, cohort: Bools
) -> tuple[Life, Ints]:
    """One life and its day of birth. `cohort` says where mortality goes by the year of birth."""
    number, reject = LIFE_SUFFIXES[index], inputs.findings.reject
    age = inputs.whole(f"issue_age{number}", 0, OLDEST_AGE, used=insured)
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
        reject(
            dated & ~unborn & (age != MISSING) & (age != by_rule),
            f"issue_age{number} {{}} disagrees with the dates, which give {{}} by the age_rule",
            age,
            by_rule,
        )
        age = np.where(dated, by_rule, age)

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
    )
    return life, birth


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
