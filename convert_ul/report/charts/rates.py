"""Monthly mortality: one model over any ages, or every model over the same two."""

import textwrap
from collections.abc import Collection

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from convert_ul.account.models import MODELS
from convert_ul.analysis.monthly_rates import ModelRates, RatesByMonth
from convert_ul.arrays import Floats
from convert_ul.report.charts import canvas
from convert_ul.report.terminal.basis_tables import age_span

_PER_MILLE = 1000
_WIDE_RANGE = 50
"""Rates that grow by more than this factor get a logarithmic scale."""
_MODELS_IN_A_ROW = 4
_TWELFTH = "a twelfth of the yearly q"
_PALE_GREEN = "#9fdcc9"


def draw_rates(figure: Figure, rates: RatesByMonth, title: str) -> None:
    lines = textwrap.wrap(canvas.label(title, 260), 135) or [""]
    canvas.lay_out(figure, 4.4, 1.0, left=0.85)
    canvas.entitle(figure, "Monthly mortality rates", lines[0])
    if lines[1:]:
        figure.text(0.015, canvas.from_top(figure, 0.57), lines[1], size=8, color=canvas.MUTED)
    axes = figure.add_subplot()
    _steps(axes, rates.start, rates.twelfth, canvas.ORANGE, 2.4, _TWELFTH)
    if (to_load := rates.twelfth_to_load) is not None:
        _steps(axes, rates.start, to_load, _PALE_GREEN, 3.2, "a twelfth of the rate to load")
    _steps(axes, rates.start, rates.monthly, canvas.BLUE, 1.1, "monthly rate")
    if not np.isnan(rates.negative).all():
        axes.axhline(0, color=canvas.MUTED, lw=0.6)
        _steps(axes, rates.start, rates.negative, canvas.RED, 1.3, "negative")
    logarithmic = _choose_scale(axes, rates.twelfth, rates.monthly)
    axes.set_ylabel("deaths a month per 1,000" + ", logarithmic scale" * logarithmic)
    left_out = (
        f" (not shown: {age_span(rates.ages_left_out)}, converted with no mortality)"
        if len(rates.ages_left_out)
        else ""
    )
    canvas.years_axis(axes, f"age{left_out}", 12)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.3)


def draw_models(figure: Figure, rates: ModelRates, used: Collection[str]) -> None:
    """A panel for each model, since several give the same rates and would hide each other."""
    rows = len(rates.monthly) // _MODELS_IN_A_ROW + 1
    canvas.lay_out(figure, 1.45 * rows + 0.2, 0.25)
    grid = figure.add_gridspec(rows, _MODELS_IN_A_ROW, hspace=0.5, wspace=0.16)
    for index, (name, monthly) in enumerate(rates.monthly.items()):
        first = figure.axes[0] if index else None
        axes = figure.add_subplot(grid[index], sharex=first, sharey=first)
        axes.set_title(name, weight="bold" if name in used else "normal", y=1)
        axes.tick_params(labelleft=index % _MODELS_IN_A_ROW == 0)
        if monthly is None:
            axes.text(0.5, 0.5, "does not apply", ha="center", size=8, transform=axes.transAxes)
            continue
        _steps(axes, rates.start, rates.twelfth, canvas.ORANGE, 0.9)
        _steps(
            axes, rates.start, monthly, canvas.BLUE if MODELS[name].preserves else canvas.RED, 1.3
        )
        if not MODELS[name].preserves:
            axes.text(0.03, 0.88, "does not preserve", size=7.5, transform=axes.transAxes)
    axes.set_xticks([*rates.ages, rates.ages[-1] + 1])
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(_rate))
    figure.supylabel("deaths a month per 1,000", size=8, color=canvas.MUTED)
    figure.supxlabel("age", size=8, color=canvas.MUTED, x=0.54)
    key = {"monthly rate": canvas.BLUE, _TWELFTH: canvas.ORANGE}
    figure.legend(
        [Line2D([], [], color=colour) for colour in key.values()],
        list(key),
        loc="center",
        bbox_to_anchor=grid[len(rates.monthly)].get_position(figure),
        handlelength=1,
    )


def _steps(
    axes: Axes, start: Floats, rates: Floats, colour: str, width: float, name: str = ""
) -> None:
    """Each rate holds for its month."""
    edges = np.column_stack([start, start + 1 / 12]).ravel()
    axes.plot(edges, _PER_MILLE * rates.repeat(2), color=colour, lw=width, label=name)


def _choose_scale(axes: Axes, twelfths: Floats, monthly: Floats) -> bool:
    """Whether it is logarithmic. It is linear around zero where rates come down that far."""
    positive = twelfths[twelfths > 0]
    wide = bool(len(positive) and positive.max() > _WIDE_RANGE * positive.min())
    if wide and ((monthly <= 0).any() or (twelfths == 0).any()):
        small = _PER_MILLE * max(positive.min(), -monthly[monthly <= 0].min(initial=0.0))
        threshold = 10 ** np.ceil(np.log10(small))
        axes.set_yscale("symlog", linthresh=threshold)
        axes.set_ylim(bottom=-1.2 * threshold if (monthly < 0).any() else 0)
    elif wide:
        axes.set_yscale("log")
    axes.yaxis.set_major_formatter(FuncFormatter(_rate))
    axes.yaxis.set_minor_formatter(NullFormatter())
    return wide


def _rate(value: float, _: int) -> str:
    return np.format_float_positional(round(value, 12) + 0.0, trim="-").replace("-", "−")
