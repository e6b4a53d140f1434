"""A policy's account beside its conventional reserve, and the gap between them."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from convert_ul.analysis.specimens import Specimen, Trace
from convert_ul.report.charts import canvas
from convert_ul.report.words import specimen_text

_CLOSE_UP_MONTHS = 24
_PALE_ORANGE = "#fbd07c"
"""Wide and pale, so that both lines show where they coincide."""


def draw_policy(figure: Figure, specimen: Specimen, *, titled: bool = False) -> None:
    """The whole term, and beside it a close-up where the term is too long to show months."""
    trace, room = specimen.trace, 0.55 * titled
    canvas.lay_out(figure, 3.3 + 1.5 * room, 0.5 + room)
    if titled:
        result = specimen.result
        title = f"Policy {canvas.label(result['policy_id'], 40)}, {result['product']}"
        canvas.entitle(figure, title, specimen_text(specimen))
    views = {"Account and reserve": trace}
    if trace.length > 2 * _CLOSE_UP_MONTHS:
        views["Two years from conversion"] = trace.first(_CLOSE_UP_MONTHS)
    grid = figure.add_gridspec(
        2, len(views), width_ratios=[2, 1][: len(views)], height_ratios=[3, 2]
    )
    grid.update(hspace=0.3, wspace=0.26)
    for column, (title, shown) in enumerate(views.items()):
        balances = figure.add_subplot(grid[0, column])
        gap = figure.add_subplot(grid[1, column], sharex=balances)
        balances.set_title(title, y=1)
        gap.set_title("Account less reserve", y=1)
        _draw(balances, gap, shown, [each for each in specimen.changes if each <= shown.month[-1]])
    whole_term = figure.axes[:2]
    handles = {line.get_label(): line for axes in whole_term for line in axes.lines}
    figure.legend(
        handles=[line for name, line in handles.items() if not str(name).startswith("_")],
        loc="upper right",
        bbox_to_anchor=(0.99, canvas.from_top(figure, room)),
        ncols=5,
        borderaxespad=0.2,
    )


def _draw(balances: Axes, gap: Axes, trace: Trace, changes: list[int]) -> None:
    years = trace.month / 12
    balances.plot(years, trace.reserve, color=_PALE_ORANGE, lw=4, label="conventional reserve")
    balances.plot(years, trace.account, color=canvas.BLUE, lw=1.2, label="account")
    gap.axhline(0, color=canvas.MUTED, lw=0.6)
    gap.plot(years, trace.gap, color=canvas.GREEN, lw=1, label="gap")
    gap.plot(
        years[trace.compared],
        trace.gap[trace.compared],
        "o",
        color=canvas.INK,
        ms=3 if trace.compared.sum() < 40 else 1.8,
        mew=0,
        label="gap on an anniversary",
    )
    for month in changes:
        for axes in (balances, gap):
            axes.axvline(month / 12, color=canvas.MUTED, lw=0.8, ls=":", label="change")
    balances.tick_params(labelbottom=False)
    canvas.money_axis(balances)
    canvas.money_axis(gap, 4)
    canvas.years_axis(gap, "years from issue")
