"""The figures of each policy year of a stretch: the reserve's movement, and the year-end values."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from convert_ul.account.conventional import movement
from convert_ul.account.years import MONTH, Item
from convert_ul.arrays import Bools, Floats, Ints, spans, sum_of_rows
from convert_ul.caching import cached_property
from convert_ul.conversion.accounts import Accounts
from convert_ul.conversion.customer_values import death_benefit, paid_up_sum, surrender_value
from convert_ul.conversion.figures import Figure, Numbers, by_name
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.monthly import Monthly, surrender_value_in_term
from convert_ul.conversion.record import first_faults, numbers
from convert_ul.conversion.stretch import Stretch
from convert_ul.intake.balances import Balances
from convert_ul.product.cells import scaled
from convert_ul.product.values import formulas_in
from convert_ul.valuation.parts import PARTS, split

_STEEP = 0.9
"""Beyond this rate of exit, rounding noise shows, and the account must be the ledger's own."""
_POLICY_YEARS_AT_ONCE = 100_000
_MOVES = ("premium", "annuity", "expenses", "interest", "mortality", "correction")


@dataclass(frozen=True, eq=False)
class Yearly:
    """The figures of `YEARLY` by name, each by policy year. None is worked out early."""

    accounts: Accounts

    def __getitem__(self, name: str) -> Numbers:
        figure = YEARLY[name]
        if (
            self.accounts.stretch.is_ending
            and figure.kind == "money"
            and figure.over_a_year == "last"
        ):
            return np.nan if figure.may_be_empty else 0.0  # nothing is left at the year's end
        found: Numbers = figure.of(self)
        return found

    @property
    def opening_reserve(self) -> Floats:
        """The reserve at the year's start, or the account as an event found it."""
        accounts, opening = self.accounts, self.accounts.amounts[Item.OPENING_RESERVE]
        if booked := accounts.stretch.booked:
            opening = opening.copy()
            opening[accounts.first_years] = booked.before
        return opening

    @cached_property
    def account(self) -> Floats:
        """The account at the year's end, before the true-up."""
        accounts, units = self.accounts, self.accounts.stretch.unit_closings
        if units is None:
            closing: Floats = accounts.balances[12]
            return closing
        account = scaled(
            {leg: accounts.at.pick(each) for leg, each in units.items()}, accounts.weights
        )
        if len(steep := np.flatnonzero(accounts.at.years().q > _STEEP)):
            own = replace(accounts, policy=accounts.policy[steep], year=accounts.year[steep])
            account[steep] = own.balances[12]
        return account

    @cached_property
    def moves(self) -> dict[str, Floats]:
        """What leads from the opening reserve to the closing one."""
        accounts, stretch = self.accounts, self.accounts.stretch
        if not stretch.booked and accounts.reaches_anniversary.all():
            return self._whole_years
        # No one set of terms describes a year with an event, so its entries are the ledger's own.
        monthly = dict(Monthly(accounts).booked)
        monthly["mortality"] = monthly.get("compensation", np.zeros(())) + monthly.get(
            "risk_charge", 0.0
        )
        if "run_off" in monthly:
            monthly["correction"] = monthly.get("correction", 0.0) + self._gap_and_run_off(monthly)
        cut, own_months = ~accounts.reaches_anniversary, accounts.to_month > MONTH
        if stretch.booked:
            cut[accounts.first_years], own_months = True, accounts.shown
        moves = {
            name: np.where(
                cut,
                sum_of_rows(np.where(own_months, monthly.get(name, 0.0), 0.0)),
                self._whole_years.get(name, 0.0),
            )
            for name in (*_MOVES, "alteration", "paid")
        }
        return self._between_reserves(moves, cut) if stretch.method.rules else moves

    @cached_property
    def parts(self) -> dict[str, Floats]:
        """The premium that was received and the closing reserve, split by what they pay for."""
        accounts = self.accounts
        parts = split(accounts.at, accounts.weights, accounts.stretch.terms.issued)
        if self.moves is self._whole_years:
            return parts
        whole = self._whole_years["premium"]
        received = self.moves["premium"] / np.where(whole != 0, whole, np.inf)
        return parts | {f"{part}_premium": parts[f"{part}_premium"] * received for part in PARTS}

    @cached_property
    def before_bonus(self) -> Moment:
        """The policies as each year ends, before its bonus."""
        accounts = self.accounts
        months = accounts.stretch.terms.valuation.periods.months.take(accounts.at.positions)
        return Moment.of(accounts.stretch, accounts.policy, accounts.year, months)

    def after_bonus(self, figure: Callable[[Moment], Floats]) -> Floats:
        """A figure on each anniversary, once its bonus is declared."""
        return self.accounts.once_succeeded(figure(self.accounts.anniversaries), figure)

    def balance(self, name: str) -> Floats:
        after, before = self.accounts.anniversaries, self.before_bonus
        whole = before.elapsed == after.elapsed
        held: Floats = np.where(whole, *(getattr(each.balances, name) for each in (after, before)))
        return held

    @cached_property
    def surrender_value(self) -> Floats:
        return self.after_bonus(surrender_value_in_term)

    @property
    def surrender_deduction(self) -> Floats:
        now = self.accounts.anniversaries
        held = now.balance + now.balances.bonus_deposit - now.balances.loan
        kept: Floats = held - self.surrender_value
        return kept

    @property
    def loan_interest(self) -> Floats:
        accounts = self.accounts
        rates = numbers(
            accounts.stretch.loan_interest, (accounts.at.valuation.timeline.rows + 1, 1)
        )
        return np.broadcast_to(rates, (len(rates), len(accounts.stretch)))[
            accounts.year, accounts.policy
        ]

    @property
    def bonus_declared(self) -> Numbers:
        accounts, bonuses = self.accounts, self.accounts.stretch.bonuses
        return bonuses.declared_at(accounts.policy, accounts.year + 1) if bonuses else 0.0

    @cached_property
    def _whole_years(self) -> dict[str, Floats]:
        return movement(self.accounts.at.years(), self.accounts.amounts)

    def _between_reserves(self, moves: dict[str, Floats], cut: Bools) -> dict[str, Floats]:
        """A fitted account's entries, made to start and end a year at its reserves.

        The surrender charge is no part of a reserve, so its change counts among the expenses.
        """
        accounts, stretch = self.accounts, self.accounts.stretch
        if stretch.is_ending:
            return moves
        charges, reaches = accounts.surrender_charges, accounts.reaches_anniversary
        at_start = charges.after(np.zeros_like(accounts.year))
        if stretch.booked:
            at_start[accounts.first_years] = 0.0  # that year opens at the account
        expenses = moves["expenses"] + cut * (at_start - charges.closing * reaches)
        left_at = accounts.balances[accounts.to_month, np.arange(len(cut))]
        end = np.where(reaches, accounts.amounts[Item.CLOSING_RESERVE], left_at)
        moves = moves | {"expenses": expenses}
        rest = end - self.opening_reserve - sum(moves.values())
        return moves | {"correction": moves["correction"] + cut * rest}

    def _gap_and_run_off(self, monthly: dict[str, Floats]) -> Floats:
        """The year starts from its reserve, so it has the gap coming in as well as going out."""
        accounts, stretch, moved = self.accounts, self.accounts.stretch, monthly["run_off"].copy()
        if stretch.booked:
            return moved
        year, before = accounts.first_years, np.maximum(stretch.gone - 1, 0)
        opening = accounts.options.book(accounts.amounts[Item.OPENING_RESERVE][year])
        booked = sum(
            np.broadcast_to(monthly.get(name, 0.0), moved.shape)[before, year]
            for name in ("opening", *_MOVES)
        )
        found = np.where(stretch.gone > 0, booked, opening)
        moved[before, year] += accounts.balances[stretch.gone, year] - found
        return moved


