"""A quote: one new policy, with its values year by year and the distribution of its loss."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from convert_ul.analysis.single import SinglePolicy
from convert_ul.conversion.options import Options
from convert_ul.errors import InputError
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.portfolio.pipeline import open_portfolio
from convert_ul.product.tariff import Tariff
from convert_ul.valuation.loss import Loss

QUOTE_MONEY = [
    *["opening_reserve", "closing_reserve", "net_reserve", "surrender_value", "paid_up_sum"],
    *["year_variance", "variance", "net_premium", "gross_premium", "instalment"],
    *["loss_variance", "percentile_premium"],
]
_HINTS = {
    "birth_year": " Give --birth-year.",
    "birthday": " Give the term instead, as in --term '126 months'.",
    "issue_age2": " Give --age2.",
    "sex2": " Give --sex2.",
    "sex": " Give --sex M or F.",
}
"""The options that stand for the cells which a message names."""


@dataclass(frozen=True, eq=False)
class Quotation:
    policy: SinglePolicy
    years: pl.DataFrame
    """A row per policy year. The figures for the whole policy are repeated on each."""


def quotation(
    tariff: Tariff, cells: Mapping[str, object], policies: int, confidence: float
) -> Quotation:
    """`cells` are the policy's, as a policy file would name them."""
    row = {"policy_id": "quote", "product": tariff.name, "elapsed_months": 0, **cells}
    frame = pl.DataFrame([{name: value for name, value in row.items() if value is not None}])
    with open_portfolio(
        frame, Catalogue.holding(tariff), Options(model="udd", values_ahead=True), ReadOptions()
    ) as portfolio:
        policy = SinglePolicy.find(portfolio, "quote")
        if not policy.batch.blocks:
            cause = policy.result["message"].split(": ", 1)[1]
            hint = next((hint for clue, hint in _HINTS.items() if clue in cause), "")
            raise InputError(f"{tariff.name}: {cause}.{hint}")

    block, loss = policy.block, None
    if not block.contract.survivorship.outlives_a_death:
        loss = Loss(
            block.on_tariff_basis.contract.gross,
            {leg: float(w[0]) for leg, w in block.weights.items()},
        )
    whole_policy = {
        **{name: policy.result[name] for name in ("net_premium", "gross_premium", "instalment")},
        "loss_variance": loss and float(loss.variance_by_year.sum()),
        "probability_of_loss": loss and loss.probability(),
        "percentile_premium": loss and loss.percentile_premium(policies, confidence),
    }
    nothing = [None] * policy.last_year
    years = policy.annual().select(
        *["year", "attained_age", "q", "opening_reserve", "closing_reserve", "net_reserve"],
        "surrender_value",
        "paid_up_sum",
        pl.Series("year_variance", loss.variance_at_year_start if loss else nothing, pl.Float64),
        pl.Series("variance", loss.variance_by_year if loss else nothing, pl.Float64),
        *(pl.lit(value, pl.Float64).alias(name) for name, value in whole_policy.items()),
    )
    return Quotation(policy, years)
