"""Load an export, standard or fitted, into a universal life model that we did not write.

convert-ul export sample_policies/policies.csv --form standard -o plans
python benchmarks/lifelib_check.py plans [MORE FOLDERS]

It needs the package lifelib, and nothing of ours. The model is lifelib's uslib/universal_life.
Only its parameters are replaced: its amount at risk, its deduction and its roll stay as they are.
Its premium load is one figure for a model point, so each policy year is a model point.

Each anniversary is held against the reserve twice. `year` starts the year from the last reserve,
as the true-up does. `carried` starts it from the model's own last balance, with no true-up. That
magnifies the last digit by one over the chance of survival, so it stops once that is a millionth.

A fitted export is held against its `closing_account`. Where its system lapses a negative account,
the model's own test for a shortfall must pick the same policies as ours.
"""

import csv
import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import modelx

HALF_A_CENT = 0.005
LEAST_SURVIVAL = 1e-6
AMOUNTS = ["premium", "premium_load", "annuity", "monthly_charge", "death_benefit"]
AMOUNTS += ["closing_reserve"]

# In the model, these look a figure up or say when it is due.
LOOK_UPS = {
    "model_point": "lambda: plan",
    "premium_pp": "lambda t: plan['premiums'][t]",
    "wd_pp": "lambda t: plan['withdrawals'][t]",
    "coi_rate": "lambda t: plan['coi_rate']",
    "corridor_factor": "lambda t: plan['corridor']",
}
# No charge per unit, none that stops at an age, and no withdrawal that costs a fee or cuts the sum.
SETTINGS = {"expense_unit_mth_1": 0.0, "expense_unit_mth_2": 0.0, "charges_cease_age": 999}
SETTINGS |= {"wd_fee": 0.0, "wd_free_rate": 1e9}

Row = dict[str, str]


@dataclass
class Tally:
    policies: int = 0
    misses: list[float] = field(default_factory=list)
    carried: list[float] = field(default_factory=list)
    overpaid: int = 0
    """The years in which the model would pay the account on death, and not the stated benefit."""
    lapsing: int = 0
    lapses_disputed: int = 0
    """The policies that only one of the two would lapse."""
    cannot_hold: set[str] = field(default_factory=set)

    @property
    def passed(self) -> bool:
        kept = all(miss <= HALF_A_CENT for miss in self.misses + self.carried)
        return kept and not self.lapses_disputed


def read(path: Path) -> list[Row]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def universal_life() -> Any:
    folder = files("lifelib") / "libraries/uslib/products/universal_life/UL_US_S"
    projection = modelx.read_model(str(folder)).Projection
    for name, formula in LOOK_UPS.items():
        projection.cells[name].formula = formula
    for name, value in SETTINGS.items():
        setattr(projection, name, value)
    return projection


def instalments(yearly: float, frequency: str, arrears: bool, months: int) -> list[float]:
    """At each month's start. A payment at a month's end is one at the start of the next."""
    step, due = 12 // int(frequency or 1), [0.0] * (months + 1)
    for first in range(0, months, step):
        after = min(first + step, months)
        due[after if arrears else first] = yearly * (after - first) / 12
    return due


def load(model: Any, cell: Row, year: dict[str, float], gone: int, opening: float) -> None:
    months, arrears = int(year["months"]), cell["annuity_timing"] == "end"
    withdrawals = instalments(year["annuity"], cell["annuity_frequency"], arrears, months)[gone:]
    if arrears:
        withdrawals[0] = 0.0  # it fell due before the conversion
    model.crediting_rate_curr = year["credited_rate"]
    model.guar_rate_ann = year["credited_rate"] if cell["at_risk_discounted"] == "true" else 0.0
    model.expense_pol_mth = year["monthly_charge"]
    model.plan = {
        "age_at_entry": 0,
        "duration_mth": gone,
        "db_option": "A",
        "sum_assured": year["death_benefit"],
        "av_pp_init": opening,
        "loan_bal_init": 0.0,
        "load_prem_rate": year["premium_load"] / (year["premium"] or 1.0),
        "coi_rate": year["coi_rate"],
        "corridor": year.get("corridor", 1.0),
        "premiums": instalments(year["premium"], cell["frequency"], False, months)[gone:],
        "withdrawals": withdrawals,
    }


def check(model: Any, policy: Row, cell: Row, years: list[dict[str, float]], tally: Tally) -> None:
    gone, survival = int(policy["elapsed_months"]) % 12, 1.0
    reserve = carried = float(policy["account_value"])
    tally.policies += 1
    for year in years:
        left = int(year["months"]) - gone
        load(model, cell, year, gone, reserve)
        lapses = any(
            model.is_shortfall(month) and model.av_pp_at(month, "BEF_INV") < -HALF_A_CENT
            for month in range(left)
        )
        if lapses and cell.get("negative_account") == "lapses":
            break
        reserve = year["closing_reserve"]
        tally.misses.append(abs(model.av_pp_at(left, "BEF_FEE") - reserve))
        benefit = year["death_benefit"] + HALF_A_CENT
        tally.overpaid += any(model.db_pp(month) > benefit for month in range(left))
        survival *= (1 - year["q_month"]) ** left
        if survival >= LEAST_SURVIVAL:
            load(model, cell, year, gone, carried)
            carried = model.av_pp_at(left, "BEF_FEE")
            tally.carried.append(abs(carried - reserve))
        gone = 0
    if cell.get("negative_account") == "lapses":
        tally.lapsing += lapses
        tally.lapses_disputed += lapses != ("would lapse" in policy["message"])


