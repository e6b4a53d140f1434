"""Roll the standard form at given returns, and sum its months into years from the conversion.

A policy year has early months, which end one year of the illustration, and late ones, which
begin the next. For a policy that is converted on its anniversary, all twelve are early.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from convert_ul.account.plan import Plan, Rolled, roll_plan
from convert_ul.account.roll import Reopening
from convert_ul.account.run_off import left_of_gap
from convert_ul.account.standard import Standard
from convert_ul.account.years import MONTH, Amounts, Item
from convert_ul.analysis.illustration.pool import Pool
from convert_ul.arrays import Floats, Ints, spans
from convert_ul.intake.returns import Returns

ENTRIES = {
    "premium": "premium",
    "withdrawal": "annuity",
    "charges": "expenses",
    "cost_of_insurance": "risk_charge",
    "growth": "interest",
    "guarantee": "guarantee",
}
"""Each column of entries, with the ledger's name for it."""
_AT_THE_END = ["closing", "death_benefit", "conventional_reserve", "survival"]
FIGURES = ["opening", *ENTRIES, *_AT_THE_END, "guarantee_value"]


class Illustrated(NamedTuple):
    """Some policies' years, by row and then by year."""

    row: Ints
    year: Ints
    """The year of the illustration, from 0."""
    figures: dict[str, Floats]
    opening_reserve: float
    """The total reserve of these policies at the conversion."""


def illustrated(pool: Pool, returns: Returns, *, at_reserve: bool) -> Illustrated:
    # With the longest first, the policies that are left in any year stand at the front.
    order = np.argsort(-pool.year_count, kind="stable")
    count, first = pool.year_count[order], (np.cumsum(pool.year_count) - pool.year_count)[order]
    month, last_claim = pool.start[order] % 12, pool.last_claim[order]
    behind, cut = 1 * (month > 0), (month - 1) % 12 + 1
    monthly_returns = np.expm1(np.log1p(returns.of(np.arange(-1, count[0] + 1))) / 12)
    # Row n takes the early months of step n, and the late months of the step before.
    sums = {name: np.zeros((count[0] + 1, len(order))) for name in FIGURES[1:]}

    standard, amounts, *_ = pool.years_at(first)
    month, reserve = month - standard.years.shape // 13, pool.opening_reserve[order]
    opening = account = reserve if at_reserve else _after(month, standard.path(amounts))
    worth, alive = 1 / _after(month, standard.discount), (1 + standard.coi_rate) ** month

    for step in range(count[0]):
        left = slice(np.count_nonzero(count > step))
        standard, amounts, claim, reserves = pool.years_at(first[left] + step)
        years, ends = standard.years, count[left] == step + 1
        before, after = (monthly_returns[step + ahead - behind[left]] for ahead in (1, 2))
        gone = cut[left] - years.shape // 13  # a short first period has no months before the issue
        early, late = (gone > MONTH) * 1.0, (gone <= MONTH) * 1.0
        earned = np.where(early, before, after)
        reopening = None if step else Reopening(month, opening)
        year = _Year.rolled(standard, amounts, account[left], earned, reopening, at_reserve)
        year.make_up(np.where(ends, amounts[Item.CLOSING_RESERVE], -np.inf))

        for name, monthly in year.entries.items():
            scale = worth[left] if name == "guarantee_value" else 1.0
            for slot, share in [(step, early), (step + 1, late)]:
                sums[name][slot, left] += np.einsum("mp,mp->p", monthly, share) * scale
        gone = np.minimum(gone, years.months)
        account, closing = year.balances[12], _after(gone, year.balances)
        # The account has no mortality in a table's last year, but nobody outlives that year.
        dying = years.last_of_table * gone / years.months
        surviving = alive[left] * (1 + standard.coi_rate) ** -gone * (1 - dying)
        alive = alive[left] * (1 - years.q) * ~years.last_of_table
        worth = worth[left] * standard.discount[12]
        at_cut = closing, claim, reserves, surviving
        at_end = account, last_claim[left], amounts[Item.CLOSING_RESERVE], alive
        for name, *values in zip(_AT_THE_END, at_cut, at_end, strict=True):
            sums[name][step, left], sums[name][step + 1, left] = values

    by_row = np.argsort(pool.row[order])
    lengths = -(-(pool.stop - pool.start)[order] // 12)
    owner, number = spans(np.zeros_like(count), lengths[by_row])
    policy = by_row[owner]
    places = (number + behind[policy]) * len(order) + policy
    figures = {name: values.take(places) for name, values in sums.items()}
    figures["opening"] = np.where(number == 0, opening[policy], np.roll(figures["closing"], 1))
    figures["death_benefit"] = np.maximum(figures["death_benefit"], figures["closing"])
    return Illustrated(pool.row[order][policy], number, figures, float(reserve.sum()))


@dataclass(frozen=True, eq=False)
class _Year:
    """One policy year of each policy, month by month."""

    standard: Standard
    balances: Floats
    entries: dict[str, Floats]
    """The monthly entries, with `guarantee_value` as at the year's start."""

    @classmethod
    def rolled(
        cls,
        standard: Standard,
        amounts: Amounts,
        opening: Floats,
        returns: Floats,
        reopening: Reopening | None,
        runs_off: bool,
    ) -> "_Year":
        plan, path, at_end = standard.plan(amounts), standard.path(amounts), {}
        if reopening is not None and runs_off:
            at_end["run_off"] = standard.run_off(amounts, reopening)
            path[:12] += left_of_gap(at_end["run_off"], standard.discount, reopening.month)
        rolled = roll_plan(
            plan, opening, reopening=reopening, at_end=at_end, returns=returns, tariff_path=path
        )
        entries = {name: rolled.entries[entry] for name, entry in ENTRIES.items()}
        entries["charges"] = sum(at_end.values(), start=entries["charges"])
        entries["guarantee_value"] = _guarantee_value(standard, plan, rolled, path)
        return cls(standard, rolled.balances, entries)

    def make_up(self, owed: Floats) -> None:
        """Bring the accounts up to what they owe at the period's end."""
        short = np.flatnonzero(owed > self.balances[12])
        gap, months = (owed - self.balances[12])[short], self.standard.years.months[short]
        self.balances[1:, short] += gap * (months - 1 <= MONTH)
        self.entries["guarantee"][months - 1, short] += gap
        self.entries["guarantee_value"][months - 1, short] += (
            gap * self.standard.discount[12, short]
        )


def _guarantee_value(standard: Standard, plan: Plan, rolled: Rolled, path: Floats) -> Floats:
    """What is made up for a month's charges and payments in advance is due at its start."""
    entries, guarantee = rolled.entries, rolled.entries["guarantee"]
    if not guarantee.any():
        return np.zeros(guarantee.shape)
    invested = rolled.balances[:12] + entries["premium"] + entries["expenses"]
    invested += entries["risk_charge"]
    if plan.arrears:
        tariffs = path[1:] - entries["annuity"]
    else:
        invested, tariffs = invested + entries["annuity"], path[1:]
    floor = np.minimum(tariffs, 0.0) / (1 + plan.monthly_interest)
    at_start = np.clip(floor - invested, 0.0, guarantee)
    return at_start * standard.discount[:12] + (guarantee - at_start) * standard.discount[1:]


def _after(months: Ints, thirteen: Floats) -> Floats:
    return thirteen[months, np.arange(len(months))]
