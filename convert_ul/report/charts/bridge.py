"""The bridge from the old system's reserve to the opening accounts, as a waterfall."""

from collections.abc import Sequence
from itertools import accumulate

from matplotlib.figure import Figure

from convert_ul.report.charts import canvas
from convert_ul.wording import number

_BAR = 0.62


def draw_bridge(figure: Figure, steps: Sequence[tuple[str, float]]) -> None:
    """The steps are mostly tiny beside the two totals, so those are cut off on the left."""
    titles, amounts = zip(*steps, strict=True)
    levels = list(accumulate(amounts[:-1]))
    low, high = min(levels), max(levels)
    span = (high - low) or max(abs(high), 1.0)
    left = low - 0.3 * span
    if low >= 0 > left:
        left = 0.0

    canvas.lay_out(figure, 0.35 + 0.32 * len(steps), 0.05, left=1.9, right=1.5)
    figure.subplots_adjust(bottom=0.02)
    axes = figure.add_subplot()
    for row, amount in enumerate(amounts):
        is_total = row in (0, len(steps) - 1)
        start = left if is_total else levels[row - 1]
        colour = canvas.MUTED if is_total else canvas.BLUE if amount > 0 else canvas.RED
        # The edge keeps a step in sight however small it is.
        axes.barh(row, amount - left * is_total, _BAR, start, color=colour, edgecolor=colour)
        if is_total and left:
            at = [left + 0.06 * span, left + 0.08 * span]
            axes.plot(at, [row + _BAR * 0.6, row - _BAR * 0.6], color="white", lw=4)
        text = number(amount) if is_total else f"{amount:+,.2f}".replace("-", "−")
        beside = axes.get_yaxis_transform()
        weight = "bold" if is_total else "normal"
        axes.text(1.31, row, text, transform=beside, ha="right", va="center", weight=weight)
    for row, level in enumerate(levels):
        axes.plot([level, level], [row + _BAR / 2, row + 1 - _BAR / 2], color=canvas.INK, lw=0.6)
    axes.set_yticks(range(len(steps)), titles, color=canvas.INK, size=9)
    axes.set_xticks([])
    axes.set_xlim(left, high + 0.02 * span)
    axes.set_ylim(len(steps) - 0.5, -0.5)
    axes.spines[["left", "bottom"]].set_visible(False)
