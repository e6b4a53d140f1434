"""A fit to a receiving system in words, kept apart from the reconciliation of the tariff."""

from dataclasses import asdict
from typing import Any

from convert_ul.account.fit import CENTS_BOUND
from convert_ul.analysis.summaries import converted_count
from convert_ul.conversion import OBSTACLES
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.receiving import System
from convert_ul.report.phrases import in_full
from convert_ul.report.words import NOT_CHECKED, policies
from convert_ul.wording import number

Pairs = list[tuple[str, str]]


def system_settings(system: System) -> Pairs:
    """Return the system's file, and its settings as that file would give them."""
    settings = system.definition.model_dump(exclude={"format"}, exclude_none=True)
    flat: dict[str, object] = {}
    for key, value in settings.items():
        inner = value if isinstance(value, dict) else {"": value}
        flat |= {f"{key}.{name}".rstrip("."): each for name, each in inner.items()}
    written = (
        f"{key}: {str(value).lower() if isinstance(value, bool) else value}"
        for key, value in flat.items()
    )
    return [("Receiving system", str(system.path)), ("", "; ".join(written))]


def fit_checks(portfolio: Portfolio) -> Pairs:
    """Return the two checks that stand where a plain run holds the account against the reserve."""
    fit, options, count = portfolio.fit, portfolio.options, converted_count(portfolio.totals)
    tariff, system = "Tariff against reserve", "Fit to the system"
    if not count:
        return [(tariff, NOT_CHECKED), (system, NOT_CHECKED)]
    bound = in_full(options.limit)
    if options.allows_for_rounding:
        bound = f"{CENTS_BOUND:.2f}, or what a cent of monthly charge moves"
    largest = number(fit.tallies["tariff_difference"].largest, 6)
    most = portfolio.totals.largest("max_difference")
    missed = number(most, 6 if (most or 0.0) < 1 else 2)
    return [
        (
            tariff,
            f"{count - fit.tariff_differs:,} of {count:,} agree; largest difference {largest}; "
            f"tolerance {in_full(options.limit)}",
        ),
        (
            system,
            f"{count - fit.not_held:,} of {count:,} are held; largest difference from an "
            f"anniversary's target {missed}; tolerance {bound}",
        ),
        ("Between anniversaries", _between(portfolio) if count > fit.not_held else NOT_CHECKED),
    ]


def _between(portfolio: Portfolio) -> str:
    tallies = {side: portfolio.fit.tallies[f"most_{side}_reserve"] for side in ("below", "above")}
    sides = [
        f"{side} it for {policies(tally.policies)}, by up to {number(tally.largest)} "
        f"(policy {tally.policy_id})"
        for side, tally in tallies.items()
        if tally.policies
    ]
    held = "an account that is held, less its surrender charge,"
    if not sides:
        return f"{held} is at the old reserve in every month"
    return f"{held} strays from the old reserve: {'; '.join(sides)}"


def obstacles(portfolio: Portfolio) -> list[dict[str, Any]]:
    """Return each reason why the system cannot hold policies, with its count and worst case."""
    return [
        {"reason": each.reason, "setting": each.setting, **asdict(tally)}
        for each in OBSTACLES
        if (tally := portfolio.fit.tallies[each.figure]).policies
    ]


def obstacle_table(portfolio: Portfolio) -> tuple[list[str], list[list[str]]]:
    """Return the headers and the rows of what to take to the vendor. The first three are text."""
    rows = [
        [
            *(each["reason"].removeprefix("would "), each["setting"], each["policy_id"]),
            *(f"{each['policies']:,}", number(each["largest"])),
        ]
        for each in obstacles(portfolio)
    ]
    return ["they would", "setting", "worst\npolicy", "policies", "largest\ngap"], rows


def fit_sentences(portfolio: Portfolio) -> list[str]:
    """Return what the verdict says of the tariff, and then of the fit."""
    fit, count = portfolio.fit, converted_count(portfolio.totals)
    if not count:
        return []
    tariff = "The tariff's own entries agree with the reserve on every anniversary to come."
    if fit.tariff_differs:
        tariff = f"The tariff's own entries miss the reserve for {policies(fit.tariff_differs)}."
    held = f"The system holds {count - fit.not_held:,} of {policies(count)}"
    found = [
        tariff,
        f"{held}.",
        "That fit is derived from the reserve, so it proves nothing of the tariff.",
    ]
    if fit.surrender_charges:
        found.append(
            f"The accounts hold surrender charges of {number(fit.surrender_charges)} on top of "
            "the reserves."
        )
    if fit.magnifying:
        found.append(
            f"For {policies(fit.magnifying)}, the last years hold only if the system's arithmetic "
            "is ours to the last digit, since the highest ages magnify any error. Whole cents, or "
            "a lower last_age, avoid that."
        )
    tariffs = portfolio.tariffs.values()
    if any(each.definition.bonus.yearly for tariff in tariffs for each in tariff.samples):
        found.append("The fit counts the bonuses already earned, and no bonus to come.")
    return found


def fit_faults(portfolio: Portfolio) -> list[str]:
    """Return the clauses for the line of a failed verdict."""
    fit = portfolio.fit
    counts = {
        "the tariff misses the reserve for": fit.tariff_differs,
        "the system cannot hold": fit.not_held,
    }
    return [f"{fault} {count:,}" for fault, count in counts.items() if count]


def fit_steps(portfolio: Portfolio) -> list[str]:
    """Return what to do next about the accounts that differ."""
    fit, steps = portfolio.fit, []
    if fit.tariff_differs:
        steps.append(
            f"The tariff's own entries miss the reserve for {policies(fit.tariff_differs)}. "
            "Run without --system to see where."
        )
    if fit.not_held:
        steps.append(
            f"The system cannot hold {policies(fit.not_held)}, which cannot be accepted. "
            "Ask the vendor about the settings that are named for them."
        )
    return steps


def fit_summary(portfolio: Portfolio) -> dict[str, Any] | None:
    """Return the fit for a batch job's JSON, or None for a run with no system."""
    if not (system := portfolio.options.system):
        return None
    fit = portfolio.fit
    return {
        "system": system.settings(),
        "tariff_differs": fit.tariff_differs,
        "not_held": fit.not_held,
        "obstacles": obstacles(portfolio),
        "surrender_charges": fit.surrender_charges,
        **{
            name: asdict(fit.tallies[name]) for name in ("most_above_reserve", "most_below_reserve")
        },
    }
