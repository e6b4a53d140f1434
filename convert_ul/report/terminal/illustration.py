"""An illustration, for the terminal."""

from functools import partial

import polars as pl
from rich.console import Console

from convert_ul.analysis.illustration.book import BookIllustration
from convert_ul.intake.findings import Status
from convert_ul.intake.returns import Returns
from convert_ul.report.overview import BONUSES_TO_COME, settings, sources
from convert_ul.report.terminal.printing import heading, print_pairs, print_table, say
from convert_ul.wording import counted, number

_TOTALS = ["policies", "closing", "conventional_reserve", "guarantee", "guarantee_value"]
_MOVEMENT = ["premium", "withdrawal", "charges", "cost_of_insurance", "growth", "guarantee"]
_VALUES = ["closing", "conventional_reserve", "death_benefit", "survival", "guarantee_value"]
_HEADERS = {
    "closing": "account",
    "conventional_reserve": "old\nreserve",
    "cost_of_insurance": "cost of\ninsurance",
    "death_benefit": "death\nbenefit",
    "guarantee": "guarantee\npays",
    "guarantee_value": "present\nvalue",
    "opening": "opening\naccounts",
}


def print_book(out: Console, book: BookIllustration) -> None:
    counts = book.counts
    outcome = (
        f"{counts[Status.OK]:,}; {counts[Status.ENDED]:,} ended, "
        f"{counts[Status.REJECTED]:,} rejected"
    )
    portfolio, returns = book.portfolio, ("Returns", returns_text(book.returns))
    # The returns take the place of bonuses, whatever the products declare.
    read = [pair for pair in settings(portfolio) if pair[0] != BONUSES_TO_COME]
    print_pairs(out, [*read, *sources(portfolio), returns, ("Illustrated", outcome)])
    if not counts[Status.OK]:
        return
    heading(out, "Totals by year from the conversion")
    say(out, "Every policy is counted to its end. Only the present value allows for deaths.")
    _print(out, book.totals(), ["year", "return", *_TOTALS], decimals=0)
    heading(out, "The guarantees' cost by product")
    by_product = book.by_product()
    _print(out, by_product, by_product.columns, decimals=0)
    _print_cost(out, *by_product.select("guarantee_value", "opening").sum().row(0))


def print_policy(
    out: Console, book: BookIllustration, outcome: pl.DataFrame, years: pl.DataFrame
) -> None:
    policy = outcome.row(0, named=True)
    pairs = [
        ("Policy", f"{policy['policy_id']}, {policy['product']}"),
        ("Converted", book.portfolio.position),
        ("Returns", returns_text(book.returns)),
        ("Opening account", number(policy["opening"])),
    ]
    print_pairs(out, pairs + [("Note", policy["message"])] * bool(policy["message"]))
    heading(out, "Entries by year from the conversion")
    _print(out, years, ["year", "return", *(each for each in _MOVEMENT if years[each].abs().sum())])
    heading(out, "At each year's end")
    _print(out, years, ["year", *_VALUES])
    _print_cost(out, policy["guarantee_value"], policy["opening"])


def returns_text(returns: Returns) -> str:
    if len(returns.yearly) == 1 and returns.history.first_year is None:
        return f"{_percent(returns.yearly[0])} a year"
    years = counted(len(returns.yearly), "year")
    return f"{returns.origin} for {years}, and then {_percent(returns.yearly[-1])} a year"


def _print_cost(out: Console, cost: float, accounts: float) -> None:
    share = f", which is {cost / accounts:.1%} of the opening value" if accounts >= 1 else ""
    say(out)
    say(out, f"The guarantees cost {number(cost)}{share}.", "bold")


def _print(out: Console, table: pl.DataFrame, columns: list[str], decimals: int = 2) -> None:
    print_table(
        out,
        [_HEADERS.get(name, name) for name in columns],
        ([*map(partial(_cell, decimals), columns, row)] for row in table.select(columns).rows()),
    )


def _cell(decimals: int, column: str, value: float | str) -> str:
    if isinstance(value, str):
        return value
    if column == "return":
        return _percent(value)
    return number(value, {"year": 0, "policies": 0, "survival": 4}.get(column, decimals))


def _percent(rate: float) -> str:
    return f"{100 * rate:zg}%"
