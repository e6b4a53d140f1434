"""The figures of each month of a stretch: the ledger's entries, and the values beside them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from convert_ul.account.years import MONTH, Item
from convert_ul.arrays import Floats, Ints
from convert_ul.caching import cached_property
from convert_ul.conversion.accounts import Accounts
from convert_ul.conversion.customer_values import death_benefit, surrender_value, unrecovered_loan
from convert_ul.conversion.figures import Figure, Numbers, by_name, premium_in_force
from convert_ul.conversion.moment import Moment, OpeningGap
from convert_ul.conversion.record import first_faults, numbers
from convert_ul.conversion.stretch import ALL, Stretch
from convert_ul.product.cells import Leg
from convert_ul.valuation.parts import risk_by_cause


@dataclass(frozen=True, eq=False)
class Monthly:
    """The figures of `MONTHLY` by name, each by month and policy year. None is worked out early."""

    accounts: Accounts

    def __getitem__(self, name: str) -> Numbers:
        figure: Numbers = MONTHLY[name].of(self)
        return figure

    @cached_property
    def booked(self) -> dict[str, Floats]:
        """The entries and the balances around them. One that is zero throughout is left out."""
        accounts, stretch, book = self.accounts, self.accounts.stretch, self.accounts.options.book
        figures: dict[str, Floats] = {}
        if not stretch.is_ending:
            balances = accounts.balances
            figures = accounts.entries | {
                "opening": balances[:-1],
                "adjustment": book(accounts.reconciled - balances[1:]),
                "closing": accounts.closings,
            }
            if accounts.bonus is not None:
                figures["bonus"] = accounts.bonus * (MONTH == 11)
        if stretch.booked:
            first, nothing = (stretch.gone, accounts.first_years), np.zeros(accounts.shown.shape)
            for entry, amount in stretch.booked.entries.items():
                figures[entry] = figures.get(entry, 0.0) + nothing
                figures[entry][first] = book(figures[entry][first] + amount)
            figures["opening"] = figures.get("opening", 0.0) + nothing
            figures["opening"][first] = stretch.booked.before
        return figures

    def at_month_end(self, figure: Callable[[Moment], Floats]) -> Floats:
        """A figure at the end of each month. That of an anniversary follows its bonus."""
        accounts, values = self.accounts, np.empty(self.accounts.shown.shape)
        values[:11] = figure(self._within_year)
        values[11] = accounts.once_succeeded(figure(self._anniversary), figure)
        if (first := accounts.stretch.clock.take(accounts.policy).first) is not None:
            np.copyto(values, values[11], where=(accounts.year == 0) & (first - 1 == MONTH))
        return values

    @property
    def death_benefit(self) -> Floats:
        accounts = self.accounts
        return death_benefit(
            Moment.of(accounts.stretch, accounts.policy, accounts.year, MONTH + 1), MONTH
        )

    @property
    def reserves(self) -> Floats:
        """The conventional reserve beside each of `Accounts.balances`, before any bonus."""
        return self.accounts.at.reserve(self.accounts.weights, np.arange(13)[:, None])

    def risk_charge_by_cause(self) -> dict[str, Floats]:
        """Each cause's part of the risk charge."""
        accounts = self.accounts
        whole = -accounts.amounts.get(Item.RISK, np.zeros(1))
        per_unit = self["risk_charge"] / np.where(whole != 0, whole, np.inf)
        causes = risk_by_cause(accounts.at, accounts.weights)
        return {cause: value * per_unit for cause, value in causes.items()}

    def faults(self) -> tuple[Ints, list[str]]:
        """The rows that have no surrender value at the end of some month, each with the cause."""
        now, stretch = self._within_year, self.accounts.stretch
        within = self.accounts.shown[:11] & (now.gone < now.clock.length(now.year))
        value = surrender_value(now).only(within & now.goes_on)
        return first_faults(value, stretch.rows[now.policy], now.elapsed)

    @cached_property
    def _within_year(self) -> Moment:
        accounts = self.accounts
        return Moment.of(
            accounts.stretch, accounts.policy, accounts.year, MONTH[1:], accounts.closings[:11]
        )

    @cached_property
    def _anniversary(self) -> Moment:
        accounts = self.accounts
        return Moment.of(
            accounts.stretch, accounts.policy, accounts.year + 1, rolled=accounts.closings[11]
        )


