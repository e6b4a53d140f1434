"""A quote: one new policy, with its values year by year and the distribution of its loss."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from convert_ul.analysis.single import SinglePolicy
from convert_ul.arrays import Floats
from convert_ul.conversion import Options
from convert_ul.errors import InputError
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.portfolio.pipeline import open_portfolio
from convert_ul.product.product import THIRD
from convert_ul.product.tariff import Tariff
from convert_ul.valuation.loss import Loss

BONUS_COLUMNS = [
    *["bonus_declared", "bonus_sum", "bonus_deposit"],
    *["surrender_value_with_bonus", "death_benefit_with_bonus"],
]
QUOTE_MONEY = [
    *["opening_reserve", "closing_reserve", "net_reserve", "surrender_value", "paid_up_sum"],
    *["year_variance", "variance", "net_premium", "gross_premium", "instalment"],
    *["loss_variance", "percentile_premium", "death_benefit", *BONUS_COLUMNS],
]
_HINTS = {
    "birth_year3": "Give --birth-year with --age3, or --set birth_year3=YEAR.",
    "birth_year2?": "Give --birth-year.",
    "birthday": "Give the term instead, as in --term '126 months'.",
    "issue_year": "Give --set issue_year=YEAR.",
    "needs issue_date": "Give --set issue_date=YYYY-MM-DD.",
    "could be a newborn": "For a newborn, give --sex3.",
    "a third life, and there is none": "Give --age3.",
    "issue_age3": "Give --age3.",
    "sex3": "Give --sex3.",
    "issue_age2": "Give --age2.",
    "sex2": "Give --sex2.",
    "sex": "Give --sex M or F.",
    "needs its premium": "Give --premium.",
}
"""The options that stand for the cells which a message names."""


@dataclass(frozen=True, eq=False)
class Quotation:
    policy: SinglePolicy
    """The policy with no bonus to come, so that all its values are guaranteed."""
    years: pl.DataFrame
    """A row per policy year. The figures for the whole policy are repeated on each."""
    with_bonus: SinglePolicy | None

    @property
    def cautions(self) -> list[str]:
        product = self.policy.product
        if product.life_count != 2 or not any(place[-1] == THIRD[-1] for place in product.bases):
            return []
        return [
            f"{product.name} has a mortality3, but is quoted on two lives. For three, give --age3."
        ]


def quotation(
    tariff: Tariff,
    cells: Mapping[str, object],
    policies: int,
    confidence: float,
    *,
    future_bonus: bool = True,
) -> Quotation:
    """A quote for one policy, whose `cells` are named as in a policy file."""
    policy = _quoted(tariff, cells, future_bonus=False)
    stretch, loss = policy.stretch.on_tariff_basis, None
    if not stretch.terms.valuation.survivorship.outlives_a_death:
        loss = Loss(
            stretch.terms.valuation.gross,
            {leg: float(w[0]) for leg, w in stretch.terms.weights.items()},
        )
    whole_policy = {
        **{name: policy.result[name] for name in ("net_premium", "gross_premium", "instalment")},
        "loss_variance": loss and float(loss.variance_by_year.sum()),
        "probability_of_loss": loss and loss.probability(),
        "percentile_premium": loss and loss.percentile_premium(policies, confidence),
    }
    variances: dict[str, Floats | list[float]] = {
        "year_variance": loss.variance_at_year_start if loss else [],
        "variance": loss.variance_by_year if loss else [],
    }
    years = policy.annual().select(
        *["year", "attained_age", "q", "opening_reserve", "closing_reserve", "net_reserve"],
        *["surrender_value", "paid_up_sum"],
        # The reserve's table may end at another age than the premium's.
        *(
            pl.Series(name, values, pl.Float64)
            .extend_constant(None, policy.last_year)
            .head(policy.last_year)
            for name, values in variances.items()
        ),
        *(pl.lit(value, pl.Float64).alias(name) for name, value in whole_policy.items()),
        "death_benefit",
    )
    if not (future_bonus and stretch.definition.bonus.yearly):
        return Quotation(policy, years, None)
    with_bonus = _quoted(tariff, cells, future_bonus=True)
    bonuses = with_bonus.annual().select(
        pl.col(name.removesuffix("_with_bonus")).alias(name) for name in BONUS_COLUMNS
    )
    return Quotation(policy, years.hstack(bonuses), with_bonus)


def _quoted(tariff: Tariff, cells: Mapping[str, object], *, future_bonus: bool) -> SinglePolicy:
    row = {"policy_id": "quote", "product": tariff.name, "elapsed_months": 0, **cells}
    frame = pl.DataFrame([{name: value for name, value in row.items() if value is not None}])
    # A column that is not set may belong to a branch that this policy does not take.
    unset = dict.fromkeys(each.name for each in tariff.columns if each.name not in frame.columns)
    frame = frame.with_columns(pl.lit(None, pl.String).alias(name) for name in unset)
    options = Options(
        model="udd", form="entries", needs_later_values=True, future_bonus=future_bonus
    )
    catalogue = Catalogue.holding(tariff)
    with open_portfolio(frame, catalogue, options, ReadOptions(decimal="point")) as portfolio:
        policy = SinglePolicy.find(portfolio, "quote")
    if policy.batch.stretches:
        return policy
    cause = re.sub(r"^.*?, line \d+: ", "", policy.result["message"])
    raise InputError(f"{tariff.name}: {cause}. {_hint(cause, tariff)}".strip())


def _hint(cause: str, tariff: Tariff) -> str:
    names = dict.fromkeys(each.name for each in tariff.columns)
    # A formula's place comes first, and may be named like a column.
    blamed = re.sub(r"^[\w.\[\]]+: ", "", cause)
    hints = {re.escape(name): f"Give --set {name}=VALUE." for name in names} | _HINTS
    return next((hint for clue, hint in hints.items() if re.search(rf"\b{clue}\b", blamed)), "")