def _move(name: str, meaning: str, *, optional: bool = False) -> Figure[Yearly]:
    def figure(years: Yearly) -> Numbers:
        return years.moves.get(name, 0.0)

    return Figure(name, meaning, figure, "money", "optional" if optional else "always", "sum")


def _part(name: str, meaning: str) -> Figure[Yearly]:
    received = name.removesuffix("_premium") in PARTS
    return Figure(
        name, meaning, lambda years: years.parts[name], over_a_year="sum" if received else "last"
    )


def _paid_for(part: str) -> str:
    words = {"net": "the benefits", "margin": "a margin"}
    return words.get(part, part.replace("_expense", " expenses"))


def _balance(name: str) -> Figure[Yearly]:
    meaning = f"the {name.replace('_', ' ')} at the year's end"
    return Figure(name, meaning, lambda years: years.balance(name))


def _in_state(state: str, *, disabled: bool) -> Figure[Yearly]:
    def figure(years: Yearly) -> Numbers:
        at = years.accounts.at
        there = replace(at, valuation=at.valuation.in_state(disabled))
        return there.amounts(years.accounts.weights)[Item.CLOSING_RESERVE]

    meaning = f"the closing reserve if the life is then {state}, for a product with disability"
    return Figure(f"{state}_reserve", meaning, figure, column="never")


