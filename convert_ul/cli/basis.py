"""What `table` and `rates` have in common: from their options to a life table."""

import re
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from convert_ul.arrays import Bools
from convert_ul.cli.options import whole_range
from convert_ul.errors import InputError, suggestion
from convert_ul.files.products.catalogue import find_product
from convert_ul.files.products.product_file import TableFiles
from convert_ul.intake.insured import SEX_WORDS, SEXES
from convert_ul.product.definition import Basis, Definition
from convert_ul.product.mortality_definition import BUNDLED
from convert_ul.product.product import MAIN, SECOND, Product, build_by_sex
from convert_ul.valuation.life_table import Choice, LifeTable

_DEFAULT = {"basis": {"interest": "5%", "mortality": "sult"}, "benefits": {"death": {}}}


def chosen_product(
    name: str | None,
    products: list[Path] | None,
    mortality: str | None,
    interest: str | None,
    **adjustments: object,
) -> Product:
    """The named product, or sult at 5%, with the mortality and interest that the options give."""
    given = {key: value for key, value in adjustments.items() if value is not None}
    if name and given and not mortality:
        raise InputError(f"--{next(iter(given)).replace('_', '-')} goes with --mortality.")
    rates = _rates(mortality or "sult") | given
    try:
        basis = Basis.model_validate({"interest": interest or "5%", "mortality": rates})
    except ValidationError as error:
        detail = error.errors()[0]
        option = f"--interest '{interest}'" if detail["loc"][0] == "interest" else "--mortality"
        raise InputError(f"{option} {detail['msg'].removeprefix('Value error, ')}.") from None
    product = (
        find_product(name, products or [])
        if name
        else Product("", "", Definition.model_validate(_DEFAULT), {})
    )

    definition, bases, tables = product.definition, product.bases, TableFiles(Path())
    if mortality or not name:
        bases = {place: each for place, each in bases.items() if place != SECOND}
        try:
            bases[MAIN] = build_by_sex(basis.mortality, tables)
        except InputError as error:
            raise InputError(*map(_with_flags, error.problems)) from None
    if interest:
        changed = definition.basis.model_copy(update={"interest": basis.interest})
        definition = definition.model_copy(update={"basis": changed})
    return Product(product.name, product.origin, definition, bases, (*product.files, *tables.read))


def _with_flags(message: str) -> str:
    """The table readers name the keys of a product file."""
    keys = r"`(column|sheet|block|holds|select_by):?( [^`]*)?`"
    return re.sub(keys, lambda key: f"--{key[1].replace('_', '-')}{key[2] or ''}", message)


def _rates(mortality: str) -> dict[str, object]:
    if mortality.lower() in BUNDLED:
        return BUNDLED[mortality.lower()]
    if not Path(mortality).suffix and not Path(mortality).exists():
        raise InputError(
            f"--mortality '{mortality}' is neither bundled nor a file. "
            f"{suggestion(mortality, BUNDLED)}"
        )
    return {"table": mortality}


def choice_of(
    product: Product,
    sexes: tuple[str | None, str | None],
    select_age: int | None,
    birth_year: int | None,
    age_difference: int | None,
) -> Choice:
    if age_difference is None and product.life_count == 2:
        age_difference = 0
    for life, sex in enumerate(sexes[: 1 if age_difference is None else 2]):
        option = "--sex2" if life else "--sex"
        if sex is not None and sex.lower() not in SEX_WORDS:
            raise InputError(f"{option} '{sex}' should be M or F.")
        if sex is None and product.needs_sex(life):
            raise InputError(
                f"the mortality of {product.name} depends on sex. Give {option} M or F."
            )
        if birth_year is None and product.needs_birth_year(life):
            raise InputError("this mortality changes with the calendar year. Give --birth-year.")
    first, second = (SEXES[SEX_WORDS.get((sex or "").lower(), 0)] for sex in sexes)
    return Choice((first, second), select_age, birth_year, age_difference)


def chosen_ages(table: LifeTable, ages: str | None) -> Bools:
    if ages is None:
        return np.ones(len(table.ages), dtype=bool)
    wanted = whole_range("--ages", ages)
    if wanted[0] < table.ages[0] or wanted[-1] > table.ages[-1]:
        raise InputError(
            f"--ages {ages} is outside {table.source}, "
            f"whose ages here run from {table.ages[0]} to {table.ages[-1]}."
        )
    return np.isin(table.ages, wanted)


def title(product: Product, table: LifeTable, choice: Choice) -> str:
    facts = [
        f"{product.name} ({product.origin}): {table.source}" if product.name else table.source,
        f"interest {table.interest * 100:.6g}%",
        *(f"sex {sex}" for sex in choice.sexes if sex),
    ]
    if choice.age_difference is not None:
        facts.append(f"joint lives aged x and x{choice.age_difference:+d}")
    if choice.select_age is not None:
        facts.append(f"selected at {choice.select_age}")
    if choice.birth_year is not None:
        facts.append(f"born {choice.birth_year}")
    return ", ".join(facts)
