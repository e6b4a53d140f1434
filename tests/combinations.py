"""Seeded random combinations of every feature. A new feature joins by adding one line."""
# ruff: noqa: E501

import random
from copy import deepcopy
from dataclasses import dataclass, field, replace

import polars as pl
from reference import LOADINGS
from thiele import RATES

COUPLE = {"issue_age2": 45}
SECOND_BASIS = {"interest": 0.02, "mortality": "ilt"}
_ACQUISITION, _COLLECTION, _ADMINISTRATION, *_PER_POLICY = LOADINGS
_REFUND = {"amount": 0, "premium_refund": "with-interest"}
_DIVIDEND = "0.02 * max(0, at(premium_basis_reserve, t - 1))"
_FALLING = "at(premium_basis_reserve, t) * (1 - month / 12) + 0.1 * premiums_paid"
_DISABILITY = RATES | {"waives_premiums": True, "annuity": {"amount": 0.1, "frequency": 12}}
_NO_STATES = "disability on-claim"
_IN_MONTHS, _BORN = {"basis": {"age_rule": "completed-months"}}, {"issue_age": "47y5m"}
_LEADS = {"birthday": 5, "january": 7}
_GREATEST = "max(0.6 * sum_insured, 10 * premium, 1.05 * premiums_paid)"
_ACCIDENT = {"accident": {"rate": 0.0002, "part_of_mortality": True}}


@dataclass(frozen=True)
class Feature:
    """Keys of the product file, cells of the policy and options, which are merged into a case."""

    product: dict = field(default_factory=dict)
    policy: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    bars: str = ""
    """The features that it has no meaning with, which come after it in the list."""


def _benefits(policy=None, bars="", lives="single", **benefits):
    return Feature({"benefits": benefits, "lives": lives}, policy or {}, bars=bars)


def _bonus(yearly, use, policy=None, **keys):
    return Feature({"bonus": {"yearly": yearly, "use": use, **keys}}, policy or {})


# fmt: off
FEATURES = [
    # A case has one of these, and at most one of each later group.
    {
        "endowment": _benefits(death={}, maturity={}),
        "term": _benefits(death={"paid": "immediately", "amount": "decreasing"}),
        "refund": _benefits(death=_REFUND, maturity={}),
        "plus-reserve": _benefits(death={"plus_reserve": True}, maturity={}),
        "annuity": _benefits({"deferral": 8}, "limited disability on-claim", annuity={"frequency": 12, "guaranteed": 2}),
        "pays": _benefits(death={"pays": _GREATEST}, maturity={"pays": "0.5 * sum_insured + 0.3 * premiums_paid"}),
        "money-back": _benefits(bars=_NO_STATES, death={}, survival={"at": {1: 0.1, 3: "0.05 * t"}}, maturity={"amount": 0.7}),
        "joint": _benefits(COUPLE, _NO_STATES, lives="joint", death={}, maturity={}),
        "last-survivor": _benefits(COUPLE, _NO_STATES, lives="last-survivor", death={}, maturity={}),
        "causes": Feature({"basis": {"causes": _ACCIDENT}, "benefits": {"death": {}, "maturity": {}, "causes": {"accident": {"amount": 2}}}}, bars=_NO_STATES),
    },
    {
        "disability": Feature({"disability": _DISABILITY}),
        "on-claim": Feature({"disability": _DISABILITY | {"starts": "year-end"}}, {"disabled": True}),
    },
    {"limited": Feature({"premiums": {"term": 10}}), "short-last": Feature(policy={"term": "173 months"})},
    {"monthly": Feature({"premiums": {"frequency": 12, "approximation": "woolhouse2"}}), "quarterly": Feature({"premiums": {"frequency": 4}})},
    {"pattern": Feature({"premiums": {"pattern": {"start": 1, "growth": 0.02}}})},
    {"rounding": Feature({"premiums": {"rounding": {"per": 1000, "decimals": 2}}})},
    {"interest-by-year": Feature({"basis": {"interest": [0.04, 0.035, 0.03]}})},
    {"rated": Feature(policy={"q_multiple": 1.5})},
    {"expenses": Feature({"expenses": [_ACQUISITION, _COLLECTION, _ADMINISTRATION]}), "fees": Feature({"expenses": [_ACQUISITION, *_PER_POLICY]})},
    {method: Feature({"reserve": {"method": method}}) for method in ("net", "zillmer", "fpt")},
    {"two-bases": Feature({"reserve": {"basis": SECOND_BASIS}})},
    {"factor": Feature({"surrender": {"factor": [0.5, 0.8, 0.95]}}), "surrender-formula": Feature({"surrender": {"value": f"{_FALLING} + bonus_deposit - loan"}}), "third-basis": Feature({"bases": {"cash": {"interest": 0.05}}, "surrender": {"value": 'max(0, reserve_on("cash")) + bonus_deposit - loan'}})},
    {
        "bonus-sum": _bonus("0.02 * (sum_insured + bonus_sum)", "sum", {"bonus_sum": 3000}),
        "additions": _bonus(_DIVIDEND, "additions"),
        "deposit": _bonus(_DIVIDEND, "deposit", {"bonus_deposit": 700}, deposit_interest=0.03),
    },
    {"loan": Feature({"loan": {"interest": 0.05}}, {"loan": 2500}), "loan-by-year": Feature({"loan": {"interest": [0.02, 0.07, 0.04]}}, {"loan": 2500})},
    {
        "standard": Feature({"conversion": {"form": "standard"}}),
        "annual-end": Feature({"conversion": {"charge": "annual-end"}}),
        "level-start": Feature({"conversion": {"charge": "level-start", "model": "balducci"}}),
        "straight-line": Feature({"conversion": {"charge": "straight-line", "model": "linear-discount"}}),
    },
    {
        "exact-ages": Feature(_IN_MONTHS, _BORN),
        "birthday": Feature(_IN_MONTHS | {"anniversary": "birthday"}, _BORN),
        "january": Feature({"anniversary": {"month": 1}}, {"issue_date": "2001-08-20"}),
    },
    {"prospective": Feature({"reserve": {"between": "prospective"}, "premiums": {"approximation": "constant-force"}})},
    {"open-at-reserve": Feature(options={"open_at": "reserve"})},
]
# fmt: on


