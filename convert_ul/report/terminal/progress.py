"""A progress bar for long runs, on a terminal only."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.report.terminal.printing import console

_WORTH_A_BAR = 2_000


@contextmanager
def progress(label: str, portfolio: Portfolio) -> Iterator[None]:
    total = portfolio.records.row_count
    if total < _WORTH_A_BAR or not sys.stderr.isatty():
        yield
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left"
    with Progress(
        *columns,
        console=console(stderr=True),
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=600,
    ) as bar:
        silent, portfolio.advance = (
            portfolio.advance,
            partial(bar.advance, bar.add_task(label, total=total)),
        )
        yield
        portfolio.advance = silent
