"""Find out whether the receiving system can hold each policy, once its tariff is reconciled."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convert_ul.account.fit import SystemRules
from convert_ul.account.roll import HALF_A_CENT
from convert_ul.account.years import MONTH
from convert_ul.arrays import Bools, Floats
from convert_ul.conversion.accounts import Accounts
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


_LAST_DIGIT = 1e-15
_DEFICIT, _MISS = "its account falls to -{:,.2f}", "an anniversary misses its target by {:,.2f}"
_SLIGHT_MISS = "an anniversary is {:,.6f} from it"
OBSTACLES = (
    Obstacle("gap_by_acquisition", "would lapse", "acquisition: in-account", _DEFICIT),
    Obstacle("gap_by_lapse", "would lapse", "negative_account: lapses", _DEFICIT),
    Obstacle("gap_by_charge", "would need a negative charge", "negative_charge: false", _MISS),
    Obstacle("gap_by_corridor_cost", "would need a negative charge", "corridor", _MISS),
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
        record.now.raise_to(accounts.stretch.rows, magnified_noise=_magnified_noise(accounts))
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
        flag(Status.DIFFERS, gap > 0, f"it {each.reason}: {each.gap} ({each.setting})", gap)


def _lapses(accounts: Accounts) -> dict[str, Floats]:
    """Return each policy's deepest deficit, under the setting that makes it lapse."""
    stretch, rules = accounts.stretch, accounts.stretch.method.rules
    assert rules
    if rules.negative_account != "lapses":
        return {}
    deficit = _deficit(accounts)
    suspected = deficit * (rules.acquisition == "in-account")
    mended = _mended(stretch, suspected, _deficit, replace(rules, acquisition="surrender-charge"))
    return {"gap_by_acquisition": deficit * mended, "gap_by_lapse": deficit * ~mended}


def _mended(
    stretch: Stretch, gaps: Floats, gaps_of: Callable[[Accounts], Floats], rules: SystemRules
) -> Bools:
    """Return the policies whose gap goes under other rules. Only then is a setting blamed."""
    mended = np.zeros(len(stretch), dtype=bool)
    if gaps.any():
        method = replace(stretch.method, rules=rules)
        other = replace(stretch.take(gaps > 0), method=method, booked=None)
        mended[gaps > 0] = gaps_of(Accounts.of(other)) == 0
    return mended


def _deficit(accounts: Accounts) -> Floats:
    # A deficit after a month's charges earns nothing, so it is still there at the month's end.
    deepest = _largest(accounts, -accounts.balances[1:], accounts.shown)
    return np.where(deepest > HALF_A_CENT, deepest, 0.0)


def _misses(accounts: Accounts) -> dict[str, Floats]:
    """Return each policy's largest miss of an anniversary, under the setting that causes it."""
    stretch, rules = accounts.stretch, accounts.stretch.method.rules
    assert rules
    short = _shortfall(accounts)
    suspected = short * (rules.corridor is not None)
    mended = _mended(stretch, suspected, _shortfall, replace(rules, corridor=None))
    other = ~_charge_stops(accounts)
    # Under a steep corridor the balance need not fall as the charge rises, so no charge may fit.
    unsolved = ~(np.abs(accounts.difference) <= accounts.fit.bound) & (rules.corridor is not None)
    too_fine = "gap_by_rounding" if rules.round_entries else "gap_by_precision"
    return {
        "gap_by_charge": short * ~mended,
        "gap_by_corridor_cost": short * mended,
        "gap_by_corridor": _miss(accounts, other & unsolved),
        too_fine: _miss(accounts, other & ~unsolved),
    }


def _shortfall(accounts: Accounts) -> Floats:
    return _miss(accounts, _charge_stops(accounts))


def _charge_stops(accounts: Accounts) -> Bools:
    """Return the years that fall short of their target with no charge, where none may be less."""
    rules = accounts.stretch.method.rules
    at_zero = (accounts.plan.monthly_charge == 0) & (accounts.difference < 0)
    stops: Bools = at_zero & (rules is not None and not rules.negative_charge)
    return stops


def _miss(accounts: Accounts, years: Bools) -> Floats:
    """Return each policy's largest difference in these years, if that is beyond the bound."""
    size = np.nan_to_num(np.abs(accounts.difference), nan=np.inf, posinf=np.inf)
    return _largest(
        accounts, size, years & accounts.reaches_anniversary & (size > accounts.allowed)
    )


def _off_the_line(accounts: Accounts) -> dict[str, Floats]:
    """Return how far the account less its surrender charge strays between anniversaries."""
    within = accounts.shown[:11] & (accounts.years.months > MONTH[1:])
    charges = accounts.surrender_charges.after(MONTH[1:])
    gap = accounts.balances[1:12] - charges - Monthly(accounts).reserves[1:12]
    return {
        "most_above_reserve": _largest(accounts, gap, within),
        "most_below_reserve": _largest(accounts, -gap, within),
    }


def _magnified_noise(accounts: Accounts) -> Floats:
    """Return how far a last digit that is booked differently could move each final balance.

    An account that is never reset multiplies it by 1/E each year. Whole cents have no such digit.
    """
    if accounts.options.round_entries:
        return np.zeros(len(accounts.stretch))
    growth = np.add.reduceat(-np.log(accounts.years.endowment), accounts.first_years)
    noise: Floats = _largest(accounts, np.abs(accounts.balances[1:]), accounts.shown) * _LAST_DIGIT
    return noise * np.exp(growth)


def _largest(accounts: Accounts, figures: Floats, where: Bools) -> Floats:
    """Return each policy's largest figure, by year or by month and year, but at least 0."""
    by_year = np.atleast_2d(np.where(where, figures, 0.0)).max(axis=0, initial=0.0)
    return np.maximum.reduceat(by_year, accounts.first_years)
