"""Yearly life functions as plain sums, and ways to read a formula's value from a conversion."""

from itertools import cycle

import numpy as np
import polars as pl
from reference import CHARGES, ENTRIES, PRESERVING, assert_chains, assert_rows_add_up, life, tariff

EVERY_CHARGE = [*CHARGES, "level-start", "straight-line"]
MODELS_AND_CHARGES = [
    *zip(PRESERVING, cycle(EVERY_CHARGE)),
    *zip(PRESERVING, cycle(EVERY_CHARGE[::-1])),
]
"""Each preserving model twice, and each charge at least as often."""


class Sums:
    """From the rates of death of successive policy years. The last interest rate holds on."""

    def __init__(self, q, interest, deaths=None):
        rates = np.atleast_1d(interest)
        self.q = np.asarray(q, float)
        self.deaths = self.q if deaths is None else np.asarray(deaths)
        self.v = 1 / (1 + rates[np.minimum(np.arange(len(q)), len(rates) - 1)])

    @classmethod
    def of(cls, age, interest=0.05, mortality="sult", **rating):
        return cls([1 - year.p for year in life(mortality, age, **rating)], interest)

    def endowment(self, t, years):
        return float(np.prod((self.v * (1 - self.q))[t : t + max(years, 0)]))

    def annuity(self, t, years, amount=lambda year: 1):
        return sum(amount(k) * self.endowment(t, k - t) for k in self._years(t, years))

    def insurance(self, t, years, amount=lambda year: 1):
        return sum(
            amount(k) * self.endowment(t, k - t) * self.v[k] * self.deaths[k]
            for k in self._years(t, years)
        )

    def either(self, t, term):
        """An endowment insurance of 1, after t years of its term."""
        return self.insurance(t, term - t) + self.endowment(t, term - t)

    def premium(self, term):
        return self.either(0, term) / self.annuity(0, term)

    def reserve(self, t, term):
        return self.either(t, term) - self.premium(term) * self.annuity(t, term - t)

    def _years(self, t, years):
        return range(t, min(t + years, len(self.q)))


def endowment(interest=0.05, mortality="sult", **keys):
    return tariff(interest, mortality, **({"term": 20, "death": {}, "maturity": {}} | keys))


def asked(convert, formula, product, *policies, **options):
    """The results of a run whose old system is said to hold this formula, and reports 0."""
    product = product | {"legacy": {"reserve": formula}}
    policies = [{"legacy_reserve": 0.0} | policy for policy in policies]
    return convert(product, *policies, **options).results


def values_of(convert, formula, product, *policies, **options):
    results = asked(convert, formula, product, *policies, **options)
    assert "rejected" not in results["status"], results["message"].to_list()
    return -results["legacy_difference"].to_numpy()


def each_of(convert, formulas, product, *policies, **options):
    """From one run, a row for each formula and a column for each policy."""
    picked = " else ".join(f"({each}) if asked == {n}" for n, each in enumerate(formulas))
    policies = [policy | {"asked": n} for n in range(len(formulas)) for policy in policies]
    found = values_of(convert, f"{picked} else 0", product, *policies, **options)
    return found.reshape(len(formulas), -1)


def changes(*events):
    """Events of the first policy: the month, the event, and perhaps a sum and a premium."""
    schema = {"elapsed_months": int, "event": str, "sum_insured": float, "premium": float}
    rows = [(*event, None, None)[:4] for event in events]
    return pl.DataFrame(rows, schema, orient="row").with_columns(policy_id=pl.lit("1"))


def assert_ledger_holds(ledger):
    extras = [name for name in ("alteration", "bonus") if name in ledger.columns]
    assert_rows_add_up(ledger, ["opening", *ENTRIES, *extras], "closing")
    assert_chains(ledger, "opening", "closing")
