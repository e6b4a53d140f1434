"""Models and charges side by side: two shaded tables, since many choices tie."""

import math
from typing import Any

import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from convert_ul.conversion import STANDARD
from convert_ul.report.charts import canvas
from convert_ul.wording import number

_MEASURES = {
    "largest_gap": "Largest gap of any policy",
    "total_gap": "Total of each policy's largest gap",
}
_STANDARD_ROW = "standard form"
_ROW_HEIGHT = 0.28
_BEST: dict[str, Any] = {"fill": False, "edgecolor": canvas.GREEN, "linewidth": 2.2}
_NOT_PRESERVING = "#f9dcc8"
_NOT_APPLYING = "#f1f2f4"


def draw_comparison(figure: Figure, comparison: pl.DataFrame) -> None:
    entries = comparison.filter(pl.col("charge") != STANDARD)
    models, charges = (
        entries[name].unique(maintain_order=True).to_list() for name in ("model", "charge")
    )
    # The standard form has no charge to choose, so it fills a row of its own.
    models += [_STANDARD_ROW] * (entries.height < comparison.height)
    charges = charges or [""]
    canvas.lay_out(figure, 1.7 + _ROW_HEIGHT * max(len(models), 1), 1.25, left=1.3)
    canvas.entitle(
        figure,
        "Account against conventional reserve, by model and charge",
        "The paler the blue, the closer the account stays to the old values between anniversaries."
        if models
        else "No policy could be compared.",
    )
    if not models:
        return
    grid = figure.add_gridspec(1, len(_MEASURES), wspace=0.05)
    for index, (measure, title) in enumerate(_MEASURES.items()):
        axes = figure.add_subplot(grid[index])
        axes.set_title(title, pad=30, y=1)
        axes.set(xlim=(-0.5, len(charges) - 0.5), ylim=(len(models) - 0.5, -0.5), frame_on=False)
        axes.set_xticks(range(len(charges)), [name.replace("-", "-\n") for name in charges])
        axes.set_yticks(range(len(models)), models)
        axes.tick_params(length=0, labeltop=True, labelbottom=False, labelleft=not index)
        axes.tick_params(labelcolor=canvas.INK)
        axes.tick_params(axis="x", labelsize=7)
        axes.grid(False)
        gaps = comparison.filter("applies", "preserves")[measure].to_list()
        for row in comparison.iter_rows(named=True):
            place = 0, len(models) - 1, len(charges)
            if row["charge"] != STANDARD:
                place = charges.index(row["charge"]), models.index(row["model"]), 1
            _draw_cell(axes, place, row, row[measure], max(gaps, default=0.0))
    key = {
        "best match": Patch(**_BEST),
        "misses an anniversary (*)": Patch(color=_NOT_PRESERVING),
        "does not apply (–)": Patch(color=_NOT_APPLYING),
    }
    figure.legend(list(key.values()), list(key), loc="lower center", ncols=len(key))


def _draw_cell(
    axes: Axes, place: tuple[int, int, int], row: dict[str, Any], gap: float | None, largest: float
) -> None:
    """`place` is its column, its row and its width."""
    colour: str | tuple[float, ...]
    if not row["applies"] or gap is None:
        text, colour = "–", _NOT_APPLYING
    elif not row["preserves"]:
        text, colour = f"{_short(gap)}*", _NOT_PRESERVING
    else:
        # The root spreads out the small gaps, among which the choice is made.
        share = math.sqrt(gap / max(largest, 0.01))
        text, colour = _short(gap), colormaps["Blues"](0.03 + 0.5 * share)
    column, line, width = place
    corner = column - 0.5, line - 0.5
    axes.add_patch(Rectangle(corner, width, 1, facecolor=colour, edgecolor="white"))
    if row["best"]:
        axes.add_patch(Rectangle(corner, width, 1, zorder=2, clip_on=False, **_BEST))
    weight = "bold" if row["best"] else "normal"
    axes.text(corner[0] + width / 2, line, text, ha="center", va="center", size=7.5, weight=weight)


def _short(amount: float) -> str:
    for size, unit in [(1e12, "tn"), (1e9, "bn"), (1e6, "m")]:
        if amount >= size:
            return f"{amount / size:,.{2 if amount < 100 * size else 0}f} {unit}"
    return number(amount, 2 if amount < 100 else 0)
