"""Our side of a verification: each policy's balances on the day, or each contract's."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta

import numpy as np
import polars as pl

from convert_ul.analysis.watching import add_watcher
from convert_ul.arrays import Ints
from convert_ul.conversion import Options, Stretch, figures_after
from convert_ul.files.spill import Spill
from convert_ul.handover.received import STATE, TERMS
from convert_ul.intake import dates
from convert_ul.intake.findings import Status
from convert_ul.intake.inputs import MISSING
from convert_ul.intake.policies import Policies
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.signoff.checks import SURRENDER
from convert_ul.signoff.contracts import unfloored
from convert_ul.tables.batch import Batch
from convert_ul.tables.results import BALANCES

_AMOUNTS = ["account_value", *BALANCES, *TERMS.values(), STATE, "unrecovered_loan"]
"""The last is the part of a loan that its row's surrender value does not cover."""
_COLUMNS = ["policy_id", "contract_id", "product", "status", "message", "elapsed_months", *_AMOUNTS]
_BATCH_SIZE = 200_000
"""Smaller than a run's, to leave room for the other system's balances."""
_IN_EVERY_MONTH = 27
"""The last day that stands for no other: on 28 February, months due on the 31st begin too."""
_IN_FORCE = ~pl.col("status").is_in(["ended", "rejected"])
_SHARED_ID = (
    "this is the id both of a contract and of a policy outside it. Fill in that policy's "
    "contract_id, or give the balances by policy_id"
)
_NEVER = np.iinfo(np.int16).max


def our_balances(
    portfolio: Portfolio, later: date | None, see: Callable[[Batch], None] | None = None
) -> Iterator[pl.DataFrame]:
    """A row for every policy, at the conversion date or, from the ledger, at a `later` one."""
    portfolio.judge_contracts(_BATCH_SIZE)
    others = portfolio.watch
    for policies in portfolio.policies(_BATCH_SIZE):
        ledger = later and _Ledger(policies, portfolio.options, later)
        if ledger:
            add_watcher(portfolio, ledger.look_up)
        batch = portfolio.counted(policies)
        portfolio.watch = others
        if see:
            see(batch)
        less_loan = pl.Series(unfloored(SURRENDER, batch.policies, batch.course.now))
        results = batch.results.with_columns(
            pl.Series(STATE, batch.policies.keys.disabled, pl.Float64),
            surrender_charge=pl.Series(batch.course.now.amount("surrender_charge")).fill_nan(0.0),
            unrecovered_loan=pl.col("surrender_value") - less_loan,
        ).select(*_COLUMNS, *portfolio.review.kept)
        del batch  # or it would take up memory while the next is converted
        if ledger:
            results = ledger.on_the_day(results)
        yield results.with_columns(pl.when(_IN_FORCE).then(pl.col(_AMOUNTS)))


def by_contract(balances: Iterable[pl.DataFrame], rows: int) -> Iterator[pl.DataFrame]:
    """The contracts' sums, with their ids as `policy_id`. A row with no contract keeps its own."""
    spread = Spill.by_hash("policy_id", rows)
    for frame in balances:
        spread.add(frame.with_columns(policy_id=pl.coalesce("contract_id", "policy_id")))
    status = pl.col("status")
    # A rejected row decides for its contract, and an ended one only if all have ended.
    deciding = ((status == "ended").cast(pl.Int8) - (status == "rejected").cast(pl.Int8)).arg_min()
    known = (pl.col(_AMOUNTS).is_not_null() | ~_IN_FORCE).all()
    # A contract's loan is taken from all its rows, whichever of them holds it.
    surrender_value = (pl.col("surrender_value") - pl.col("unrecovered_loan")).clip(0)
    alone = pl.col("contract_id").is_null()
    shared = alone.any() & ~alone.all()
    for bucket in spread.buckets():
        yield (
            bucket.group_by("policy_id", maintain_order=True)
            .agg(
                pl.exclude(_AMOUNTS).get(deciding),
                pl.when(known).then(pl.col(_AMOUNTS).sum()),
                shared=shared,
            )
            .with_columns(
                surrender_value,
                pl.col(STATE).clip(0, 1),
                status=pl.when("shared").then(pl.lit("rejected")).otherwise("status"),
                message=pl.when("shared").then(pl.lit(_SHARED_ID)).otherwise("message"),
            )
            .with_columns(pl.when(_IN_FORCE).then(pl.col(_AMOUNTS)))
        )


