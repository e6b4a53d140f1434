"""Where a run's time goes, with its stages one after another instead of overlapping.

A stage's processor time over its time on the clock is the number of cores that it keeps busy.

python benchmarks/stages.py BOOK results.csv
python benchmarks/stages.py BOOK ledger.parquet
python benchmarks/stages.py BOOK annual.parquet
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path

from convert_ul.cli import process

seconds: dict[str, float] = {}
processor_seconds: dict[str, float] = {}


@contextmanager
def stage(name: str) -> Iterator[None]:
    started, used = time.perf_counter(), time.process_time()
    yield
    seconds[name] = time.perf_counter() - started
    processor_seconds[name] = time.process_time() - used


def main(book: Path, target: Path) -> None:
    process.prepare()
    process.keep_freed_memory()
    with stage("import, and read the products"):
        from convert_ul.conversion import Options
        from convert_ul.files.products.catalogue import Catalogue
        from convert_ul.files.reading.columns import ReadOptions
        from convert_ul.files.writing.outputs import Outputs
        from convert_ul.portfolio import pipeline
        from convert_ul.tables.annual import ANNUAL_MONEY, annual_frames
        from convert_ul.tables.ledger import LEDGER_MONEY, ledger_frames
        from convert_ul.tables.results import RESULT_COLUMNS, RESULT_MONEY

        catalogue = Catalogue()
    detailed = target.stem in ("ledger", "annual")
    size = pipeline.DETAILED_BATCH_SIZE if detailed else pipeline.BATCH_SIZE
    opened = pipeline.open_portfolio(
        book, catalogue, Options(as_of=date(2025, 12, 31)), ReadOptions()
    )
    with stage("read and check the file"):
        portfolio = opened.__enter__()
    with stage("ages, terms and dates"):
        policies = list(portfolio.policies(size))
    with stage("value, roll and reconcile"):
        batches = [portfolio.convert(each, keep_stretches=detailed) for each in policies]
    frames = [batch.results.select(RESULT_COLUMNS) for batch in batches]
    if detailed:
        rows_of = annual_frames if target.stem == "annual" else partial(ledger_frames, months=None)
        with stage("roll each policy, lay out rows"):
            frames = [frame for batch in batches for frame in rows_of(batch, extras=[])]
    with stage("write"), Outputs() as outputs:
        sink = outputs.table(target, money=[*RESULT_MONEY, *ANNUAL_MONEY, *LEDGER_MONEY])
        for frame in frames:
            sink.write(frame)
    print(f"{sum(frame.height for frame in frames):,} rows")
    print(f"{'stage':<32}{'clock':>7}{'share':>6}{'processor':>11}")
    for name, taken in seconds.items():
        share = taken / sum(seconds.values())
        print(f"{name:<32}{taken:6.2f}s{share:6.0%}{processor_seconds[name]:10.2f}s")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