def _paid_up_sum_in_term(now: Moment) -> Floats:
    return np.where(now.goes_on, numbers(paid_up_sum(now)), np.nan)


YEARLY: dict[str, Figure[Yearly]] = by_name(
    Figure(
        "attained_age",
        "the age at the year's start",
        lambda y: y.accounts.at.age(),
        "count",
    ),
    Figure(
        "q",
        "the chance of any exit in that period",
        lambda y: y.accounts.at.pick(y.accounts.stretch.terms.valuation.periods.q),
        "rate",
    ),
    Figure(
        "opening_reserve",
        "the reserve at the year's start",
        lambda y: y.opening_reserve,
        over_a_year="first",
    ),
    _move("premium", "the year's premiums"),
    _move("annuity", "the year's annuity payments"),
    _move("expenses", "the year's expenses"),
    _move("interest", "the year's interest"),
    Figure(
        "mortality",
        "the year's net cost of the cover, as a charge or a credit",
        lambda y: y.moves["mortality"],
        over_a_year="sum",
    ),
    _move("correction", "what the tariff's timing adds to payments at the year's start and end"),
    Figure(
        "closing_reserve",
        "the reserve at the year's end, before any bonus",
        lambda y: y.accounts.amounts[Item.CLOSING_RESERVE],
    ),
    _part("net_reserve", "the part of that reserve which is for the benefits"),
    _part("savings_premium", "the part of the net premium that is saved"),
    _part("risk_premium", "the part of the net premium that pays for the year's risk"),
    Figure("account", "the account at the year's end, before the true-up", lambda y: y.account),
    Figure(
        "difference",
        "the account less the closing reserve, and less any `surrender_charge`",
        lambda y: y.account - y.accounts.targets,
    ),
    *(_part(f"{part}_premium", f"the premium's part for {_paid_for(part)}") for part in PARTS),
    *(_part(f"{part}_reserve", f"the reserve's part for {_paid_for(part)}") for part in PARTS[1:]),
    _move("alteration", "the gain or loss on the year's changes", optional=True),
    Figure(
        "death_benefit",
        "what a death in the year's last month pays",
        lambda y: death_benefit(y.before_bonus),
        may_be_empty=True,
    ),
    Figure(
        "surrender_value",
        "what a surrender at the year's end pays",
        lambda y: y.surrender_value,
        may_be_empty=True,
    ),
    Figure(
        "paid_up_sum",
        "the reduced sum if premiums stop at the year's end",
        lambda y: y.after_bonus(_paid_up_sum_in_term),
        may_be_empty=True,
    ),
    Figure("bonus_declared", "what `bonus.yearly` comes to", lambda y: y.bonus_declared),
    Figure(
        "bonus",
        "the reserve of the new bonus sum",
        lambda y: 0.0 if y.accounts.bonus is None else y.accounts.bonus,
    ),
    *map(_balance, Balances._fields),
    _move("paid", "the payment on a surrender or a death", optional=True),
    Figure(
        "surrender_charge",
        "the receiving system's surrender charge at the year's end",
        lambda y: y.accounts.surrender_charges.closing,
        column="optional",
    ),
    Figure(
        "carried_forward",
        "the account once the anniversary's true-up and bonus are booked",
        lambda y: y.accounts.anniversaries.balance,
        column="never",
    ),
    Figure(
        "surrender_deduction",
        "what a surrender at the year's end keeps back",
        lambda y: y.surrender_deduction,
        column="never",
        may_be_empty=True,
    ),
    _in_state("active", disabled=False),
    _in_state("disabled", disabled=True),
    Figure(
        "loan_interest",
        "the rate at which a loan grows in the year",
        lambda y: y.loan_interest,
        "rate",
        "never",
    ),
    Figure(
        "goes_on",
        "whether the term outlasts the year",
        lambda y: y.accounts.anniversaries.goes_on,
        "flag",
        "never",
    ),
    Figure(
        "ends_on_anniversary",
        "whether the year is not cut short by the term's end",
        lambda y: y.before_bonus.elapsed == y.accounts.anniversaries.elapsed,
        "flag",
        "never",
    ),
)
"""The annual file's columns, in their order."""


