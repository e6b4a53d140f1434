"""Validation errors as sentences that name the file, line, field, value and cause."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from convert_ul.errors import suggestion
from convert_ul.files.products.yaml_document import Document, KeyPath
from convert_ul.formula.slips import COMMA_ADVICE
from convert_ul.formula.syntax import FormulaError, dotted
from convert_ul.product.mortality_definition import BUNDLED

_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]*\d,\d+ ?[%‰]?")


def located(path: Path, document: Document, keys: KeyPath, complaint: str) -> str:
    field = dotted(keys)
    ending = "" if complaint.endswith((".", "?")) else "."
    return f"{path}, line {document.line_of(keys)}: {field or 'the file'} {complaint}{ending}"


def explained(
    path: Path, document: Document, model: type[BaseModel], error: ValidationError
) -> Iterator[str]:
    for detail in error.errors():
        # Tags of unions, such as <list>, are steps in pydantic's path but not in the file's.
        keys = tuple(key for key in detail["loc"] if not re.fullmatch(r"<.*>|\[key\]", str(key)))
        yield located(path, document, keys, _complaint(detail, model, keys))


def empty_values(data: object, keys: KeyPath = ()) -> Iterator[KeyPath]:
    """Yield the keys with nothing after them, since `maturity:` could mean a benefit or none."""
    if data is None:
        yield keys
    elif isinstance(data, dict | list):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield from empty_values(value, (*keys, key))


def _complaint(detail: ErrorDetails, model: type[BaseModel], keys: KeyPath) -> str:
    kind, given = detail["type"], detail["input"]
    if kind == "missing":
        return "is missing"
    if kind == "extra_forbidden":
        key, known = str(keys[-1]), _keys_at(model, keys[:-1])
        if key in ("male", "female"):
            return "is not a key here. Put male and female outermost, each with a whole mortality"
        if key in known:
            return "cannot stand beside male and female. Put it inside each of them"
        return f"is not a known key. {suggestion(key, known)}"
    value = "" if isinstance(given, dict | list) else f"'{str(given)[:80]}' "
    if isinstance(detail.get("ctx", {}).get("error"), FormulaError):
        return str(detail["ctx"]["error"])
    if kind == "literal_error":
        choices = re.split(r", | or ", detail.get("ctx", {})["expected"].replace("'", ""))
        if isinstance(given, str) and given in choices:
            return f"{value}is in quotes, which make it text. Write {given} without them"
        if keys == ("format",):
            return f"{value}is not one that this release reads. Write format: {choices[-1]}"
        if keys[-1] == "law" and str(given) in BUNDLED:
            law = ", ".join(f"{key}: {each}" for key, each in BUNDLED[given].items())
            return f"{value}is a bundled basis. To adjust it, write it out: {{{law}}}"
        return f"{value}is not valid. {suggestion(str(given), choices)}"
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return f"{value}should hold keys with values; {{}} takes the defaults"
    message = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if isinstance(given, str) and _DECIMAL_COMMA.fullmatch(given):
        message = message.split(", unable to")[0] + f". {COMMA_ADVICE}"
    return value + message.split(", unable to")[0].replace("a valid ", "a ").replace(
        "a integer", "a whole number"
    )


def _keys_at(model: type[BaseModel], keys: KeyPath) -> list[str]:
    """The keys that are valid in the section that `keys` lead to."""
    models = [model]
    for key in keys:
        fields = [each.model_fields[key] for each in models if key in each.model_fields]
        if fields:
            models = [inner for field in fields for inner in _models_in(field.annotation)]
    return list(dict.fromkeys(name for each in models for name in each.model_fields))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if get_origin(annotation) is None and isinstance(annotation, type):
        if issubclass(annotation, BaseModel):
            annotation.model_rebuild()  # resolves the forward reference of a blend
            yield annotation
        return
    for argument in get_args(annotation):
        yield from _models_in(argument)
