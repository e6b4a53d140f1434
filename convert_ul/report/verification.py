"""What a verification found, in the words that the terminal, the report and the summary share."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.analysis.summaries import added_up
from convert_ul.handover.balances import has_states
from convert_ul.handover.received import STATE, TERMS
from convert_ul.handover.verification import AGREES, CLOSED, FINDINGS, LISTED, MONEY, Verification
from convert_ul.portfolio.provenance import InputFile
from convert_ul.report.overview import branches
from convert_ul.report.phrases import in_full
from convert_ul.report.verdict import outcome as conversion_outcome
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
_NAMED_IN_VERDICT = 4
_FOR_CONTRACTS = {"Policies": "Contracts", "policies": "contracts", "policy": "contract"}
_DECLARED_INTO: dict[str | None, str] = {
    "sum": "bonus_sum",
    "additions": "bonus_sum",
    "deposit": "bonus_deposit",
}


class Listing(NamedTuple):
    """A table whose first `labels` columns are text. One with no headers lists ids and messages."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    labels: int


def accounts_read(verification: Verification) -> list[tuple[str, str]]:
    """What was read of the receiving system's file, and for which day."""
    received, later = verification.received, verification.later
    by_contract = ", by contract" * received.is_by_contract
    return [
        ("Accounts", f"{received.name}, {counted(received.rows.height, 'row')}{by_contract}"),
        *([("Its columns not read", ", ".join(received.unread))] if received.unread else []),
        ("Compared", f"at the end of {later}" if later else verification.portfolio.position),
    ]


def listings(verification: Verification) -> list[Listing]:
    """The totals by status, and then examples of each kind of finding."""
    found = (status for status in FINDINGS if verification.count(status))
    return [_totals(verification), *(_examples(verification, status) for status in found)]


def _totals(verification: Verification) -> Listing:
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
    return Listing("Totals", ["status", "rows", *MONEY], rows, labels=1)


def _examples(verification: Verification, status: str) -> Listing:
    title = _worded(verification, _WORDING[status][0])
    if verification.count(status) > LISTED:
        title += f": the {'worst' if status == 'differs' else 'first'} {LISTED}"
    found = verification.examples.filter(status=status).with_columns(
        pl.col("policy_id").fill_null("(no id)")
    )
    if status != "differs":
        return Listing(title, [], [*map(list, found.select("policy_id", "message").rows())], 2)
    beside = [name for name in verification.received.beside if verification.beyond[name]]
    gaps = [f"{name}_difference" for name in beside]
    rows = [
        [policy, product, number(ours), number(theirs), *(number(each, 4) for each in differences)]
        for policy, product, ours, theirs, *differences in found.select(
            "policy_id", "product", *MONEY, *gaps
        ).rows()
    ]
    headers = [_worded(verification, "policy"), "product", *MONEY]
    return Listing(title, [*headers, *(f"in {name}" for name in beside)], rows, labels=2)


def checks(verification: Verification) -> list[tuple[str, str]]:
    """How the comparison of each figure went."""
    compared, tolerance = verification.compared, in_full(verification.tolerance)

    def check(figure: str) -> str:
        if not compared:
            return "none compared"
        agreeing = f"{compared - verification.beyond[figure]:,} of {compared:,} agree"
        if figure == STATE:
            return agreeing
        largest = number(verification.largest[figure], 6)
        return f"{agreeing}; largest difference {largest}; tolerance {tolerance}"

    beside = [(f"Their {name}", check(name)) for name in verification.received.beside]
    return [("Theirs against ours", check("account_value")), *beside]


def hints(verification: Verification) -> Iterator[str]:
    """What may lie behind the findings, and how to have more checked."""
    if verification.count("differs"):
        yield from _other_settings(verification)
    for how, (ours, theirs) in verification.near_ids().items():
        yield (
            f"Some missing and unknown ids differ only in {how}, as our '{ours}' and their "
            f"'{theirs}' do. Ids are text."
        )
    received, portfolio = verification.received, verification.portfolio
    if not verification.later:
        if portfolio.options.system and verification.count("differs"):
            yield "If the policies were converted on an earlier day, give that as --converted."
        elif portfolio.options.as_of and portfolio.review.count(accepted=False):
            yield "If the old system's figures are of an earlier day, give that as --converted."
    if received.is_our_export:
        return
    if offered := received.unread_terms:
        yield f"To have more checked, add {' '.join(f'--check {name}' for name in offered)}."
    elif received.unread and (lacking := [each for each in TERMS if each not in received.beside]):
        yield (
            f"To have a column checked, name it as in --accounts-column {lacking[0]}=HEADER. "
            f"Choose from: {', '.join(lacking)}."
        )


