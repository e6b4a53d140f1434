"""Time convert-ul beside its baselines, in one run: python benchmarks/speed.py [--quick] [NAME ...]

It needs the `benchmark` extra, about 6 GB of temporary space, and an otherwise idle Unix machine.
Each pair of processes runs by turns, and the fastest run of each counts: noise only adds time.
convert-ul works in threads and starts no other process, so its peak of memory is the whole.
"""

import argparse
import compileall
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import yaml

HERE = Path(__file__).resolve().parent
PYTHON = sys.executable
CONVERT = str(Path(PYTHON).with_name("convert-ul"))
MILLION = 1_000_000
BOOK = 200_000
MOST_MEGABYTES = 1_000
LEDGER_POLICIES = 34_200
"""The policies of the mixed book that make ten million rows of ledger."""

_EMPTY_TYPER = "import typer\napp = typer.Typer()\n@app.command()\ndef main(): pass\napp()"
_LIBRARIES = "import numpy, polars, pydantic.main, rich.console, rich.table, typer, yaml"


class Figure(NamedTuple):
    work: str
    ours: list[str]
    baseline: list[str]
    target: float
    repeats: int = 5
    status: int = 0
    """The exit status that ours must have."""


@dataclass
class Bench:
    """Makes the files. That is done in other processes, to keep this one out of their peaks."""

    folder: Path
    quick: bool

    def book(self, size: int, kind: str = "mixed") -> str:
        size //= 10 if self.quick else 1
        path = self.folder / f"{kind}-{size}.csv"
        if not path.exists():
            subprocess.run([PYTHON, HERE / "book.py", str(size), path, kind], check=True)
        return str(path)

    def varied(self, book: str, variation: str) -> str:
        path = self.folder / f"{variation}-{Path(book).name}"
        if not path.exists():
            subprocess.run([PYTHON, HERE / "book.py", book, path, variation], check=True)
        return str(path)

    def endowment(self, addition: str | None = None) -> list[str]:
        """The options for the bundled endowment, with its surrender factor or another rule."""
        product = yaml.safe_load((HERE.parent / "configs" / "endowment.yaml").read_text())
        if addition:
            added = yaml.safe_load((HERE / "additions" / f"{addition}.yaml").read_text())
            product |= added | {"basis": product["basis"] | added.get("basis", {})}
        path = self.folder / f"endowment-{addition}.yaml"
        path.write_text(yaml.safe_dump(product | {"name": "endowment"}))
        return ["--products", str(path)]

    def run(
        self, book: str, option: str = "-o", target: str = "out.csv", command: str = "run"
    ) -> list[str]:
        return [CONVERT, command, book, "--as-of", "2025-12-31", option, str(self.folder / target)]

    def rows(self, book: str, option: str = "-o") -> str:
        """What convert-ul writes for a book, as an Arrow file for a baseline to write again."""
        path, parquet = f"{book}{option}.arrow", self.folder / "rows.parquet"
        if not Path(path).exists():
            timed(self.run(book, option, parquet.name))
            code = "import polars, sys; polars.read_parquet(sys.argv[1]).write_ipc(sys.argv[2])"
            subprocess.run([PYTHON, "-c", code, parquet, path], check=True)
        return path

    def baseline(self, name: str, *inputs: str, target: str = "out.csv") -> list[str]:
        return [PYTHON, str(HERE / "baselines.py"), name, *inputs, str(self.folder / target)]


def million(bench: Bench) -> Iterator[Figure]:
    book = bench.book(MILLION)
    polars = bench.baseline("read_and_write", book, bench.rows(book))
    yield Figure("1,000,000 policies / polars", bench.run(book), polars, 2.5)


def endowments(bench: Bench) -> Iterator[Figure]:
    book = bench.book(MILLION, "endowments")
    heavylight = bench.baseline("heavylight_roll", book, bench.rows(book))
    yield Figure("endowments only / heavylight", bench.run(book), heavylight, 1)