def surrender_value_in_term(now: Moment) -> Floats:
    """The surrender value, which is NaN where its formula fails and once the term has ended."""
    return np.where(now.goes_on, numbers(surrender_value(now)), np.nan)


def _entry(name: str, meaning: str, *, optional: bool = False) -> Figure[Monthly]:
    def figure(months: Monthly) -> Numbers:
        return months.booked.get(name, 0.0)

    return Figure(name, meaning, figure, column="optional" if optional else "always")


def _value(
    name: str, meaning: str, of: Callable[[Monthly], Floats], left: float
) -> Figure[Monthly]:
    """A value beside the account, and what is `left` of it once the policy is paid out."""

    def figure(months: Monthly) -> Numbers:
        return left if months.accounts.stretch.is_ending else of(months)

    return Figure(name, meaning, figure, column="optional", may_be_empty=True)


MONTHLY: dict[str, Figure[Monthly]] = by_name(
    Figure(
        "q_month",
        "the month's rate of exit under the model",
        lambda months: months.accounts.form.q,
        "rate",
    ),
    _entry("opening", "the account at the month's start"),
    _entry("premium", "the premium instalment"),
    _entry("annuity", "an annuity payment"),
    _entry("expenses", "all expenses, with the standard form's load and monthly charge"),
    _entry("interest", "the interest"),
    _entry("compensation", "the survivors' share of the accounts of those who die"),
    _entry("risk_charge", "the cost of insurance"),
    _entry("correction", "the difference between the tariff's timing and the days of payment"),
    _entry("adjustment", "the anniversary's true-up"),
    _entry("closing", "the account at the month's end"),
    _entry(
        "alteration", "the gain or loss on a change, booked at the month's start", optional=True
    ),
    _entry("bonus", "the reserve of a new bonus sum", optional=True),
    _entry("run_off", "the share of the opening gap that is taken back", optional=True),
    _entry("paid", "the payment on a surrender or a death", optional=True),
    _value(
        "conventional_reserve",
        "the tariff's reserve at the month's end",
        lambda months: months.at_month_end(lambda now: now.reserve),
        0.0,
    ),
    _value(
        "death_benefit",
        "what a death in the month pays",
        lambda months: months.death_benefit,
        np.nan,
    ),
    _value(
        "surrender_value",
        "what a surrender at the month's end pays",
        lambda months: months.at_month_end(surrender_value_in_term),
        np.nan,
    ),
)
"""The ledger's columns, in their order."""


def figures_after(stretch: Stretch, month: Ints) -> dict[str, Floats]:
    """Each policy's figures once so many months from issue have ended, all within the stretch."""
    parts = []
    for accounts in Accounts.in_parts(stretch.until(month)):
        part = accounts.stretch
        year, last = part.clock.split(part.stop - 1)
        balance = accounts.closings[last, accounts.first_years + year - part.year]
        now = Moment.of(part, ALL, *part.clock.split(part.stop), balance)
        in_term = Moment.of(part, ALL, np.where(now.goes_on, now.year, year))
        paid = np.broadcast_to(surrender_value_in_term(now), len(part))
        figures = {
            "account_value": balance,
            **now.balances._asdict(),
            "sum_insured": now.weights[Leg.SUM],
            "premium_in_force": np.where(now.goes_on, premium_in_force(in_term), 0.0),
            "surrender_value": paid,
            "surrender_charge": now.surrender_charge,
            "unrecovered_loan": unrecovered_loan(now, paid, surrender_value_in_term),
        }
        parts.append({name: np.broadcast_to(each, len(part)) for name, each in figures.items()})
    return {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}


def first_run_off(stretch: Stretch) -> Floats:
    """The level entry, unrounded, that takes back the gap by which each account opens."""
    entries: Floats = OpeningGap.of(stretch).entries[stretch.gone, np.arange(len(stretch))]
    return entries
