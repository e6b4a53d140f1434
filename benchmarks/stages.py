"""Where a run's time goes, with its stages one after another instead of overlapping.

python benchmarks/stages.py BOOK results.csv
python benchmarks/stages.py BOOK ledger.parquet
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from convert_ul.cli import process

seconds: dict[str, float] = {}


@contextmanager
def stage(name: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    seconds[name] = time.perf_counter() - started


def main(book: Path, target: Path) -> None:
    process.prepare()
    process.keep_freed_memory()
    with stage("import, and read the products"):
        from convert_ul.conversion.options import Options
        from convert_ul.files.products.catalogue import Catalogue
        from convert_ul.files.reading.columns import ReadOptions
        from convert_ul.files.writing.outputs import Outputs
        from convert_ul.portfolio import pipeline
        from convert_ul.tables.ledger import LEDGER_MONEY, ledger_frames
        from convert_ul.tables.results import RESULT_COLUMNS, RESULT_MONEY

        catalogue = Catalogue()
    with_ledger = target.stem == "ledger"
    size = pipeline.DETAILED_BATCH_SIZE if with_ledger else pipeline.BATCH_SIZE
    opened = pipeline.open_portfolio(
        book, catalogue, Options(as_of=date(2025, 12, 31)), ReadOptions()
    )
    with stage("read and check the file"):
        portfolio = opened.__enter__()
    with stage("ages, terms and dates"):
        policies = list(portfolio.policies(size))
    with stage("value, roll and reconcile"):
        batches = [portfolio.convert(each, keep_blocks=with_ledger) for each in policies]
    frames = [batch.results.select(RESULT_COLUMNS) for batch in batches]
    if with_ledger:
        with stage("roll each policy, lay out rows"):
            frames = [frame for batch in batches for frame in ledger_frames(batch, None, extras=[])]
    with stage("write"), Outputs() as outputs:
        sink = outputs.table(target, money=LEDGER_MONEY if with_ledger else RESULT_MONEY)
        for frame in frames:
            sink.write(frame)
    print(f"{sum(frame.height for frame in frames):,} rows")
    for name, taken in seconds.items():
        print(f"{name:<32}{taken:6.2f}s{taken / sum(seconds.values()):6.0%}")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
