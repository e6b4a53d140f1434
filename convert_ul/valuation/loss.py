"""The insurer's loss on one policy, as a sum over the year, the month and the cause of exit.

Deaths are uniform in the year. Instalments fall on the days that the tariff values them on, so
where it takes them as yearly, so does the loss.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from convert_ul.account.years import MONTH, paid_after
from convert_ul.arrays import Floats, Ints
from convert_ul.basis import timing
from convert_ul.basis.clock import months_covered, shape_of
from convert_ul.caching import cached_property
from convert_ul.product.cells import Leg
from convert_ul.product.conventions import Instalments, LumpSum
from convert_ul.product.flows import Due, Flow
from convert_ul.valuation.valued import Valuation

_WITHIN_A_MONTH = (np.arange(64) + 0.5) / 64


@dataclass(frozen=True, eq=False)
class Loss:
    """Benefits and expenses less premiums, valued at issue, for a valuation of one cell.

    An array of a year's outcomes has a column for each year. Its rows are an exit by each cause
    in each month, and last, survival.
    """

    valuation: Valuation
    weights: dict[Leg, float]

    @cached_property
    def variance_at_year_start(self) -> Floats:
        """The variance of each year's own loss, valued at that year's start."""
        costs = np.sum([weight * self._costs(leg) for leg, weight in self._legs.items()], axis=0)
        chances, expected = self._chances_in_year, np.zeros(len(self._months) + 1)
        for year in reversed(range(len(self._months))):
            costs[-1, year] += self._year_discount[year] * expected[year + 1]
            expected[year] = chances[:, year] @ costs[:, year]
        variance: Floats = self._alive * (chances * (costs - expected[:-1]) ** 2).sum(axis=0)
        return variance

    @cached_property
    def variance_by_year(self) -> Floats:
        """Hattendorff's allocation: the same, valued at issue. It adds up to the whole variance."""
        return self.variance_at_year_start * self._discount**2

    def probability(self) -> float:
        """The chance that the loss is positive."""
        losses = sum(weight * self._losses(leg) for leg, weight in self._legs.items())
        return float(self._chances[losses > 1e-9 * self.weights[Leg.SUM]].sum())

    def percentile_premium(self, policies: int, confidence: float) -> float | None:
        """The premium at which so many like policies lose nothing, with this confidence.

        The total is taken as normal. None where no premium is enough.
        """
        income = -self._losses(Leg.PREMIUM)
        outgo = sum(
            w * self._losses(leg) for leg, w in self._legs.items() if leg is not Leg.PREMIUM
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
        return {leg: w for leg, w in self.weights.items() if leg in self.valuation.reserves}

    @cached_property
    def _months(self) -> Ints:
        months = self.valuation.periods.months[:, 0]
        return months[months > 0]

    @cached_property
    def _lead(self) -> Ints | None:
        lead = self.valuation.periods.lead
        return None if lead is None else lead[: len(self._months), 0]

    def _years(self, by_year: Floats | float) -> Floats:
        return np.broadcast_to(by_year, self.valuation.periods.q.shape)[: len(self._months), 0]

    @cached_property
    def _growth(self) -> Floats:
        return 1 + self._years(self.valuation.periods.interest)

    @cached_property
    def _year_discount(self) -> Floats:
        return self._years(self.valuation.periods.discount)

    @cached_property
    def _discount(self) -> Floats:
        return np.cumprod(np.concatenate([[1.0], self._year_discount[:-1]]))

    @cached_property
    def _alive(self) -> Floats:
        return np.cumprod(np.concatenate([[1.0], self._chances_in_year[-1, :-1]]))

    @cached_property
    def _exits(self) -> dict[str, Floats]:
        """The chance of each cause in each year, for someone who starts that year."""
        q, shares = self.valuation.periods.q, self.valuation.survivorship.exit_shares
        by_cause = {cause: self._years(q * share) for cause, share in shares.items()}
        return by_cause or {"death": self._years(q)}

    @cached_property
    def _chances_in_year(self) -> Floats:
        monthly = (self._months > MONTH) / self._months
        survival = 1 - self._years(self.valuation.periods.q)
        return np.vstack([*(chance * monthly for chance in self._exits.values()), survival])

    @cached_property
    def _chances(self) -> Floats:
        """The chance of every exit in every year, and then that of lasting to the end."""
        chances = self._chances_in_year * self._alive
        return np.append(chances[:-1], chances[-1, -1])

    def _losses(self, leg: Leg) -> Floats:
        """The loss on each of the outcomes of `_chances`, for a unit of a leg."""
        costs = self._costs(leg) * self._discount
        survived = np.cumsum(costs[-1])
        return np.append(costs[:-1] + survived - costs[-1], survived[-1])

    def _costs(self, leg: Leg) -> Floats:
        """What a year costs in each of its outcomes, valued at its start, per unit of a leg."""
        survivorship, reserve = self.valuation.survivorship, self.valuation.reserves[leg]
        flows = [flow for flow in self.valuation.flows if flow.leg is leg]
        paid = np.sum([self._paid(survivorship.booked(flow)) for flow in flows], axis=0)
        on_exit = {cause: paid[:12].copy() for cause in self._exits}
        on_top = self._years(0.0 if reserve.risk is None else reserve.risk)
        for flow in flows:
            if (released := survivorship.released(flow)) is not None:
                claim = self._claim(flow.cause, flow.due, self._years(released))
                on_exit[flow.cause] += claim * self._against_mean(flow)
                on_top = on_top - self._years(released)
        if survivorship.reserve_cover is not None:
            on_exit["death"] += self._claim("death", Due.ON_EXIT, on_top)
        paid[12, -1] += self._year_discount[-1] * self._years(reserve.closing)[-1]
        return np.vstack([*on_exit.values(), paid[12]])

    def _against_mean(self, flow: Flow) -> Floats | float:
        """A claim in each month, as a multiple of the year's mean claim."""
        if flow.by_month is None:
            return 1.0
        mean = self._years(self.valuation.survivorship.mean_claim(flow))
        claims = self._years(flow.amounts) * flow.by_month[:, : len(self._months), 0]
        return claims / np.where(mean > 0, mean, np.inf)

    def _paid(self, flow: Flow) -> Floats:
        """What a flow has paid by an exit in each month, and in a year with none."""
        survivorship, amounts = self.valuation.survivorship, self._years(flow.amounts)
        conventions = survivorship.conventions
        if flow.due is Due.WITH_PREMIUM:
            return amounts * self._instalments(conventions.premium)
        if flow.due is Due.WITH_ANNUITY and conventions.annuity:
            certain = self._years(survivorship.guaranteed.astype(float)) > 0
            while_alive = self._instalments(conventions.annuity)
            return amounts * np.where(certain, self._years(survivorship.annuity_value), while_alive)
        return np.tile(amounts * (flow.due in (Due.AT_ONCE, Due.YEARLY)), (13, 1))

    def _instalments(self, instalments: Instalments) -> Floats:
        frequency, arrears, valued_as, _ = instalments
        if valued_as in ("instalments", "annual"):
            shares = np.diff(paid_after(1 if valued_as == "annual" else frequency, arrears), axis=0)
            due = shares[:, shape_of(self._months, self._lead)] * self._growth ** (
                -(MONTH + arrears) / 12
            )
            lost = due * arrears
        else:
            worth = self._mean_discount(np.ones(1)) / 12 * (self._months > MONTH)
            scale = np.ones(1)
            if valued_as != "continuous":
                scale = scale * timing.apportioned(self._growth - 1, frequency, arrears)
            due = worth * scale
            lost = self._mean_discount(_WITHIN_A_MONTH) / 12 * (self._months > MONTH) * scale
        return np.vstack([np.cumsum(due, axis=0) - lost, due.sum(axis=0)])

    def _mean_discount(self, weights: Floats) -> Floats:
        """Over the moments of each month, to the year's start."""
        times = (MONTH[..., None] + _WITHIN_A_MONTH) / 12
        mean: Floats = (weights * self._growth[:, None] ** -times).mean(axis=2)
        return mean

    def _claim(self, cause: str, due: Due, released: Floats) -> Floats:
        """What one exit costs in each month, from the tariff's value of all the year's exits."""
        paid = self.valuation.conventions.exits.get(cause)
        if due is not Due.ON_EXIT or not isinstance(paid, LumpSum):
            chance = self._exits[cause]
            return released / np.where(chance > 0, chance, np.inf)
        unit = self._years(self.valuation.survivorship.exit_values[cause])
        amount = released / np.where(unit != 0, unit, np.inf)
        if paid.parts == timing.CONTINUOUS:
            return amount * self._mean_discount(np.ones(1))
        months_to_payment = months_covered(MONTH + 1, int(paid.parts), self._months, self._lead)
        cost: Floats = amount * self._growth ** (-months_to_payment / 12)
        return cost
