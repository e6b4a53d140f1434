"""How a product file names its mortality."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, Tag, WithJsonSchema, model_validator

from convert_ul.errors import suggestion
from convert_ul.product.values import (
    OLDEST_AGE,
    Age,
    Fraction,
    Number,
    Rate,
    Section,
    Share,
    Whole,
    one_of,
    shape_of,
)

BUNDLED: dict[str, dict[str, object]] = {
    "sult": {"law": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124},
    "ilt": {
        "law": "makeham",
        "a": 0.0007,
        "b": 0.00005,
        "c": 10**0.04,
        "first_age": 13,
        "last_age": 140,
    },
    "finnish": {"law": "finnish"},
    "finnish-female": {"law": "finnish", "age_shift": -7},
}

_PARAMETERS = {
    "makeham": {"a", "b", "c"},
    "gompertz": {"b", "c"},
    "constant": {"mu"},
    "de-moivre": {"omega", "alpha"},
    "finnish": set[str](),
}
_LAW_KEYS = {"first_age"}.union(*_PARAMETERS.values())
_FILE_KEYS = {
    "column",
    "age_column",
    "rows",
    "sheet",
    "block",
    "holds",
    "per",
    "years",
    "select",
    "select_by",
    "ultimate",
}

CalendarYear = Annotated[Whole, Field(ge=1800, le=2200)]


def _label(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be in quotes, as the table file writes it")
    return value


_Label = Annotated[str, BeforeValidator(_label, json_schema_input_type=str | int)]


def _power_of_ten(value: object) -> object:
    if isinstance(value, bool) or value not in _UNITS:
        raise ValueError("should be a power of ten up to a million, such as 100 or 1000")
    return value


_UNITS = (1, 10, 100, 1000, 10_000, 100_000, 1_000_000)
_Unit = Annotated[
    int, BeforeValidator(_power_of_ten), WithJsonSchema({"enum": [*_UNITS], "type": "integer"})
]


class TableFile(Section):
    """A table file, and how to find the figures in it."""

    table: str | None = None
    """A file, relative to the product file."""
    column: str | None = None
    """The header or spreadsheet letter of the rates, where several columns could hold them."""
    age_column: str | None = None
    """That of the ages, where no header shows it."""
    rows: Annotated[dict[str, _Label], Field(min_length=1)] | None = None
    """The rows to take, as `{sex: Male, year: 2020}`."""
    sheet: str | None = None
    """The workbook's sheet."""
    block: Annotated[Whole, Field(ge=1)] | None = None
    """Which table, from 1, of a file that holds several."""
    per: _Unit | None = None
    """The scale of the figures, where the header does not give it."""

    def file_keys(self) -> dict[str, Any]:
        """How the file is to be read, as keywords for its reader's options."""
        keys = self.model_dump(include=_FILE_KEYS)
        if isinstance(keys.get("ultimate"), dict):
            del keys["ultimate"]  # that file has keys of its own
        return keys


class UltimateFile(TableFile):
    """Where the ultimate rates of a select table are: in another file, or on another sheet."""

    holds: Literal["q", "l", "mu"] | None = None

    @model_validator(mode="after")
    def _elsewhere(self) -> Self:
        if not (self.table or self.sheet or self.block):
            raise ValueError("needs the table, sheet or block that holds the ultimate rates")
        return self


_Ultimate = Annotated[
    Annotated[Literal["last-duration"], Tag("<word>")] | Annotated[UltimateFile, Tag("<mapping>")],
    one_of(
        "last-duration or {table: FILE}",
        lambda value: "" if isinstance(value, str) and "." in value else shape_of(value),
    ),
]


