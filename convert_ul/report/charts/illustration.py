"""The account at given returns against the old reserve, and what the guarantee pays."""

import numpy as np
from matplotlib.figure import Figure

from convert_ul.analysis.illustration.book import BookIllustration
from convert_ul.report.charts import canvas
from convert_ul.report.terminal.illustration import returns_text


def draw_illustration(figure: Figure, book: BookIllustration, title: str) -> None:
    totals = book.totals()
    years = np.arange(totals.height + 1)
    canvas.lay_out(figure, 4.2, 0.95)
    canvas.entitle(figure, title, f"Returns: {returns_text(book.returns)}")
    balances, paid = figure.subplots(2, sharex=True, height_ratios=[3, 1.4])
    figure.subplots_adjust(hspace=0.3)

    reserve = [book.opening_reserve, *totals["conventional_reserve"]]
    account = [totals["opening"].head(1).sum(), *totals["closing"]]
    balances.plot(years, reserve, color=canvas.ORANGE, lw=2.4, label="conventional reserve")
    balances.plot(years, account, color=canvas.BLUE, label="account")
    balances.set_title("Account and reserve", y=1)
    balances.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0.2)
    paid.bar(years[1:] - 0.5, totals["guarantee"], color=canvas.RED)
    paid.set_title("Paid by the guarantee", y=1)
    canvas.money_axis(balances)
    canvas.money_axis(paid, 3)
    canvas.years_axis(paid, "years from conversion", 12)
