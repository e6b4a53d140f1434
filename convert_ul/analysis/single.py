"""One policy, looked at closely. It goes through the same code as a million do."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from convert_ul.account.years import Item
from convert_ul.caching import cached_property
from convert_ul.conversion.block import Block
from convert_ul.conversion.by_policy import Accounts
from convert_ul.conversion.opening_gap import reopens
from convert_ul.errors import InputError
from convert_ul.portfolio.pipeline import BATCH_SIZE, Portfolio
from convert_ul.product.cells import Leg, scaled
from convert_ul.product.product import Product
from convert_ul.tables.annual import annual_frames
from convert_ul.tables.batch import Batch
from convert_ul.tables.ledger import ledger_frames, monthly_figures
from convert_ul.valuation.parts import PARTS, risk_by_cause, split
from convert_ul.valuation.yearly import CellYears


class NoSuchPolicyError(InputError):
    """No row has that policy_id."""


@dataclass(frozen=True, eq=False)
class SinglePolicy:
    batch: Batch

    @classmethod
    def find(cls, portfolio: Portfolio, policy_id: str) -> "SinglePolicy":
        wanted, unpadded = policy_id.strip(), pl.col("policy_id").str.strip_chars_start("0")
        similar: list[str] = []
        for frame in portfolio.records.batches(BATCH_SIZE):
            if (found := frame.filter(policy_id=wanted)).height:
                return cls(portfolio.convert(portfolio.read(found.head(1)), keep_blocks=True))
            similar += frame.filter(unpadded.str.to_lowercase() == wanted.lstrip("0").lower())[
                "policy_id"
            ].to_list()
        hint = f" Did you mean '{similar[0]}'?" if similar else ""
        what = "policy or contract" if "contract_id" in portfolio.records.present else "policy"
        raise NoSuchPolicyError(
            f"{portfolio.records.name}: there is no {what} '{policy_id}'.{hint}"
        )

    @cached_property
    def result(self) -> dict[str, Any]:
        return self.batch.results.row(0, named=True)

    @property
    def block(self) -> Block:
        """The policy as it stands at the conversion date."""
        return self.batch.blocks[0]

    @property
    def product(self) -> Product:
        return self.block.contract.variant.product

    @property
    def last_year(self) -> int:
        if (last := self.batch.blocks[-1]).is_ending:
            return int(last.year[0]) + 1
        return -(-int(last.contract.months[0]) // 12)

    def from_year(self, year: int) -> "SinglePolicy":
        """The same policy, with its account opened at the start of `year` (from 1) or before."""
        if year > self.block.year[0] and reopens(self.block, self.batch.method_of(self.block)):
            return self  # its gap to the reserve opens on the day of conversion
        start = 12 * np.minimum(self.block.year, year - 1)
        blocks = [replace(self.block, start=start), *self.batch.blocks[1:]]
        return SinglePolicy(replace(self.batch, blocks=blocks))

    @property
    def extras(self) -> list[str]:
        bonuses = self.block.bonuses
        has = {
            "alteration": len(self.batch.blocks) > 1,
            "bonus": bonuses and bonuses.adds_to_sum,
            "run_off": self.batch.options.open_at == "reserve",
            "paid": self.batch.blocks[-1].is_ending,
        }
        return [entry for entry, present in has.items() if present]

    def annual(self) -> pl.DataFrame:
        return pl.concat(annual_frames(self.batch, self.extras))

    def ledger(self, year: int) -> pl.DataFrame:
        return pl.concat(ledger_frames(self.batch, None, self.extras)).filter(year=year)

    def premium_parts(self) -> dict[str, float]:
        """The first year's premium, by what it pays for."""
        at = CellYears(self.block.issued, self.block.cell, np.zeros(1, dtype=np.int64))
        columns = split(at, self.block.weights, self.block.issued)
        return {part: float(columns[f"{part}_premium"][0]) for part in PARTS}

    def risk_charges(self, year: int) -> pl.DataFrame:
        """A year's risk charges by month and cause. They add up to the ledger's."""
        frames = []
        for block in self.batch.blocks:
            accounts = Accounts.of(block, self.batch.method_of(block))
            shown = accounts.shown & (accounts.year == year - 1)
            charged = monthly_figures(accounts).get("risk_charge", 0.0)
            whole = -accounts.amounts.get(Item.RISK, np.zeros(1))
            per_unit = charged / np.where(whole != 0, whole, np.inf)
            causes = risk_by_cause(accounts.at, accounts.weights)
            by_cause = {cause: (value * per_unit)[shown] for cause, value in causes.items()}
            frames.append(pl.DataFrame({"month": np.nonzero(shown)[0] + 1, **by_cause}))
        return pl.concat(frames).sort("month")


def value_of_benefits(block: Block) -> float:
    """At issue, for a block of one policy."""
    unit = {leg: value.opening[0] for leg, value in block.issued.net_value.items()}
    unit.pop(Leg.BONUS, None)
    return float(scaled(unit, block.weights)[0])


def premium_annuity(block: Block) -> float:
    return float(block.issued.premium_annuity.opening[0, 0])
