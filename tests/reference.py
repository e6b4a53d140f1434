"""Life contingencies the slow way, to hold the engine against. Nothing here imports convert_ul.

A value is a forward sum of discounted cash flows, one policy and one year at a time. Laws are
integrated numerically and instalments are summed one by one, so no closed form is shared with
the engine unless the tariff itself is that closed form.
"""

import calendar
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property
from itertools import count

import numpy as np
import polars as pl
import yaml
from conftest import QuickDumper
from numpy.testing import assert_allclose

PRESERVING = [
    "constant-force",
    "udd",
    "balducci",
    "modified-udd",
    "modified-balducci",
    "modified-twelfths",
    "continuous",
    "linear-dx",
    "linear-discount",
]
LEAKING = ["shifted-balducci", "twelfths"]
CHARGES = ["annual-end", "annual-start", "level", "linear", "natural"]
ENTRIES = [
    "premium",
    "annuity",
    "expenses",
    "interest",
    "compensation",
    "risk_charge",
    "correction",
    "adjustment",
]
CLAIM_PARTS = {
    "year-end": 1,
    "half-year-end": 2,
    "quarter-end": 4,
    "month-end": 12,
    "immediately": math.inf,
}
SULT = {"law": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
BUNDLED = {
    "sult": SULT,
    "ilt": {"law": "makeham", "a": 0.0007, "b": 0.00005, "c": 10**0.04, "last_age": 140},
    "finnish": {"law": "finnish"},
    "finnish-female": {"law": "finnish", "age_shift": -7},
}
SUM = 100_000.0
LOADINGS = [
    {"kind": "acquisition", "rate": 0.03, "per": "sum-insured"},
    {"kind": "collection", "rate": 0.04, "per": "premium"},
    {"kind": "administration", "rate": 0.002, "per": "sum-insured"},
    {"kind": "administration", "rate": 24, "per": "policy"},
    {"kind": "settlement", "rate": 150, "per": "claim"},
]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def integral(function, start, end):
    half = (end - start) / 2
    return float(half * (_WEIGHTS @ function(start + half * (_NODES + 1))))


def tariff(interest=0.035, mortality="finnish", *, basis=None, **keys):
    """A product file's content. `death`, `maturity`, `annuity` and `causes` are its benefits."""
    benefits = {
        name: keys.pop(name)
        for name in ("death", "maturity", "annuity", "causes", "survival")
        if name in keys
    }
    basis = {"interest": interest, "mortality": mortality} | (basis or {})
    return {"basis": basis, "benefits": benefits} | keys


def write_products(folder, products):
    for name, product in products.items():
        (folder / f"{name}.yaml").write_text(
            yaml.dump(product, Dumper=QuickDumper), encoding="utf-8"
        )
    return folder


def policy_frame(policies):
    rows = [
        {"policy_id": str(number), "sum_insured": SUM} | policy
        for number, policy in enumerate(policies, 1)
    ]
    return pl.DataFrame(rows, infer_schema_length=None, strict=False)


def rows_of(frame, number):
    return frame.filter(pl.col("policy_id") == str(number))


def bundled_policies(configs, **columns):
    """A policy on each product in a folder, with the columns that any of them needs."""
    first = {"sex": "M", "birth_date": "1975-08-20", "issue_date": "2021-05-31"}
    second = {"sex2": "F", "birth_date2": "2007-03-03"}
    return policy_frame(
        {"product": file.stem} | first | (second if "\nlives:" in text else {}) | columns
        for file in sorted(configs.glob("*.yaml"))
        for text in [file.read_text(encoding="utf-8")]
    )


def months_later(day, months):
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def assert_close(actual, expected, what=""):
    """Equal to a millionth of a unit of money, or to ten digits. NaN equals nothing."""
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    assert actual.size, f"nothing to compare {what}"
    assert_allclose(actual, expected, rtol=1e-10, atol=1e-6, equal_nan=False, err_msg=str(what))


def assert_reconciled(conversion):
    results = conversion.results
    failed = results.filter(pl.col("status") != "ok")
    # A contractual premium that is not the tariff's is reported, but its account is still sound.
    message = pl.col("message").str.contains("^the premium differs")
    failed = failed.filter((pl.col("status") != "differs") | ~message)
    assert failed.is_empty(), failed.select("product", "status", "message").rows()[:3]
    assert results["max_difference"].max() < 0.005


# Mortality


@dataclass(frozen=True)
class Year:
    """One period of a status: `p` to survive it, and the force at a time within it."""

    p: float
    force: Callable | None = None
    length: float = 1.0

    def survival(self, time):
        """Under the law, scaled to give p. A table's last year takes the law as it is."""
        scale = -math.log(self.p) / integral(self.force, 0, self.length) if self.p else 1.0
        hazards = time / 2 * (self.force(np.outer(time / 2, _NODES + 1)) @ _WEIGHTS)
        return np.exp(-scale * hazards)

    def __mul__(self, other):
        return Year(self.p * other.p, lambda s: self.force(s) + other.force(s))


def force_of(law, age):
    match law["law"]:
        case "makeham" | "gompertz":
            return law.get("a", 0) + law["b"] * law["c"] ** age
        case "constant":
            return law["mu"] + 0 * age
        case "de-moivre":
            return law.get("alpha", 1) / (law["omega"] - age)
    exponent = 0.055 * (age - 94.5) - 0.02 * np.maximum(age - 72, 0)
    return 1.15 * (0.00048 + 10**exponent)


@cache
def _survival_by_age(items):
    law = dict(items)
    last = law.get("last_age", 120)
    if law["law"] == "de-moivre":
        left = law["omega"] - np.arange(min(last, math.ceil(law["omega"]) - 1))
        p = ((left - 1) / left) ** law.get("alpha", 1)
    else:
        p = np.exp([-integral(lambda x: force_of(law, x), age, age + 1) for age in range(last)])
    if "round_lx" in law:
        lives = np.round(law.get("radix", 100_000) * np.cumprod([1, *p]), law["round_lx"])
        lives = lives[lives > 0]
        p = lives[1:] / lives[:-1]
    if "round_q" in law:
        p = 1 - np.round(1 - p, law["round_q"])
    return [*p, 0.0]


def life(mortality, age, sex=None, **rating):
    """The years of one life under a law, to the last of its table."""
    if "male" in mortality and isinstance(mortality, dict):
        mortality = mortality["male" if sex == "M" else "female"]
    law = BUNDLED[mortality] if isinstance(mortality, str) else mortality
    table = _survival_by_age(tuple(law.items()))
    extra = law.get("extra_force", 0) + rating.get("extra_force", 0)
    years = []
    for x in count(age + law.get("age_shift", 0) + rating.get("age_shift", 0)):
        p = table[x]
        for layer in (law, rating):
            p *= math.exp(-layer.get("extra_force", 0))
            p = p and max(p - (layer.get("q_multiple", 1) - 1) * (1 - p), 0)
        years.append(Year(p if p >= 1e-6 else 0.0, lambda s, x=x: force_of(law, x + s) + extra))
        if p < 1e-6:
            break
    return years


def survivors(years):
    """The probability of being alive on each anniversary."""
    return np.cumprod([1.0, *(year.p for year in years)])


# One year's factors


def instalments(parts, length=1.0, arrears=False):
    """The times and sizes of 1 a year. The last instalment shrinks to what it covers."""
    starts = np.arange(math.ceil(length * parts - 1e-9)) / parts
    ends = np.minimum(starts + 1 / parts, length)
    return ends if arrears else starts, ends - starts


def stream(year, interest, parts, approximation="udd", arrears=False):
    """The value at a period's start of 1 a year, paid in `parts` while the status lasts."""
    delta, endowment = math.log1p(interest), year.p / (1 + interest)
    if approximation in ("udd", "exact"):

        def worth(time):
            uniform = 1 - time / year.length * (1 - year.p)
            alive = uniform if approximation == "udd" else year.survival(time)
            return np.where(time < year.length, alive, year.p) * np.exp(-delta * time)

        if parts == math.inf:
            return integral(worth, 0, year.length)
        times, sizes = instalments(parts, year.length, arrears)
        return float(sizes @ worth(times))
    assert year.length == 1
    value = 1 - (1 - 1 / parts) / 2 * (1 - endowment)
    if approximation == "woolhouse3":
        later = endowment * (year.force(1.0) + delta) if endowment else 0
        value -= (1 - 1 / parts**2) / 12 * (year.force(0.0) + delta - later)
    return value - arrears * (1 - endowment) / parts


def nominal_discount(interest, parts):
    delta = math.log1p(interest)
    return delta if parts == math.inf else -parts * math.expm1(-delta / parts)


def claim(year, interest, paid="year-end", approximation="udd"):
    """The value at a period's start of 1 on failure within it."""
    parts, q, v = CLAIM_PARTS[paid], 1 - year.p, 1 / (1 + interest)
    if approximation == "udd":
        if parts == math.inf:
            return q / year.length * integral(lambda time: v**time, 0, year.length)
        times, sizes = instalments(parts, year.length, arrears=True)
        return q / year.length * float(sizes @ v**times)
    assert year.length == 1
    if approximation == "acceleration":
        return v * q * (1 + interest) ** ((1 - 1 / parts) / 2)
    annuity = stream(year, interest, parts, approximation)
    return 1 - v * year.p - nominal_discount(interest, parts) * annuity


def valued(year, interest, terms):
    """The tariff's value of a year of the premiums or annuity that `terms` describe."""
    frequency, how = terms.get("frequency", 1), terms.get("valued_as", "instalments")
    parts = {"instalments": frequency, "annual": 1}.get(how, math.inf)
    arrears = terms.get("timing") == "arrears"
    value = stream(year, interest, parts, terms.get("approximation", "udd"), arrears)
    if how in ("complete", "apportionable") and interest:
        nominal = nominal_discount(interest, frequency) * (1 + interest) ** (arrears / frequency)
        value *= math.log1p(interest) / nominal
    return value


def amounts(amount, years):
    """An amount in each of so many years."""
    steps = np.arange(years)
    if amount == "decreasing":
        return 1 - steps / years
    if isinstance(amount, dict):
        start = amount.get("start", 1)
        if "step" in amount:
            return start + amount["step"] * steps
        return start * (1 + amount["growth"]) ** steps
    listed = np.atleast_1d(amount).astype(float)
    return listed[np.minimum(steps, len(listed) - 1)]


# Contracts


class Contract:
    """One policy on one product, both given as they are to the engine.

    Two lives are valued as the textbook does: as a signed sum of the first life, the second and
    the joint status. Values at a later time are for both being alive.
    """

    def __init__(self, product, policy):
        self.product, self.policy = product, policy
        self.interest = product["basis"]["interest"]
        self.benefits = product["benefits"]
        self.annuity_terms = self.benefits.get("annuity", {})
        self.sum = policy.get("sum_insured", SUM)
        self.method = product.get("reserve", {}).get("method", "gross")
        self.lives = product.get("lives", "single")
        self.statuses = self._statuses()
        self.n = max(map(len, self.statuses.values()))
        self.deferral = self._years(policy.get("deferral", product.get("deferral", 0)))
        self.premiums = product.get("premiums", {}).copy()
        self.premiums["frequency"] = policy.get("frequency", self.premiums.get("frequency", 1))
        default = self.deferral or ("single" if "annuity" in self.benefits else "life")
        term = policy.get("premium_term", self.premiums.get("term", default))
        if term == "single":
            self.premiums |= {"frequency": 1, "valued_as": "annual", "approximation": "udd"}
        self.premium_years = min(self._years(term), self.n)
        self.pattern = self._spread(self.premiums.get("pattern", 1), "premium-term")
        if term == "single":
            self.pattern = self.during("first-year") / self.lengths[0]

    def _years(self, term):
        if isinstance(term, dict):
            ((key, age),) = term.items()
            return age - self.policy["issue_age2" if key == "to_age2" else "issue_age"]
        return {"single": 1, "life": 1000}.get(term, term)

    def _life(self, suffix):
        basis, policy = self.product["basis"], self.policy
        keys = ("sex", "age_shift", "extra_force", "q_multiple")
        own = {key: policy[key + suffix] for key in keys if key + suffix in policy}
        mortality = basis.get("mortality" + suffix, basis["mortality"])
        return life(mortality, policy["issue_age" + suffix], **own)

    def _statuses(self):
        first = self._life("")
        statuses = {"first": first}
        if self.lives != "single":
            second = self._life("2")
            both = [x * y for x, y in zip(first, second, strict=False)]
            statuses |= {"second": second, "both": both}
        if self.lives == "joint":
            statuses = {"first": both}
        if self.lives == "last-survivor-status":
            x, y = np.zeros((2, 1 + max(len(first), len(second))))
            x[: len(first) + 1], y[: len(second) + 1] = survivors(first), survivors(second)
            either = x + y - x * y
            statuses = {"first": [Year(p) for p in either[1:] / either[:-1]]}
        term = self.policy.get("term", self.product.get("term", "life"))
        whole, months = (
            divmod(term["months"], 12)
            if isinstance(term, dict) and "months" in term
            else (self._years(term), 0)
        )
        for name, years in statuses.items():
            short = [
                replace(year, p=1 - months / 12 * (1 - year.p), length=months / 12)
                for year in years[whole : whole + bool(months)]
            ]
            statuses[name] = years[:whole] + short
        return statuses

    @property
    def years(self):
        """The periods of the status that holds the account."""
        return self.statuses.get("both", self.statuses["first"])

    @cached_property
    def lengths(self):
        return np.array([year.length for year in max(self.statuses.values(), key=len)])

    def during(self, name):
        year, paying = np.arange(self.n), self.premium_years
        return {
            "term": year >= 0,
            "first-year": year == 0,
            "renewal": (year > 0) & (year < paying),
            "premium-term": year < paying,
            "after-premiums": year >= paying,
            "deferral": year < self.deferral,
            "after-deferral": year >= self.deferral,
        }[name]

    def _spread(self, amount, during):
        covered, result = self.during(during), np.zeros(self.n)
        result[covered] = amounts(amount, covered.sum())
        return result

    def _weights(self, flow):
        if "both" not in self.statuses:
            return {"first": 1}
        if flow == "premium" and (
            self.lives == "reversionary" or self.premiums.get("until") == "first-death"
        ):
            return {"both": 1}
        if self.lives == "reversionary":
            return {"second": 1, "both": -1} if flow == "annuity" else {"second": 1}
        shares = self.annuity_terms.get("survivor_share", 1) if flow == "annuity" else 1
        first, second = (
            (shares["first"], shares["second"]) if isinstance(shares, dict) else [shares] * 2
        )
        return {"first": first, "second": second, "both": 1 - first - second}

    @cached_property
    def _factors(self):
        death, annuity = self.benefits.get("death", {}), self.annuity_terms
        timing = {key: death[key] for key in ("paid", "approximation") if key in death}
        rules = {
            "start": lambda year: 1.0,
            "end": lambda year: year.p / (1 + self.interest) ** year.length,
            "premium": lambda year: valued(year, self.interest, self.premiums),
            "annuity": lambda year: valued(year, self.interest, annuity),
            "death": lambda year: claim(year, self.interest, **timing),
        }
        return {
            (flow, name): np.array([rule(year) for year in years])
            for flow, rule in rules.items()
            for name, years in self.statuses.items()
        }

    @cached_property
    def _reaching(self):
        """For each status, the value at anniversary t of 1 at anniversary k to a survivor."""
        tables = {}
        for name, years in self.statuses.items():
            tables[name] = np.zeros((self.n + 1, len(years)))
            for t in range(len(years)):
                tables[name][t, t:] = np.cumprod([1.0, *self._factors["end", name][t:-1]])
        return tables

    def worth(self, flow, by_year):
        """The value on each anniversary of an amount a year, paid as `flow` is."""
        return sum(
            weight
            * self._reaching[name]
            @ (self._factors[flow, name] * by_year[: len(self.statuses[name])])
            for name, weight in self._weights(flow).items()
        )

    def death_benefit(self, premium):
        death = self.benefits.get("death")
        if death is None:
            return np.zeros(self.n)
        during = death.get("during", "term")
        refund = death.get("premium_refund", False)
        growth = 1 + self.interest * (refund == "with-interest")
        by_instalment = self.premiums.get("valued_as", "instalments") == "instalments"
        paid, refunds = 0.0, []
        for share, length in zip(self.pattern, self.lengths, strict=True):
            times, sizes = instalments(self.premiums["frequency"] if by_instalment else 1, length)
            paid = paid * growth**length + premium * share * sizes @ growth ** (length - times)
            refunds.append(paid * bool(refund))
        sums = self.sum * self._spread(death.get("amount", 1), during)
        return sums + self.during(during) * refunds

    @cached_property
    def annuity(self):
        amount = self.benefits.get("annuity", {"amount": 0}).get("amount", 1)
        return self.sum * self._spread(amount, "after-deferral")

    @cached_property
    def maturity(self):
        amount = self.benefits.get("maturity", {"amount": 0}).get("amount", 1)
        return self.sum * amount * (np.arange(self.n) == self.n - 1)

    def _annuity_worth(self, by_year):
        year, terms = np.arange(self.n), self.annuity_terms
        certain = (year >= self.deferral) & (year < self.deferral + terms.get("guaranteed", 0))
        value = self.worth("annuity", by_year * ~certain)
        sure = terms | {"approximation": "udd"}
        for k in np.flatnonzero(certain):
            paid = by_year[k] * valued(Year(1.0, length=self.lengths[k]), self.interest, sure)
            discounted = paid / (1 + self.interest) ** (k - year[self.deferral : k + 1])
            value[self.deferral : k + 1] += discounted
            alive = self.worth("start", year == self.deferral)
            value[: self.deferral] += discounted[0] * alive[: self.deferral]
        return value

    def _maturity_worth(self, by_year):
        return np.append(self.worth("end", by_year)[:-1], by_year[-1])

    def benefits_worth(self, premium):
        return (
            self.worth("death", self.death_benefit(premium))
            + self._annuity_worth(self.annuity)
            + self._maturity_worth(self.maturity)
        )

    def rates(self, per, expenses):
        """The total rate, by year, of those of the expenses that have this base."""
        total = np.zeros(self.n)
        for expense in expenses:
            usual = {"acquisition": "first-year", "collection": "premium-term"}
            during = expense.get("during", usual.get(expense["kind"], "term"))
            if expense["per"] == per:
                total += amounts(expense["rate"], self.n) * self.during(during)
        return total

    def due_at_start(self, premium, expenses):
        premium_sum = premium * self.pattern @ self.lengths
        bases = {"sum-insured": self.sum, "premium-sum": premium_sum, "policy": 1}
        due = np.zeros(self.n)
        for expense in expenses:
            once = (np.arange(self.n) == 0) & (expense["kind"] == "acquisition")
            rate = self.rates(expense["per"], [expense]) * np.where(once, 1, self.lengths)
            due += bases.get(expense["per"], 0) * rate
        return due

    def death_cover(self):
        death = self.benefits.get("death")
        return self.during(death.get("during", "term")) if death is not None else np.zeros(self.n)

    def expenses_worth(self, premium, expenses):
        per_claim = self.rates("claim", expenses)
        return (
            self.worth("start", self.due_at_start(premium, expenses))
            + self.worth("premium", premium * self.pattern * self.rates("premium", expenses))
            + self._annuity_worth(self.annuity * self.rates("annuity", expenses))
            + self.worth("death", per_claim * self.death_cover())
            + self._maturity_worth(per_claim * (self.maturity > 0))
        )

    def reserved(self, method):
        expenses = self.product.get("expenses", [])
        if method == "zillmer":
            return [each for each in expenses if each.get("zillmer", each["kind"] == "acquisition")]
        return expenses if method == "gross" else []

    def outgo(self, premium, method):
        """The value on each anniversary of all that a reserve method reserves for."""
        return self.benefits_worth(premium) + self.expenses_worth(premium, self.reserved(method))

    @cached_property
    def premium_annuity(self):
        return self.worth("premium", self.pattern)

    @cached_property
    def gross_premium(self):
        fixed = self.outgo(0, "gross")[0]
        per_unit = (self.outgo(SUM, "gross")[0] - fixed) / SUM
        return fixed / (self.premium_annuity[0] - per_unit)

    @property
    def premium(self):
        return self.policy.get("premium", self.gross_premium)

    def premium_of(self, method):
        """The base premium that a reserve method counts on; under fpt, from the second year."""
        if method == "gross":
            return self.premium
        start = int(method == "fpt")
        return self.outgo(self.premium, method)[start] / self.premium_annuity[start]

    def reserves(self, method=None):
        """On each anniversary from issue that the account's status can reach."""
        method = method or self.method
        values = self.outgo(self.premium, method) - self.premium_of(method) * self.premium_annuity
        if method == "fpt":
            values[0] = 0.0
        return values[: len(self.years) + (self.years[-1].p > 0)]


def assert_rows_add_up(frame, columns, total, netted=0.0):
    """To a millionth, or to the last digits of the entries and of what is `netted` within one."""
    entries = frame.select(columns).to_numpy()
    gap = np.abs(entries.sum(axis=1) - frame[total].to_numpy())
    assert (gap <= 1e-6 + 1e-14 * (np.abs(entries).sum(axis=1) + netted)).all(), gap.max()


def assert_chains(frame, opening, closing):
    before = pl.col(closing).shift().over("policy_id")
    assert_close(frame.select(before - pl.col(opening)).drop_nulls(), 0, f"{opening} of each row")


def assert_valued(convert, product, *policies, **options):
    """Premiums and every anniversary's reserve are the direct sum's, and the account meets them."""
    conversion = convert(product, *policies, annual=True, **options)
    assert_reconciled(conversion)
    for number, policy in enumerate(policies, 1):
        contract, result = Contract(product, policy), conversion.results.row(number - 1, named=True)
        assert_close(result["gross_premium"], contract.gross_premium, f"gross premium of {policy}")
        assert_close(result["net_premium"], contract.premium_of("net"), f"net premium of {policy}")
        annual, reserves = rows_of(conversion.annual, number), contract.reserves()
        ours = [*annual["opening_reserve"], annual["closing_reserve"][-1]]
        assert annual["year"][-1] == len(contract.years)
        expected = reserves[annual["year"][0] - 1 :]
        assert_close(ours[: len(expected)], expected, f"reserves of {policy}")
    return conversion


# Months


def monthly_rates(model, year, interest):
    m, p, q = np.arange(12), year.p, 1 - year.p
    if not p:
        return np.zeros(12)
    if model.startswith("linear"):
        s, endowment = np.arange(13) / 12, p / (1 + interest)
        straight = 1 - s * (1 - endowment)
        column = straight if model == "linear-dx" else 1 / (1 + s * (1 / endowment - 1))
        return 1 - (1 + interest) ** (1 / 12) * column[1:] / column[:-1]
    if model == "continuous":
        alive = year.survival(np.arange(13) / 12)
        return 1 - alive[1:] / alive[:-1]
    match model:
        case "constant-force" | "modified-twelfths":
            return np.full(12, 1 - p ** (1 / 12))
        case "udd" | "modified-udd":
            return q / (12 - m * q)
        case "balducci" | "modified-balducci":
            return q / (12 - (11 - m) * q)
        case "shifted-balducci":
            return q / (12 - (12 - m) * q)
    return np.full(12, q / 12)


def _booked(frequency, arrears=False):
    """The share of a yearly amount that falls in each month."""
    step = 12 // frequency
    return (np.arange(12) % step == (step - 1 if arrears else 0)) / frequency


def ledger(contract, model, charge):
    """The monthly entries of a single life on a gross reserve, in whole years, with the true-up."""
    i, premium, expenses = contract.interest, contract.premium, contract.reserved("gross")
    r, m, rows = (1 + i) ** (1 / 12), np.arange(12), []
    terms, death = contract.annuity_terms, contract.benefits.get("death", {})
    arrears = terms.get("timing") == "arrears"
    premium_days = _booked(contract.premiums["frequency"])
    annuity_days = _booked(terms.get("frequency", 1), arrears)
    beta, kappa = contract.rates("premium", expenses), contract.rates("annuity", expenses)
    at_risk = contract.death_benefit(premium)
    at_risk = at_risk + contract.rates("claim", expenses) * contract.death_cover()
    acquisition = contract.due_at_start(
        premium, [e for e in expenses if e["kind"] == "acquisition"]
    )
    running = contract.due_at_start(premium, expenses) - acquisition
    reserves = contract.reserves("gross")
    for t, year in enumerate(contract.years):
        q = monthly_rates(model, year, i)
        a = r / (1 - q)
        d = 1 / np.cumprod([1, *a])
        paid, drawn = premium * contract.pattern[t], contract.annuity[t]
        timing = {key: death[key] for key in ("paid", "approximation") if key in death}
        risk = at_risk[t] * claim(year, i, **timing)
        correction = paid * (1 - beta[t]) * (
            valued(year, i, contract.premiums) - premium_days @ d[:-1]
        ) - drawn * (1 + kappa[t]) * (
            valued(year, i, terms) - annuity_days @ (d[1:] if arrears else d[:-1])
        )
        shares = {
            "annual-end": 1.0 * (m == 11),
            "annual-start": d[12] * (m == 0),
            "linear": (m + 1 - m * a) / 12,
        }.get(charge, np.full(12, d[12] / d[1:].sum())) * ((1 + i) / (year.p or 1))
        risks = shares * risk * bool(year.p)
        if charge == "natural" and 0 < year.p < 1:
            risks = q / (1 - q) * risk * (1 + i) / (1 - year.p) / r ** (11 - m)
        balance = reserves[t]
        for month in m:
            instalment, pension = paid * premium_days[month], drawn * annuity_days[month]
            spread = shares[month] * (correction - running[t]) - risks[month]
            once = instalment * beta[t] + acquisition[t] * (month == 0)
            early = spread * (charge == "annual-start") - pension * (1 + kappa[t]) * (not arrears)
            invested = balance + instalment - once + early
            row = {
                "premium": instalment,
                "annuity": -pension,
                "expenses": -once - pension * kappa[t] - shares[month] * running[t],
                "interest": invested * (r - 1) / (1 - q[month]),
                "compensation": invested * q[month] / (1 - q[month]),
                "risk_charge": -risks[month],
                "correction": shares[month] * correction,
            }
            balance += sum(row.values())
            target = reserves[t + 1] if year.p else risk * (1 + i)
            row["adjustment"] = (target - balance) * (month == 11)
            rows.append(row | {"q_month": q[month], "closing": balance + row["adjustment"]})
    return pl.DataFrame(rows)


# Random business


def random_product(rng, *, plain=False):
    """Any product on one life. A plain one keeps to the gross reserve, with no guarantee."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def amount():
        growing = {"start": 1, "growth": 0.02}, {"start": 0.5, "step": 0.05}
        return pick(1, 1, 2.5, [0.25, 0.5, 1], "decreasing", *growing)

    def instalment_terms():
        return {
            "frequency": pick(1, 2, 4, 12),
            "valued_as": pick("instalments", "instalments", "annual", "continuous"),
            "approximation": pick("udd", "woolhouse2", "woolhouse3", "exact"),
        }

    mortality = pick(
        *BUNDLED,
        {"law": "gompertz", "b": 0.00003, "c": 1.095, "last_age": 110},
        {"law": "constant", "mu": 0.03, "last_age": 100},
        {"law": "finnish", "radix": 1_000_000, "round_lx": 0},
        SULT | {"extra_force": 0.004, "age_shift": 3},
    )
    product = tariff(pick(-0.01, 0, 0.005, 0.035, 0.06), mortality)
    benefits = product["benefits"]
    family = pick("death", "death", "endowment", "maturity", "annuity", "annuity")
    product["term"] = pick(8, 15) if family in ("endowment", "maturity") else pick(12, "life")
    product["deferral"] = pick(0, 5) if family == "annuity" else 0
    product["premiums"] = instalment_terms() | {
        "term": pick("single", 3, 5),
        "pattern": pick(1, 1, [1, 1.5], {"start": 1, "growth": 0.05}),
    }
    if family in ("death", "endowment") or product["deferral"]:
        benefits["death"] = {
            "amount": amount(),
            "paid": pick(*CLAIM_PARTS),
            "approximation": pick("udd", "acceleration", "woolhouse2", "woolhouse3", "exact"),
            "during": "deferral" if product["deferral"] else "term",
            "premium_refund": product["term"] != "life" and pick(False, False, True),
        }
    if family in ("endowment", "maturity"):
        benefits["maturity"] = {"amount": pick(1, 0.5)}
    extras = [{"kind": "acquisition", "rate": 0.02, "per": "premium-sum"}]
    if family == "annuity":
        benefits["annuity"] = instalment_terms() | {
            "amount": amount(),
            "timing": pick("advance", "arrears"),
            "guaranteed": 0 if plain else pick(0, 5),
        }
        extras.append({"kind": "annuity", "rate": 0.015, "per": "annuity"})
    product["expenses"] = [each for each in LOADINGS + extras if rng.random() < 0.6]
    methods = ["gross", "net", "zillmer"] + ["fpt"] * (product["premiums"]["term"] != "single")
    product["reserve"] = {"method": "gross" if plain else pick(*methods)}
    return product
