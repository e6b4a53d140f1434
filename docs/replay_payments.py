"""Print what each year's death and surrender pay, as CSV: python replay_payments.py FOLDER

The figures are those of `run --annual`. They come from an export alone, in either form.
"""

import csv
import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

Row = dict[str, str]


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


def payments(folder: Path) -> Iterator[list[object]]:
    if not json.loads((folder / "manifest.json").read_bytes())["options"]["true_up"]:
        sys.exit(f"{folder}: this script takes each anniversary's account from the true-up")
    cells = {row["cell"]: row for row in read(folder / "cells.csv")}
    years = defaultdict(list)
    for row in [*read(folder / "schedules.csv"), *read(folder / "plans.csv")]:
        years[row["cell"], int(row["year"])].append(row)
    bonuses = by_anniversary(folder / "bonuses.csv")
    guaranteed = by_anniversary(folder / "surrender_values.csv")

    yield ["policy_id", "year", "death_benefit", "surrender_value", "bonus_deposit", "loan"]
    for policy in read(folder / "accounts.csv"):
        if policy["status"] not in ("ok", "differs"):
            continue
        cell, elapsed = cells[policy["cell"]], int(policy["elapsed_months"])
        deposit, loan = float(policy["bonus_deposit"]), float(policy["loan"])
        while elapsed < int(cell["term_months"]):
            year = elapsed // 12 + 1
            months = min(12 * year, int(cell["term_months"])) - elapsed
            elapsed += months
            deposit = grown(deposit, cell["deposit_interest"], months)
            loan = grown(loan, cell["loan_interest"], months)
            rows = years[policy["cell"], year]
            on_death = max(amount("paid_on_death", rows, policy) + deposit - loan, 0.0)

            if bonus := bonuses.get((policy["policy_id"], year)):
                policy["bonus_sum"], deposit = bonus["bonus_sum"], float(bonus["bonus_deposit"])
            on_surrender: float | str = ""
            if own := bonus or guaranteed.get((policy["policy_id"], year)):
                on_surrender = own["surrender_value"]
            elif elapsed < int(cell["term_months"]):
                factor = float(years[policy["cell"], year + 1][0]["surrender_factor"])
                account = max(amount("closing_reserve", rows, policy), 0.0)
                on_surrender = max(factor * account + deposit - loan, 0.0)
            yield [policy["policy_id"], year, on_death, on_surrender, deposit, loan]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with suppress(BrokenPipeError), open(1, "w", encoding="utf-8", newline="") as output:
        csv.writer(output, lineterminator="\n").writerows(payments(Path(sys.argv[1])))