def later_faults(stretch: Stretch, *, monthly: bool = False) -> Iterator[tuple[Ints, list[str]]]:
    """The rows that lack a customer's value on some anniversary or month to come, and why."""
    rules = stretch.definition
    if stretch.is_ending or not any(formulas_in([rules.surrender, rules.paid_up])):
        return
    last = stretch.clock.year(np.minimum(stretch.stop, stretch.terms.end - 1))
    policies, years = spans(stretch.year + 1, np.maximum(last - stretch.year, 0))
    for first in range(0, len(years), _POLICY_YEARS_AT_ONCE):
        some = slice(first, first + _POLICY_YEARS_AT_ONCE)
        now = Moment.of(stretch, policies[some], years[some])
        both = paid_up_sum(now).after(surrender_value(now))
        yield first_faults(both, stretch.rows[now.policy], now.elapsed)
    if monthly and any(formulas_in([rules.surrender])):
        yield from (Monthly(accounts).faults() for accounts in Accounts.in_parts(stretch))


def reserves_ahead(stretch: Stretch) -> Floats:
    """The policies' total reserve on each anniversary, by years since that before conversion.

    It counts no bonus to come, and a policy drops out on the day that its term ends.
    """
    terms, valuation, clock = stretch.terms, stretch.terms.valuation, stretch.clock
    if stretch.booked or (stretch.stop < terms.end).any():
        first = clock.years_begun(stretch.start)
        policy, year = spans(first, clock.years_begun(stretch.stop) - first)
        weights = {leg: weight[policy] for leg, weight in terms.weights.items()}
        reserves = stretch.cell_years(policy, year).amounts(weights)[Item.OPENING_RESERVE]
        converted = clock.year(stretch.policies.elapsed[stretch.rows])
        return np.bincount(year - converted[policy], reserves).astype(float)
    # Policies of one cell and one current year share every later reserve per unit.
    shape = int((stretch.year + stretch.year_count).max()), len(valuation.cells)
    place = stretch.year * shape[1] + terms.cell

    def gathered(weight: Floats | None) -> Floats:
        return np.bincount(place, weight, shape[0] * shape[1]).reshape(shape).astype(float)

    # Cells whose policies were all rejected may hold anything, NaN included.
    in_force = (np.cumsum(gathered(None), axis=0) > 0) & (valuation.periods.months[: shape[0]] > 0)
    now_and_then = np.zeros((shape[0], shape[0]))
    for leg in filter(terms.weights.__contains__, valuation.reserves):
        per_unit = np.where(in_force, valuation.reserves[leg].opening[: shape[0]], 0.0)
        now_and_then += gathered(terms.weights[leg]) @ per_unit.T
    now, then = np.triu_indices(shape[0])
    by_year = np.bincount(then - now, now_and_then[now, then]).astype(float)
    return by_year[: stretch.year_count.max()]
