"""The files of a starter folder."""

import json
from pathlib import Path

from convert_ul.errors import InputError
from convert_ul.files.products.catalogue import bundled_folder
from convert_ul.files.products.schema import product_schema
from convert_ul.files.writing.outputs import Outputs

_SCHEMA = "product.schema.json"
_PRODUCTS = ["endowment", "term", "deferred-annuity"]
_POLICIES = """\
policy_id,product,sex,issue_age,sum_insured,term,elapsed_months
0001,endowment,M,35,100000,,0
0002,endowment,F,42,60000,25,127
0003,term,F,38,250000,,54
0004,deferred-annuity,M,40,15000,,212
"""


def write_starter(folder: Path) -> list[Path]:
    texts = {
        folder / "policies.csv": _POLICIES,
        folder / _SCHEMA: json.dumps(product_schema(), indent=2) + "\n",
    }
    for name in _PRODUCTS:
        product = (bundled_folder() / f"{name}.yaml").read_text(encoding="utf-8")
        hint = f"# yaml-language-server: $schema=../{_SCHEMA}\n"
        texts[folder / "configs" / f"{name}.yaml"] = hint + product
    if taken := [path for path in texts if path.exists()]:
        raise InputError(*(f"{path} exists already, so nothing was written." for path in taken))
    (folder / "configs").mkdir(parents=True, exist_ok=True)
    with Outputs() as outputs:
        for path, text in texts.items():
            outputs.file(path).write_text(text, encoding="utf-8")
    return list(texts)