def has_states(portfolio: Portfolio) -> bool:
    """Whether some product of the book tells active lives from disabled ones."""
    return any(each.has_disability for tariff in portfolio.named_tariffs for each in tariff.samples)


def depends_on_conversion_date(portfolio: Portfolio, held: list[str]) -> str | None:
    """What makes a later balance depend on the conversion date, given their `held` balances."""
    moving = {"sum", "additions", *["deposit"] * ("bonus_deposit" in held)}
    if portfolio.options.future_bonus and any(
        product.definition.bonus.yearly and product.definition.bonus.use in moving
        for tariff in portfolio.named_tariffs
        for product in tariff.samples
    ):
        return "bonuses to come"
    growing = (name for name in held if name != "bonus_sum" and name in portfolio.records.present)
    return next((f"interest on {name}" for name in growing), None)


class _Ledger:
    """What a batch's ledgers show at the end of a day. `look_up` must see each of its stretches."""

    def __init__(self, policies: Policies, options: Options, day: date) -> None:
        self._policies, self._options, self._day = policies, options, day
        self._month = _months_by(policies, options, day)
        size = len(self._month)
        self._amounts = {name: np.full(size, np.nan) for name in _AMOUNTS}
        self._end, self._paid_out = np.zeros(size, dtype=np.int64), np.full(size, _NEVER)
        self._has_left = np.zeros(size, dtype=bool)

    def look_up(self, stretch: Stretch) -> None:
        self._end[stretch.rows] = np.maximum(self._end[stretch.rows], stretch.stop)
        if stretch.booked and stretch.booked.ended_on is not None:
            issue = self._policies.issue_day[stretch.rows]
            dated = stretch.booked.ended_on != MISSING
            day = np.where(dated, stretch.booked.ended_on, dates.add_months(issue, stretch.start))
            self._has_left[stretch.rows] = (issue != MISSING) & (day <= dates.day_number(self._day))
            self._paid_out[stretch.rows] = stretch.start
            return
        own = self._month[stretch.rows]
        within = (stretch.start < own) & (own <= stretch.stop)
        if within.any():
            figures = figures_after(stretch.take(within), own[within])
            figures[STATE] = np.full(within.sum(), float(stretch.variant.disabled))
            for name, values in self._amounts.items():
                values[stretch.rows[within]] = figures[name]

    def on_the_day(self, results: pl.DataFrame) -> pl.DataFrame:
        converted, month = results.select(_IN_FORCE).to_series().to_numpy(), self._month
        exit_date = pl.lit(self._policies.frame.get_column("exit_date", default=None), pl.Date)
        left = pl.lit(pl.Series(converted)) & (exit_date <= self._day).fill_null(False)
        closed = pl.lit(pl.Series(converted & ((month >= self._end) | self._has_left)))
        closed_after = pl.Series(np.minimum(self._end, self._paid_out))
        ended = pl.lit("ended", results["status"].dtype)
        unmoved = pl.when(pl.Series(month == self._policies.elapsed))
        return results.with_columns(
            *(
                unmoved.then(name).otherwise(pl.Series(values, nan_to_null=True))
                for name, values in self._amounts.items()
            ),
            status=pl.when(closed | left).then(ended).otherwise("status"),
            message=pl.when(closed)
            .then(pl.format("the account closed after {} months", closed_after))
            .when(left)
            .then(pl.format("the policy left on {}", exit_date))
            .otherwise("message"),
            elapsed_months=pl.when(pl.Series(converted)).then(pl.Series(month)),
        )


def _months_by(policies: Policies, options: Options, later: date) -> Ints:
    """The months that each policy has completed by the end of the `later` day."""
    assert options.as_of, "a later date needs a conversion date"
    first, after = (day + timedelta(days=1) for day in (options.as_of, later))
    dated = policies.issue_day != MISSING
    # Between like days of two months, all policies complete the same number of months.
    if first != after and not first.day == after.day <= _IN_EVERY_MONTH:
        policies.findings.flag(
            Status.REJECTED,
            policies.findings.standing & ~dated,
            f"needs issue_date, to count its months from {options.as_of} to {later}",
        )
    between = 12 * (after.year - first.year) + after.month - first.month
    counted = dates.whole_months(policies.issue_day, np.array([dates.day_number(after)]))
    return np.where(dated, counted, policies.elapsed + between)
