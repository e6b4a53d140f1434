"""The book's reserves by years from conversion, stacked by product."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from convert_ul.analysis.run_off import leading, whole_book
from convert_ul.arrays import Floats
from convert_ul.report.charts import canvas


def draw_run_off(figure: Figure, reserves: Mapping[str, Floats]) -> None:
    """Products beyond the palette share its last colour. Negative reserves hang below zero."""
    names, others = leading(reserves, len(canvas.PALETTE))
    bands = [(canvas.label(name, 26), reserves[name]) for name in names]
    if others:
        bands.append((f"{len(others):,} other products", whole_book(others)))
    values = np.array([band for _, band in bands])
    years, colours = np.arange(values.shape[1]), canvas.PALETTE[: len(bands)]

    canvas.lay_out(figure, 3.2, 0.3, right=2.0)
    axes = figure.add_subplot()
    axes.stackplot(years, np.maximum(values, 0), colors=colours, lw=0)
    if (values < 0).any():
        axes.stackplot(years, np.minimum(values, 0), colors=colours, lw=0)
    axes.plot(years, whole_book(reserves), color=canvas.INK, lw=1)
    axes.set_title("Contractual reserves", y=1)
    axes.set_xlim(0, max(years[-1], 1))
    canvas.money_axis(axes)
    canvas.years_axis(axes, "years from conversion", 12)
    legend = axes.legend(
        [Line2D([], [], color=canvas.INK, lw=1), *(Patch(color=each) for each in colours[::-1])],
        ["total"] * (len(bands) + 1),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        handlelength=1,
    )
    # Named afterwards, because a legend drops a name that starts with an underscore.
    for text, (name, _) in zip(legend.get_texts()[1:], bands[::-1], strict=True):
        text.set_text(name)
