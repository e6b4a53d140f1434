"""The summary of a verification, for the terminal."""

from collections.abc import Iterator
from datetime import date

import polars as pl
from rich.console import Console

from convert_ul.analysis.summaries import added_up
from convert_ul.handover.verification import AGREES, CLOSED, FINDINGS, LISTED, MONEY, Verification
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.report.overview import branches, methods, settings, sources
from convert_ul.report.terminal.printing import heading, print_pairs, print_table, say
from convert_ul.report.words import policies
from convert_ul.tables.results import BALANCES
from convert_ul.wording import counted, number

_WORDING = {
    "differs": ("Balances that differ", "balance differs", "balances differ"),
    "missing": ("Policies with no balance", "policy is missing", "policies are missing"),
    "unknown": ("Balances of unknown policies", "policy is unknown", "policies are unknown"),
    "ended": (
        "Balances of ended policies",
        "ended policy has a balance",
        "ended policies have balances",
    ),
    "rejected": ("Policies that we reject", "policy is rejected", "policies are rejected"),
    "bad-row": ("Balances that cannot be used", "row cannot be used", "rows cannot be used"),
}
_NOT_ON_BOTH_SIDES = {
    "missing": ["theirs", "difference"],
    **{status: ["ours", "difference"] for status in [CLOSED, *FINDINGS[2:]]},
    "all": ["difference"],
}
_LIKE_ROUNDING = 0.25
_FOR_CONTRACTS = {"Policies": "Contracts", "policies": "contracts", "policy": "contract"}
_DECLARED_INTO: dict[str | None, str] = {
    "sum": "bonus_sum",
    "additions": "bonus_sum",
    "deposit": "bonus_deposit",
}


def verified(portfolio: Portfolio, verification: Verification) -> bool:
    return not (verification.count(*FINDINGS) or portfolio.unapplied_changes)


def print_verification(
    out: Console, portfolio: Portfolio, verification: Verification, later: date | None
) -> None:
    received = verification.received
    by_contract = ", by contract" * (received.key == "contract_id")
    print_pairs(
        out,
        [
            *settings(portfolio),
            *sources(portfolio),
            *methods(portfolio),
            ("Accounts", f"{received.name}, {counted(received.rows.height, 'row')}{by_contract}"),
            ("Compared", f"at the end of {later}" if later else portfolio.position),
        ],
    )
    _print_totals(out, verification)
    for status in FINDINGS:
        _print_examples(out, verification, status)
    if verification.examples.height < verification.count(*FINDINGS):
        say(out, "The findings file (-o) lists every one.")

    heading(out, "Checks")
    compared = verification.count(AGREES, "differs")

    def check(column: str) -> str:
        if not compared:
            return "none compared"
        return (
            f"{compared - verification.beyond[column]:,} of {compared:,} agree; largest difference "
            f"{number(verification.largest[column], 6)}; tolerance {verification.tolerance:g}"
        )

    beside = [(f"Their {name}", check(f"{name}_difference")) for name in received.beside]
    print_pairs(out, [("Theirs against ours", check("difference")), *beside])
    for hint in _hints(portfolio, verification):
        say(out, hint)
    say(out)
    style = "bold green" if verified(portfolio, verification) else "bold red"
    say(out, _verdict(portfolio, verification), style)


def _print_totals(out: Console, verification: Verification) -> None:
    heading(out, "Totals")
    totals = verification.totals
    by_status = {row["status"]: row for row in totals.rows(named=True)}
    by_status["all"] = added_up(totals)
    rows = [
        [
            status,
            f"{row['rows']:,}",
            *(
                number(None if name in _NOT_ON_BOTH_SIDES.get(status, []) else row[name])
                for name in MONEY
            ),
        ]
        for status in [AGREES, CLOSED, *FINDINGS, "all"]
        if (row := by_status.get(status))
    ]
    print_table(out, ["status", "rows", *MONEY], rows)


def _print_examples(out: Console, verification: Verification, status: str) -> None:
    if not (count := verification.count(status)):
        return
    which = f": the {'worst' if status == 'differs' else 'first'} {LISTED}"
    heading(out, _worded(verification, _WORDING[status][0]) + (which if count > LISTED else ""))
    rows = verification.examples.filter(status=status).with_columns(
        pl.col("policy_id").fill_null("(no id)")
    )
    if status != "differs":
        print_pairs(out, rows.select("policy_id", "message").rows())
        return
    beside = [
        name for name in verification.received.beside if verification.beyond[f"{name}_difference"]
    ]
    print_table(
        out,
        [_worded(verification, "policy"), "product", *MONEY, *(f"in {name}" for name in beside)],
        (
            [policy, product, number(ours), number(theirs), *(number(each, 4) for each in gaps)]
            for policy, product, ours, theirs, *gaps in rows.select(
                "policy_id", "product", *MONEY, *(f"{name}_difference" for name in beside)
            ).rows()
        ),
        labels=2,
    )


def _hints(portfolio: Portfolio, verification: Verification) -> Iterator[str]:
    small = verification.largest["difference"] < _LIKE_ROUNDING
    if verification.beyond["difference"] and small and not portfolio.options.round_entries:
        yield "If their system books each entry in whole cents, give --round-entries."
    missing, unknown = (
        set(verification.examples.filter(status=status)["policy_id"].str.strip_chars_start("0"))
        for status in ("missing", "unknown")
    )
    if missing & unknown:
        yield "Some missing and unknown ids differ only in leading zeros. Ids are text."
    if count := portfolio.totals.count("differs"):
        yield (
            f"The conversion itself does not reconcile for {policies(count)}. "
            "That is no part of this verdict; the run command shows why."
        )


def _worded(verification: Verification, text: str) -> str:
    """Balances that come by contract are counted in contracts."""
    if verification.received.key == "contract_id":
        for policy, contract in _FOR_CONTRACTS.items():
            text = text.replace(policy, contract)
    return text


def _verdict(portfolio: Portfolio, verification: Verification) -> str:
    beside, totals = verification.received.beside, portfolio.totals
    to_come = {
        _DECLARED_INTO.get(each.definition.bonus.use)
        for each in branches(portfolio)
        if each.definition.bonus.yearly and portfolio.options.future_bonus
    }
    held = [name for name in BALANCES if totals.sum(f"{name}_held") or name in to_come]
    unchecked = [name for name in held if name not in beside]
    sentences = [_worded(verification, _outcome(portfolio, verification))]
    if beside and verification.count(AGREES, "differs"):
        sentences.append(f"Checked with the account: {', '.join(beside)}.")
    if unchecked:
        sentences.append(f"Not checked: {', '.join(unchecked)}.")
    return " ".join(sentences)


def _outcome(portfolio: Portfolio, verification: Verification) -> str:
    agreeing, closed = verification.count(AGREES), verification.count(CLOSED)
    if verified(portfolio, verification):
        if not agreeing:
            return f"NOTHING COMPARED: {policies(closed)} read, and all have ended."
        agree = counted(agreeing, "balance agrees", "balances agree")
        also = f" {policies(closed)} had ended." if closed else ""
        return f"VERIFIED: {agree}, and no policy is missing or unknown.{also}"
    faults = [
        counted(count, *_WORDING[status][1:])
        for status in FINDINGS
        if (count := verification.count(status))
    ]
    if unapplied := len(portfolio.unapplied_changes):
        faults.append(f"{counted(unapplied, 'change')} not applied")
    return f"NOT VERIFIED: {'; '.join(faults)}."
