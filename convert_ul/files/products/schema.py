"""The JSON Schema of a product file, from which editors complete and explain its keys."""

import ast
import inspect
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core.core_schema import ModelSchema

from convert_ul.files.products.product_file import CONVERSION_NAMES
from convert_ul.product.choices import NEVER_PICKED
from convert_ul.product.definition import Definition
from convert_ul.product.values import Section

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_BRANCHES = {"type": "object", "minProperties": 1}
_BY = {
    "description": "Picks a value for each policy, by one of its facts or columns.",
    "type": "object",
    "properties": {
        "by": {"type": "string"},
        "values": _BRANCHES | {"description": "The value for each class."},
        "from": _BRANCHES | {"description": "Bands, each from its number or date on."},
    },
    "oneOf": [{"required": ["by", "values"]}, {"required": ["by", "from"]}],
    "additionalProperties": False,
}


def product_schema() -> JsonSchemaValue:
    schema = Definition.model_json_schema(schema_generator=WithDocstrings)
    conversion = schema["$defs"]["ConversionRules"]["properties"]
    for key, names in CONVERSION_NAMES.items():
        conversion[key] = {"enum": [*names]}
    for section in [schema, *schema["$defs"].values()]:
        for key, value in section.get("properties", {}).items():
            if section is not schema or key not in NEVER_PICKED:
                section["properties"][key] = _or_by(value)
    schema["$defs"]["By"] = _BY
    return {"$schema": WithDocstrings.schema_dialect} | schema


def _or_by(value: JsonSchemaValue) -> JsonSchemaValue:
    notes = {key: value.pop(key) for key in ("title", "description", "default") if key in value}
    return notes | {"anyOf": [_with_inner_by(value), {"$ref": "#/$defs/By"}]}


def _with_inner_by(value: JsonSchemaValue) -> JsonSchemaValue:
    # A number in quotes is also a formula, so a value may well fit several of its forms.
    if forms := value.pop("oneOf", None) or value.get("anyOf"):
        value["anyOf"] = [_with_inner_by(form) for form in forms]
    for key in ("items", "additionalProperties"):
        if isinstance(value.get(key), dict):
            value[key] = _or_by(value[key])
    return value


class WithDocstrings(GenerateJsonSchema):
    """A generator that describes each key by its docstring.

    pydantic's `use_attribute_docstrings` would read the source at the start of every run.
    """

    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        """Return a value's schema, with the bounds that a validator before them hides."""
        described = super().generate_inner(schema)
        if inner := schema.get("type") == "function-before" and schema["schema"]:
            described |= {key: inner[key] for key in _BOUNDS if key in inner}
        for ours, theirs in _BOUNDS.items():
            if ours in described:
                described[theirs] = described.pop(ours)
        return described

    def model_schema(self, schema: ModelSchema) -> JsonSchemaValue:
        described = super().model_schema(schema)
        for section in reversed(schema["cls"].__mro__):
            if issubclass(section, Section):
                for key, docstring in _docstrings(section).items():
                    described["properties"][key]["description"] = docstring
        return described


@cache
def _docstrings(section: type[Section]) -> dict[str, str]:
    (definition,), found = ast.parse(inspect.getsource(section)).body, {}
    for pair in pairwise(ast.iter_child_nodes(definition)):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(ast.Constant(str(docstring))):
                found[key] = inspect.cleandoc(docstring)
    return found
