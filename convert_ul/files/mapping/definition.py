"""The keys of a mapping file."""

import re
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    WithJsonSchema,
    model_validator,
)
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from convert_ul.files.reading.columns import DateOrder, DecimalMark, header_key
from convert_ul.product.values import Section

SectionName = Literal["policies", "changes", "accounts"]


def _text(value: object) -> str:
    if isinstance(value, dict | list) or value is None:
        raise ValueError("should be one value")
    return str(value).lower() if isinstance(value, bool) else str(value).strip()


def _date_format(layout: str) -> str:
    fields = re.findall(r"%\.?(.?)", layout)
    if "y" in fields:
        raise ValueError("has a two-digit year, whose century would be a guess")
    if unknown := set(fields) - set("YmbBdjHIMSpf"):
        raise ValueError(f"has %{min(unknown)}. Use %Y, %m, %b, %d, %j, %H, %I, %M, %S and %p")
    days = sorted(field.lower().replace("b", "m") for field in fields if field in set("YmbBdj"))
    if days not in (["d", "m", "y"], ["j", "y"]):
        raise ValueError('should have the day, the month and the year once each, as in "%d%m%Y"')
    clock = {field.replace("I", "H") for field in fields} & set("HMS")
    if clock not in (set(), set("HM"), set("HMS")) or ("I" in fields) != ("p" in fields):
        raise ValueError("should have a whole time of day, such as %H:%M or %I:%M:%S %p")
    return layout


def _written_as_date(value: object) -> date:
    if re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
        return date.fromisoformat(str(value))
    raise ValueError("should be a date such as 1960-01-01")


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


CellText = Annotated[
    str, PlainValidator(_text), WithJsonSchema({"type": ["string", "number", "boolean"]})
]
MarkerList = Annotated[list[CellText], Field(max_length=100)]


class Entry(Section):
    """Where one of our columns comes from, and how its cells are written."""

    column: CellText | None = Field(
        default=None, description="The file's header, if it is not our name."
    )
    columns: Annotated[list[CellText], Field(min_length=2, max_length=10)] | None = Field(
        default=None, description="The headers of an id that is made of several columns."
    )
    join: str = Field(default="-", description="What stands between the parts of `columns`.")
    value: CellText | None = Field(default=None, description="The same value for every row.")
    values: dict[str, CellText] | None = Field(
        default=None,
        min_length=1,
        description="What each code means. Any other code rejects its row.",
    )
    empty: MarkerList | None = Field(
        default=None, description="Replaces the file's list for this column."
    )
    format: Annotated[str, AfterValidator(_date_format)] | None = Field(
        default=None, description='How dates are written, such as "%d%m%Y".'
    )
    day_zero: Annotated[date, BeforeValidator(_written_as_date)] | None = Field(
        default=None, description="Dates are counts of days from this one."
    )
    scale: Annotated[float, Field(ge=1e-12, le=1e12), BeforeValidator(_not_a_flag)] | None = Field(
        default=None, description="What numbers are multiplied by, such as 0.01 for cents."
    )

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        given = [key for key in type(self).model_fields if key in self.model_fields_set]
        forms = [key for key in given if key not in ("column", "columns", "join", "empty")]
        sources = [key for key in given if key in ("column", "columns")]
        clash = given if "value" in given else max(forms, sources, key=len)
        if len(clash) > 1:
            raise ValueError(f"cannot have both {clash[0]} and {clash[1]}")
        if "join" in given and not self.columns:
            raise ValueError("has `join`, which needs `columns`")
        if not given or "" in (self.column, self.value, *(self.columns or ())):
            raise ValueError("should name a column or a value")
        return self


Described = Annotated[
    Annotated[CellText, Tag("<header>")] | Annotated[Entry, Tag("<entry>")],
    Discriminator(lambda value: "<entry>" if isinstance(value, dict) else "<header>"),
]


class Delivery(Section):
    """How one file is read."""

    decimal_mark: DecimalMark | None = Field(default=None, description="As --decimal-mark.")
    date_order: DateOrder | None = Field(default=None, description="As --date-order.")
    encoding: CellText | None = Field(default=None, description="As --encoding.")
    sheet: CellText | None = Field(default=None, description="As --sheet.")
    empty: MarkerList = Field(default=[], description="Texts that stand for an empty cell.")
    ignore: list[CellText] = Field(
        default=[], description="Headers that are not to be read, though they look like ours."
    )
    columns: dict[str, Described] = Field(
        default={}, description="By our name, or one that formulas read."
    )

    @model_validator(mode="after")
    def _names_each_column_once(self) -> Self:
        seen: dict[str, str] = {}
        for name, entry in self.columns.items():
            if (first := seen.setdefault(header_key(name), name)) != name:
                raise ValueError(f"has both {first} and {name}, which are the same column")
            if entry == "":
                raise ValueError(f"gives no header for {name}")
        return self


class MappingDefinition(Section):
    """How the files of a delivery are read."""

    draft: bool = Field(
        default=False, description="Every run warns that the mapping is not yet checked."
    )
    policies: Delivery | None = Field(default=None, description="The policy file.")
    changes: Delivery | None = Field(default=None, description="The changes file.")
    accounts: Delivery | None = Field(
        default=None, description="The balances that `verify` checks."
    )


def mapping_schema() -> JsonSchemaValue:
    return {"$schema": GenerateJsonSchema.schema_dialect} | MappingDefinition.model_json_schema()
