"""The files of a starter folder."""

import json
from pathlib import Path

from convert_ul.errors import InputError
from convert_ul.files.mapping.definition import mapping_schema
from convert_ul.files.products.catalogue import bundled_folder
from convert_ul.files.products.schema import product_schema
from convert_ul.files.writing.outputs import Outputs

_SCHEMA = "product.schema.json"
_MAPPING_SCHEMA = "mapping.schema.json"
_PRODUCTS = ["endowment", "term", "deferred-annuity"]
_POLICIES = """\
policy_id,product,sex,issue_age,sum_insured,term,elapsed_months
0001,endowment,M,35,100000,,0
0002,endowment,F,42,60000,25,127
0003,term,F,38,250000,,54
0004,deferred-annuity,M,40,15000,,212
"""


def write_starter(folder: Path, others: dict[Path, str]) -> list[Path]:
    """A policy file, its products and the schemas, written together with the `others`."""
    texts = {folder / "policies.csv": _POLICIES, **_schemas(folder)}
    for name in _PRODUCTS:
        product = (bundled_folder() / f"{name}.yaml").read_text(encoding="utf-8")
        hint = f"# yaml-language-server: $schema=../{_SCHEMA}\n"
        texts[folder / "configs" / f"{name}.yaml"] = hint + product
    return _write(texts | others)


def write_draft(folder: Path, mapping: str) -> list[Path]:
    """A mapping file, and those schemas that the folder lacks."""
    hint = f"# yaml-language-server: $schema={_MAPPING_SCHEMA}\n"
    schemas = {path: text for path, text in _schemas(folder).items() if not path.exists()}
    return _write({folder / "mapping.yaml": hint + mapping, **schemas})


def _schemas(folder: Path) -> dict[Path, str]:
    schemas = {_SCHEMA: product_schema(), _MAPPING_SCHEMA: mapping_schema()}
    return {folder / name: json.dumps(each, indent=2) + "\n" for name, each in schemas.items()}


def _write(texts: dict[Path, str]) -> list[Path]:
    if taken := [path for path in texts if path.exists()]:
        raise InputError(*(f"{path} exists already, so nothing was written." for path in taken))
    for path in texts:
        path.parent.mkdir(parents=True, exist_ok=True)
    with Outputs() as outputs:
        for path, text in texts.items():
            outputs.file(path).write_text(text, encoding="utf-8")
    return list(texts)
