"""What no cell can hold, by policy and anniversary: surrender values, and the bonuses to come."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from convert_ul.conversion import Accounts, Stretch, Yearly
from convert_ul.handover.layout import Columns
from convert_ul.handover.unit_rows import has_factor

_SURRENDER = {"surrender_value": "surrender_value", "surrender_charge": "surrender_deduction"}


def surrender_rows(stretch: Stretch) -> Iterator[Columns]:
    """The guaranteed values, which are those with no bonus after the conversion."""
    if not has_factor(stretch.terms.valuation):
        columns = {"account_value": "carried_forward", **_SURRENDER}
        for accounts in Accounts.in_parts(replace(stretch, bonuses=None)):
            yield _rows(Yearly(accounts), columns, "goes_on")


def bonus_rows(stretch: Stretch) -> Iterator[Columns]:
    if stretch.bonuses:
        columns = {name: name for name in ("bonus_declared", "bonus", "bonus_sum", "bonus_deposit")}
        for accounts in Accounts.in_parts(stretch):
            yield _rows(Yearly(accounts), columns | _SURRENDER, "ends_on_anniversary")


def _rows(years: Yearly, figures: dict[str, str], where: str) -> Columns:
    """The figures under their columns' names, for the years in which the figure `where` holds."""
    accounts, kept = years.accounts, np.asarray(years[where])
    ids = accounts.stretch.policies.frame["policy_id"].gather(accounts.stretch.rows)
    values = {name: np.broadcast_to(years[each], kept.shape) for name, each in figures.items()}
    return {
        "policy_id": ids.gather(accounts.policy[kept]),
        "year": accounts.year[kept] + 1,
        **{
            name: pl.Series(each[kept].astype(float) + 0.0, nan_to_null=True)
            for name, each in values.items()
        },
    }
