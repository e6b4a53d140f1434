"""What a workbook is told of its policy, and the features that it cannot hold."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import polars as pl
from pydantic import BaseModel

from convert_ul.account.plan import AtRisk
from convert_ul.analysis.single import SinglePolicy
from convert_ul.conversion import ALL, Options
from convert_ul.formula.evaluation import Evaluation
from convert_ul.formula.keys import number_in
from convert_ul.formula.syntax import Formula, dotted
from convert_ul.product.cells import Leg
from convert_ul.product.choices import Choice
from convert_ul.product.product import Product
from convert_ul.tables.ledger import ledger_frames
from convert_ul.valuation.valued import Valuation

_INSTALMENTS = "timing frequency valued_as approximation"
_CLAIM = "amount paid approximation during premium_refund"
_KNOWN = {
    "": "format name description formulas term deferral lives surrender paid_up legacy loan bases",
    "basis": "interest mortality mortality2 mortality3 age_rule causes rates",
    "benefits": "",
    "benefits.death": f"{_CLAIM} plus_reserve refund_of",
    "benefits.maturity": "amount",
    "benefits.annuity": f"amount guaranteed survivor_share {_INSTALMENTS}",
    "benefits.causes": f"{_CLAIM} annuity",
    "premiums": "term frequency valued_as approximation pattern until billing tariff rounding",
    "expenses": "kind rate per during zillmer",
    "reserve": "method",
    "reserve.basis": "interest mortality mortality2 mortality3",
    "bonus": "yearly use deposit_interest expenses",
    "conversion": "model charge form amount_at_risk",
}
"""By section, the keys that a workbook holds or that have no bearing on it. Others are refused."""
_KNOWN_WORDS = {
    "lives": ("single", "joint", "last-survivor-status"),
    "basis.age_rule": ("last-birthday", "nearest-birthday", "next-birthday", "calendar-year"),
}
_KNOWN_OPTIONS = {
    *["model", "charge", "as_of", "tolerance", "legacy_tolerance", "true_up", "round_entries"],
    *["future_bonus", "form", "open_at", "values", "values_ahead", "needs_later_values"],
    *["legacy_tolerance_given", "opens_at_legacy"],
}
_SHAPING = ("basis", "benefits", "expenses", "reserve", "term", "deferral", "lives", "conversion")
_NO_BEARING = ("surrender", "paid_up", "legacy", "loan", "bases", "premiums.billing", "description")


@dataclass(frozen=True, eq=False)
class Subject:
    """One policy as the engine has it. The valuations have a single cell."""

    valuation: Valuation
    weights: dict[Leg, float]
    states_premium: bool
    """Whether the policy file gives the premium, or the instalment."""
    start: int
    """The months from issue to the conversion."""
    model: str
    charge: str
    at_risk: AtRisk | None
    """Only in the standard form."""
    options: Options
    picks_by_sum: list[Choice]
    """Each `by: sum_insured` that bears on the premium or the reserve."""
    figure_of: Callable[[Formula], float]
    """The value of a tariff formula at issue."""
    has_events: bool
    result: dict[str, Any]
    ledger: pl.DataFrame

    @classmethod
    def of(cls, policy: SinglePolicy) -> "Subject":
        batch, stretch = policy.batch, policy.stretch
        method, rows = stretch.method, batch.policies
        weights = {leg: float(each[0]) for leg, each in stretch.terms.weights.items()}
        stated = float(np.fmax(rows.premium, rows.instalment)[stretch.rows[0]])
        tariff = next(each for each in rows.tariffs if each.name == policy.product.name)
        at_issue = stretch.facts(ALL, np.zeros(1, dtype=np.int64))
        evaluation = Evaluation(policy.product.formulas, at_issue)

        def figure_of(formula: Formula) -> float:
            value = evaluation.of(formula)
            return float(np.where(value.failed, np.nan, value.array).item())

        return cls(
            stretch.terms.valuation,
            weights,
            stated > 0 or stated == 0 == weights[Leg.PREMIUM],
            int(stretch.start[0]),
            method.model_name,
            method.charge_name,
            method.at_risk,
            batch.options,
            [
                each
                for each in tariff.by
                if each.name == "sum_insured" and not dotted(each.path).startswith(_NO_BEARING)
            ],
            figure_of,
            len(batch.stretches) > 1,
            policy.result,
            pl.concat(ledger_frames(batch, None, policy.extras)),
        )

    @property
    def product(self) -> Product:
        return self.valuation.variant.product

    @property
    def old_opening(self) -> float | None:
        """The old system's reserve, where the account opens at that."""
        old = self.result["legacy_reserve"] if self.options.opens_at_legacy else None
        opens_there = old is not None and abs(old - self.result["account_value"]) < 1e-6
        return old if opens_there else None

    @property
    def band(self) -> tuple[float, float]:
        """The sums for which the tariff has this policy's terms: from one, up to the other."""
        starts = [number_in(key) or 0.0 for each in self.picks_by_sum for key in each.branches]
        own = self.weights[Leg.SUM]
        low = max((each for each in starts if each <= own), default=0.0)
        return low, min((each for each in starts if each > own), default=np.inf)

    def obstacles(self) -> Iterator[str]:
        """Each feature of the policy that a workbook cannot hold, by its name."""
        definition, options = self.product.definition, self.options
        yield from _unknown_keys(definition, "")
        yield from self._hanging_on_the_sum()
        if definition.bonus.yearly and definition.bonus.adds_to_sum and options.future_bonus:
            yield "bonus.yearly, the bonuses to come (--no-future-bonus leaves them out)"
        death = definition.benefits.death
        if death and death.plus_reserve and self.valuation.tariff:
            yield "benefits.death.plus_reserve together with reserve.basis"
        if definition.basis.causes and self.at_risk:
            yield "basis.causes in the standard form"
        if self.has_events:
            yield "its events in --changes"
        for name, usual in ((each.name, each.default) for each in fields(options)):
            if name not in _KNOWN_OPTIONS and getattr(options, name) != usual:
                yield f"--{name.replace('_', '-')}"
        if options.open_at == "reserve" and options.round_entries:
            where = "legacy" if options.opens_at_legacy else "reserve"
            yield f"--open-at {where} together with --round-entries"

    def _hanging_on_the_sum(self) -> Iterator[str]:
        """The sheets hold the tariff's terms as values, so they may not move with the sum."""
        product = self.product
        for choice in self.picks_by_sum:
            if not choice.banded:
                yield f"{dotted(choice.path)}, which is picked by the exact sum_insured"
        for place, formula in product.keyed_formulas.items():
            shapes = place[0] in _SHAPING or place[:2] == ("premiums", "pattern")
            if shapes and "sum_insured" in product.reads(formula).names:
                yield f"{formula.place}, whose formula reads sum_insured"


def _unknown_keys(section: object, path: str) -> Iterator[str]:
    """The keys that a product sets away from their defaults, and a workbook does not know."""
    if isinstance(section, list | dict):
        for each in section.values() if isinstance(section, dict) else section:
            yield from _unknown_keys(each, path)
    if not isinstance(section, BaseModel):
        return
    for name, declared in type(section).model_fields.items():
        key, value = f"{path}.{name}".lstrip("."), getattr(section, name)
        if key in _KNOWN:
            yield from _unknown_keys(value, key)
        elif name not in _KNOWN[path].split():
            if value != declared.get_default(call_default_factory=True):
                yield key
        elif value not in _KNOWN_WORDS.get(key, [value]):
            yield f"{key}: {value}"
