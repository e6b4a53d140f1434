"""The summary of a run, for the terminal."""

from pathlib import Path

from rich.console import Console

from convert_ul.analysis.summaries import all_rows, converted_products
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.report import signing
from convert_ul.report.fit import obstacle_table
from convert_ul.report.overview import (
    alterations,
    checks,
    methods,
    needs,
    reserve_note,
    settings,
    sources,
)
from convert_ul.report.terminal.printing import heading, plain, print_pairs, print_table, say
from convert_ul.report.total_columns import OLD_SYSTEM, balances, made, old_figures
from convert_ul.report.verdict import verdict_sentences
from convert_ul.report.words import NOT_CHECKED, policies
from convert_ul.signoff.checks import RESERVE
from convert_ul.signoff.statuses import IN_READING_ORDER
from convert_ul.tables.totals import FEW_ROWS, Totals
from convert_ul.wording import counted, number

_LISTED = 10
_WORST = 3
"""The policies that are named where too many differ to list. The groups speak for the rest."""
_LONGEST_HEADER = 12


def print_summary(out: Console, portfolio: Portfolio, differences: Path | None = None) -> None:
    """Print a run's summary. `differences` is the file of them that it wrote, if any."""
    totals = portfolio.totals
    print_signing(out, portfolio, differences)
    print_pairs(
        out,
        [*settings(portfolio), *sources(portfolio), *methods(portfolio), *alterations(portfolio)],
    )
    if totals.sum("rows") <= FEW_ROWS:
        _print_policies(out, totals)
    _print_products(out, totals, has_contracts=bool(portfolio.contracts))
    _print_control_totals(out, totals)
    if note := reserve_note(portfolio):
        say(out, note)
    if steps := signing.bridge(portfolio):
        heading(out, "From the old reserve to the accounts")
        print_table(out, ["step", "amount"], ([title, number(each)] for title, each in steps))
    _print_problems(out, totals)
    if needed := {
        name: count for flag, name in needs(totals).items() if (count := totals.sum(flag))
    }:
        heading(out, "The receiving system must allow")
        for name, count in needed.items():
            say(out, f"{name} for {policies(count)}")
    headers, obstacles = obstacle_table(portfolio)
    if obstacles:
        heading(out, "Policies that the system cannot hold")
        print_table(out, headers, obstacles, labels=3)
    heading(out, "Checks")
    # The verdict's sentences name every check that was not made. Only the chief one has a line.
    chief = OLD_SYSTEM[RESERVE].title
    print_pairs(
        out, (each for each in checks(portfolio) if each[1] != NOT_CHECKED or each[0] == chief)
    )
    say(out)
    outcome, *qualifications = verdict_sentences(portfolio)
    for sentence in qualifications:
        say(out, sentence)
    # Last, and on one line however long, since batch jobs read it with `tail -n 1`.
    out.print(plain(outcome, "bold green" if portfolio.passed else "bold red"), soft_wrap=True)


def print_signing(out: Console, portfolio: Portfolio, differences: Path | None) -> None:
    """The groups, what to do next, and what became of the acceptances and of the last run."""
    groups = portfolio.groups.all
    listed = [
        (
            f"{group.number}.",
            f"{policies(group.policies)}, {signing.group_total(group)}\n{group.cause}",
        )
        for group in groups[:_LISTED]
    ]
    if rest := groups[_LISTED:]:
        count = policies(sum(group.policies for group in rest))
        listed.append(("", f"and {counted(len(rest), 'smaller group')}, with {count}"))
    steps = signing.next_steps(portfolio, differences)
    for title, pairs in {
        "Differences by cause: the old system's figures less ours": listed,
        "What to do next": [("-", step) for step in steps],
        "Acceptances": signing.acceptances(portfolio, _LISTED),
        "Since the last run": signing.since_last_run(portfolio),
    }.items():
        if pairs:
            say(out, title, "bold")
            print_pairs(out, pairs)
            say(out)


def _print_policies(out: Console, totals: Totals) -> None:
    heading(out, "Policies")
    amounts = ["premium", "conventional_reserve", "account_value"]
    print_table(
        out,
        [
            "policy",
            "status",
            "premium",
            "reserve\nnow",
            "account\nnow",
            "difference on\nanniversaries",
        ],
        (
            [
                row["policy_id"] or "",
                row["status"],
                *(number(row[name]) for name in amounts),
                number(row["max_difference"], 6),
            ]
            for row in totals.first_rows.iter_rows(named=True)
        ),
        labels=2,
    )


def _print_products(out: Console, totals: Totals, *, has_contracts: bool) -> None:
    products = converted_products(totals)
    if len(products) < 2:
        return  # the control totals and the checks say the same
    heading(out, "Converted, by product")
    print_table(
        out,
        ["product", "policies", "sum insured", "reserve", "opening account\nless reserve"],
        (
            [
                row["product"],
                f"{row['rows']:,}",
                number(row["sum_insured"]),
                number(row["conventional_reserve"]),
                number(row["gap"]),
            ]
            for row in products
        ),
    )
    if totals.sum("rows") <= FEW_ROWS and not totals.count("differs"):
        return
    heading(out, "Largest differences, by product")
    shown = made(totals)
    print_table(
        out,
        ["product", *(_folded(each.header) for each in shown)],
        ([row["product"], *(each.text(row[each.column]) for each in shown)] for row in products),
    )
    if has_contracts:
        say(out, "A contract counts under the product of its first row in force.")


def _folded(header: str) -> str:
    """A long header on two lines."""
    if len(header) <= _LONGEST_HEADER:
        return header
    return header.replace("'s ", "'s\n") if "'s " in header else header.replace(" ", "\n", 1)


def _print_control_totals(out: Console, totals: Totals) -> None:
    heading(out, "Control totals")
    by_status = {row["status"]: row for row in totals.by("status").rows(named=True)}
    by_status["rows read"] = all_rows(totals)
    columns = {
        "sum_insured": "sum insured",
        "premium_in_force": "premium in force",
        "conventional_reserve": "reserve",
        **old_figures(totals),
        **balances(totals),
    }
    rows = []
    for status in [*IN_READING_ORDER, "rows read"]:
        if row := by_status.get(status):
            amounts = (number(row.get(name, 0.0)) for name in columns)
            rows.append([status, f"{row['rows']:,}", *amounts])
    print_table(out, ["status", "rows", *map(_folded, columns.values())], rows)


def _print_problems(out: Console, totals: Totals) -> None:
    if differing := totals.count("differs"):
        listed = differing if differing <= _LISTED else _WORST
        heading(out, "Policies that differ" + f": the worst {listed}" * (listed < differing))
        print_pairs(out, totals.worst.head(listed).select("policy_id", "message").rows())
    if rejected := totals.count("rejected"):
        causes = totals.rejections.head(_LISTED)
        heading(out, "Rejected")
        print_pairs(
            out,
            (
                (
                    policy_id or "(no id)",
                    message + (f" ({count - 1:,} more like it)" if count > 1 else ""),
                )
                for _, count, policy_id, message in causes.rows()
            ),
        )
        if causes.height < rejected:
            say(out, "The results file (-o) and the check command list every one.")
