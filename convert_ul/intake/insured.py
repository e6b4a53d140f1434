"""The lives that a batch of rows insures: their ages, sexes and ratings, and who is alive."""

from functools import partial
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Ints
from convert_ul.intake import dates
from convert_ul.intake.inputs import MISSING, Inputs
from convert_ul.intake.row_products import RowProducts
from convert_ul.product.cells import Life
from convert_ul.product.product import Product
from convert_ul.product.values import OLDEST_AGE

SEXES = (None, "M", "F")
SEX_WORDS = {"m": 1, "male": 1, "f": 2, "female": 2}
_ALIVE_WORDS = {"both": 0, "first": 1, "second": 2}
_SECOND_LIFE_FILLERS: dict[str, list[float]] = {
    "issue_age2": [0.0],
    "birth_date2": [],
    "birth_year2": [0.0],
    "age_shift2": [0.0],
    "extra_force2": [0.0],
    "q_multiple2": [0.0, 1.0],
}
"""What a file of many products may hold where there is no second life."""


class InsuredLives(NamedTuple):
    lives: list[Life]
    sexes: list[Ints]
    birth: Ints
    """The first life's."""
    has_second: Bools
    survivor: Ints
    ended: Bools
    described: Bools

    @property
    def knows_first(self) -> Bools:
        known: Bools = self.described | (self.survivor != 2)
        return known


def read_insured(
    inputs: Inputs, products: RowProducts, issue: Ints, years_older: int
) -> InsuredLives:
    def of_kind(*kinds: str) -> Bools:
        return products.each(lambda each: each.definition.lives in kinds)

    has_second = products.each(lambda each: each.life_count == 2)
    alive = np.maximum(inputs.label("alive", _ALIVE_WORDS.get, "both, first or second"), 0)
    inputs.findings.reject(
        of_kind("single") & (alive == 2), "alive is 'second', but the product has one life"
    )
    ended = (of_kind("joint") & (alive > 0)) | (of_kind("reversionary") & (alive == 1))
    inputs.findings.tell(
        of_kind("last-survivor-status") & (alive > 0),
        "alive is not used: a last-survivor-status reserve is the same whoever is left",
    )
    _reject_second_life(inputs, of_kind("single"))
    survivor = alive * of_kind("last-survivor", "reversionary")

    lives, sexes, births = [], [], []
    described = np.ones(inputs.size, dtype=bool)
    for index in range(2 if has_second.any() else 1):
        insured = has_second if index else products.each(lambda _: True)
        late = (survivor == 2 - index) | ended
        by_sex = products.each(partial(Product.needs_sex, life=index)) & insured
        dated = products.each(partial(Product.needs_birth_year, life=index)) & insured
        life, birth = _life(inputs, index, products, issue, insured, dated)
        number = "2" if index else ""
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
            inputs.need(lacking & ~late & ~inputs.unreadable, message)
            described &= ~lacking
        lives.append(life._replace(birth_year=np.where(dated, life.birth_year, 0)))
        sexes.append(np.where(by_sex, np.maximum(sex, 1), 0))
        births.append(birth)

    if years_older:
        ages = lives[0].issue_age
        lives[0] = lives[0]._replace(issue_age=np.where(ages == MISSING, ages, ages + years_older))
    if len(lives) == 2:
        lives = _with_stand_ins(lives, has_second, survivor * ~described)
    return InsuredLives(lives, sexes, births[0], has_second, survivor, ended, described)


def _reject_second_life(inputs: Inputs, one_life: Bools) -> None:
    """Left out, a second life would make a joint policy a single one without a word."""
    for name in filter(inputs.__contains__, _SECOND_LIFE_FILLERS):
        cells = inputs.frame[name].to_physical().cast(float).to_numpy()
        found = one_life & ~np.isnan(cells) & ~np.isin(cells, _SECOND_LIFE_FILLERS[name])
        cause = f"{name} describes a second life, but the product has one life"
        inputs.findings.reject(found, cause)
        one_life = one_life & ~found
    if "sex2" in inputs:
        sex = inputs.label("sex2", SEX_WORDS.get, "M or F", used=False)
        inputs.findings.tell(
            one_life & (sex != MISSING), "sex2 is not used: the product has one life"
        )


def _life(
    inputs: Inputs, index: int, products: RowProducts, issue: Ints, insured: Bools, cohort: Bools
) -> tuple[Life, Ints]:
    """`cohort` says where the mortality goes by the year of birth."""
    number, reject = "2" if index else "", inputs.findings.reject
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
        reject(
            cohort & (birth != MISSING) & (birth_year != MISSING) & (birth_year != born),
            f"birth_year{number} {{}} disagrees with birth_date{number} {{}}",
            birth_year,
            dates.as_dates(birth),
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


def _with_stand_ins(lives: list[Life], has_second: Bools, only_known: Ints) -> list[Life]:
    """Where a life is absent or undescribed, the other fills its place in the arrays."""
    first, second = lives
    lacking = [only_known == 2, (only_known == 1) | ~has_second]
    return [
        Life._make(np.where(gap, theirs, ours) for ours, theirs in zip(own, other, strict=True))
        for gap, own, other in zip(lacking, (first, second), (second, first), strict=True)
    ]
