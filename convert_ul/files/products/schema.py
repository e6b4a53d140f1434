"""The JSON Schema of a product file, from which editors complete and explain its keys."""

import ast
import inspect
from collections.abc import Iterator
from itertools import pairwise

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core.core_schema import ModelSchema

from convert_ul.product.definition import Definition
from convert_ul.product.values import Section


def product_schema() -> JsonSchemaValue:
    schema = Definition.model_json_schema(schema_generator=_WithDocstrings)
    return {"$schema": _WithDocstrings.schema_dialect} | schema


class _WithDocstrings(GenerateJsonSchema):
    """pydantic's `use_attribute_docstrings` would read the source at the start of every run."""

    def model_schema(self, schema: ModelSchema) -> JsonSchemaValue:
        described = super().model_schema(schema)
        for section in reversed(schema["cls"].__mro__):
            if issubclass(section, Section):
                for key, docstring in _docstrings(section):
                    described["properties"][key]["description"] = docstring
        return described


def _docstrings(section: type[Section]) -> Iterator[tuple[str, str]]:
    (definition,) = ast.parse(inspect.getsource(section)).body
    for pair in pairwise(ast.iter_child_nodes(definition)):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(ast.Constant(str(docstring))):
                yield key, inspect.cleandoc(docstring)
