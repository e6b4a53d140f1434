"""The standard form's parameters for one policy, year by year."""

import polars as pl

from convert_ul.analysis.single import SinglePolicy
from convert_ul.conversion.by_policy import Accounts


def plan_parameters(policy: SinglePolicy) -> pl.DataFrame:
    """A year with a change has a row for before it and one for after it."""
    frames = []
    for block in policy.batch.blocks:
        if block.is_ending:
            continue
        accounts = Accounts.of(block, policy.batch.method_of(block))
        plan = accounts.plan
        columns = {
            "year": accounts.year + 1,
            "credited_rate": plan.credited_rate,
            "coi_rate": 1000 * plan.coi_rate,
            "premium_load": plan.premium_load,
            "monthly_charge": plan.monthly_charge,
        }
        frames.append(pl.DataFrame(columns).filter(accounts.from_month < accounts.to_month))
    return pl.concat(frames)
