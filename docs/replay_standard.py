"""Roll an export in the standard form as a plain system would: python replay_standard.py FOLDER

It prints each account on every anniversary, before any true-up, beside the reserve. For the whole
ledger, in either form, use replay.py.
"""

import csv
import json
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

AMOUNTS = ["premium", "premium_load", "annuity", "monthly_charge", "death_benefit"]


def read(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def in_cents(amount: float) -> float:
    return math.copysign(math.floor(abs(amount) * 100 + 0.5000001), amount) / 100


def shares(frequency: str, arrears: bool, months: int, lead: int) -> dict[int, float]:
    """By the month in which it is paid, from 0, each instalment's part of the yearly amount."""
    step = 12 // int(frequency or 1)
    days = sorted({0, months, *range(-lead % step, months, step)})
    covered = {first: after - first for first, after in pairwise(days)}
    return {first + arrears * (count - 1): count / 12 for first, count in covered.items()}


def anniversaries(folder: Path) -> Iterator[list[object]]:
    options = json.loads((folder / "manifest.json").read_bytes())["options"]
    book = in_cents if options["round_entries"] else float
    cells = {row["cell"]: row for row in read(folder / "cells.csv")}
    bonuses = {(row["policy_id"], int(row["year"])): row for row in read(folder / "bonuses.csv")}
    plans = defaultdict(list)
    for row in read(folder / "plans.csv"):
        plans[row["cell"], int(row["year"])].append(row)

    yield ["policy_id", "year", "account", "closing_reserve"]
    for policy in read(folder / "accounts.csv"):
        if not (cell := cells.get(policy["cell"])) or cell["charge"] != "standard":
            continue
        account, run_off = float(policy["account_value"]), float(policy["run_off"] or 0)
        lead = 12 - int(policy.get("first_period_months") or 12)  # what a short first period lacks
        year, first_month = divmod(int(policy["elapsed_months"]) + lead, 12)
        lead *= year == 0
        first_month -= lead
        arrears = cell["annuity_timing"] == "end"
        while rows := plans.get((policy["cell"], year := year + 1)):
            premium, load, annuity, charge, benefit, reserve = (
                sum(float(row[name]) * float(policy[row["per"]]) for row in rows)
                for name in [*AMOUNTS, "closing_reserve"]
            )
            growth = math.expm1(math.log1p(float(rows[0]["credited_rate"])) / 12)
            cover = benefit / (1 + growth) if cell["at_risk_discounted"] == "true" else benefit
            months, charge = int(rows[0]["months"]), book(charge)
            due = shares(cell["frequency"], False, months, lead)
            drawn = shares(cell["annuity_frequency"], arrears, months, lead)
            for month in range(first_month, months):
                withdrawal = book(annuity * drawn.get(month, 0))
                account += book(premium * due.get(month, 0)) - book(load * due.get(month, 0))
                account -= 0 if arrears else withdrawal
                counted = account - charge if cell["at_risk_after_charges"] == "true" else account
                at_risk = max(0, cover - max(0, counted))
                account -= charge + book(float(rows[0]["coi_rate"]) / 1000 * at_risk)
                account += book(account * growth) + book(run_off) - (withdrawal if arrears else 0)
                account = book(account)
            yield [policy["policy_id"], year, f"{account:z.6f}", f"{reserve:z.6f}"]
            first_month, lead, run_off = 0, 0, 0.0
            if options["true_up"]:
                account = book(reserve)
            if bonus := bonuses.get((policy["policy_id"], year)):
                account, policy["bonus_sum"] = account + float(bonus["bonus"]), bonus["bonus_sum"]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with suppress(BrokenPipeError), open(1, "w", encoding="utf-8", newline="") as output:
        csv.writer(output, lineterminator="\n").writerows(anniversaries(Path(sys.argv[1])))
