"""Print what each year's death and surrender pay, as CSV: python replay_payments.py FOLDER

The figures are those of `run --annual`, whose death is the one that ends the policy. With --deaths
after FOLDER, print what the death of each life would do instead. Both come from an export alone.
"""

import csv
import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

Row = dict[str, str]
SUFFIXES = {"first": "", "second": "2", "third": "3"}


class Year(NamedTuple):
    policy_id: str
    year: int
    on_death: float
    on_surrender: float | str
    deposit: float
    loan: float
    full_annuity: float
    cell: Row


def read(path: Path) -> Iterator[Row]:
    if path.exists():
        with path.open(encoding="utf-8", newline="") as file:
            yield from csv.DictReader(file)


def by_anniversary(path: Path) -> dict[tuple[str, int], Row]:
    return {(row["policy_id"], int(row["year"])): row for row in read(path)}


def amount(name: str, rows: list[Row], units: Row) -> float:
    return sum(float(row[name]) * float(units[row["per"]]) for row in rows)


def grown(balance: float, yearly_rate: str, months: int) -> float:
    return float(balance * (1 + float(yearly_rate or 0)) ** (months / 12))


def policy_years(folder: Path) -> Iterator[Year]:
    options = json.loads((folder / "manifest.json").read_bytes())["options"]
    if not (options["true_up"] or options.get("system")):
        sys.exit(f"{folder}: this script takes each anniversary's account from the true-up")
    cells = {row["cell"]: row for row in read(folder / "cells.csv")}
    years = defaultdict(list)
    for row in [*read(folder / "schedules.csv"), *read(folder / "plans.csv")]:
        years[row["cell"], int(row["year"])].append(row)
    for row in read(folder / "policy_years.csv"):  # format 3, in the policy's own money
        held = float(row["closing_account"]) - float(row["surrender_charge"])
        row |= {"per": "policy_count", "closing_reserve": str(held)}
        years[row["policy_id"], int(row["year"])].append(row)
    bonuses = by_anniversary(folder / "bonuses.csv")
    loan_rates = by_anniversary(folder / "loan_rates.csv")
    guaranteed = by_anniversary(folder / "surrender_values.csv")

    for policy in read(folder / "accounts.csv"):
        if policy["status"] not in ("ok", "differs"):
            continue
        cell, elapsed = cells[policy["cell"]], int(policy["elapsed_months"])
        owner = policy["policy_id" if options.get("system") else "cell"]
        deposit, loan = float(policy["bonus_deposit"]), float(policy["loan"])
        lead = 12 - int(policy.get("first_period_months") or 12)
        while elapsed < int(cell["term_months"]):
            year = (elapsed + lead) // 12 + 1
            months = min(12 * year - lead, int(cell["term_months"])) - elapsed
            elapsed += months
            deposit = grown(deposit, cell["deposit_interest"], months)
            rates = loan_rates.get((policy["policy_id"], year), cell)
            loan = grown(loan, rates["loan_interest"], months)
            rows = years[owner, year]
            on_death = max(amount("paid_on_death", rows, policy) + deposit - loan, 0.0)
            annuity = amount("full_annuity", rows, policy)

            if bonus := bonuses.get((policy["policy_id"], year)):
                policy["bonus_sum"], deposit = bonus["bonus_sum"], float(bonus["bonus_deposit"])
            on_surrender: float | str = ""
            if own := bonus or guaranteed.get((policy["policy_id"], year)):
                on_surrender = own["surrender_value"]
            elif elapsed < int(cell["term_months"]):
                factor = float(years[owner, year + 1][0]["surrender_factor"])
                account = max(amount("closing_reserve", rows, policy), 0.0)
                on_surrender = max(factor * account + deposit - loan, 0.0)
            yield Year(
                policy["policy_id"], year, on_death, on_surrender, deposit, loan, annuity, cell
            )


def payments(folder: Path) -> Iterator[list[object]]:
    yield ["policy_id", "year", "death_benefit", "surrender_value", "bonus_deposit", "loan"]
    for each in policy_years(folder):
        yield [*each[:6]]


def goes_on(cell: Row, alive: list[str]) -> bool:
    """Whether the policy stands while just these lives are left."""
    lives = list(SUFFIXES)[: int(cell["life_count"])]
    if cell["lives"] == "reversionary":
        return lives[-1] in alive
    return alive == lives if cell["lives"] == "joint" else bool(alive)


def is_guaranteed(cell: Row, year: int) -> bool:
    return 0 < year - int(cell["deferral"]) <= int(cell["guaranteed_years"] or 0)


def annuity_share(cell: Row, year: int, alive: list[str]) -> float:
    if is_guaranteed(cell, year):
        return 1.0
    if not goes_on(cell, alive):
        return 0.0
    if cell["lives"] == "reversionary":
        return float(len(alive) == 1)
    if len(alive) == int(cell["life_count"]):
        return 1.0
    return max(float(cell[f"survivor_share{SUFFIXES[life]}"] or 0) for life in alive)


def deaths(folder: Path) -> Iterator[list[object]]:
    """Annuities are yearly amounts. The part-payment is for a death midway between instalments."""
    yield [
        *["policy_id", "year", "life", "ends", "lump_sum"],
        *["annuity_before", "annuity_after", "part_payment"],
    ]
    for each in policy_years(folder):
        cell = each.cell
        alive = [life for life, suffix in SUFFIXES.items() if cell[f"issue_age{suffix}"]]
        sign = {"complete": 1, "apportionable": -1, "": 0}[cell["part_payment"]]
        for life in alive:
            left = [other for other in alive if other != life]
            ends = not goes_on(cell, left)
            before = each.full_annuity * annuity_share(cell, each.year, alive)
            after = each.full_annuity * annuity_share(cell, each.year, left)
            part = sign * (before - after) / int(cell["annuity_frequency"] or 1) / 2 + 0.0
            lump_sum = each.on_death if ends else 0.0
            yield [
                each.policy_id,
                each.year,
                life,
                str(ends).lower(),
                lump_sum,
                before,
                after,
                part,
            ]


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["--deaths"]):
        sys.exit(__doc__)
    table = deaths if sys.argv[2:] else payments
    with suppress(BrokenPipeError), open(1, "w", encoding="utf-8", newline="") as output:
        csv.writer(output, lineterminator="\n").writerows(table(Path(sys.argv[1])))
