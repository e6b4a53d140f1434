"""The kinds of value that a product file holds: numbers, rates, terms and amounts by year."""

import math
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    GetPydanticSchema,
    Tag,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import core_schema

from convert_ul.formula.keys import number_in
from convert_ul.formula.syntax import Formula

OLDEST_AGE = 150
LONGEST_TERM = 150
LARGEST_NUMBER = 1e12
HIGHEST_INTEREST = 0.5
"""The highest rate that may be written without %. A higher one is taken for a slip."""
FREQUENCIES = (1, 2, 4, 12)

Place = tuple[str | int, ...]
"""The keys that lead to a field of a product file."""


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def is_percentage(written: str) -> bool:
    return written.strip().endswith(("%", "‰"))


def _fraction(value: object) -> object:
    """Return a number, which may be written per cent or per mille."""
    if isinstance(value, str) and is_percentage(value):
        digits, sign = value.strip()[:-1], value.strip()[-1]
        try:
            return float(Decimal(digits) / (100 if sign == "%" else 1000))
        except ArithmeticError:
            raise ValueError("should be a number such as 0.035 or 3.5%") from None
    return _not_boolean(value)


def _interest(value: object) -> float:
    try:
        rate = float(str(_fraction(value)))
    except ValueError:
        rate = math.nan
    if not math.isfinite(rate):
        raise ValueError("should be a rate such as 0.035 or 3.5%")
    highest = 1.0 if str(value).strip().endswith("%") else HIGHEST_INTEREST
    if not -HIGHEST_INTEREST < rate <= highest:
        raise ValueError(
            f"would be {100 * rate:.6g}% a year. For per cent, write the sign, as in 3.5%"
        )
    return rate


def shape_of(value: object) -> str:
    """Return a tag for unions, so that an error speaks only of the form that the user wrote."""
    if isinstance(value, list):
        return "<list>"
    if isinstance(value, dict | BaseModel):
        return "<mapping>"
    return "<word>" if isinstance(value, str) and value[:1].isalpha() else "<number>"


def one_of(forms: str, tag: Callable[[Any], str] = shape_of) -> Discriminator:
    return Discriminator(tag, custom_error_type="form", custom_error_message=f"should be {forms}")


_NumberAsText = Annotated[str, Field(pattern=r"^[-+]?[0-9.]+([eE][-+]?[0-9]+)? ?[%‰]?$")]
_Written = float | _NumberAsText
_WrittenRate = Annotated[float, Field(gt=-HIGHEST_INTEREST, le=HIGHEST_INTEREST)] | _NumberAsText

Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Fraction = Annotated[float, BeforeValidator(_fraction, json_schema_input_type=_Written)]
Rate = Annotated[
    float,
    Field(ge=0, le=LARGEST_NUMBER),
    BeforeValidator(_fraction, json_schema_input_type=_Written),
]
Share = Annotated[
    float, Field(ge=0, le=1), BeforeValidator(_fraction, json_schema_input_type=_Written)
]
InterestRate = Annotated[float, BeforeValidator(_interest, json_schema_input_type=_WrittenRate)]
Age = Annotated[int, Field(ge=0, le=OLDEST_AGE), BeforeValidator(_not_boolean)]
YearCount = Annotated[int, Field(ge=0, le=LONGEST_TERM), BeforeValidator(_not_boolean)]
Frequency = Annotated[Literal[1, 2, 4, 12], BeforeValidator(_not_boolean)]
RateList = Annotated[list[Rate], Field(min_length=1)]

ShareByYear = Annotated[
    Annotated[Share, Tag("<number>")] | Annotated[list[Share], Field(min_length=1), Tag("<list>")],
    one_of("a number or a list of numbers"),
]


class Progression(Section):
    """An amount that moves by a step, or by a rate of growth, each year."""

    start: Rate = 1
    step: Fraction | None = None
    growth: Annotated[Fraction, Field(gt=-1, le=1)] | None = None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if (self.step is None) == (self.growth is None):
            raise ValueError("needs either step or growth")
        return self


# What is meant as a number, even a faulty one, must not be taken for a formula or a column.
_NUMERAL = re.compile(r"[-+−]?([\d.,'’_ ]+([eE][-+]?\d+)? *[%‰]?|\.?(nan|inf|infinity))", re.I)


def _formula(value: object) -> Formula:
    if isinstance(value, Formula):
        return Formula(value.text, value.tree)
    if not isinstance(value, str | int | float):
        raise ValueError("should be a number or a formula")
    text = str(value).strip()
    if _NUMERAL.fullmatch(text) and number_in(text) is None:
        raise ValueError("should be a number such as 0.035 or 3.5%")
    return Formula.parse(text)


