"""The export's files and columns. This is a stored format: add to it, but change nothing."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl

from convert_ul.product.cells import Leg

ACCOUNTS = "accounts.csv"
CELLS = "cells.csv"
SCHEDULES = "schedules.csv"
ANNUAL_RATES = "annual_rates.csv"
MONTHLY_RATES = "monthly_rates.csv"
PLANS = "plans.csv"
SURRENDER_VALUES = "surrender_values.csv"
BONUSES = "bonuses.csv"
LOAN_RATES = "loan_rates.csv"
COI_RATES = "coi_rates.csv"
POLICY_YEARS = "policy_years.csv"
OTHER_POLICY_YEARS = "other_policy_years.csv"

OF_EVERY_EXPORT = [ACCOUNTS, CELLS, SURRENDER_VALUES, BONUSES]
OF_ENTRIES = [SCHEDULES, ANNUAL_RATES, MONTHLY_RATES]
OF_A_SYSTEM = [COI_RATES, POLICY_YEARS, OTHER_POLICY_YEARS]

UNITS = {
    Leg.SUM: "sum_insured",
    Leg.PREMIUM: "base_premium",
    Leg.POLICY: "policy_count",
    Leg.RESERVE_PREMIUM: "reserve_premium",
    Leg.FIRST_YEAR_PREMIUM: "first_year_premium",
    Leg.REFUND: "refund_base",
    Leg.BONUS: "bonus_sum",
}
"""The column of the accounts that holds each leg's weight."""

_PAYMENTS = ["paid_on_death", "paid_at_maturity"]
FULL_ANNUITY = "full_annuity"
AMOUNTS = [
    *["premium", "premium_expense", "annuity", "annuity_expense", "acquisition"],
    *["expenses", "risk_charge", "correction", "closing_reserve"],
    *["death_benefit", "opening_reserve", *_PAYMENTS],
]
PLAN_PARAMETERS = ["premium", "premium_load", "annuity", "monthly_charge", "death_benefit"]
PLAN_AMOUNTS = [*PLAN_PARAMETERS, "closing_reserve", *_PAYMENTS]
LINE_SHARES = ["premium_correction", "annuity_correction", "reserve_correction"]
SURVIVOR_SHARES = ["survivor_share", "survivor_share2", "survivor_share3"]

Schema = dict[str, type[pl.DataType]]
Columns = dict[str, Any]
Write = Callable[[str, Columns], None]
"""Adds rows to the file of that name."""

