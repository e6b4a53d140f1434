"""How many lives each row insures, and which of them have died."""

from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Ints
from convert_ul.intake.inputs import MISSING, Inputs
from convert_ul.intake.row_products import RowProducts
from convert_ul.product.names import LIFE_NAMES, LIFE_SUFFIXES
from convert_ul.product.product import Product

SEX_WORDS = {"m": 1, "male": 1, "f": 2, "female": 2}

# A set of lives is a number with a bit for each: 1 is the first, 2 the second and 4 the third.
_SECOND, _THIRD, _FIRST_TWO = 2, 4, 3
_ALL, _BOTH = 8, 16
_FILLERS: dict[str, list[float]] = {
    "issue_age": [0.0],
    "birth_date": [],
    "birth_year": [0.0],
    "age_shift": [0.0],
    "extra_force": [0.0],
    "q_multiple": [0.0, 1.0],
}
"""What a file of many products may hold where there is no such life."""


class Headcount(NamedTuple):
    lives: Ints
    dead: Ints
    """The lives that the policy has outlasted, as bits."""
    ended: Bools

    def has_died(self, life: int) -> Bools:
        died: Bools = self.dead & (1 << life) > 0
        return died


def read_headcount(inputs: Inputs, products: RowProducts) -> Headcount:
    def of_kind(*kinds: str) -> Bools:
        return products.each(lambda each: each.definition.lives in kinds)

    findings, single = inputs.findings, of_kind("single")
    lives = products.each(lambda each: each.life_count, 1)
    for life in (1, 2):
        _tell_further_life(inputs, life, single)
    if "alive" not in inputs:
        lives += _has_third(inputs, products, lives > 1, np.zeros(inputs.size, dtype=bool))
        return Headcount(lives, np.zeros_like(lives), np.zeros(inputs.size, dtype=bool))

    expected = "both, all, first, second, third, or a pair such as first+third"
    said, cells = inputs.label("alive", _named_lives, expected), inputs.frame["alive"]
    named = np.where((said == MISSING) | (said >= _ALL), 0, said)
    findings.reject(
        single & (named >= _SECOND), "alive is '{}', but the product has one life", cells
    )
    lives += _has_third(inputs, products, lives > 1, named >= _THIRD)
    findings.reject(
        (lives == 3) & (said == _BOTH),
        "alive is 'both', but the policy has three lives. Write all, or a pair such as first+third",
    )
    findings.tell(
        (lives == 2) & (named == _FIRST_TWO),
        "valued as a policy on two lives, since the row describes no third",
    )
    dead = np.where(named > 0, (1 << lives) - 1 & ~named, 0)
    findings.tell(
        of_kind("last-survivor-status") & (dead > 0),
        "alive is not used: a last-survivor-status reserve is the same whoever is left",
    )
    annuitant_died = dead >> (lives - 1) > 0
    ended = (of_kind("joint") & (dead > 0)) | (of_kind("reversionary") & annuitant_died)
    return Headcount(lives, dead * of_kind("last-survivor", "reversionary"), ended)


def _named_lives(text: str) -> int | None:
    if text in ("all", "both"):
        return _ALL if text == "all" else _BOTH
    names = [name.strip() for name in text.split("+")]
    if len(set(names)) < len(names) or not set(names) <= set(LIFE_NAMES):
        return None
    return sum(1 << LIFE_NAMES.index(name) for name in names)


def _filled(inputs: Inputs, life: int) -> dict[str, Bools]:
    """The rows in which each column says something of this life."""
    found = {}
    for stem, fillers in _FILLERS.items():
        if (name := stem + LIFE_SUFFIXES[life]) in inputs:
            cells = inputs.frame[name].to_physical().cast(float).to_numpy()
            found[name] = ~np.isnan(cells) & ~np.isin(cells, fillers)
    return found


def _has_sex(inputs: Inputs, life: int) -> Bools:
    name = f"sex{LIFE_SUFFIXES[life]}"
    given: Bools = inputs.label(name, SEX_WORDS.get, "M or F", used=False) != MISSING
    return given


def _tell_further_life(inputs: Inputs, life: int, single: Bools) -> None:
    """Tell one-life rows that describe a further life, which may be meant as joint policies."""
    for name, filled in _filled(inputs, life).items():
        cause = f"it describes a {LIFE_NAMES[life]} life, but the product has one life"
        inputs.findings.tell_idle(single & filled, f"{name} is not used: {cause}")
        single = single & ~filled
    if (name := f"sex{LIFE_SUFFIXES[life]}") in inputs:
        cause = f"{name} is not used: the product has one life"
        inputs.findings.tell(single & _has_sex(inputs, life), cause)


def _has_third(inputs: Inputs, products: RowProducts, several: Bools, named: Bools) -> Bools:
    signs = [named, *_filled(inputs, 2).values()]
    if "sex3" in inputs:
        signs.append(_has_sex(inputs, 2))
    third: Bools = several & np.any(signs, axis=0)
    if "issue_age3" in inputs:
        inputs.need(
            several & ~third & (inputs.frame["issue_age3"].to_numpy() == 0),
            "issue_age3 0 could be a newborn or no third life. Give sex3 too, or leave it empty",
        )
    if third.any():
        causes = np.array([*map(Product.against_third_life, products.distinct), ""])
        cause = causes[products.place]
        inputs.need(third & (cause != ""), "the row has a third life, but {}", cause)
    return third
