"""One policy to stand for each product, and the course of its account and its reserve."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from convert_ul.account.conventional import straight_line
from convert_ul.account.models import MODELS, monthly_rates, undefined
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.conversion.block import Block
from convert_ul.conversion.by_policy import Accounts
from convert_ul.intake.findings import STATUSES
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.product.product import Product
from convert_ul.tables.batch import Batch
from convert_ul.valuation.yearly import CellYears
from convert_ul.wording import counted, number

_MONTHS_GONE = np.arange(13)[:, None]
TELLING_AGE = 70
"""Old enough for the models to differ visibly, and young enough to matter to most books."""


class Course(NamedTuple):
    """Month by month, before each day's entries.

    An anniversary stands twice, before its true-up and after; so does the day of a change.
    """

    month: Ints
    account: Floats
    reserve: Floats
    compared: Bools
    """The anniversaries, before the true-up."""

    @property
    def gap(self) -> Floats:
        return self.account - self.reserve

    def take(self, chosen: Bools) -> "Course":
        return Course._make(column[chosen] for column in self)


class ModelRates(NamedTuple):
    ages: Ints
    q: Floats
    monthly: dict[str, Floats | None]
    """By model, the months of those ages end to end. None where the model does not apply."""


@dataclass(frozen=True, eq=False)
class Specimen:
    batch: Batch
    """Of one policy, with its blocks kept."""

    @cached_property
    def result(self) -> dict[str, Any]:
        return self.batch.results.row(0, named=True)

    @property
    def product(self) -> Product:
        return self.batch.blocks[0].contract.variant.product

    @property
    def facts(self) -> str:
        result, contract = self.result, self.batch.blocks[0].contract
        age, elapsed = result["issue_age"], result["elapsed_months"]
        rated = any(
            life.age_shift[0] or life.extra_force[0] or life.q_multiple[0] != 1
            for life in contract.cells.lives
        )
        facts = [
            f"Sum insured {number(result['sum_insured'])}",
            "" if age is None else f"age {age} at issue",
            "rated" if rated else "",
            "paid-up" if contract.variant.paid_up else "",
            "" if contract.variant.survivor is None else "one life left",
            f"converted after {counted(elapsed, 'month')}" if elapsed else "converted at issue",
        ]
        method = f"model {result['model']}, charge {result['charge']}"
        return f"{', '.join(filter(None, facts))}; {method}"

    @property
    def changes(self) -> list[int]:
        """The months from issue at which the contract changes."""
        return [int(block.start[0]) for block in self.batch.blocks[1:]]

    @cached_property
    def course(self) -> Course:
        stretches = [self._stretch(block) for block in self.batch.blocks]
        return Course._make(np.concatenate(column) for column in zip(*stretches, strict=True))

    @cached_property
    def model_rates(self) -> ModelRates | None:
        """Two whole years of the policy's own mortality; one, or None, where it has no more."""
        contract, cell = self.batch.blocks[0].contract, self.batch.blocks[0].cell
        periods = contract.periods
        whole = np.flatnonzero(((periods.months == 12) & ~periods.last_of_table)[:, cell[0]])
        if not len(whole):
            return None
        life = contract.cells.lives[contract.variant.survivor or 0]
        ages = life.issue_age[cell[0]] + whole
        first = max(min(TELLING_AGE - ages[0], len(whole) - 2), 0)
        chosen = whole[first : first + 2]
        has_law = self.product.follows_law
        years = CellYears(contract, cell.repeat(len(chosen)), chosen).years(with_law=has_law)
        monthly = {
            name: monthly_rates(model, years).q.T.ravel()
            if (has_law or model.formula) and not undefined(model, years.q).any()
            else None
            for name, model in MODELS.items()
        }
        return ModelRates(ages[first : first + 2], years.q, monthly)

    def _stretch(self, block: Block) -> Course:
        accounts = Accounts.of(block, self.batch.method_of(block))
        years = accounts.schedule.months.years
        last = np.minimum(accounts.to_month, years.months)
        within = (accounts.from_month <= _MONTHS_GONE) & (last >= _MONTHS_GONE)
        columns = [
            12 * accounts.year + _MONTHS_GONE,
            accounts.balances,
            straight_line(years, accounts.amounts, _MONTHS_GONE),
            years.months == _MONTHS_GONE,
        ]
        course = Course._make(column.T[within.T] for column in columns)
        # A changed contract receives its opening balance as an entry of its first month.
        course.account[0] = accounts.balance_at(block.start)[0]
        return course


class Specimens:
    """Keeps the row of each product's policy with the longest to run: the first, among equals."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self._chosen: dict[str, tuple[int, pl.DataFrame]] = {}

    def add(self, batch: Batch) -> None:
        left = pl.col("term_months") - pl.col("elapsed_months")
        longest = (
            batch.results.lazy()
            .with_row_index("row")
            .filter(pl.col("status").is_in(STATUSES[:2]))
            .group_by("product")
            .agg(left.max().alias("left"), pl.col("row").filter(left == left.max()).min())
            .collect()
        )
        for product, months, row in longest.rows():
            if product not in self._chosen or months > self._chosen[product][0]:
                # A slice would keep the whole batch in memory.
                rows = batch.policies.frame
                self._chosen[product] = (
                    months,
                    pl.DataFrame([rows.row(row)], rows.schema, orient="row"),
                )

    def of(self, product: str) -> Specimen:
        """Converted once more, unwatched, so that it is not counted twice."""
        unwatched = replace(self._portfolio, watch=None, advance=lambda rows: None)
        policies = unwatched.read(self._chosen[product][1])
        return Specimen(unwatched.convert(policies, keep_blocks=True))
