"""The results table: one row for every row of the policy file, whatever became of it."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from convert_ul.account.charges import CHARGES
from convert_ul.account.models import MODELS
from convert_ul.arrays import Bools
from convert_ul.conversion.measures import Measures
from convert_ul.conversion.options import Options
from convert_ul.intake import dates
from convert_ul.intake.findings import STATUSES, Status
from convert_ul.intake.inputs import MISSING
from convert_ul.intake.policies import Policies
from convert_ul.product.cells import LIFELONG

_COMPUTED = [
    "net_premium",
    "gross_premium",
    "premium",
    "instalment",
    "conventional_reserve",
    "account_value",
    "surrender_value",
    "paid_up_sum",
    "max_difference",
    "premium_difference",
    "legacy_difference",
]
RESULT_MONEY = ["sum_insured", *_COMPUTED]
FITNESS = ["negative_account", "negative_amount_at_risk", "negative_mortality"]
RESULT_COLUMNS = [
    *["policy_id", "product", "status", "message", "model", "charge"],
    *["issue_age", "term", "elapsed_months", "value_date"],
    *RESULT_MONEY,
    "term_months",
    *FITNESS,
]
ALTERATIONS = ["alteration_gains", "alteration_losses"]
_CHECKS = ["beyond_tolerance", "premium_differs", "reserve_differs", "negative_loading"]


def results_frame(
    policies: Policies, measures: Measures, options: Options, source: str
) -> pl.DataFrame:
    """The result columns, and beside them what the control totals need."""
    frame, statuses = policies.frame, policies.findings.statuses
    converted, placed = statuses < Status.ENDED, statuses < Status.REJECTED
    methods = [options.method_for(product) for product in policies.products]
    product = pl.Series(policies.keys.product).cast(pl.UInt32)

    def by_product(name: str, values: list[str], kind: pl.DataType) -> pl.Series:
        return pl.Series(name, [*values, None], kind).gather(product)

    def given(name: str) -> pl.Expr:
        return pl.col(name) if name in frame.columns else pl.lit(None, pl.Float64)

    term = np.where(converted, measures.amount("term_months"), policies.cells.term_months).astype(
        np.int64
    )
    has_term = placed & (term < 12 * LIFELONG)
    ages = policies.cells.lives[0].issue_age
    value_day = dates.add_months(policies.issue_day, policies.elapsed)
    message = policies.findings.messages()
    if not placed.all():
        where = pl.format("{}, line {}: {}", pl.lit(source), frame["line"], message)
        message = pl.select(pl.when(pl.Series(placed)).then(message).otherwise(where)).to_series()
    return frame.select(
        "policy_id",
        by_product("product", [each.name for each in policies.products], pl.String()).fill_null(
            frame["product"]
        ),
        pl.Series("status", STATUSES, pl.Enum(STATUSES)).gather(statuses),
        message.alias("message"),
        by_product("model", [method.model_name for method in methods], pl.Enum([*MODELS])),
        by_product("charge", [method.charge_name for method in methods], pl.Enum([*CHARGES])),
        only("issue_age", ages, placed & (ages != MISSING) & policies.knows_first_life),
        only("term", -(-term // 12), has_term),
        only("elapsed_months", policies.elapsed, placed),
        only("value_date", value_day, converted & (policies.issue_day != MISSING)).cast(pl.Date),
        "sum_insured",
        *(
            pl.Series(name, np.ascontiguousarray(measures.amount(name)), nan_to_null=True)
            for name in _COMPUTED
        ),
        only("term_months", term, has_term),
        *(only(name, measures.flag(name), converted) for name in FITNESS),
        *(pl.Series(name, np.ascontiguousarray(measures.flag(name))) for name in _CHECKS),
        *(pl.Series(name, np.nan_to_num(measures.amount(name))) for name in ALTERATIONS),
        pl.Series("unplaced", policies.unplaced & converted),
        given("premium").alias("given_premium"),
        given("legacy_reserve").alias("legacy_reserve"),
    )


def only(name: str, values: NDArray[Any], known: Bools) -> pl.Series:
    """A column that is empty wherever the value is not known."""
    series = pl.Series(name, np.ascontiguousarray(values))
    return series if known.all() else pl.select(pl.when(pl.Series(known)).then(series)).to_series()