@dataclass(frozen=True)
class Case:
    """A few policies on one product, with their events."""

    features: tuple[str, ...]
    product: dict
    policies: list[dict]
    events: list[dict]
    options: dict

    @property
    def lead(self):
        """The months that its first policy year lacks."""
        return sum(_LEADS.get(name, 0) for name in self.features)

    def with_product(self, **keys):
        return replace(self, product=merged(self.product, keys))

    def converted(self, convert, **options):
        changes = pl.DataFrame(self.events, infer_schema_length=None) if self.events else None
        conversion = convert(
            self.product, *self.policies, changes=changes, **self.options | options
        )
        assert "rejected" not in conversion.results["status"], conversion.results["message"]
        return conversion


def drawn(seed, *, without=(), events=True):
    """The case of that seed, with none of the features `without`."""
    chance = random.Random(seed)
    names, barred = [], set(without)
    whole = {"product": {"basis": {"interest": 0.035, "mortality": "sult"}, "term": 15}}
    for group in FEATURES:
        allowed = [name for name in group if name not in barred]
        if allowed and (not names or chance.random() < 0.4 + 0.1 * len(allowed)):
            names.append(chance.choice(allowed))
            feature = group[names[-1]]
            barred |= set(feature.bars.split())
            whole = merged(whole, vars(feature))
    policies, happening, lead = [], [], sum(_LEADS.get(name, 0) for name in names)
    for number, elapsed in enumerate(
        [3, 24 - lead, chance.randint(1, 11), chance.randint(25, 47)], 1
    ):
        policy = {"policy_id": str(number), "issue_age": chance.randint(30, 60)}
        policies.append(policy | {"elapsed_months": elapsed, "sum_insured": 1e5} | whole["policy"])
        happening += _events(chance, policies[-1], whole["product"], lead) if events else []
    return Case(tuple(names), whole["product"], policies, happening, whole["options"])


def merged(some, more):
    whole = deepcopy(some)
    for key, value in more.items():
        both = isinstance(value, dict) and isinstance(whole.get(key), dict)
        whole[key] = merged(whole[key], value) if both else deepcopy(value)
    return whole


def _events(chance, policy, product, lead):
    """A few, in any month or on an anniversary, while premiums are still due."""
    kinds = [{"event": "sum-insured", "sum_insured": chance.choice([0.9e5, 1.6e5])}]
    if product.get("lives") == "last-survivor":
        kinds.append({"event": "death", "life": chance.choice(["first", "second"])})
    if "disability" in product:
        kinds.insert(
            chance.randrange(2), {"event": "recovered" if policy.get("disabled") else "disabled"}
        )
    kinds += [{"event": "paid-up"}, {"event": "surrender"}]
    month = policy["elapsed_months"]
    for kind in (each for each in kinds if chance.random() < 0.55):
        gone = (month + lead) % 12
        month += chance.choice([1, 2, 7, 11 - gone or 12, 12 - gone])
        yield {"policy_id": policy["policy_id"], "elapsed_months": month} | kind