class Improvement(TableFile):
    """A yearly change after the base year: one `rate` for all ages, or a `table` of them."""

    base_year: CalendarYear
    rate: Annotated[Fraction, Field(gt=-1, lt=1)] | None = None
    form: Literal["compound", "exponential"] = "compound"
    """Of an improvement: q·(1 - rate)^years if compound, and q·exp(-rate·years) if exponential."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.rate is None) == (self.table is None):
            raise ValueError("needs either rate or table")
        if self.table is None and (stray := self.model_fields_set & {"age_column", "rows", "per"}):
            raise ValueError(f"has {', '.join(sorted(stray))}, which only a table takes")
        return self


class BlendPart(Section):
    weight: Share
    mortality: "Rates"


class RatesDefinition(TableFile):
    """A law, a table or a blend, with its adjustments."""

    law: Literal["makeham", "gompertz", "constant", "de-moivre", "finnish"] | None = None
    """Makeham's takes `a`, `b` and `c`, Gompertz's `b` and `c`, a constant force `mu`, and de
    Moivre's `omega` and `alpha`.
    """
    a: Rate | None = None
    b: Rate | None = None
    c: Annotated[Number, Field(gt=0, le=10)] | None = None
    mu: Rate | None = None
    omega: Annotated[Number, Field(gt=1)] | None = None
    alpha: Annotated[Number, Field(gt=0)] = 1
    first_age: Age = 0
    """The first age of a law."""

    holds: Literal["q", "l", "mu"] | None = None
    """Whether a table holds rates, survivors or the force."""
    select: bool | None = None
    """`false` takes the ultimate rates alone, and `true` insists on select rates."""
    select_by: Literal["issue-age", "attained-age"] | None = None
    """What the rows of a select table stand for."""
    ultimate: _Ultimate | None = None
    """Where a select table's missing ultimate rates are, as `{table: FILE}`, or `last-duration`."""
    years: Literal["calendar", "birth"] | None = None
    """Whether the table's years are calendar years or years of birth."""

    blend: Annotated[list[BlendPart], Field(min_length=1)] | None = None
    """A mix of q, as `[{weight: 0.65, mortality: …}, …]`."""

    last_age: Age | None = None
    """The table's age at which q is 1, before any shift. For a law the default is 120."""
    radix: Annotated[Number, Field(gt=0)] | None = None
    """l at the first age. The default is the file's own, or 100000."""
    round_lx: Annotated[Whole, Field(ge=0, le=12)] | None = None
    """The decimals to which l is rounded, before q is taken from it."""
    round_q: Annotated[Whole, Field(ge=1, le=12)] | None = None
    """The decimals to which q is rounded."""
    improvement: Improvement | None = None
    """The yearly fall in q from `base_year`, as a `rate` or a `table`. Its `form` is `compound` or
    `exponential`.
    """
    trend: Improvement | None = None
    """A yearly addition to the force, with the same keys but `form`. It is negative where mortality
    improves.
    """
    age_shift: Annotated[Whole, Field(ge=-OLDEST_AGE, le=OLDEST_AGE)] = 0
    """Whole years that are added to the age."""
    extra_force: Rate = 0
    """What is added to the force."""
    q_multiple: Annotated[Rate, Field(gt=0)] = 1
    """What q is multiplied by. The result is capped at 1, and a q of 1 stays 1."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = self.model_fields_set
        if len(given & {"law", "table", "blend"}) != 1:
            raise ValueError("needs exactly one of law, table and blend")
        own = _PARAMETERS[self.law] | {"first_age"} if self.law else set()
        own |= _FILE_KEYS if self.table else set()
        if stray := given & (_LAW_KEYS | _FILE_KEYS) - own:
            source = f"the {self.law} law" if self.law else "a table" if self.table else "a blend"
            raise ValueError(f"has {', '.join(sorted(stray))}, which {source} does not take")
        if self.law and (lacking := _PARAMETERS[self.law] - given - {"alpha"}):
            raise ValueError(f"needs {', '.join(sorted(lacking))} for the {self.law} law")
        if self.trend and "form" in self.trend.model_fields_set:
            raise ValueError("has a form in its trend, which only an improvement takes")
        weight = sum(part.weight for part in self.blend or [])
        if self.blend and not math.isclose(weight, 1, abs_tol=1e-9):
            raise ValueError(f"has blend weights that add up to {weight:g}, not 1")
        return self


def _named(value: object) -> object:
    if not isinstance(value, str):
        return value
    if value not in BUNDLED:
        raise ValueError(
            f"is not a bundled basis (a file is {{table: PATH}}). {suggestion(value, BUNDLED)}"
        )
    return BUNDLED[value]


_BundledName = Literal["sult", "ilt", "finnish", "finnish-female"]
Rates = Annotated[
    RatesDefinition,
    BeforeValidator(_named, json_schema_input_type=_BundledName | RatesDefinition),
]


class BySex(Section):
    male: Rates
    female: Rates


def _by_sex(value: Any) -> str:
    keys = value if isinstance(value, dict) else ()
    return "<by sex>" if isinstance(value, BySex) or {"male", "female"} & {*keys} else "<one>"


MortalityDefinition = Annotated[
    Annotated[Rates, Tag("<one>")] | Annotated[BySex, Tag("<by sex>")],
    one_of("a bundled name, a law, a table or a blend", _by_sex),
]
