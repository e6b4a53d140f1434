"""Disability by Thiele's equation, run backwards in small steps, with nothing of convert_ul."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from reference import CLAIM_PARTS, SUM, tariff

G82_DEATH = {"law": "makeham", "a": 0.0005, "b": 10**-4.12, "c": 10**0.038}
G82_INCIDENCE = {"law": "makeham", "a": 0.0004, "b": 10**-5.46, "c": 10**0.06}
INCIDENCE = {"law": "makeham", "a": 0.01, "b": 2e-4, "c": 1.1}
RECOVERY = {"law": "makeham", "a": 0.02, "b": 3.0, "c": 0.95}
IMPAIRED = {"law": "makeham", "a": 0.02, "b": 1e-4, "c": 1.1}
RATES = {"incidence": INCIDENCE, "recovery": RECOVERY, "mortality": IMPAIRED}
_STEPS = 8


def cover(disability=None, **keys):
    """An endowment with a waiver and an annuity while disabled, on rates with many moves."""
    own = RATES | {"waives_premiums": True, "annuity": {"amount": 0.2, "frequency": 12}}
    own = {key: value for key, value in (own | (disability or {})).items() if value is not None}
    keys = {"term": 8, "death": {}, "maturity": {}, "premiums": {"frequency": 12}} | keys
    keys = {key: value for key, value in keys.items() if value is not None}
    return tariff(0.04, G82_DEATH, disability=own, **keys)


def force_of(law):
    return lambda age: law["a"] + law["b"] * law["c"] ** age if law else 0.0


@dataclass
class Thiele:
    """A product with level amounts, whose expenses are a share of each premium."""

    product: dict
    age: int
    forces: dict[str, Callable] | None = None
    """By name, any force that is not its law's. It takes the whole age and the time since."""

    @property
    def premium(self):
        return self._values(1, 0)[0, 0] / -self._values(0, 1)[0, 0]

    def reserves(self, premium=None):
        """By months from issue, and then active and disabled."""
        return self._values(1, self.premium if premium is None else premium)

    def _force(self, name, year, time):
        if self.forces and name in self.forces:
            return self.forces[name](self.age + year, time)
        laws = {"death": self.product["basis"]["mortality"]} | self.product["disability"]
        law = laws.get(name, laws["death"] if name == "mortality" else None)
        return force_of(law)(self.age + year + time)

    def _streams(self, year, share, premium):
        """Each stream's terms, and its yearly amount in each state."""
        product, disability = self.product, self.product["disability"]
        kept = 1 - sum(each["rate"] for each in product.get("expenses", []))
        paying = np.array([1.0, not disability.get("waives_premiums")])
        if year < product["premiums"].get("term", math.inf):
            yield product["premiums"], -premium * kept * paying
        if (annuity := product["benefits"].get("annuity")) and year >= product.get("deferral", 0):
            yield annuity, share * SUM * annuity.get("amount", 1) * np.ones(2)
        if (annuity := disability.get("annuity")) and year < annuity.get("until", math.inf):
            yield annuity, share * SUM * annuity.get("amount", 1) * np.array([0.0, 1.0])

    def _values(self, share, premium):
        benefits, term = self.product["benefits"], self.product["term"]
        months = term["months"] if isinstance(term, dict) else 12 * term
        delta, death = math.log1p(self.product["basis"]["interest"]), benefits.get("death")
        value = share * SUM * ("maturity" in benefits) * np.ones(2)
        values = [value]
        for elapsed in reversed(range(months)):
            year, month = divmod(elapsed, 12)
            length, rate, at_start = min(months - 12 * year, 12), np.zeros(2), np.zeros(2)
            for terms, amount in self._streams(year, share, premium):
                valued_as = terms.get("valued_as", "instalments")
                step = 12 if valued_as == "annual" else 12 // terms.get("frequency", 1)
                first = month // step * step
                after = min(first + step, length)
                if valued_as == "continuous":
                    rate = rate + amount
                elif terms.get("timing") == "arrears":
                    value = value + amount * (after - first) / 12 * (month + 1 == after)
                else:
                    at_start = at_start + amount * (after - first) / 12 * (month == first)

            def slope(time, value, year=year, month=month, length=length, rate=rate):
                dying, moving = (
                    np.array([self._force(name, year, time) for name in names])
                    for names in (("death", "mortality"), ("incidence", "recovery"))
                )
                claim = 0.0
                if death is not None:
                    step = 12 / CLAIM_PARTS[death.get("paid", "year-end")]
                    paid = min((month // step + 1) * step, length) / 12 if step else time
                    claim = share * SUM * death.get("amount", 1) * math.exp(delta * (time - paid))
                return (
                    delta * value - rate - dying * (claim - value) - moving * (value[::-1] - value)
                )

            h = -1 / (12 * _STEPS)
            for time in (month + 1) / 12 + h * np.arange(_STEPS):
                k1 = slope(time, value)
                k2 = slope(time + h / 2, value + h / 2 * k1)
                k3 = slope(time + h / 2, value + h / 2 * k2)
                value = value + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(time + h, value + h * k3))
            value = value + at_start
            values.append(value)
        return np.array(values[::-1])