def fitted_policies(
    folder: Path, system: dict[str, Any]
) -> Iterator[tuple[Row, Row, list[dict[str, float]]]]:
    """Yield the same as `policies`, from the three files of format 3."""
    rates = {(row["coi_table"], row["attained_age"]): row for row in read(folder / "coi_rates.csv")}
    corridor = {int(age): factor for age, factor in (system["corridor"] or {"0": 0.0}).items()}
    rows = defaultdict(list)
    for row in read(folder / "policy_years.csv"):
        rows[row["policy_id"]].append(row)
    cell = {"charge": "standard", "negative_account": system["negative_account"]}
    cell |= {f"at_risk_{key}": str(on).lower() for key, on in system["amount_at_risk"].items()}
    for policy in read(folder / "accounts.csv"):
        years = []
        for row in rows[policy["policy_id"]]:
            year = {name: float(row[name]) for name in [*AMOUNTS, "credited_rate", "months"]}
            year["premium_load"] *= year["premium"]
            year["closing_reserve"] = float(row["closing_account"])
            year["coi_rate"] = float(rates[policy["coi_table"], row["attained_age"]]["coi_rate"])
            year["q_month"] = year["coi_rate"] / (1000 + year["coi_rate"])
            age = min(max(int(row["attained_age"]), min(corridor)), max(corridor))
            year["corridor"] = corridor[age] if year["death_benefit"] > 0 else 0.0
            years.append(year)
        if years:
            yield policy, policy | cell, years


def policies(folder: Path) -> Iterator[tuple[Row, Row, list[dict[str, float]]]]:
    """Each with its cell, and with the years that it has left, in its own money."""
    cells, plans = {row["cell"]: row for row in read(folder / "cells.csv")}, defaultdict(list)
    for row in read(folder / "plans.csv"):
        plans[row["cell"], int(row["year"])].append(row)
    for policy in read(folder / "accounts.csv"):
        if not policy["cell"]:
            continue
        years, year = [], int(policy["elapsed_months"]) // 12
        while rows := plans.get((policy["cell"], year := year + 1)):
            rates = ["credited_rate", "coi_rate", "q_month", "months"]
            figures = {name: float(rows[0][name]) for name in rates}
            for name in AMOUNTS:
                figures[name] = sum(float(row[name]) * float(policy[row["per"]]) for row in rows)
            years.append(figures)
        yield policy, cells[policy["cell"]], years


def obstacle(cell: Row, has_bonuses: bool) -> str | None:
    if cell["charge"] != "standard":
        return "it is not in the standard form"
    if cell.get("negative_account") == "no-interest":
        return "the model charges interest on a negative account"
    if cell["at_risk_after_charges"] == "true":
        return "the model takes the amount at risk before its charges"
    return "the model has no entry for a bonus; use --no-future-bonus" if has_bonuses else None


def main(folders: list[Path]) -> bool:
    model, tallies = universal_life(), defaultdict[str, Tally](Tally)
    for folder in folders:
        options = json.loads((folder / "manifest.json").read_bytes())["options"]
        if options["round_entries"] or options["open_at"] == "reserve":
            sys.exit(f"{folder}: the model neither rounds its entries nor runs a gap off")
        credited = {row["policy_id"] for row in read(folder / "bonuses.csv") if float(row["bonus"])}
        system = options.get("system")
        for policy, cell, years in fitted_policies(folder, system) if system else policies(folder):
            tally = tallies[policy["product"]]
            if cause := obstacle(cell, policy["policy_id"] in credited):
                tally.cannot_hold.add(cause)
            else:
                check(model, policy, cell, years, tally)

    print(f"{'product':<24}policies  years     year  years  carried  pays the account")
    for product, tally in sorted(tallies.items()):
        if tally.policies:
            print(
                f"{product:<24}{tally.policies:>8}{len(tally.misses):>7}"
                f"{max(tally.misses, default=0):>9.0e}"
                f"{len(tally.carried):>7}{max(tally.carried, default=0):>9.0e}{tally.overpaid:>18}"
                + "  MISSED"
                * (not tally.passed)
            )
        if tally.lapsing or tally.lapses_disputed:
            print(f"{product:<24}{tally.lapsing} would lapse, {tally.lapses_disputed} disputed")
        for cause in sorted(tally.cannot_hold):
            print(f"{product:<24}cannot be held: {cause}")
    held = [tally for tally in tallies.values() if tally.policies]
    misses = [miss for tally in held for miss in tally.misses]
    carried = [miss for tally in held for miss in tally.carried]
    print(
        f"{'all':<24}{sum(tally.policies for tally in held):>8}{len(misses):>7}"
        f"{max(misses, default=0):>9.0e}{len(carried):>7}{max(carried, default=0):>9.0e}"
    )
    return bool(held) and all(tally.passed for tally in held)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(0 if main([*map(Path, sys.argv[1:])]) else 1)
