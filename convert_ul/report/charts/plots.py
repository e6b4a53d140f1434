"""The charts that `--plot` writes. matplotlib is slow to load, so only drawing one loads it."""

from functools import partial
from pathlib import Path

import polars as pl

from convert_ul.analysis.monthly_rates import RatesByMonth
from convert_ul.analysis.specimens import Specimen
from convert_ul.errors import InputError
from convert_ul.files.writing.outputs import Outputs
from convert_ul.tables.batch import Batch


def plot_file(outputs: Outputs, path: Path) -> Path:
    """The temporary path to draw on."""
    if path.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"{path}: the name of a chart must end in .png or .svg.")
    return outputs.file(path)


def plot_rates(path: Path, rates: pl.DataFrame, title: str) -> None:
    """`rates` has the columns of the `rates` command."""
    from convert_ul.report.charts.canvas import save
    from convert_ul.report.charts.rates import draw_rates

    save(path, partial(draw_rates, rates=RatesByMonth.of(rates), title=title))


def plot_policy(path: Path, batch: Batch) -> None:
    """`batch` is one policy, converted with its blocks kept."""
    from convert_ul.report.charts.canvas import save
    from convert_ul.report.charts.policy import draw_policy

    save(path, partial(draw_policy, specimen=Specimen(batch), titled=True))


def plot_comparison(path: Path, comparison: pl.DataFrame) -> None:
    """`comparison` has a row for each model and charge, as the `compare` command writes it."""
    from convert_ul.report.charts.canvas import save
    from convert_ul.report.charts.comparison import draw_comparison

    save(path, partial(draw_comparison, comparison=comparison))
