"""What `table` and `rates` have in common: from their options to a life table."""

import re
import shlex
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from convert_ul.analysis.basis_tables import has_select_rates
from convert_ul.analysis.chosen_class import chosen_product, interest_by_year
from convert_ul.analysis.life_table import LifeTable, RatesChoice, life_table
from convert_ul.arrays import Bools
from convert_ul.cli.basis_options import BasisOptions, MortalityKeys
from convert_ul.cli.options import whole_range
from convert_ul.cli.settings import settings_of
from convert_ul.conversion import Method, Options
from convert_ul.errors import InputError, suggestion
from convert_ul.files.products.catalogue import find_tariff
from convert_ul.files.products.table_files import TableFiles
from convert_ul.intake.insured import SEX_WORDS, SEXES
from convert_ul.product.definition import Basis, Definition
from convert_ul.product.mortality_definition import BUNDLED
from convert_ul.product.names import POLICY_FACTS
from convert_ul.product.product import MAIN, SECOND, Product, build_by_sex
from convert_ul.product.tariff import Tariff
from convert_ul.product.values import OLDEST_AGE, Place
from convert_ul.report.terminal.printing import tell

_DEFAULT = {"basis": {"interest": "5%", "mortality": "sult"}, "benefits": {"death": {}}}


@dataclass(frozen=True)
class ChosenBasis:
    """The life table that the options ask for, with its title and the files it came from."""

    lives: LifeTable
    shown: Bools
    """Which of its ages are asked for."""
    model: str
    title: str
    files: tuple[Path, ...]


def chosen_basis(options: BasisOptions, keys: MortalityKeys) -> ChosenBasis:
    tariff = find_tariff(options.product, options.products or []) if options.product else None
    facts = _facts(options, tariff)
    named = _class_of(tariff, facts, options) if tariff else None
    product = _product(named, options, keys.given())
    model = Method.of(product, Options(model=options.model, form="entries")).model_name
    for doubt in _doubts(product):
        tell("warning", _with_flags(doubt) if options.mortality else doubt)
    choice = _choice(product, options)
    lives = life_table(product, choice, interest_by_year(product, facts, 2 * OLDEST_AGE))
    shown = _ages(lives, options.ages)
    bears = lives.varies or any(name == "issue_age" for _, name, _ in product.picked)
    if choice.select_age is not None and not (bears or has_select_rates(product, choice)):
        tell(
            "warning",
            f"{lives.source} has no select rates, so --select-age {choice.select_age} only sets "
            "the first age shown.",
        )
        choice = replace(choice, select_age=None)
    given = [f"{name} {facts[name]}" for name in settings_of(options.settings, facts)]
    title = ", ".join([_title(product, lives, choice), *given])
    return ChosenBasis(lives, shown, model, title, product.files)


def _doubts(product: Product) -> list[str]:
    """The warnings about the table files that the lives' rates come from."""
    tables = (each for place in (MAIN, SECOND) for each in product.bases.get(place, {}).values())
    return list(dict.fromkeys(doubt for table in tables for doubt in table.doubts))


def _facts(options: BasisOptions, tariff: Tariff | None) -> dict[str, str]:
    """What `--set` gives, with the facts that other options give anyway."""
    if tariff is None:
        if options.settings:
            raise InputError("--set gives what a product reads, so it needs a product.")
        return {}
    names = [*(each.name for each in tariff.columns), *POLICY_FACTS]
    facts = settings_of(options.settings, names)
    if "sex" in facts:
        raise InputError(f"--set sex={facts['sex']}: give that as --sex {facts['sex']}.")
    if options.sex and (sex := SEXES[SEX_WORDS.get(options.sex.lower(), 0)]):
        facts["sex"] = sex
    for name, option, value in [
        ("issue_age", "--select-age", options.select_age),
        ("birth_year", "--birth-year", options.birth_year),
    ]:
        if value is not None and facts.setdefault(name, str(value)) != str(value):
            raise InputError(f"--set {name}={facts[name]} is not {option} {value}.")
    return {"paid_up": "false"} | facts


