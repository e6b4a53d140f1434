"""The annual file: a row for each year of each policy."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from convert_ul.account.conventional import movement
from convert_ul.account.roll import Movements, roll
from convert_ul.account.years import MONTH, Item
from convert_ul.arrays import Floats, sum_of_rows
from convert_ul.conversion.block import Block
from convert_ul.conversion.by_policy import Accounts
from convert_ul.conversion.customer_values import death_benefit, paid_up_sum, surrender_value
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.opening_gap import reopens
from convert_ul.conversion.options import Method
from convert_ul.conversion.years_ahead import YearsAhead
from convert_ul.product.cells import Leg, scaled
from convert_ul.tables.batch import Batch
from convert_ul.tables.ledger import ENTRIES, monthly_figures
from convert_ul.tables.results import BALANCES
from convert_ul.tables.slices import Slice, slices
from convert_ul.valuation.contract import Contract
from convert_ul.valuation.parts import PARTS, split

_PREMIUM_PARTS = [f"{part}_premium" for part in PARTS]
ANNUAL_MONEY = [
    *["opening_reserve", "premium", "annuity", "expenses", "interest"],
    *["mortality_charge", "mortality_credit", "correction", "closing_reserve"],
    *["net_reserve", "savings_premium", "risk_premium", "account", "difference"],
    *_PREMIUM_PARTS,
    *(f"{part}_reserve" for part in PARTS[1:]),
    "alteration",
    *["death_benefit", "surrender_value", "paid_up_sum", "bonus_declared", "bonus", *BALANCES],
    "paid",
]
_ENTRIES = ["premium", "annuity", "expenses", "interest", "mortality", "correction"]
_ENTRIES += ["alteration", "paid"]
_DERIVED = ["policy_id", "year", "mortality_charge", "mortality_credit"]
_MAY_BE_EMPTY = ["death_benefit", "surrender_value", "paid_up_sum"]
_STEEP = 0.9
"""Beyond this rate of exit, rounding noise shows, and the account must be the ledger's own."""

UnitAccounts = dict[Contract, dict[Leg, Floats]]
"""The account at each year's end, per unit, by year and cell."""


def annual_frames(batch: Batch, extras: Collection[str]) -> Iterator[pl.DataFrame]:
    of_years = partial(_yearly_figures, units=_unit_accounts(batch))
    columns = list(_schema(extras))
    names = ["mortality", *(name for name in columns if name not in _DERIVED)]
    for each in slices(batch, size=2):
        yield _frame(batch, each, each.figures(of_years, names))[columns]


def empty_annual(extras: Collection[str]) -> pl.DataFrame:
    return pl.DataFrame(schema=_schema(extras))


def _schema(extras: Collection[str]) -> dict[str, type[pl.DataType]]:
    labels = {"policy_id": pl.String, "year": pl.Int32, "attained_age": pl.Int32}
    figures = [
        "q",
        *(name for name in ANNUAL_MONEY if name not in ("alteration", "paid") or name in extras),
    ]
    return {**labels, **dict.fromkeys(figures, pl.Float64)}


def _frame(batch: Batch, years: Slice, figures: dict[str, Floats]) -> pl.DataFrame:
    columns = (
        pl.Series(name, figures.pop(name).take(years.column), nan_to_null=name in _MAY_BE_EMPTY)
        for name in list(figures)
    )
    frame = pl.DataFrame([pl.Series("row", years.row), pl.Series("year", years.year + 1), *columns])
    if np.any((np.diff(years.row) == 0) & (np.diff(years.year) == 0)):
        added = [name for name in [*_ENTRIES, *_PREMIUM_PARTS] if name in frame.columns]
        frame = frame.group_by("row", "year", maintain_order=True).agg(
            pl.first("opening_reserve"),
            pl.sum(*added),
            pl.exclude("opening_reserve", *added).last(),
        )
    return frame.with_columns(
        batch.results["policy_id"].gather(frame["row"]),
        pl.col("year", "attained_age").cast(pl.Int32),
        mortality_charge=pl.col("mortality").clip(upper_bound=0),
        mortality_credit=pl.col("mortality").clip(lower_bound=0),
    )


def _is_linear(block: Block, method: Method) -> bool:
    return method.is_linear and block.opening is None and not reopens(block, method)


def _unit_accounts(batch: Batch) -> UnitAccounts:
    """Where the roll is linear, each cell's years are rolled once for all its policies."""
    units: UnitAccounts = {}
    for block in batch.blocks:
        method = batch.method_of(block)
        if not _is_linear(block, method):
            continue
        at = YearsAhead.of(block).at
        schedule, known = method.schedule(at), units.setdefault(at.contract, {})
        for leg, amounts in at.per_unit(block.weights).items():
            moves = Movements.of(schedule.months, *schedule.postings(amounts))
            closing = roll(amounts[Item.OPENING_RESERVE], moves)[12]
            known.setdefault(leg, np.zeros(at.contract.periods.q.shape)).put(at.positions, closing)
    return units


