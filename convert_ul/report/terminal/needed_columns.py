"""The columns that a policy file must have for its products' formulas and classes."""

from collections.abc import Iterable, Iterator

from rich.console import Console

from convert_ul.product.tariff import Tariff
from convert_ul.report.terminal.printing import print_pairs, say

_FROM_OUR_COLUMNS = {
    "sex": "sex",
    "issue_year": "issue_date",
    "days": "issue_date",
    "days_in_year": "issue_date",
}


def print_needed_columns(out: Console, tariffs: Iterable[Tariff]) -> None:
    for tariff in tariffs:
        if columns := list(_needed(tariff)):
            say(out, f"{tariff.name} reads these columns of the policy file", "bold")
            print_pairs(out, columns)
            say(out)


def _needed(tariff: Tariff) -> Iterator[tuple[str, str]]:
    read = {*tariff.choices, *(name for each in tariff.samples for name in each.all_reads.names)}
    ours: dict[str, list[str]] = {}
    for name in filter(read.__contains__, _FROM_OUR_COLUMNS):
        ours.setdefault(_FROM_OUR_COLUMNS[name], []).append(name)
    for column, names in ours.items():
        yield column, "M or F" if column == "sex" else f"a date, for {' and '.join(names)}"
    for each in tariff.columns:
        # With no file to look in, a misspelt name cannot be told from a column.
        doubt = each.missing().removeprefix(each.complaint)
        kind = {"text": "text", "date": "a date"}.get(each.kind)
        yield each.name, kind or "a number" + (doubt and f".{doubt}")