def _or_formula(*words: str) -> Callable[[object], str]:
    def tag(value: object) -> str:
        if isinstance(value, str):
            if value in words:
                return "<word>"
            return "<number>" if _NUMERAL.fullmatch(value.strip()) else "<formula>"
        return "<formula>" if isinstance(value, Formula) else shape_of(value)

    return tag


AnyFormula = Annotated[
    Formula,
    GetPydanticSchema(
        lambda *_: core_schema.no_info_plain_validator_function(
            _formula, serialization=core_schema.to_string_ser_schema()
        ),
        lambda *_: {"type": ["string", "number", "boolean"]},
    ),
]
"""A formula, even where it is written as a bare number."""
MoneyFormula = Annotated[
    AnyFormula,
    WithJsonSchema(
        {"type": ["string", "number", "boolean"], "not": {"type": "string", "pattern": "[%‰] *$"}}
    ),
]
"""A formula for an amount of money, which a percentage is not."""
# Beside a form for numbers, a bare number is not a formula, and has to keep that form's bounds.
_Formula = Annotated[AnyFormula, WithJsonSchema({"type": "string"}), Tag("<formula>")]
_NUMBER_LIST_OR_FORMULA = one_of("a number, a list of numbers or a formula", _or_formula())

RateOrFormula = Annotated[
    Annotated[Rate, Tag("<number>")] | _Formula, one_of("a number or a formula", _or_formula())
]
ShareOrFormula = Annotated[
    Annotated[Share, Tag("<number>")] | _Formula, one_of("a number or a formula", _or_formula())
]
RateByYear = Annotated[
    Annotated[Rate, Tag("<number>")] | Annotated[RateList, Tag("<list>")] | _Formula,
    _NUMBER_LIST_OR_FORMULA,
]
Factor = Annotated[
    Annotated[Share, Tag("<number>")]
    | Annotated[list[Share], Field(min_length=1), Tag("<list>")]
    | _Formula,
    _NUMBER_LIST_OR_FORMULA,
]
InterestByYear = Annotated[
    Annotated[InterestRate, Tag("<number>")]
    | Annotated[list[InterestRate], Field(min_length=1), Tag("<list>")]
    | _Formula,
    _NUMBER_LIST_OR_FORMULA,
]
Amount = Annotated[
    Annotated[Rate, Tag("<number>")]
    | Annotated[RateList, Tag("<list>")]
    | Annotated[Progression, Tag("<mapping>")]
    | Annotated[Literal["decreasing"], Tag("<word>")]
    | _Formula,
    one_of(
        "a number, a list, a start with a step or growth, decreasing, or a formula",
        _or_formula("decreasing"),
    ),
]
PremiumTariff = Annotated[
    Annotated[Literal["equivalence", "given"], Tag("<word>")]
    | Annotated[MoneyFormula, Tag("<formula>")],
    one_of(
        "equivalence, given or a formula",
        lambda value: "<word>" if value in ("equivalence", "given") else "<formula>",
    ),
]


class ToAge(Section):
    to_age: Age


class End(Section):
    """When a contract ends: exactly one of these."""

    to_age: Age | None = None
    """The anniversary at this tariff age."""
    to_age2: Age | None = None
    """The anniversary at this tariff age of the second life."""
    to_age3: Age | None = None
    """The anniversary at this tariff age of the third life."""
    to_birthday: Age | None = None
    """The end of the last whole insurance month before this birthday."""
    months: Annotated[Whole, Field(ge=1, le=12 * LONGEST_TERM)] | None = None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise ValueError(
                "needs exactly one of to_age, to_age2, to_age3, to_birthday and months"
            )
        return self


_SomeYears = Annotated[YearCount, Field(ge=1), Tag("<number>")]
Term = Annotated[
    _SomeYears | Annotated[Literal["life"], Tag("<word>")] | Annotated[End, Tag("<mapping>")],
    one_of("years, life or {to_age: 65}"),
]
PremiumTerm = Annotated[
    _SomeYears
    | Annotated[Literal["single", "life"], Tag("<word>")]
    | Annotated[ToAge, Tag("<mapping>")],
    one_of("years, single, life or {to_age: 65}"),
]
Deferral = Annotated[
    Annotated[YearCount, Tag("<number>")] | Annotated[ToAge, Tag("<mapping>")],
    one_of("years or {to_age: 65}"),
]


_PLAIN = {type(None), bool, int, float, str}


def formulas_in(value: object, place: Place = ()) -> Iterator[tuple[Place, Formula]]:
    if isinstance(value, Formula):
        yield place, value
    elif isinstance(value, dict | list | BaseModel):
        inner = value if isinstance(value, dict | list) else vars(value)
        for key, each in inner.items() if isinstance(inner, dict) else enumerate(inner):
            # Most values are plain, and asking whether one is a model is slow.
            if type(each) not in _PLAIN:
                yield from formulas_in(each, (*place, key))
