"""Ways to drive the product as a user does."""

import io
import warnings
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pytest
import yaml
from typer.testing import CliRunner

import convert_ul
from convert_ul.cli.app import app

ROOT = Path(__file__).parents[1]
CONFIGS = ROOT / "configs"
SHARED = ROOT.parent / "shared"
"""Published tables and cases, which are no part of the project. Their tests skip without it."""


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def text(self):
        """Both streams, with line wrapping undone."""
        return " ".join((self.out + self.err).split())

    @property
    def frame(self):
        return pl.read_csv(io.StringIO(self.out), infer_schema_length=None)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, stdin=None):
        result = CliRunner().invoke(app, list(map(str, arguments)), stdin, catch_exceptions=False)
        return Finished(result.exit_code, result.stdout, result.stderr)

    return invoke


@pytest.fixture
def convert(tmp_path):
    """Converts policies, given as dicts, on one product, given as a dict."""

    def converted(product, *policies, **options):
        file = tmp_path / "tariff.yaml"
        file.write_text(yaml.safe_dump(product), encoding="utf-8")
        rows = [
            {"policy_id": str(number), "product": "tariff", "sum_insured": 100_000.0} | policy
            for number, policy in enumerate(policies, 1)
        ]
        frame = pl.DataFrame(rows, infer_schema_length=None, strict=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return convert_ul.convert(frame, products=file, **options)

    return converted