def _other_settings(verification: Verification) -> Iterator[str]:
    """Hints on options that may not be the export's, the usual cause of differences."""
    options, exported = verification.portfolio.options, verification.received.exported_with
    used = {
        "open_at": "legacy" if options.opens_at_legacy else options.open_at,
        **{name: getattr(options, name) for name in ("model", "charge", "form")},
        **{name: getattr(options, name) for name in ("true_up", "round_entries", "future_bonus")},
    }
    system = options.system and options.system.settings()
    if exported and exported.get("system") != system:
        which = "another" if system else "a"
        made = f"with {which} --system file" if "system" in exported else "without --system"
        yield f"The export beside their file was made {made}. Give the same here."
        return
    other = [
        _flag(name, exported[name]) for name in used if exported.get(name, used[name]) != used[name]
    ]
    if other:
        yield f"The export beside their file was made {', and '.join(other)}. Give the same here."
    elif (day := exported.get("as_of")) and day != str(options.as_of):
        yield f"The export beside their file was converted on {day}. Give --converted {day}."
    elif verification.beyond["account_value"] and not options.system:
        yield (
            "Check that the options are those of the export, such as --form standard, --model, "
            "--open-at and --system. One --config file serves both commands."
        )
        if verification.largest["account_value"] < _LIKE_ROUNDING and not options.round_entries:
            yield "If their system books each entry in whole cents, give --round-entries."


def _flag(option: str, value: object) -> str:
    """A manifest's setting, as it is given on the command line."""
    flag = option.replace("_", "-")
    if option in ("true_up", "future_bonus"):
        flag, value = f"no-{flag}", not value
    if not value:
        return f"without --{flag}"
    return f"with --{flag}" if value is True else f"with --{flag} {value}"


def verdict_sentences(verification: Verification) -> list[str]:
    """The outcome, and then all that limits it."""
    return [_worded(verification, _outcome(verification)), *_limits(verification)]


def for_batch_jobs(verification: Verification) -> dict[str, Any]:
    """What a verification changes in the conversion's JSON summary, or adds to it."""
    received, portfolio = verification.received, verification.portfolio
    sentences = verdict_sentences(verification)
    day = verification.later or portfolio.options.as_of
    return {
        "verdict": sentences[0].partition(":")[0],
        "passed": verification.passed,
        "text": " ".join(sentences),
        "counts": {status: verification.count(status) for status in [AGREES, CLOSED, *FINDINGS]},
        "checks": [
            {
                "check": f"their_{figure}",
                "checked": verification.compared,
                "largest": verification.largest[figure],
                "tolerance": verification.tolerance * (figure != STATE),
                "open": verification.beyond[figure],
                "accepted": 0,
            }
            for figure in ["account_value", *received.beside]
        ],
        "inputs": [InputFile("accounts", received.name, False, received.sha256)._asdict()],
        "accounts": {
            "as_of": day and day.isoformat(),
            "by": received.key,
            "not_checked": unchecked(verification),
            "not_read": received.unread,
            "our_own_export": received.is_our_export,
            "conversion_passed": portfolio.passed,
        },
    }


def _outcome(verification: Verification) -> str:
    agreeing, closed = verification.count(AGREES), verification.count(CLOSED)
    if verification.passed:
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
    if unapplied := len(verification.portfolio.unapplied_changes):
        faults.append(f"{counted(unapplied, 'change')} not applied")
    if verification.fails_sign_off:
        faults.append("the conversion does not reconcile")
    return f"NOT VERIFIED: {'; '.join(faults)}."


def _limits(verification: Verification) -> Iterator[str]:
    received, portfolio = verification.received, verification.portfolio
    totals = portfolio.totals
    if verification.compared:
        if verification.tolerance != HALF_A_CENT:
            yield f"The tolerance is {in_full(verification.tolerance)}."
        if received.is_by_contract:
            yield "Only each contract's total is checked."
        if received.beside:
            yield f"Checked with the account: {', '.join(received.beside)}."
    if lacking := unchecked(verification):
        yield f"Not checked: {', '.join(lacking)}."
    unread = [each for each in received.unread if each not in received.unread_terms.values()]
    if unread and not received.is_our_export:
        named, more = unread[:_NAMED_IN_VERDICT], len(unread) - _NAMED_IN_VERDICT
        yield f"Not read: {', '.join(named)}{f' and {more} more' * (more > 0)}."
    if received.is_our_export:
        yield "The balances are our own export's, so they say nothing of the receiving system."
    if count := totals.sum("ended_with_reserve"):
        held = number(totals.amount("reserve_left_behind"))
        ended = counted(count, "ended policy", "ended policies")
        yield f"No account holds the old system's reserve of {held} for {ended}."
    if portfolio.review.criteria.is_signed:
        # Its own word would let a search of the log for RECONCILED pass a failed verification.
        yield f"The conversion:{conversion_outcome(portfolio).partition(':')[2]}"
    elif count := totals.count("differs"):
        yield f"The conversion itself does not reconcile for {policies(count)}; run shows why."


def unchecked(verification: Verification) -> list[str]:
    """What the policies hold and the terms that their file has, where these were not compared."""
    portfolio, received = verification.portfolio, verification.received
    to_come = {
        _DECLARED_INTO.get(each.definition.bonus.use)
        for each in branches(portfolio)
        if each.definition.bonus.yearly and portfolio.options.future_bonus
    }
    held = [name for name in BALANCES if portfolio.totals.sum(f"{name}_held") or name in to_come]
    held += [STATE] * has_states(portfolio)
    return [name for name in [*held, *received.unread_terms] if name not in received.beside]


def _worded(verification: Verification, text: str) -> str:
    """The text with contracts for policies, where balances come by contract."""
    if verification.received.is_by_contract:
        for policy, contract in _FOR_CONTRACTS.items():
            text = text.replace(policy, contract)
    return text
