"""One policy, looked at closely. It goes through the same code as a million do."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from convert_ul.caching import cached_property
from convert_ul.conversion import Accounts, Monthly, Stretch, Yearly, at_issue
from convert_ul.errors import InputError
from convert_ul.portfolio.pipeline import BATCH_SIZE, Portfolio
from convert_ul.product.product import Product
from convert_ul.tables.annual import annual_frames
from convert_ul.tables.batch import Batch
from convert_ul.tables.ledger import ledger_frames
from convert_ul.valuation.parts import PARTS


class NoSuchPolicyError(InputError):
    """No row has that policy_id."""


@dataclass(frozen=True, eq=False)
class SinglePolicy:
    batch: Batch
    """It has the stretches of this policy alone, but may have the other rows of its contract."""
    row: int = 0

    @classmethod
    def find(cls, portfolio: Portfolio, policy_id: str) -> "SinglePolicy":
        wanted, unpadded = policy_id.strip(), pl.col("policy_id").str.strip_chars_start("0")
        similar: list[str] = []
        for frame in portfolio.records.batches(BATCH_SIZE):
            if (found := frame.filter(policy_id=wanted)).height:
                return cls._converted(portfolio, found.head(1))
            similar += frame.filter(unpadded.str.to_lowercase() == wanted.lstrip("0").lower())[
                "policy_id"
            ].to_list()
        hint = f" Did you mean '{similar[0]}'?" if similar else ""
        what = "policy or contract" if "contract_id" in portfolio.records.present else "policy"
        raise NoSuchPolicyError(
            f"{portfolio.records.name}: there is no {what} '{policy_id}'.{hint}"
        )

    @classmethod
    def _converted(cls, portfolio: Portfolio, row: pl.DataFrame) -> "SinglePolicy":
        """The row, converted with its contract where they may share a loan."""
        if {"contract_id", "loan"} <= set(row.columns) and (contract := row["contract_id"][0]):
            found = portfolio.convert_contract(contract)
            assert found, "the row itself is in its contract"
            batch = found[0]
            place = batch.policies.frame["line"].to_list().index(row["line"][0])
            own = [each.take(each.rows == place) for each in batch.stretches if place in each.rows]
            if own:
                return cls(replace(batch, course=replace(batch.course, stretches=own)), place)
        return cls(portfolio.convert(portfolio.read(row), keep_stretches=True))

    @cached_property
    def result(self) -> dict[str, Any]:
        return self.batch.results.row(self.row, named=True)

    @property
    def stretch(self) -> Stretch:
        """The policy as it stands at the conversion date."""
        return self.batch.stretches[0]

    @property
    def product(self) -> Product:
        return self.stretch.product

    @property
    def last_year(self) -> int:
        last = self.batch.stretches[-1]
        return int((last.year + last.year_count)[0])

    def from_year(self, year: int) -> "SinglePolicy":
        """The same policy, with its account opened at the start of `year` (from 1) or before."""
        if year > self.stretch.year[0] and self.stretch.reopens:
            return self  # its gap to the reserve opens on the day of conversion
        if self.stretch.method.rules:
            if year <= self.stretch.year[0]:
                raise InputError(
                    f"--year {year} lies before the conversion, and a receiving system holds the "
                    f"account only from year {self.stretch.year[0] + 1} on."
                )
            return self
        stretches = [self.stretch.from_year(year - 1), *self.batch.stretches[1:]]
        course = replace(self.batch.course, stretches=stretches)
        return replace(self, batch=replace(self.batch, course=course))

    @property
    def extras(self) -> list[str]:
        bonuses = self.stretch.bonuses
        has = {
            "alteration": len(self.batch.stretches) > 1,
            "bonus": bonuses and bonuses.adds_to_sum,
            "run_off": self.batch.options.open_at == "reserve",
            "paid": self.batch.stretches[-1].is_ending,
            "surrender_charge": self.stretch.method.rules,
        }
        return [entry for entry, present in has.items() if present]

    def annual(self) -> pl.DataFrame:
        return pl.concat(annual_frames(self.batch, self.extras))

    def ledger(self, year: int) -> pl.DataFrame:
        return pl.concat(ledger_frames(self.batch, None, self.extras)).filter(year=year)

    def premium_parts(self) -> dict[str, float]:
        """The first year's premium, by what it pays for."""
        figures = at_issue(self.stretch)
        return {part: float(figures[f"{part}_premium"][0]) for part in PARTS}

    def risk_charges(self, year: int) -> pl.DataFrame:
        """A year's risk charges by month and cause. They add up to the ledger's."""
        frames = []
        for accounts in map(Accounts.of, self.batch.stretches):
            shown = accounts.shown & (accounts.year == year - 1)
            by_cause = {
                cause: np.broadcast_to(charges, shown.shape)[shown]
                for cause, charges in Monthly(accounts).risk_charge_by_cause().items()
            }
            frames.append(pl.DataFrame({"month": np.nonzero(shown)[0] + 1, **by_cause}))
        return pl.concat(frames).sort("month")

    def reserves_by_state(self) -> pl.DataFrame:
        """The active and the disabled reserve at the end of each year."""
        frames = []
        for accounts in (Accounts.of(each) for each in self.batch.stretches if not each.is_ending):
            years = Yearly(accounts)
            columns = {"year": accounts.year + 1, "age": years["attained_age"]}
            columns |= {name: years[name] for name in ("active_reserve", "disabled_reserve")}
            frames.append(pl.DataFrame(columns).filter(accounts.reaches_anniversary))
        return pl.concat(frames).unique("year", keep="last", maintain_order=True)

    def plan_parameters(self) -> pl.DataFrame:
        """The standard form's parameters. A year with a change has a row before and after it."""
        frames = []
        for accounts in (Accounts.of(each) for each in self.batch.stretches if not each.is_ending):
            plan, load = accounts.plan, {"premium_load": accounts.plan.premium_load}
            columns = {
                "year": accounts.year + 1,
                "credited_rate": plan.credited_rate,
                "coi_rate": 1000 * plan.coi_rate,
                **(load if plan.load_share is None else {"load_share": plan.load_share}),
                "monthly_charge": plan.monthly_charge,
            }
            frames.append(pl.DataFrame(columns).filter(accounts.from_month < accounts.to_month))
        return pl.concat(frames)
