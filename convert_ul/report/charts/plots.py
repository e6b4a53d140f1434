"""The charts that `--plot` writes. matplotlib is slow to load, so only drawing one loads it."""

from pathlib import Path

import polars as pl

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
    from convert_ul.report.charts.canvas import canvas, save
    from convert_ul.report.charts.rates import draw_rates

    with canvas() as figure:
        draw_rates(figure, rates, title)
        save(figure, path)


def plot_policy(path: Path, batch: Batch) -> None:
    """`batch` is one policy, converted with its blocks kept."""
    from convert_ul.report.charts.canvas import canvas, save
    from convert_ul.report.charts.policy import draw_policy

    with canvas() as figure:
        draw_policy(figure, Specimen(batch), titled=True)
        save(figure, path)


def plot_comparison(path: Path, comparison: pl.DataFrame) -> None:
    """`comparison` has a row for each model and charge, as the `compare` command writes it."""
    from convert_ul.report.charts.canvas import canvas, save
    from convert_ul.report.charts.comparison import draw_comparison

    with canvas() as figure:
        draw_comparison(figure, comparison)
        save(figure, path)
