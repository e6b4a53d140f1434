"""The one file of settings that `--config` and `config=` name."""

import math
import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from convert_ul.account.charges import CHARGES
from convert_ul.account.models import MODELS
from convert_ul.api.options import KINDS, plain_kind
from convert_ul.errors import InputError, suggestion
from convert_ul.files.products.yaml_document import Document, read_yaml

_NAMES = {"model": tuple(MODELS), "charge": tuple(CHARGES)}
_DATES = ("as_of", "converted")
_RATE = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)? ?[%‰]?")
"""What `returns` holds where it names no file."""


@dataclass(frozen=True)
class Config:
    """A file's settings by the options' names, with the types that the options have."""

    path: Path
    document: Document
    settings: dict[str, Any]

    def problem(self, key: str, complaint: str) -> str:
        """A message that names the file, the line and the key."""
        return f"{self.path}, line {self.document.line_of((key,))}: {key} {complaint}"


def read_config(path: Path) -> Config:
    """The settings, or an error that lists every problem of the file."""
    document = read_yaml(path)
    if not isinstance(document.data, dict):
        raise InputError(f"{path}: each line should give an option, as in as_of: 2025-12-31.")
    config, problems = Config(path, document, {}), []
    keys = [key for key in KINDS if key != "config"]
    for key, written in document.data.items():
        if key not in keys:
            hint = suggestion(key.lstrip("-"), keys)
            problems.append(config.problem(key, f"is not an option that a config can set. {hint}"))
            continue
        try:
            config.settings[key] = _setting(key, plain_kind(KINDS[key]), written, path.parent)
        except ValueError as error:
            problems.append(config.problem(key, str(error)))
    if problems:
        raise InputError(*problems)
    return config


def _setting(key: str, kind: Any, written: object, folder: Path) -> Any:
    """A value as its option takes it. A ValueError says what is wrong with it."""
    if written is None or written == "":
        raise ValueError("is empty. Give it a value, or leave it out.")
    if get_origin(kind) is list:
        items = written if isinstance(written, list) else [written]
        return [_setting(key, get_args(kind)[0], each, folder) for each in items]
    if isinstance(written, list | dict):
        wanted = "a list of OURS=THEIRS" if key.endswith("column") else "one value"
        raise ValueError(f"should be {wanted}.")
    if kind is bool:
        if not isinstance(written, bool):
            raise ValueError(f"'{written}' should be true or false.")
        return written
    if isinstance(written, bool):
        raise ValueError("takes no true or false. If that is a name, put it in quotes.")
    text = str(written)
    if kind is Path:
        return Path(text) if text == "-" else folder / text
    if kind is int and not isinstance(written, int):
        raise ValueError(f"'{text}' should be a whole number.")
    if kind is float:
        return _amount(text)
    names = get_args(kind) if get_origin(kind) is Literal else _NAMES.get(key)
    if names and text not in names:
        raise ValueError(f"'{text}' is unknown. {suggestion(text, names)}")
    if key in _DATES:
        try:
            date.fromisoformat(text)
        except ValueError:
            raise ValueError(f"'{text}' is not a date written as 2025-12-31.") from None
    if key == "returns" and not _RATE.fullmatch(text):
        return str(folder / text)
    return written if kind is int else text


def _amount(text: str) -> float:
    try:
        if 0 <= (amount := float(text)) < math.inf:
            return amount
    except ValueError:
        pass
    raise ValueError(f"'{text}' should be an amount of zero or more, such as 0.5.")
