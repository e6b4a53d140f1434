"""The results table: one row for every row of the policy file, whatever became of it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from convert_ul.account.charges import CHARGES
from convert_ul.account.models import MODELS
from convert_ul.arrays import Bools
from convert_ul.conversion import STANDARD, TODAY, Figure, Measures, Method, Options
from convert_ul.files.reading.columns import header_key, kept
from convert_ul.intake import dates
from convert_ul.intake.balances import Balances
from convert_ul.intake.findings import Status
from convert_ul.intake.inputs import MISSING
from convert_ul.intake.policies import OLD_FIGURES, Policies
from convert_ul.product.cells import LIFELONG
from convert_ul.signoff.checks import CHECKS, DEATH, PAID_UP, PREMIUM, RESERVE, SURRENDER
from convert_ul.signoff.statuses import RESULT_STATUSES, STATUS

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
_BENEFITS = ["premium_in_force", "death_benefit"]
BALANCES = list(Balances._fields)
LEGACY_DIFFERENCES = [check.difference for check in (PREMIUM, SURRENDER, PAID_UP)]
_OLD = [check.theirs for check in (PREMIUM, RESERVE, SURRENDER, PAID_UP, DEATH)]
FITNESS = ["negative_account", "negative_amount_at_risk", "negative_mortality"]
_LISTED = [
    *["policy_id", "product", "status", "message", "model", "charge"],
    *["issue_age", "term", "elapsed_months", "value_date", "sum_insured", *_COMPUTED],
    *["term_months", *FITNESS, *_BENEFITS, *BALANCES, "loan_exceeds_at", *LEGACY_DIFFERENCES],
    *["contract_id", *_OLD, DEATH.difference, "disabled"],
]
_FURTHER = [each for each in TODAY.values() if each.column != "never" and each.name not in _LISTED]
RESULT_COLUMNS = [*_LISTED, *(each.name for each in _FURTHER)]
"""A new figure of the engine's becomes a last column by being declared there."""
RESULT_MONEY = [
    *["sum_insured", *_COMPUTED, *_BENEFITS, *BALANCES, *LEGACY_DIFFERENCES],
    *[*_OLD, DEATH.difference, *(each.name for each in _FURTHER if each.kind == "money")],
]
ALTERATIONS = ["alteration_gains", "alteration_losses"]
SURPRISES = [
    *["annuity_surrendered", "increase_without_acquisition"],
    *["bonus_eaten", "surrender_above_account"],
]
"""Flags for what follows the product's rules, and is seldom what was meant."""
_KEPT = kept("")
_CHARGES = [*CHARGES, STANDARD]
_CHECKS = [
    *["beyond_tolerance", *(check.differs for check in CHECKS)],
    *["negative_loading", "negative_charge", "survivorship_in_rate", *SURPRISES],
]


def results_frame(
    policies: Policies, measures: Measures, options: Options, source: str, keep: Sequence[str] = ()
) -> pl.DataFrame:
    """The result columns before any check of the old figures, and what the totals need."""
    frame, statuses = policies.frame, policies.findings.statuses
    converted, placed = statuses < Status.ENDED, statuses < Status.REJECTED
    methods = [Method.of(product, options) for product in policies.products]
    product = pl.Series(policies.keys.product).cast(pl.UInt32)

    has_states = np.array([*(each.has_disability for each in policies.products), False])
    has_states = has_states[policies.keys.product if has_states.any() else -1]

    def by_product(name: str, values: list[str], kind: pl.DataType) -> pl.Series:
        return pl.Series(name, [*values, None], kind).gather(product)

    def given(name: str, kind: type[pl.DataType] = pl.Float64) -> pl.Expr:
        return pl.col(name) if name in frame.columns else pl.lit(None, kind).alias(name)

    def measured(name: str) -> pl.Series | pl.Expr:
        if name not in measures:
            return pl.lit(None, pl.Float64).alias(name)
        return pl.Series(name, measures.amount(name), nan_to_null=True)

    def flagged(name: str) -> pl.Series | pl.Expr:
        return (
            pl.Series(name, measures.flag(name)) if name in measures else pl.lit(False).alias(name)
        )

    def declared(figure: Figure[Any]) -> pl.Series | pl.Expr:
        if figure.kind == "flag":
            return only(figure.name, measures.flag(figure.name), converted)
        return measured(figure.name).cast(pl.Int64 if figure.kind == "count" else pl.Float64)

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
        pl.Series("status", RESULT_STATUSES, STATUS).gather(statuses),
        message.alias("message"),
        by_product("model", [method.model_name for method in methods], pl.Enum([*MODELS])),
        by_product("charge", [method.charge_name for method in methods], pl.Enum(_CHARGES)),
        only("issue_age", ages, placed & (ages != MISSING) & policies.knows_first_life),
        only("term", policies.cells.clock.years_begun(term), has_term),
        only("elapsed_months", policies.elapsed, placed),
        only("value_date", value_day, converted & (policies.issue_day != MISSING)).cast(pl.Date),
        "sum_insured",
        *map(measured, [*_COMPUTED, *_BENEFITS, *LEGACY_DIFFERENCES, DEATH.difference]),
        # A row that is not converted keeps its balances in view, as it does its sum insured.
        *(given(name).fill_null(pl.when(pl.Series(converted)).then(0.0)) for name in BALANCES),
        measured("loan_exceeds_at").cast(pl.Int64),
        given("contract_id", pl.String),
        only("term_months", term, has_term),
        only("disabled", policies.keys.disabled, converted & has_states),
        *(only(name, measures.flag(name), converted) for name in FITNESS),
        *map(flagged, _CHECKS),
        *map(measured, ALTERATIONS),
        pl.Series("ended_in_force", policies.said_in_force & (statuses == Status.ENDED)),
        pl.Series("unplaced", policies.unplaced & converted),
        given("premium").alias("given_premium"),
        *map(given, OLD_FIGURES),
        measured("comparable_reserve"),
        *map(declared, _FURTHER),
        *keep,
    )


def with_kept(frame: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
    """These columns, and after them those that --keep names, each under its own header.

    A header that could be taken for one of the others is written as `extract_HEADER`.
    """
    taken = set(map(header_key, columns))
    headers = (name.removeprefix(_KEPT) for name in frame.columns if name.startswith(_KEPT))
    return frame.select(
        *columns,
        *(
            frame[kept(each)].alias("extract_" * (header_key(each) in taken) + each)
            for each in headers
        ),
    )


def only(name: str, values: NDArray[Any], known: Bools) -> pl.Series:
    """A column that is empty wherever the value is not known."""
    series = pl.Series(name, np.ascontiguousarray(values))
    if not known.any():
        return series.clear(len(series))
    return series if known.all() else pl.select(pl.when(pl.Series(known)).then(series)).to_series()
