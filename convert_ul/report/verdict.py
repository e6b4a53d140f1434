"""A run's last words: what was found, and what was not looked at."""

from collections import Counter

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.analysis.summaries import converted_count
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.report.fit import fit_faults, fit_sentences
from convert_ul.report.opening import opening_clauses, opening_sentences
from convert_ul.report.phrases import in_full
from convert_ul.report.total_columns import FIGURE_NAMES
from convert_ul.report.words import policies
from convert_ul.signoff import checks
from convert_ul.signoff.checks import CHECK_NAMES, DEFAULT_TOLERANCE, PREMIUM, TARIFF_PREMIUM
from convert_ul.tables.totals import Totals
from convert_ul.wording import counted, number


def verdict(portfolio: Portfolio) -> str:
    return " ".join(verdict_sentences(portfolio))


def verdict_word(portfolio: Portfolio) -> str:
    if not portfolio.passed:
        return "NOT RECONCILED"
    return "RECONCILED" if converted_count(portfolio.totals) else "NOTHING CONVERTED"


def verdict_sentences(portfolio: Portfolio) -> list[str]:
    """The outcome first, and then what qualifies it."""
    return [
        outcome(portfolio) + _also_ended(portfolio),
        *(fit_sentences if portfolio.options.system else _anniversaries)(portfolio),
        *_left_behind(portfolio.totals),
        *_against_old_system(portfolio),
        *opening_sentences(portfolio),
    ]


def outcome(portfolio: Portfolio) -> str:
    """The verdict's own line. A log may keep no more, so it names what made passing easier."""
    totals, word = portfolio.totals, verdict_word(portfolio)
    converted, ended = converted_count(totals), totals.count("ended")
    eased = [*_accepted(portfolio), *_tolerances(portfolio)]
    if not portfolio.passed:
        allowed = f" That is with {'; '.join(eased)}." * bool(eased)
        return f"{word}: {'; '.join(_faults(portfolio))}.{allowed}"
    if not converted:
        return f"{word}: {'; '.join([f'{policies(ended)} read, and all have ended', *eased])}."
    first = f"{policies(converted)} converted"
    first += " and fitted to the system" * bool(portfolio.options.system)
    if portfolio.contracts:
        statuses = portfolio.contracts.statuses
        if whole := statuses["ok"] + statuses["accepted"]:
            first += f", including {counted(whole, 'whole contract')}"
    if largest := _largest_miss(totals):
        kind = "true-ups" if portfolio.options.true_up else "anniversary differences"
        eased.append(f"{kind} of up to {largest}")
    if given := [
        FIGURE_NAMES[check.name]
        for check, reach in portfolio.review.coverage.items()
        if reach.given
    ]:
        eased.append(f"{', '.join(dict.fromkeys(given))} taken as given")
    return f"{word}: {'; '.join([first, *eased, *opening_clauses(portfolio)])}."


def _also_ended(portfolio: Portfolio) -> str:
    ended = portfolio.totals.count("ended")
    is_told = ended and portfolio.passed and converted_count(portfolio.totals)
    return f" {policies(ended)} had ended." if is_told else ""


def _faults(portfolio: Portfolio) -> list[str]:
    totals, review = portfolio.totals, portfolio.review
    rows = _counts(
        (totals.count("differs"), "differs", "differ"),
        (totals.count("rejected"), "is rejected", "are rejected"),
    )
    found = [f"of {policies(totals.sum('rows'))}, {' and '.join(rows)}"] if rows else []
    found += fit_faults(portfolio)
    contracts = portfolio.contracts.statuses if portfolio.contracts else Counter()
    if faulty := contracts["differs"] + contracts["rejected"]:
        found.append(f"that affects {faulty:,} of {counted(contracts.total(), 'contract')}")
    found += _counts(
        (review.count("missing", accepted=False), "policy is missing", "policies are missing"),
        (
            review.ended[False],
            "ended policy has an old reserve",
            "ended policies have old reserves",
        ),
        (len(portfolio.unapplied_changes), "change not applied", "changes not applied"),
    )
    return found + ["the totals row does not tie"] * portfolio.fails_totals_row


def _counts(*kinds: tuple[int, str, str]) -> list[str]:
    return [counted(*kind) for kind in kinds if kind[0]]


