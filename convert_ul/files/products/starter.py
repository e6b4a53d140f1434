"""The files of a starter folder."""

import json
from collections.abc import Mapping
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


def write_starter(folder: Path, others: Mapping[Path, str | bytes]) -> list[Path]:
    """Write a policy file, its products, the schemas, the manual's samples and the `others`."""
    texts = {folder / "policies.csv": _POLICIES, **_schemas(folder)}
    for name in _PRODUCTS:
        product = (bundled_folder() / f"{name}.yaml").read_text(encoding="utf-8")
        hint = f"# yaml-language-server: $schema=../{_SCHEMA}\n"
        texts[folder / "configs" / f"{name}.yaml"] = hint + product
    return _write({**texts, **others, **_samples(folder / "samples")})


def copies(source: Path, target: Path, pattern: str = "**/*") -> dict[Path, bytes]:
    """Return the contents of the matching files in `source`, by their places in `target`."""
    files = sorted(each for each in source.glob(pattern) if each.is_file())
    return {target / each.relative_to(source): each.read_bytes() for each in files}


def _samples(folder: Path) -> dict[Path, bytes]:
    """Return the files that the manual's examples use, from the wheel or else from a checkout."""
    package = Path(__file__).parents[2]
    root = package / "samples" if (package / "samples").is_dir() else package.parent
    return {
        **copies(root / "sample_policies", folder),
        **copies(root / "docs", folder, "replay*.py"),
        **copies(bundled_folder(), folder / "products", "*.yaml"),
        **copies(bundled_folder() / "tables", folder / "products" / "tables"),
        **copies(bundled_folder() / "systems", folder / "systems"),
    }


def write_draft(folder: Path, mapping: str) -> list[Path]:
    """A mapping file, and those schemas that the folder lacks."""
    hint = f"# yaml-language-server: $schema={_MAPPING_SCHEMA}\n"
    schemas = {path: text for path, text in _schemas(folder).items() if not path.exists()}
    return _write({folder / "mapping.yaml": hint + mapping, **schemas})


def _schemas(folder: Path) -> dict[Path, str]:
    schemas = {_SCHEMA: product_schema(), _MAPPING_SCHEMA: mapping_schema()}
    return {folder / name: json.dumps(each, indent=2) + "\n" for name, each in schemas.items()}


def _write(texts: Mapping[Path, str | bytes]) -> list[Path]:
    if taken := [path for path in texts if path.exists()]:
        more = f", as do {len(taken) - 1} more of the files" if taken[1:] else ""
        raise InputError(f"{taken[0]} exists already{more}, so nothing was written.")
    for path in texts:
        path.parent.mkdir(parents=True, exist_ok=True)
    with Outputs() as outputs:
        for path, text in texts.items():
            outputs.file(path).write_bytes(text.encode() if isinstance(text, str) else text)
    return list(texts)
