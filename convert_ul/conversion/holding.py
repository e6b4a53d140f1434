"""Find out whether the receiving system can hold each policy, once its tariff is reconciled."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.account.years import MONTH
from convert_ul.arrays import Bools, Floats
from convert_ul.conversion.accounts import Accounts
from convert_ul.conversion.fitting import has_surrender_charge
from convert_ul.conversion.monthly import Monthly
from convert_ul.conversion.reconciliation import Reconciliation, of_accounts, reconciled
from convert_ul.conversion.record import Record
from convert_ul.conversion.stretch import Stretch
from convert_ul.intake.findings import Status


class Obstacle(NamedTuple):
    """A reason why the system cannot hold a policy."""

    figure: str
    """The name of the figure that has the largest gap which it causes, or else 0."""
    reason: str
    setting: str
    gap: str
    """What that gap is, as the end of a sentence with a place for it."""


_DEFICIT, _MISS = "its account falls to -{:,.2f}", "an anniversary misses its target by {:,.2f}"
_SLIGHT_MISS = "an anniversary is {:,.6f} from it"
OBSTACLES = (
    Obstacle("gap_by_acquisition", "would lapse", "acquisition: in-account", _DEFICIT),
    Obstacle("gap_by_lapse", "would lapse", "negative_account: lapses", _DEFICIT),
    Obstacle("gap_by_charge", "would need a negative charge", "negative_charge: false", _MISS),
    Obstacle("gap_by_corridor", "would miss its target", "corridor", _SLIGHT_MISS),
    Obstacle("gap_by_rounding", "would miss its target", "round_entries: true", _SLIGHT_MISS),
    Obstacle("gap_by_precision", "would miss its target", "--tolerance", _SLIGHT_MISS),
)


def held(stretch: Stretch, record: Record, advance: Callable[[int], None]) -> Reconciliation:
    """Reconcile the tariff's own entries, and then return what the fitted accounts show.

    The figures that tell the two apart are recorded. `advance` is told of each part's policies.
    """
    own = replace(stretch, method=stretch.method.of_tariff, booked=None, successor=None)
    tariff = reconciled(own)[1]
    record.now.raise_to(
        stretch.rows,
        tariff_difference=tariff.max_difference,
        tariff_differs=tariff.beyond_tolerance,
    )
    parts = []
    for accounts in Accounts.in_parts(stretch):
        gaps = _lapses(accounts) | _misses(accounts)
        record.now.raise_to(accounts.stretch.rows, **gaps, **_off_the_line(accounts))
        found = of_accounts(accounts)
        unheld = np.any([each > 0 for each in gaps.values()], axis=0)
        parts.append(found._replace(beyond_tolerance=found.beyond_tolerance | unheld))
        advance(0 if stretch.booked else len(accounts.stretch))
    found = Reconciliation.joined(parts)
    return found._replace(beyond_tolerance=found.beyond_tolerance | tariff.beyond_tolerance)


def tell_of_fit(record: Record) -> None:
    """Give each policy that fails the reconciliation or the fit its status, and the reason."""
    flag, now = record.findings.flag, record.now
    missed = "the tariff's own entries miss the reserve by {:,.6f} on an anniversary"
    flag(Status.DIFFERS, now.flag("tariff_differs"), missed, now.amount("tariff_difference"))
    for each in OBSTACLES:
        gap = now.amount(each.figure)
        flag(Status.DIFFERS, gap > 0, f"it {each.reason} under {each.setting}: {each.gap}", gap)


def _lapses(accounts: Accounts) -> dict[str, Floats]:
    """Return each policy's deepest deficit, under the setting that makes it lapse."""
    stretch, rules = accounts.stretch, accounts.stretch.method.rules
    assert rules
    if rules.negative_account != "lapses":
        return {}
    deficit, mended = _deficit(accounts), np.zeros(len(stretch), dtype=bool)
    if rules.acquisition == "in-account" and deficit.any():
        # The acquisition cost is blamed only where a surrender charge is shown to be the cure.
        method = replace(stretch.method, rules=replace(rules, acquisition="surrender-charge"))
        other = replace(stretch.take(deficit > 0), method=method, booked=None)
        if has_surrender_charge(other):
            mended[deficit > 0] = _deficit(Accounts.of(other)) == 0
    return {"gap_by_acquisition": deficit * mended, "gap_by_lapse": deficit * ~mended}


def _deficit(accounts: Accounts) -> Floats:
    # A deficit after a month's charges earns nothing, so it is still there at the month's end.
    deepest = _largest(accounts, -accounts.balances[1:], accounts.shown)
    return np.where(deepest > HALF_A_CENT, deepest, 0.0)


def _misses(accounts: Accounts) -> dict[str, Floats]:
    """Return each policy's largest miss of an anniversary, under the setting that causes it."""
    rules, size = accounts.stretch.method.rules, np.abs(accounts.difference)
    assert rules
    missed = accounts.reaches_anniversary & ~(size <= accounts.allowed)
    stopped = (accounts.plan.monthly_charge == 0) & (not rules.negative_charge)
    stopped &= accounts.difference < 0
    # Beyond the fit's own bound, the balance does not fall as the charge rises.
    unsolved = ~(size <= accounts.fit.bound) & (rules.corridor is not None)
    causes = {
        "gap_by_charge": stopped,
        "gap_by_corridor": ~stopped & unsolved,
        "gap_by_rounding" if rules.round_entries else "gap_by_precision": ~stopped & ~unsolved,
    }
    size = np.nan_to_num(size, nan=np.inf, posinf=np.inf)
    return {name: _largest(accounts, size, missed & where) for name, where in causes.items()}


def _off_the_line(accounts: Accounts) -> dict[str, Floats]:
    """Return how far the account less its surrender charge strays between anniversaries."""
    within = accounts.shown[:11] & (accounts.years.months > MONTH[1:])
    charges = accounts.surrender_charges.after(MONTH[1:])
    gap = accounts.balances[1:12] - charges - Monthly(accounts).reserves[1:12]
    return {
        "most_above_reserve": _largest(accounts, gap, within),
        "most_below_reserve": _largest(accounts, -gap, within),
    }


def _largest(accounts: Accounts, figures: Floats, where: Bools) -> Floats:
    """Return each policy's largest figure, by year or by month and year, but at least 0."""
    by_year = np.atleast_2d(np.where(where, figures, 0.0)).max(axis=0, initial=0.0)
    return np.maximum.reduceat(by_year, accounts.first_years)