def _accepted(portfolio: Portfolio) -> list[str]:
    """The policies that pass by an acceptance, and the total of each kind of difference."""
    review = portfolio.review
    if not review.count(accepted=True):
        return []
    who = _counts(
        (portfolio.totals.count("accepted"), "policy", "policies"),
        (review.ended[True], "ended policy", "ended policies"),
        (review.count("missing", accepted=True), "missing policy", "missing policies"),
    )
    titles = FIGURE_NAMES | {"tariff_premium": "tariff premium", "missing": "missing reserve"}
    amounts = ", ".join(
        f"{titles[name]} {review.total(name, accepted=True):+z,.2f}"
        for name in CHECK_NAMES
        if review.count(name, accepted=True)
    )
    # A policy that still differs may have an accepted difference, which is in the totals too.
    if not who or portfolio.totals.count("differs"):
        who = [counted(review.count(accepted=True), "difference")]
    *first, last = who
    whole = f"{', '.join(first)} and {last}" if first else last
    return [f"{whole} accepted (in all: {amounts})"]


def _tolerances(portfolio: Portfolio) -> list[str]:
    options, coverage, found = portfolio.options, portfolio.review.coverage.values(), []
    if options.limit != HALF_A_CENT:
        found.append(f"tolerance {in_full(options.limit)} between account and reserve")
    compared = any(each.checked for each in coverage) or (
        portfolio.changes and portfolio.changes.amount_check.checked
    )
    if compared and options.legacy_tolerance != DEFAULT_TOLERANCE:
        found.append(f"tolerance {in_full(options.legacy_tolerance)} against the old system")
    if any(each.by_product for each in coverage):
        widest = number(max(each.widest for each in coverage))
        found.append(f"tolerances of up to {widest} against the old system, set by the products")
    return found


def _largest_miss(totals: Totals) -> str:
    """The largest difference on an anniversary, if it is more than half a cent."""
    largest = totals.largest("max_difference") or 0.0
    return number(largest) if largest > HALF_A_CENT else ""


def _anniversaries(portfolio: Portfolio) -> list[str]:
    if not (portfolio.passed and converted_count(portfolio.totals)):
        return []
    if not (largest := _largest_miss(portfolio.totals)):
        return ["Account and reserve agree on every anniversary to come."]
    missed = f"On the anniversaries to come, an account misses its reserve by up to {largest}"
    return [missed + ", and a true-up books the difference" * portfolio.options.true_up + "."]


def _left_behind(totals: Totals) -> list[str]:
    """What the extract still holds for ended policies, which may show a wrong term or status."""
    found = []
    if count := totals.sum("ended_with_reserve"):
        held = number(totals.amount("reserve_left_behind"))
        ended = counted(count, "ended policy", "ended policies")
        found.append(f"Not converted: the old system's reserve of {held} for {ended}.")
    if count := totals.sum("ended_in_force"):
        found.append(f"Ended, though the file says in force: {policies(count)}.")
    return found


def _against_old_system(portfolio: Portfolio) -> list[str]:
    """What agreed and what was not checked. To agree, a figure must do so on every policy."""
    totals, coverage = portfolio.totals, portfolio.review.coverage
    converted = converted_count(totals)
    premiums = [coverage[TARIFF_PREMIUM], coverage[PREMIUM]]
    settled = totals.sum("premium_settled") * any(each.checked > each.given for each in premiums)
    taken = min(max(each.given for each in premiums), converted - settled)
    reach = {"premium": (settled, taken)} | {
        FIGURE_NAMES[check.name]: (
            coverage[check].checked - coverage[check].given,
            coverage[check].given,
        )
        for check in checks.OF_CONTRACTS
        if check is not PREMIUM
    }

    def some(name: str, count: int) -> str:
        return name + f" ({policies(count)})" * (count < converted)

    scope = " on the converted policies" * bool(totals.sum("ended_with_reserve"))
    scope += ", but for what is accepted" * bool(totals.count("accepted"))
    parts = {
        f"Agreed with the old system{scope}": [
            name for name, (own, _) in reach.items() if portfolio.passed and own >= converted > 0
        ],
        "Taken as given from the policy file, so agreeing proves nothing": [
            some(name, given) for name, (_, given) in reach.items() if given
        ],
        "Not checked against the old system": [
            some(name, converted - sum(counts))
            for name, counts in reach.items()
            if sum(counts) < converted
        ],
    }
    return [f"{title}: {', '.join(names)}." for title, names in parts.items() if names]
