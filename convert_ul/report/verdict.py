"""A run's last words: what was found, and what was not looked at."""

from collections import Counter

from convert_ul.analysis.summaries import converted_count
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.report.differences import PAID_UP, PREMIUM, RESERVE, SURRENDER, TARIFF_PREMIUM
from convert_ul.report.opening import opening_clause, opening_sentences
from convert_ul.report.overview import policies_checked
from convert_ul.report.words import policies
from convert_ul.tables.totals import Totals
from convert_ul.wording import counted, number


def verdict(portfolio: Portfolio) -> str:
    return " ".join(verdict_sentences(portfolio))


def verdict_sentences(portfolio: Portfolio) -> list[str]:
    """The outcome first, and then what qualifies it."""
    reconciled = portfolio.passed and portfolio.totals.count("ok")
    return [
        _outcome(portfolio),
        *(["Account and reserve agree on every anniversary to come."] if reconciled else []),
        *_left_behind(portfolio.totals),
        *_against_old_system(portfolio),
        *opening_sentences(portfolio),
    ]


def _outcome(portfolio: Portfolio) -> str:
    totals = portfolio.totals
    ok, ended = totals.count("ok"), totals.count("ended")
    contracts = portfolio.contracts.statuses if portfolio.contracts else Counter()
    if portfolio.passed:
        if not ok:
            return f"NOTHING CONVERTED: {policies(ended)} read, and all have ended."
        also = f" {policies(ended)} had ended." if ended else ""
        converted = f"{policies(ok)} converted"
        if contracts["ok"]:
            converted += f", including {counted(contracts['ok'], 'whole contract')}"
        return f"RECONCILED: {converted}{opening_clause(totals)}.{also}"
    faults = [
        f"{count:,} {one if count == 1 else many}"
        for count, one, many in [
            (totals.count("differs"), "differs", "differ"),
            (totals.count("rejected"), "is rejected", "are rejected"),
        ]
        if count
    ]
    of_policies = [f"of {policies(totals.sum('rows'))}, {' and '.join(faults)}"] if faults else []
    if faulty := contracts["differs"] + contracts["rejected"]:
        of_policies.append(f"that affects {faulty:,} of {counted(contracts.total(), 'contract')}")
    unapplied = len(portfolio.unapplied_changes)
    of_changes = [f"{counted(unapplied, 'change')} not applied"] if unapplied else []
    return f"NOT RECONCILED: {'; '.join(of_policies + of_changes)}."


def _left_behind(totals: Totals) -> list[str]:
    """A wrong term or status ends a live policy, and only the extract's own figures show it."""
    found = []
    if count := totals.sum("ended_with_reserve"):
        held = number(totals.amount("reserve_left_behind"))
        ended = counted(count, "ended policy", "ended policies")
        found.append(f"Not converted: the old system's reserve of {held} for {ended}.")
    if count := totals.sum("ended_in_force"):
        found.append(f"Ended, though the file says in force: {policies(count)}.")
    return found


def _against_old_system(portfolio: Portfolio) -> list[str]:
    totals = portfolio.totals
    converted = converted_count(totals)
    checked = {
        "premium": totals.sum("premium_settled"),
        "reserve": policies_checked(portfolio, RESERVE),
        "surrender value": policies_checked(portfolio, SURRENDER),
        "paid-up sum": policies_checked(portfolio, PAID_UP),
    }
    if not TARIFF_PREMIUM.checked(totals) + PREMIUM.checked(totals):
        checked["premium"] = 0
    lacking = [
        name + (f" ({policies(converted - count)})" if count else "")
        for name, count in checked.items()
        if count < converted
    ]
    agreeing = [
        name for name, count in checked.items() if portfolio.passed and count >= converted > 0
    ]
    scope = " on the converted policies" if totals.sum("ended_with_reserve") else ""
    parts = {
        f"Agreed with the old system{scope}": agreeing,
        "Not checked against the old system": lacking,
    }
    return [f"{title}: {', '.join(names)}." for title, names in parts.items() if names]
