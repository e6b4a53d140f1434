"""What policies are worth on the day of conversion, by the names of the results' columns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from convert_ul.conversion.customer_values import death_benefit, paid_up_sum, surrender_value
from convert_ul.conversion.moment import Moment
from convert_ul.product.cells import Leg


def policy_values(now: Moment) -> dict[str, NDArray[Any]]:
    """A policy for which a formula fails is rejected."""
    block, contract = now.block, now.block.contract
    premium = np.zeros(len(block)) if contract.variant.paid_up else block.weights[Leg.PREMIUM]
    pattern = contract.survivorship.booked(contract.unit_premium).amounts[block.year, block.cell]
    values: dict[str, NDArray[Any]] = {
        "net_premium": block.net_premium,
        "gross_premium": block.gross_premium,
        "premium": premium,
        "instalment": np.where(premium > 0, block.bill.instalment(premium), 0.0),
        "conventional_reserve": now.reserve,
        "surrender_value": now.checked(surrender_value(now)),
        "paid_up_sum": now.checked(paid_up_sum(now)),
        "premium_in_force": premium * (pattern > 0 if contract.variant.single_premium else pattern),
        "death_benefit": death_benefit(now, now.year),
        "paying": block.paying,
    }
    if "instalment" in block.policies.frame.columns:
        instalment = block.policies.instalment[block.rows]
        values["premium_behind_instalment"] = block.bill.premium(instalment)
    if (theirs := block.policies.legacy.get("legacy_reserve")) is not None:
        values["comparable_reserve"] = now.reserve
        if formula := block.definition.legacy.reserve:
            needed, frame = ~np.isnan(theirs[block.rows]), block.policies.frame
            if "contract_id" in frame.columns:
                needed |= frame["contract_id"].is_not_null().gather(block.rows).to_numpy()
            values["comparable_reserve"] = now.checked(now.value_of(formula).only(needed))
    for name, formula in block.definition.legacy.tolerance:
        if formula:
            values[f"tolerance_{name}"] = now.checked(now.value_of(formula))
    return values
