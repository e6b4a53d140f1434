"""What a product does as the manual says, though it is seldom meant, and for how many policies."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Ints
from convert_ul.formula.steps import Step
from convert_ul.intake.policies import Policies
from convert_ul.product.product import Product
from convert_ul.product.tariff import Tariff
from convert_ul.wording import counted


class _Surprise(NamedTuple):
    text: str
    """A warning, in which `{whom}` stands for the policies."""
    affects: Callable[[Policies, Ints], Bools]
    """Which of these rows of the product it holds for."""
    is_likely: bool = True
    """Whether to tell it where there are no policies to count."""


class Surprises:
    """A count of the policies that each surprise holds for. Threads may add to it at once."""

    def __init__(self) -> None:
        self._lines: dict[tuple[str, str], list[Ints]] = {}

    def add(self, policies: Policies, rows: Ints) -> None:
        """Count these rows. A row that is added again, as after a change, counts once."""
        places = policies.keys.product[rows]
        for place in np.flatnonzero(np.bincount(places)):
            product, own = policies.products[place], rows[places == place]
            for surprise in _surprises(product):
                if len(found := own[surprise.affects(policies, own)]):
                    lines = policies.frame["line"].gather(found).to_numpy()
                    self._lines.setdefault((product.origin, surprise.text), []).append(lines)

    def texts(self) -> list[str]:
        texts = []
        for (origin, text), lines in sorted(self._lines.items()):
            whom = counted(len(np.unique(np.concatenate(lines))), "policy", "policies")
            texts.append(f"{origin}: {text.replace('{whom}', whom)}")
        return texts


def uncounted_surprises(tariffs: Iterable[Tariff]) -> list[str]:
    """Return the warnings for products that are checked without a policy file."""
    texts = (
        f"{product.origin}: {surprise.text.replace('{whom}', 'its policies')}"
        for tariff in tariffs
        for product in tariff.samples
        for surprise in _surprises(product)
        if surprise.is_likely
    )
    return list(dict.fromkeys(texts))


def _surprises(product: Product) -> Iterator[_Surprise]:
    definition, benefits = product.definition, product.definition.benefits
    lump_sums = {
        f"benefits.{name}.amount": benefit.amount
        for name, benefit in (("death", benefits.death), ("maturity", benefits.maturity))
        if benefit and benefit.amount != 0
    }
    if benefits.annuity and lump_sums and definition.premiums.term is None:
        yield _Surprise(
            "the annuity benefit makes the premium a single one for {whom}, although the product "
            "also pays a lump sum. For the payments of a money-back plan, write benefits.survival. "
            "Or set premiums.term: the years of premiums, life for the whole term, or single.",
            _single_by_default,
            is_likely=definition.deferral == 0,
        )
    scaled = [key for key, amount in lump_sums.items() if amount not in (1, [1])]
    if scaled and definition.bonus_paid_on is None:
        yield _Surprise(
            f"a bonus sum is multiplied by {' and '.join(scaled)}, as the sum insured is, so for "
            "{whom} it is not paid at its face value. If it should be, set bonus.paid_on.",
            lambda policies, rows: policies.keys.with_bonus[rows],
            is_likely=definition.bonus.adds_to_sum,
        )
    in_money = [
        formula.place
        for place, formula in product.keyed_formulas.items()
        if place[0] in ("benefits", "expenses")
        and place[-1] != "pays"
        and _divides_by_the_sum(product.formulas.compiled(formula))
    ]
    if in_money:
        yield _Surprise(
            f"{in_money[0]} divides by sum_insured, and is worked out only once, on the sum of "
            "the policy file. So for {whom}, an amount of money in it moves with the sum after a "
            "change, a stop of premiums or a bonus. Write a benefit in money as pays, "
            "and a fixed expense with per: policy.",
            lambda _, rows: np.ones(len(rows), dtype=bool),
        )


def _single_by_default(policies: Policies, rows: Ints) -> Bools:
    single: Bools = policies.keys.single_premium[rows]
    if "premium_term" in policies.frame.columns:
        single &= policies.frame["premium_term"].gather(rows).is_null().to_numpy()
    return single


def _divides_by_the_sum(step: Step) -> bool:
    if "sum_insured" not in step.reads.names:
        return False
    if step.detail is np.divide and "sum_insured" in step.operands[1].reads.names:
        return True
    return any(map(_divides_by_the_sum, step.operands))