def _yearly_figures(accounts: Accounts, units: UnitAccounts) -> dict[str, Floats]:
    block, at, amounts, years = accounts.block, accounts.at, accounts.amounts, accounts.at.years()
    if _is_linear(block, accounts.method):
        per_unit = {leg: at.pick(unit) for leg, unit in units[block.contract].items()}
        account = scaled(per_unit, accounts.weights)
        if len(steep := np.flatnonzero(years.q > _STEEP)):
            own = replace(accounts, policy=accounts.policy[steep], year=accounts.year[steep])
            account[steep] = own.balances[12]
    else:
        account = accounts.balances[12]
    life = block.contract.cells.lives[block.contract.variant.first_alive]
    figures = {
        "attained_age": (life.issue_age[at.cell] + accounts.year).astype(float),
        "q": at.pick(block.contract.periods.q),
        "opening_reserve": amounts[Item.OPENING_RESERVE],
        **movement(years, amounts),
        "closing_reserve": amounts[Item.CLOSING_RESERVE],
        "account": account,
        "difference": account - amounts[Item.CLOSING_RESERVE],
        **split(at, accounts.weights, block.issued),
        **_at_year_end(accounts),
    }
    if block.opening is None and np.array_equal(accounts.to_month, years.months):
        return figures
    entries = _around_changes(accounts, figures)
    if not block.is_ending:
        return figures | entries
    # Nothing is left at the end of the year.
    kept = {name: figures[name] for name in ("attained_age", "q")}
    empty = np.full(len(accounts.year), np.nan)
    return kept | entries | dict.fromkeys(_MAY_BE_EMPTY, empty)


def _at_year_end(accounts: Accounts) -> dict[str, Floats]:
    """What the customer has once any bonus is declared, and what a death before that pays."""
    block, policy, year = accounts.block, accounts.policy, accounts.year
    months = block.contract.periods.months.take(accounts.at.positions)
    before = Moment.of(block, accounts.method, policy, year, months)
    exact = accounts.method.options.true_up and not accounts.method.options.round_entries
    now = Moment.of(
        block, accounts.method, policy, year + 1, rolled=None if exact else accounts.closings[11]
    )
    goes_on = 12 * now.year < block.contract.months[now.cell]
    columns = {"death_benefit": death_benefit(before, year)}
    for name, value in [
        ("surrender_value", surrender_value(now)),
        ("paid_up_sum", paid_up_sum(now)),
    ]:
        columns[name] = np.where(goes_on & ~value.failed, value.array, np.nan)
    for name, after, earlier in zip(BALANCES, now.balances, before.balances, strict=True):
        columns[name] = np.where(months == 12, after, earlier)
    if block.bonuses:
        columns["bonus_declared"] = block.bonuses.declared_at(policy, year + 1)
    return columns if accounts.bonus is None else columns | {"bonus": accounts.bonus}


def _around_changes(accounts: Accounts, figures: dict[str, Floats]) -> dict[str, Floats]:
    """No one contract describes a year with a change, so its entries are the ledger's own."""
    block, monthly = accounts.block, monthly_figures(accounts)
    nothing = np.zeros(accounts.shown.shape)
    monthly["mortality"] = monthly.get("compensation", nothing) + monthly.get("risk_charge", 0.0)
    if "run_off" in monthly:
        monthly["correction"] = monthly.get("correction", 0.0) + _gap_and_run_off(accounts, monthly)
    split_year, own_months = ~accounts.reaches_anniversary, accounts.to_month > MONTH
    opening = figures["opening_reserve"].copy()
    if block.brought_forward is not None:
        split_year[accounts.first_years], own_months = True, accounts.shown
        opening[accounts.first_years] = block.brought_forward
    entries = {
        name: np.where(
            split_year,
            sum_of_rows(np.where(own_months, monthly.get(name, 0.0), 0.0)),
            figures.get(name, 0.0),
        )
        for name in _ENTRIES
    }
    received = entries["premium"] / np.where(figures["premium"] != 0, figures["premium"], np.inf)
    parts = {name: figures[name] * received for name in _PREMIUM_PARTS}
    return {"opening_reserve": opening, **entries, **parts}


def _gap_and_run_off(accounts: Accounts, monthly: dict[str, Floats]) -> Floats:
    """The year starts from its reserve, so it has the gap coming in as well as going out."""
    block, moved = accounts.block, monthly["run_off"].copy()
    if block.opening is None:
        policy = np.flatnonzero(block.month)
        before, year = block.month[policy] - 1, accounts.first_years[policy]
        booked = sum(
            monthly[name][before, year] for name in ["opening", *ENTRIES] if name in monthly
        )
        moved[before, year] = accounts.balances[before + 1, year] - booked
    return moved
