"""Ways to drive the product as a user does."""

import compileall
import gc
import io
import os
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import polars as pl
import pytest
import typer.testing
import yaml
from typer.testing import CliRunner

import convert_ul
from convert_ul.cli.app import app
from convert_ul.cli.process import keep_freed_memory
from convert_ul.files.products import catalogue

ROOT = Path(__file__).parents[1]
CONFIGS = ROOT / "configs"
SHARED = ROOT.parent / "shared"
"""Published tables and cases, which are no part of the project. Their tests skip without it."""
QuickDumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def pytest_configure(config):
    if config.getoption("numprocesses", None):
        # The workers, which start later, have a core each. With -n 0 the libraries keep their own.
        os.environ.setdefault("POLARS_MAX_THREADS", "1")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # As installing does. Where Python keeps no bytecode, each process would compile it all again.
    compileall.compile_dir(ROOT / "convert_ul", quiet=2)
    # Importing and collecting make many objects and no garbage.
    gc.set_threshold(100_000)
    # The command line asks for this on its first run. Asking now treats all tests alike.
    keep_freed_memory()


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def commands_built_once():
    """The runner would build every command anew from its annotations for each call."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.testing, "_get_command", cache(typer.main.get_command), raising=False)
        yield


@pytest.fixture(scope="session", autouse=True)
def bundled_products_read_once():
    """No test changes them. Any other product file is read each time."""
    read = catalogue.read_tariff
    remembered = cache(read)

    def read_tariff(path, origin=None):
        return (remembered if path.parent == CONFIGS else read)(path, origin)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalogue, "read_tariff", read_tariff)
        yield


@pytest.fixture
def blank_charts(monkeypatch):
    """For tests of a report's words. Its charts are drawn, but matplotlib does not render them."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, to, **__: to.write("<svg/>"))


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
        file.write_text(yaml.dump(product, Dumper=QuickDumper), encoding="utf-8")
        rows = [
            {"policy_id": str(number), "product": "tariff", "sum_insured": 100_000.0} | policy
            for number, policy in enumerate(policies, 1)
        ]
        frame = pl.DataFrame(rows, infer_schema_length=None, strict=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return convert_ul.convert(frame, products=file, **options)

    return converted
