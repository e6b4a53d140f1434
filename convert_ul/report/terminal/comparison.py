"""The comparison of models and charges, for the terminal."""

import polars as pl
from rich.console import Console

from convert_ul.analysis.comparison import ranked
from convert_ul.analysis.summaries import by_model
from convert_ul.report.terminal.printing import heading, print_pairs, print_table, say
from convert_ul.report.words import policies
from convert_ul.wording import counted, number


def print_comparison(out: Console, table: pl.DataFrame, months: int) -> None:
    models = by_model(table)
    if models.height:
        heading(out, "Anniversaries and monthly rates, by model")
        print_table(
            out,
            [
                "model",
                "preserves",
                "largest\ndifference",
                "policies with\nnegative rates",
                "at ages",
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
        heading(out, f"Account against reserve over the next {counted(months, 'month')}")
        say(out, "Totals add up each policy's worst month. Shortfalls are on surrender.")
        print_table(
            out,
            [
                "model",
                "charge",
                "largest\ngap",
                "total\ngap",
                "worse\noff",
                "total\nshortfall",
                "largest\nshortfall",
            ],
            (
                [
                    row["model"],
                    row["charge"],
                    number(row["largest_gap"]),
                    number(row["total_gap"]),
                    f"{row['worse_off']:,}",
                    number(row["total_shortfall"]),
                    number(row["largest_shortfall"]),
                ]
                for row in table.filter("applies").iter_rows(named=True)
            ),
            labels=2,
        )
    refusing = table.filter(~pl.col("applies")).unique("model", maintain_order=True)
    if refusing.height:
        heading(out, "Models that do not apply")
        reasons = refusing.select("model", "refused", "reason").rows()
        print_pairs(
            out,
            [(model, f"refuses {policies(count)}: {reason}") for model, count, reason in reasons],
        )
    say(out)
    say(out, _advice(ranked(table)), "bold")


def _advice(choices: pl.DataFrame) -> str:
    def named(row: dict[str, object]) -> str:
        return (
            f"--model {row['model']} --charge {row['charge']}, "
            f"with a total gap of {row['total_gap']:,.2f}."
        )

    if choices.is_empty():
        return "No choice that was tried preserves every anniversary."
    best = choices.row(0, named=True)
    lines = [f"Best match to the old values: {named(best)}"]
    if best["negative_mortality"] and (others := choices.filter(negative_mortality=0)).height:
        lines.insert(0, f"Best without negative rates: {named(others.row(0, named=True))}")
    return "\n".join(lines)