def ledger(bench: Bench) -> Iterator[Figure]:
    book = bench.book(LEDGER_POLICIES)
    for suffix in ("csv", "parquet"):
        polars = bench.baseline("write", bench.rows(book, "--ledger"), target=f"out.{suffix}")
        ours = bench.run(book, "--ledger", f"out.{suffix}")
        yield Figure(f"ledger as {suffix} / polars", ours, polars, 2, repeats=3)


def annual(bench: Bench) -> Iterator[Figure]:
    book = bench.book(BOOK)
    rows = bench.rows(book, "--annual")
    polars = bench.baseline("read_and_write", book, rows, target="out.parquet")
    ours = bench.run(book, "--annual", "out.parquet")
    yield Figure("annual file as parquet / polars", ours, polars, 3, repeats=3)


def options(bench: Bench) -> Iterator[Figure]:
    book = bench.book(BOOK)
    run = bench.run(book)
    yield Figure("--round-entries / run", [*run, "--round-entries"], run, 2.5, repeats=3)
    yield Figure("--form standard / run", [*run, "--form", "standard"], run, 2, repeats=3)
    system = ["--system", str(HERE.parent / "configs" / "systems" / "typical.yaml")]
    yield Figure("--system / run", [*run, *system], run, 15, repeats=2)
    yield Figure("compare / run", bench.run(book, command="compare"), run, 8, repeats=2)


def illustrate(bench: Bench) -> Iterator[Figure]:
    book = bench.book(100_000)
    ours = [*bench.run(book, target="out.parquet", command="illustrate"), "--returns", "4%"]
    yield Figure("illustrate / run", ours, bench.run(book), 5, repeats=3)


def tariffs(bench: Bench) -> Iterator[Figure]:
    book = bench.book(MILLION, "endowments")

    def run(variation: str | None, addition: str | None) -> list[str]:
        own = bench.varied(book, variation) if variation else book
        return [*bench.run(own), *bench.endowment(addition)]

    plain = run(None, None)
    yield Figure("surrender formulas / none", run(None, "rules"), plain, 1.5, repeats=3)
    yield Figure("bonuses and loans / none", run("with-profits", "profits"), plain, 3, repeats=3)
    yield Figure("disability / none", run("claims", "disability"), plain, 3, repeats=3)
    exact, whole = run("unpriced", "exact-ages"), run("unpriced", None)
    yield Figure("ages in months / whole ages", exact, whole, 2, repeats=3)


def in_money(bench: Bench) -> Iterator[Figure]:
    run = bench.run(bench.varied(bench.book(BOOK, "endowments"), "unpriced"))
    ours, plain = ([*run, *bench.endowment(addition)] for addition in ("in-money", None))
    # A few of the oldest lives are rejected, since no premium can pay for its own refund.
    yield Figure("benefits in money / none", ours, plain, 5, repeats=3, status=1)


def mapping(bench: Bench) -> Iterator[Figure]:
    book, file = bench.book(MILLION), HERE / "additions" / "mapping.yaml"
    mapped = [*bench.run(bench.varied(book, "coded")), "--mapping", str(file)]
    yield Figure("through a mapping / clean file", mapped, bench.run(book), 1.2, repeats=3)


def differences(bench: Bench) -> Iterator[Figure]:
    book = bench.book(MILLION)
    listing = ["--differences", str(bench.folder / "differences.csv")]
    for kind, work, target in [("some-differ", "2% differ", 1.5), ("all-differ", "all differ", 3)]:
        ours = [*bench.run(bench.varied(book, kind)), *listing]
        yield Figure(f"{work} / none does", ours, bench.run(book), target, repeats=3, status=1)


def contracts(bench: Bench) -> Iterator[Figure]:
    book = bench.book(MILLION)
    for variation in ("layered", "scattered"):
        ours = bench.run(bench.varied(book, variation))
        yield Figure(f"{variation} contracts / none", ours, bench.run(book), 1.5, repeats=3)


