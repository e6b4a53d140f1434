"""Read a system file, with the corridor table that it names."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from convert_ul.account.fit import Acquisition, Corridor, NegativeAccount, SystemRules
from convert_ul.account.plan import AtRisk
from convert_ul.errors import InputError
from convert_ul.files.grid import read_grid
from convert_ul.files.products.catalogue import bundled_folder
from convert_ul.files.products.yaml_document import read_yaml
from convert_ul.files.products.yaml_errors import empty_values, explained, located
from convert_ul.product.value_rules import AmountAtRisk
from convert_ul.product.values import OLDEST_AGE, Number, Section, Whole

_SCHEMA = "system.schema.json"
_Places = Annotated[Whole, Field(ge=0, le=12)]
_LEAST_PERCENTAGE = 100
"""A corridor factor as high as this is taken for a percentage that has lost its sign."""


class Decimals(Section):
    """How many decimals the system holds. A figure that is left out is not rounded."""

    coi_rate: _Places | None = None
    """Of the monthly cost of insurance for each 1,000 at risk."""
    premium_load: _Places | None = None
    """Of the load as a share of the premium, so that 4 holds 4.99% as 0.0499."""


class SystemDefinition(Section):
    """An off-the-shelf universal life system, to which `--system` fits each policy."""

    format: Literal[1] = 1
    amount_at_risk: AmountAtRisk = Field(default_factory=AmountAtRisk)
    """How the system works out the amount at risk. This replaces the product's own key."""
    decimals: Decimals = Field(default_factory=Decimals)
    round_entries: bool = False
    """Whether the system books whole cents."""
    max_coi_rate: Annotated[Number, Field(gt=0)] | None = None
    """The highest monthly cost of insurance that it takes, for each 1,000 at risk."""
    corridor: str | None = None
    """A table with the columns age and factor, relative to this file."""
    negative_account: NegativeAccount = "earns-interest"
    """What the system does with an account below zero."""
    negative_charge: bool = True
    """Whether the monthly charge can be a credit."""
    acquisition: Acquisition = "in-account"
    """Where the acquisition cost that premiums have yet to recover is held."""


@dataclass(frozen=True)
class System:
    """A receiving system, as its file describes it."""

    definition: SystemDefinition
    rules: SystemRules
    files: tuple[Path, ...]
    """The system file, and then any corridor table."""

    @property
    def path(self) -> Path:
        return self.files[0]

    def settings(self) -> dict[str, Any]:
        """Return every key with its value, defaults included, and the corridor's factors by age."""
        corridor = self.rules.corridor
        factors = corridor and {
            str(age): factor for age, factor in enumerate(corridor.factors, corridor.first_age)
        }
        return self.definition.model_dump(exclude={"format"}) | {"corridor": factors}


def read_system(path: Path) -> System:
    """Return the system of a file, or raise an error that lists every problem of the file."""
    document = read_yaml(path)
    problems = [
        located(path, document, keys, "is empty. Give it a value, or leave it out")
        for keys in empty_values(document.data)
    ]
    try:
        definition = SystemDefinition.model_validate(document.data)
    except ValidationError as error:
        found = explained(path, document, SystemDefinition, error)
        raise InputError(*problems, *(text for text in found if "'None'" not in text)) from None

    files, corridor = [path], None
    if definition.corridor is not None:
        files.append(path.parent / definition.corridor.replace("\\", "/"))
        try:
            corridor = _read_corridor(files[-1])
        except InputError as error:
            problems += [
                located(path, document, ("corridor",), f"cannot be used: {problem}")
                for problem in error.problems
            ]
    if problems:
        raise InputError(*problems)
    rules = SystemRules(
        AtRisk(**definition.amount_at_risk.model_dump()),
        coi_decimals=definition.decimals.coi_rate,
        load_decimals=definition.decimals.premium_load,
        round_entries=definition.round_entries,
        max_coi_rate=definition.max_coi_rate,
        corridor=corridor,
        negative_account=definition.negative_account,
        negative_charge=definition.negative_charge,
        acquisition=definition.acquisition,
    )
    return System(definition, rules, tuple(files))


def system_schema() -> dict[str, Any]:
    """Return the JSON Schema from which editors complete and explain a system file's keys."""
    from convert_ul.files.products.schema import WithDocstrings

    schema = SystemDefinition.model_json_schema(schema_generator=WithDocstrings)
    return {"$schema": WithDocstrings.schema_dialect} | schema


def starter_system(folder: Path) -> dict[Path, str]:
    """Return the texts of a commented system file and of its schema, by their paths in `folder`."""
    typical = (bundled_folder() / "systems" / "typical.yaml").read_text(encoding="utf-8")
    return {
        folder / "system.yaml": f"# yaml-language-server: $schema={_SCHEMA}\n{typical}",
        folder / _SCHEMA: json.dumps(system_schema(), indent=2) + "\n",
    }


def _read_corridor(path: Path) -> Corridor:
    from convert_ul.files.mortality.numbers import read_numbers

    rows = [(line, row) for line, row in enumerate(read_grid(path), 1) if any(row)]
    header = [cell.casefold() for cell in rows[0][1]] if rows else []
    if header.count("age") != 1 or header.count("factor") != 1 or len(rows) < 2:
        raise InputError(f"{path}: a corridor needs the columns age and factor, and a row of them.")
    texts: dict[int, tuple[str, str]] = {}
    for line, row in rows[1:]:
        if any(row[len(header) :]):
            raise InputError(f"{path}, line {line}: the row has more cells than the header.")
        cells = dict(zip(header, row, strict=False))
        age = cells.get("age", "")
        if not (age.isdecimal() and len(age) <= 3 and int(age) <= OLDEST_AGE):
            raise InputError(
                f"{path}, line {line}: '{age[:40]}' is not a whole age from 0 to {OLDEST_AGE}."
            )
        if int(age) in texts:
            earlier = texts[int(age)][1]
            raise InputError(f"{path}, line {line}: age {age} already has a factor, on {earlier}.")
        texts[int(age)] = cells.get("factor", ""), f"line {line}"

    factors, ages = read_numbers(texts, str(path)), range(min(texts), max(texts) + 1)
    for each in ages:
        if each not in factors:
            raise InputError(
                f"{path}: age {each} has no factor. Give one for every age from {ages[0]} to "
                f"{ages[-1]}, since systems differ in how they fill a gap."
            )
        if not 1 <= factors[each].value < _LEAST_PERCENTAGE:
            text, place = texts[each]
            raise InputError(
                f"{path}, {place}: the factor '{text}' should be at least 1 and below "
                f"{_LEAST_PERCENTAGE}. Write two and a half times the account as 2.5 or 250%."
            )
    return Corridor(ages[0], tuple(factors[each].value for each in ages))
