"""The insurer's loss on one policy, as a random variable of the year and the cause of exit.

Each year's instalments count at the tariff's value of them, so the mean is exact, and the
variance leaves out only when in its year an exit falls.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.caching import cached_property
from convert_ul.product.cells import Leg
from convert_ul.product.flows import Due, Flow
from convert_ul.valuation.contract import Contract
from convert_ul.valuation.survivorship import total


@dataclass(frozen=True, eq=False)
class Loss:
    """Benefits and expenses less premiums, valued at issue, for a contract of one cell."""

    contract: Contract
    weights: dict[Leg, float]

    @cached_property
    def variance_at_year_start(self) -> Floats:
        """The variance of each year's own loss, valued at that year's start."""
        reserve = sum(
            weight * self._years(self.contract.reserves[leg].closing)
            for leg, weight in self._legs.items()
        )
        at_risk = sum(weight * self._benefits(leg) for leg, weight in self._legs.items()) - reserve
        mean = (self._exits * at_risk).sum(axis=0)
        spread = (self._exits * (at_risk - mean) ** 2).sum(axis=0) + (1 - self._q) * mean**2
        variance: Floats = (
            self._alive[:-1] * self._years(self.contract.periods.discount) ** 2 * spread
        )
        return variance

    @cached_property
    def variance_by_year(self) -> Floats:
        """Hattendorff's allocation: the same, valued at issue. It adds up to the whole variance."""
        return self.variance_at_year_start * self._discount[:-1] ** 2

    def probability(self) -> float:
        """The chance that the loss is positive."""
        losses = sum(weight * self._outcomes(leg) for leg, weight in self._legs.items())
        return float(self._chances[losses > 1e-9 * self.weights[Leg.SUM]].sum())

    def percentile_premium(self, policies: int, confidence: float) -> float | None:
        """The premium at which so many like policies lose nothing, with this confidence.

        The total is taken as normal. None where no premium is enough.
        """
        income = -self._outcomes(Leg.PREMIUM)
        outgo = sum(
            w * self._outcomes(leg) for leg, w in self._legs.items() if leg is not Leg.PREMIUM
        )
        pair = np.stack([np.broadcast_to(outgo, income.shape), income])
        mean_outgo, mean_income = pair @ self._chances
        (outgo_variance, covariance), (_, income_variance) = np.cov(
            pair, aweights=self._chances, ddof=0
        )
        # mean + z·deviation/√n = 0, squared, is a quadratic in the premium.
        z_squared = NormalDist().inv_cdf(confidence) ** 2 / policies
        a = mean_income**2 - z_squared * income_variance
        b = mean_outgo * mean_income - z_squared * covariance
        c = mean_outgo**2 - z_squared * outgo_variance
        return float((b + math.sqrt(max(b * b - a * c, 0.0))) / a) if a > 0 else None

    @cached_property
    def _legs(self) -> dict[Leg, float]:
        return {
            leg: weight for leg, weight in self.weights.items() if leg in self.contract.reserves
        }

    def _years(self, by_year: Floats) -> Floats:
        return by_year[: -(-self.contract.months[0] // 12), 0]

    @cached_property
    def _q(self) -> Floats:
        return self._years(self.contract.periods.q)

    @cached_property
    def _alive(self) -> Floats:
        return np.cumprod(np.concatenate([[1.0], 1 - self._q]))

    @cached_property
    def _discount(self) -> Floats:
        return np.cumprod(np.concatenate([[1.0], self._years(self.contract.periods.discount)]))

    @cached_property
    def _causes(self) -> dict[str, Floats]:
        shares = self.contract.survivorship.exit_shares
        return {cause: self._years(share) for cause, share in shares.items()} or {
            "death": np.ones_like(self._q)
        }

    @cached_property
    def _exits(self) -> Floats:
        """The chance of each cause in each year, for someone who starts that year."""
        return np.stack(list(self._causes.values())) * self._q

    @cached_property
    def _chances(self) -> Floats:
        """Of each outcome: every cause in every year, and then lasting to the end."""
        return np.append(self._exits * self._alive[:-1], self._alive[-1])

    def _flows(self, leg: Leg) -> list[Flow]:
        return [flow for flow in self.contract.flows if flow.leg is leg]

    def _benefits(self, leg: Leg) -> Floats:
        """What each cause costs in each year, at the year's end, per unit of a leg."""
        survivorship, risk = self.contract.survivorship, self.contract.reserves[leg].risk
        values = dict.fromkeys(self._causes, np.zeros_like(self._q))
        for flow in self._flows(leg):
            if flow.due is Due.ON_EXIT and flow.cause != "death":
                values[flow.cause] = values[flow.cause] + self._years(
                    flow.amounts * survivorship.exit_values[flow.cause]
                )
        if risk is not None:
            values["death"] = self._years(risk) - sum(values.values())
        chance = self._exits * self._years(survivorship.periods.discount)
        return np.stack(list(values.values())) / np.where(chance > 0, chance, np.inf)

    def _outcomes(self, leg: Leg) -> Floats:
        """The loss in each outcome, per unit of a leg."""
        survivorship = self.contract.survivorship
        yearly = total(survivorship.paid(flow) for flow in self._flows(leg))
        paid = np.cumsum(self._discount[:-1] * (0.0 if yearly is None else self._years(yearly)))
        at_the_end = self._years(self.contract.reserves[leg].closing)[-1]
        on_exit = paid + self._discount[1:] * self._benefits(leg)
        return np.append(on_exit, paid[-1] + self._discount[-1] * at_the_end)