def long_ledger(bench: Bench) -> Iterator[Figure]:
    long, short = (
        bench.run(bench.book(size * LEDGER_POLICIES), "--ledger", "out.parquet") for size in (10, 1)
    )
    yield Figure("ten times the ledger / once", long, short, 11, repeats=1)


def ten_million(bench: Bench) -> Iterator[Figure]:
    book = bench.book(MILLION)
    ten, one = bench.run(bench.varied(book, "tenfold")), bench.run(book)
    yield Figure("10,000,000 policies / 1,000,000", ten, one, 11, repeats=3)


def unshared(bench: Bench) -> Iterator[Figure]:
    alone, usual = (bench.run(bench.book(100_000, kind)) for kind in ("unshared", "mixed"))
    yield Figure("100,000 in no shared cell / usual", alone, usual, 10)


def start_up(bench: Bench) -> Iterator[Figure]:
    empty = [PYTHON, "-c", _EMPTY_TYPER, "--help"]
    yield Figure("--help / an empty typer program", [CONVERT, "--help"], empty, 1.3, repeats=21)
    sample = [CONVERT, "run", "sample_policies/policies.csv", "--model", "modified-udd"]
    yield Figure(
        "sample run / importing libraries", sample, [PYTHON, "-c", _LIBRARIES], 1.5, repeats=21
    )


def timed(command: list[str], expected: int = 0) -> tuple[float, float]:
    """Seconds, and the peak of resident memory in MB."""
    started = time.perf_counter()
    with subprocess.Popen(command, cwd=HERE.parent, stdout=subprocess.PIPE, text=True) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if os.waitstatus_to_exitcode(status) != expected:
        sys.exit(f"{' '.join(command)} failed:\n{printed}")
    set_up = float(printed) if command[1].endswith("baselines.py") else 0.0
    return seconds - set_up, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    every = [million, endowments, ledger, annual, options, illustrate, tariffs, in_money, mapping]
    every += [differences, contracts, long_ledger, ten_million, unshared, start_up]
    suites = {each.__name__: each for each in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(suites)}; default: all")
    parser.add_argument("--folder", type=Path, help="keep the books here between runs")
    parser.add_argument("--repeats", type=int, help="time each pair at most so often")
    parser.add_argument(
        "--quick",
        action="store_true",
        help="a tenth of the policies, timed once: for trying a change, as starting up weighs more",
    )
    arguments = parser.parse_args()
    most = 1 if arguments.quick else arguments.repeats
    # An installed package has its bytecode; a checkout may not.
    compileall.compile_dir(HERE.parent / "convert_ul", quiet=1)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(f"{'work / baseline':<35}{'ours':>8}{'baseline':>10}{'ratio':>7}{'target':>8}{'peak':>9}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench((arguments.folder or Path(scratch)).resolve(), arguments.quick)
        for name in arguments.names or suites:
            for figure in suites[name](bench):
                pairs = []
                for _ in range(min(figure.repeats, most or figure.repeats)):
                    pair = []
                    for command, status in ((figure.ours, figure.status), (figure.baseline, 0)):
                        # Replacing a large file costs time that neither side should pay.
                        for written in bench.folder.glob("out.*"):
                            written.unlink()
                        pair.append(timed(command, status))
                    pairs.append(pair)
                ours, baseline = (min(run[0] for run in side) for side in zip(*pairs, strict=True))
                peak, ratio = max(pair[0][1] for pair in pairs), ours / baseline
                missed = (ratio > figure.target or peak > MOST_MEGABYTES) and not arguments.quick
                print(
                    f"{figure.work:<35}{ours:>7.2f}s{baseline:>9.2f}s{ratio:>7.2f}{figure.target:>8g}"
                    f"{peak:>6.0f} MB{'  missed' if missed else ''}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
