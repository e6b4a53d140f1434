"""The names and functions that a product's formulas may use."""

from dataclasses import replace

from convert_ul.formula.steps import Signature, Vocabulary
from convert_ul.formula.value import Kind
from convert_ul.product.values import Place

LIFE_NAMES = ("first", "second", "third")
LIFE_SUFFIXES = ("", "2", "3")
"""What each life adds to the names of its columns and keys."""

POLICY_FACTS: dict[str, Kind] = {
    "issue_age": "number",
    "sex": "text",
    "issue_year": "number",
    "frequency": "number",
    "sum_insured": "number",
    "term": "number",
    "premium_term": "number",
    "deferral": "number",
    "paid_up": "truth",
    "birth_year": "number",
}
"""The names that are the same in every policy year, so that `by` may read them."""

READ_AS_COLUMNS = ("birth_year",)
"""Facts that a named formula may replace, and that may be read as text, as any column may."""

YEARLY_FACTS: dict[str, Kind] = {"t": "number", "age": "number", "interest": "number"}

VALUES: dict[str, Kind] = dict.fromkeys(
    [
        *["premium", "net_premium", "former_premium", "premiums_paid", "reserve", "account"],
        *["premium_basis_reserve", "bonus_sum", "bonus_value", "bonus_deposit", "loan"],
        *["month", "days", "days_in_year"],
    ],
    "number",
)
"""The names that only value formulas may read."""

VALUATION_PREMIUM = "valuation_premium"
"""A value that a named formula or a column may replace, since stored files may have either."""

READ_BY_PAYS = ("premium", "former_premium", "premiums_paid")
"""The values that a benefit in money may read."""

ON_THE_RESERVE_BASIS = ("reserve", "account", "bonus_value", "net_premium")

KNOWN_ONLY_NOW = ("account", "bonus_deposit", "loan")

STALE_IN_THE_FILE = ("sum_insured", "premium", "paid_up", "bonus_sum", "bonus_deposit", "loan")
"""The names that are also columns, whose cells do not move with time or with a change."""

LIFE_FUNCTIONS = ("annuity", "insurance", "pure_endowment")

VOCABULARY = Vocabulary(
    names={name: kind for name, kind in POLICY_FACTS.items() if name not in READ_AS_COLUMNS}
    | YEARLY_FACTS
    | VALUES,
    functions={
        "q": Signature(("age",), ("basis",), ("basis",)),
        "reserve_on": Signature(("name",), quoted=("name",)),
    }
    | dict.fromkeys(LIFE_FUNCTIONS, Signature(("age", "years"), ("interest", "basis"), ("basis",))),
    words={"sex": ("M", "F")},
)

WITH_DISABILITY = replace(VOCABULARY, names={**VOCABULARY.names, "disabled": "truth"})
"""The names of a product with disability. In any other, `disabled` is just a column."""

OFFER_KEYS: tuple[Place, ...] = (("surrender", "value"), ("paid_up", "price"), ("paid_up", "sum"))
"""The keys that say what a customer is offered."""

TOLERANCE_KEYS: tuple[Place, ...] = tuple(
    ("legacy", "tolerance", figure)
    for figure in ("premium", "reserve", "surrender_value", "paid_up_sum", "death_benefit")
)

VALUE_KEYS: tuple[Place, ...] = (
    *OFFER_KEYS,
    ("legacy", "reserve"),
    ("bonus", "yearly"),
    *TOLERANCE_KEYS,
)
"""The keys that take value formulas. Any other key's formula is a tariff formula."""
