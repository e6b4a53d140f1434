"""The comparison of choices, for the terminal: the answer, and then what is worth weighing."""

from collections.abc import Iterable

import polars as pl
from rich.console import Console

from convert_ul.analysis.comparison import ModelAndCharge, ranked, worth_weighing
from convert_ul.analysis.summaries import Row, by_model
from convert_ul.conversion import STANDARD
from convert_ul.report.terminal.printing import heading, print_pairs, print_table, say
from convert_ul.report.words import policies
from convert_ul.wording import counted, number

_GAPS = {
    "largest_gap": "largest\ngap",
    "total_gap": "total\ngap",
    "worse_off": "policies\nworse off",
    "total_shortfall": "total\nshortfall",
    "largest_shortfall": "largest\nshortfall",
}
_NEEDS = {
    "negative_mortality": "a negative monthly mortality rate",
    "negative_charge": "a negative monthly charge",
    "survivorship_in_rate": "survivorship in the credited rate",
}


def print_answer(out: Console, table: pl.DataFrame, defaults: set[ModelAndCharge]) -> None:
    choices = ranked(table)
    answer = "No choice that was tried preserves every anniversary."
    if choices.height:
        best = choices.row(0, named=True)
        options, gap = _options(best, defaults), number(best["total_gap"])
        answer = f"Best match to the old values: {options}, with a total gap of {gap}."
    say(out, answer, "bold")
    say(out)


def print_comparison(
    out: Console,
    table: pl.DataFrame,
    defaults: set[ModelAndCharge],
    months: int,
    *,
    everything: bool,
) -> None:
    if few := worth_weighing(table, defaults):
        heading(out, "Choices worth weighing")
        print_pairs(out, [(why, _described(row, defaults)) for why, row in few.items()])
        _print_gaps(out, months, ["choice"], (([why], row) for why, row in few.items()))
    if everything:
        _print_everything(out, table, months)
    refusing = table.filter(~pl.col("applies")).unique("model", maintain_order=True)
    if refusing.height:
        heading(out, "Models that do not apply")
        reasons = refusing.select("model", "refused", "reason").rows()
        print_pairs(
            out,
            [(model, f"refuses {policies(count)}: {reason}") for model, count, reason in reasons],
        )
    if not everything and table.height > len(few):
        say(out)
        say(
            out,
            f"Of {counted(table.height, 'choice')} tried, {table['preserves'].sum():,} kept every "
            "anniversary. --all shows each, and -o writes them to a file.",
        )


def _options(row: Row, defaults: set[ModelAndCharge]) -> str:
    if row["charge"] == STANDARD:
        return "--form standard"
    # A product in the standard form takes no model or charge until its form is overridden.
    form = "--form entries " * any(charge == STANDARD for _, charge in defaults)
    return f"{form}--model {row['model']} --charge {row['charge']}"


def _described(row: Row, defaults: set[ModelAndCharge]) -> str:
    lines = [_options(row, defaults)]
    if not row["preserves"]:
        lines.append(f"misses an anniversary, by up to {number(row['max_difference'], 6)}")
    lines += [
        f"needs {need} for {policies(row[name])}" for name, need in _NEEDS.items() if row[name]
    ]
    return "\n".join(lines)


def _print_gaps(
    out: Console, months: int, labels: list[str], rows: Iterable[tuple[list[str], Row]]
) -> None:
    heading(out, f"Account against reserve over the next {counted(months, 'month')}")
    say(out, "A gap is the account less the reserve. A shortfall is what a surrender loses.")
    say(out, "The totals add up each policy's worst month.")
    print_table(
        out,
        [*labels, *_GAPS.values()],
        (
            [*names, *(number(row[name], 0 if name == "worse_off" else 2) for name in _GAPS)]
            for names, row in rows
        ),
        labels=len(labels),
    )


def _print_everything(out: Console, table: pl.DataFrame, months: int) -> None:
    models = by_model(table.filter(pl.col("charge") != STANDARD))
    if models.height:
        heading(out, "Anniversaries and monthly rates, by model")
        print_table(
            out,
            [
                *["model", "preserves", "largest\ndifference"],
                *["policies with\nnegative rates", "at ages"],
            ],
            (
                [
                    model,
                    "yes" if preserves else "NO",
                    number(difference, 6),
                    f"{count:,}",
                    f"{low}-{high}" if count else "-",
                ]
                for model, preserves, difference, count, low, high in models.rows()
            ),
            labels=2,
        )
    if rows := table.filter("applies").rows(named=True):
        named = (([row["model"], row["charge"]], row) for row in rows)
        _print_gaps(out, months, ["model", "charge"], named)