_ARRAYS = (np.ndarray, pl.Series, list)
_LIFE: Schema = {
    "sex": pl.String,
    **dict.fromkeys(["issue_age", "birth_year", "age_shift"], pl.Int64),
    **dict.fromkeys(["extra_force", "q_multiple"], pl.Float64),
}
_ANNIVERSARY: Schema = {"policy_id": pl.String, "year": pl.Int64}
SCHEMAS: dict[str, Schema] = {
    ACCOUNTS: {
        **dict.fromkeys(["policy_id", "product", "status", "message"], pl.String),
        "cell": pl.Int64,
        "issue_date": pl.Date,
        "elapsed_months": pl.Int64,
        "value_date": pl.Date,
        **dict.fromkeys(["account_value", "conventional_reserve", "instalment"], pl.Float64),
        **dict.fromkeys(UNITS.values(), pl.Float64),
        **dict.fromkeys(["bonus_deposit", "loan", "surrender_value"], pl.Float64),
        "contract_id": pl.String,
        "run_off": pl.Float64,
        "disabled": pl.Boolean,
        "other_cell": pl.Int64,
        "other_account_value": pl.Float64,
        "first_period_months": pl.Int64,
    },
    CELLS: {
        "cell": pl.Int64,
        **dict.fromkeys(["product", "model", "charge", "charge_timing"], pl.String),
        **dict.fromkeys(["interest", "monthly_interest"], pl.Float64),
        **dict.fromkeys(["term_months", "premium_years", "frequency", "deferral"], pl.Int64),
        "annuity_frequency": pl.Int64,
        "annuity_timing": pl.String,
        "paid_up": pl.Boolean,
        **_LIFE,
        **{f"{name}{life}": kind for life in (2, 3) for name, kind in _LIFE.items()},
        **dict.fromkeys(["class", "facts"], pl.String),
        "with_bonus": pl.Boolean,
        "bonus_use": pl.String,
        **dict.fromkeys(["deposit_interest", "loan_interest"], pl.Float64),
        **dict.fromkeys(["at_risk_discounted", "at_risk_after_charges"], pl.Boolean),
        "lives": pl.String,
        "life_count": pl.Int64,
        "premiums_until": pl.String,
        "guaranteed_years": pl.Int64,
        **dict.fromkeys(SURVIVOR_SHARES, pl.Float64),
        "part_payment": pl.String,
        "disabled": pl.Boolean,
        "first_period_months": pl.Int64,
        **{f"issue_age_months{life}": pl.Int64 for life in ("", 2, 3)},
    },
    SCHEDULES: {
        **dict.fromkeys(["cell", "year", "rate_set"], pl.Int64),
        "per": pl.String,
        **dict.fromkeys([*AMOUNTS, "surrender_factor", FULL_ANNUITY], pl.Float64),
    },
    ANNUAL_RATES: {
        "rate_set": pl.Int64,
        **dict.fromkeys(["product", "model", "sex"], pl.String),
        "age": pl.Int64,
        "sex2": pl.String,
        **dict.fromkeys(["age2", "months"], pl.Int64),
        **dict.fromkeys(["q", "q_load"], pl.Float64),
        "last_of_table": pl.Boolean,
        **dict.fromkeys(["interest", "monthly_interest"], pl.Float64),
        "sex3": pl.String,
        "age3": pl.Int64,
        "class": pl.String,
    },
    MONTHLY_RATES: {
        **dict.fromkeys(["rate_set", "month"], pl.Int64),
        **dict.fromkeys(["q_month", "p_month", "premium_share", "annuity_share"], pl.Float64),
        **dict.fromkeys(["charge_share", "risk_share", *LINE_SHARES], pl.Float64),
    },
    PLANS: {
        **dict.fromkeys(["cell", "year"], pl.Int64),
        "per": pl.String,
        **dict.fromkeys(["credited_rate", "coi_rate"], pl.Float64),
        **dict.fromkeys([*PLAN_AMOUNTS, "surrender_factor"], pl.Float64),
        "survivorship_in_rate": pl.Boolean,
        "months": pl.Int64,
        **dict.fromkeys(["q_month", FULL_ANNUITY], pl.Float64),
    },
    SURRENDER_VALUES: {
        **_ANNIVERSARY,
        **dict.fromkeys(["account_value", "surrender_value", "surrender_charge"], pl.Float64),
    },
    BONUSES: {
        **_ANNIVERSARY,
        **dict.fromkeys(["bonus_declared", "bonus", "bonus_sum", "bonus_deposit"], pl.Float64),
        **dict.fromkeys(["surrender_value", "surrender_charge"], pl.Float64),
    },
    LOAN_RATES: {**_ANNIVERSARY, "loan_interest": pl.Float64},
    COI_RATES: {**dict.fromkeys(["coi_table", "attained_age"], pl.Int64), "coi_rate": pl.Float64},
    POLICY_YEARS: {
        **_ANNIVERSARY,
        **dict.fromkeys(["months", "attained_age"], pl.Int64),
        **dict.fromkeys(["credited_rate", "premium", "annuity", "premium_load"], pl.Float64),
        **dict.fromkeys(["death_benefit", "monthly_charge", *_PAYMENTS], pl.Float64),
        **dict.fromkeys(["closing_account", "surrender_charge", "closing_reserve"], pl.Float64),
        **dict.fromkeys(["opening_surrender_charge", "surrender_factor"], pl.Float64),
        **dict.fromkeys(["q_month", FULL_ANNUITY], pl.Float64),
    },
}
SCHEMAS[OTHER_POLICY_YEARS] = SCHEMAS[POLICY_YEARS]
FITTED_ACCOUNTS: Schema = {
    **dict.fromkeys(["coi_table", "frequency", "annuity_frequency"], pl.Int64),
    "annuity_timing": pl.String,
    "surrender_charge": pl.Float64,
    "other_coi_table": pl.Int64,
}
"""The columns that format 3 adds to the accounts."""


def laid_out(file: str, columns: Mapping[str, Any]) -> pl.DataFrame:
    """Rows of a file, from arrays and from single values. A column that is left out is empty."""
    return in_schema(SCHEMAS[file], columns)


def in_schema(schema: Schema, columns: Mapping[str, Any]) -> pl.DataFrame:
    given = {name: columns.get(name) for name in schema}
    arrays = {name: each for name, each in given.items() if isinstance(each, _ARRAYS)}
    height = max(map(len, arrays.values()), default=1)

    def column(name: str, kind: type[pl.DataType]) -> pl.Series:
        if name in arrays:
            return pl.Series(name, given[name]).cast(kind)
        return pl.Series(name, [given[name]]).cast(kind).new_from_index(0, height)

    return pl.DataFrame([column(name, kind) for name, kind in schema.items()])