def _class_of(tariff: Tariff, facts: dict[str, str], options: BasisOptions) -> Product:
    keys: list[Place] = [("lives",), ("basis", "causes"), ("basis", "rates")]
    if not options.mortality:
        keys += [MAIN, SECOND]
    if not options.interest:
        keys.append(("basis", "interest"))
    if not options.model:
        keys.append(("conversion", "model"))
    return chosen_product(tariff, facts, keys)


def _product(named: Product | None, options: BasisOptions, given: dict[str, object]) -> Product:
    """The named product, or sult at 5%, with the mortality and interest that the options give."""
    name, mortality, interest = options.product, options.mortality, options.interest
    if name and given and not mortality:
        raise InputError(f"{_flag(next(iter(given)))} goes with --mortality.")
    rates = _rates(mortality or "sult") | given
    try:
        basis = Basis.model_validate({"interest": interest or "5%", "mortality": rates})
    except ValidationError as error:
        detail = error.errors()[0]
        key = next((str(key) for key in detail["loc"] if key in given), None)
        option = f"{_flag(key)} '{given[key]}'" if key else "--mortality"
        if detail["loc"][0] == "interest":
            option = f"--interest '{interest}'"
        raise InputError(f"{option} {detail['msg'].removeprefix('Value error, ')}.") from None
    product = named or Product("", "", Definition.model_validate(_DEFAULT), {})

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
    return replace(
        product, definition=definition, bases=bases, files=(*product.files, *tables.read)
    )


def _with_flags(message: str) -> str:
    """A table reader's message, with options in place of the product file's keys."""
    message = message.replace("`ultimate: {table: FILE}`", "--ultimate FILE")
    keys = "|".join(field.name for field in fields(MortalityKeys))
    # Where a message gives the flag too, that is enough.
    message = re.sub(rf", or `(?:{keys})` in a product file", "", message)
    message = re.sub(
        r"`rows: \{([^`]*?): ([^`]*)\}`",
        lambda pair: f"--rows {shlex.quote(f'{pair[1]}={pair[2]}')}",
        message,
    )
    return re.sub(rf"`({keys}):?( [^`]*)?`", lambda key: _flag(key[1]) + (key[2] or ""), message)


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _rates(mortality: str) -> dict[str, object]:
    if mortality.lower() in BUNDLED:
        return BUNDLED[mortality.lower()]
    if not Path(mortality).suffix and not Path(mortality).exists():
        raise InputError(
            f"--mortality '{mortality}' is neither bundled nor a file. "
            f"{suggestion(mortality, BUNDLED)}"
        )
    return {"table": mortality}


def _choice(product: Product, options: BasisOptions) -> RatesChoice:
    sexes, age_difference = (options.sex, options.sex2), options.age_difference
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
        if options.birth_year is None and product.needs_birth_year(life):
            raise InputError("this mortality changes with the calendar year. Give --birth-year.")
    first, second = (SEXES[SEX_WORDS.get((sex or "").lower(), 0)] for sex in sexes)
    return RatesChoice((first, second), options.select_age, options.birth_year, age_difference)


def _ages(table: LifeTable, ages: str | None) -> Bools:
    if ages is None:
        return np.ones(len(table.ages), dtype=bool)
    wanted = whole_range("--ages", ages)
    if wanted[0] < table.ages[0] or wanted[-1] > table.ages[-1]:
        raise InputError(
            f"--ages {ages} is outside {table.source}, "
            f"whose ages here run from {table.ages[0]} to {table.ages[-1]}."
        )
    return np.isin(table.ages, wanted)


def _title(product: Product, table: LifeTable, choice: RatesChoice) -> str:
    facts = [
        f"{product.name} ({product.origin}): {table.source}" if product.name else table.source,
        "interest by policy year" if table.varies else f"interest {table.interest * 100:.6g}%",
        *(["the premium's basis"] if product.has_reserve_basis else []),
        *(f"sex {sex}" for sex in choice.sexes if sex),
    ]
    if choice.age_difference is not None:
        facts.append(f"joint lives aged x and x{choice.age_difference:+d}")
    if choice.select_age is not None:
        facts.append(f"selected at {choice.select_age}")
    if choice.birth_year is not None:
        facts.append(f"born {choice.birth_year}")
    return ", ".join(facts)
