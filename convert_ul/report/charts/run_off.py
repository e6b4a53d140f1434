"""The book's reserves by years from conversion, stacked by product."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from convert_ul.arrays import Floats
from convert_ul.report.charts import canvas as charts


def draw_run_off(figure: Figure, reserves: Mapping[str, Floats]) -> None:
    """Products beyond the palette share its last colour. Negative reserves hang below zero."""
    names = sorted(reserves, key=lambda name: -np.abs(reserves[name]).max())
    own = len(names) if len(names) <= len(charts.PALETTE) else len(charts.PALETTE) - 1
    bands = [(charts.label(name, 26), reserves[name]) for name in names[:own]]
    if others := [reserves[name] for name in names[own:]]:
        bands.append((f"{len(others):,} other products", np.sum(others, axis=0)))
    values = np.array([band for _, band in bands])
    years, colours = np.arange(values.shape[1]), charts.PALETTE[: len(bands)]

    charts.lay_out(figure, 3.2, 0.3, right=2.0)
    axes = figure.add_subplot()
    axes.stackplot(years, np.maximum(values, 0), colors=colours, lw=0)
    if (values < 0).any():
        axes.stackplot(years, np.minimum(values, 0), colors=colours, lw=0)
    axes.plot(years, values.sum(axis=0), color=charts.INK, lw=1)
    axes.set_title("Contractual reserves", y=1)
    axes.set_xlim(0, years[-1])
    charts.money_axis(axes)
    charts.years_axis(axes, "years from conversion", 12)
    legend = axes.legend(
        [Line2D([], [], color=charts.INK, lw=1), *(Patch(color=each) for each in colours[::-1])],
        ["total"] * (len(bands) + 1),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        handlelength=1,
    )
    # Named afterwards, because a legend drops a name that starts with an underscore.
    for text, (name, _) in zip(legend.get_texts()[1:], bands[::-1], strict=True):
        text.set_text(name)
