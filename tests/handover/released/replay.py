"""Roll every account of an export, and print the ledger as CSV: python replay.py FOLDER"""

import calendar
import csv
import json
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path

ENTRIES = ["premium", "annuity", "expenses", "interest"]
ENTRIES += ["compensation", "risk_charge", "correction", "adjustment"]
AMOUNTS = ["premium", "premium_expense", "annuity", "annuity_expense", "acquisition"]
AMOUNTS += ["expenses", "risk_charge", "correction", "closing_reserve"]

Row = dict[str, str]
Money = dict[str, float]


def read(path: Path) -> Iterator[Row]:
    with path.open(encoding="utf-8", newline="") as file:
        yield from csv.DictReader(file)


def in_cents(amount: float) -> float:
    return math.copysign(math.floor(abs(amount) * 100 + 0.5000001), amount) / 100


def month_start(issue_date: str, elapsed: int) -> date:
    issue = date.fromisoformat(issue_date)
    year, month = divmod(12 * issue.year + issue.month - 1 + elapsed, 12)
    return date(year, month + 1, min(issue.day, calendar.monthrange(year, month + 1)[1]))


def postings(cell: Row, yearly: Money, rates: Money) -> tuple[Money, Money]:
    """What is due at the month's start and at its end, by entry."""
    due: dict[str, Money] = {"start": defaultdict(float), "end": defaultdict(float)}
    start, annuity = due["start"], due[cell["annuity_timing"] or "start"]
    charges = due[cell["charge_timing"]]
    start["premium"] += yearly["premium"] * rates["premium_share"]
    start["expenses"] += yearly["premium_expense"] * rates["premium_share"]
    annuity["annuity"] += yearly["annuity"] * rates["annuity_share"]
    annuity["expenses"] += yearly["annuity_expense"] * rates["annuity_share"]
    start["expenses"] += yearly["acquisition"] if rates["month"] == 1 else 0.0
    charges["expenses"] += yearly["expenses"] * rates["charge_share"]
    charges["risk_charge"] += yearly["risk_charge"] * rates["risk_share"]
    charges["correction"] += yearly["correction"] * rates["charge_share"]
    return due["start"], due["end"]


def ledger(folder: Path) -> Iterator[list[object]]:
    manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
    if manifest["format"] != 1:
        sys.exit(f"{folder}: format {manifest['format']} is unknown")
    options = manifest["options"]
    book = in_cents if options["round_entries"] else float
    cells = {row["cell"]: row for row in read(folder / "cells.csv")}
    schedules, rate_sets = defaultdict(list), defaultdict(list)
    for row in read(folder / "schedules.csv"):
        schedules[row["cell"], int(row["year"])].append(row)
    for row in read(folder / "monthly_rates.csv"):
        rate_sets[row["rate_set"]].append({name: float(value) for name, value in row.items()})

    yield ["policy_id", "year", "month", "date", "q_month", "opening", *ENTRIES, "closing"]
    for policy in read(folder / "accounts.csv"):
        if policy["status"] not in ("ok", "differs"):
            continue
        cell, balance = cells[policy["cell"]], float(policy["account_value"])
        for elapsed in range(int(policy["elapsed_months"]), int(cell["term_months"])):
            year, month = elapsed // 12 + 1, elapsed % 12 + 1
            rows = schedules[policy["cell"], year]
            yearly = {
                name: sum(float(row[name]) * float(policy[row["per"]]) for row in rows)
                for name in AMOUNTS
            }
            months = rate_sets[rows[0]["rate_set"]]
            rates = months[month - 1]
            start, end = (
                {entry: book(amount) for entry, amount in side.items()}
                for side in postings(cell, yearly, rates)
            )
            invested = balance + sum(start.values())
            interest = book(invested * (float(cell["monthly_interest"]) / rates["p_month"]))
            compensation = book(invested * (rates["q_month"] / rates["p_month"]))
            closing = book(invested + interest + compensation + sum(end.values()))
            end |= {"interest": interest, "compensation": compensation}
            if month == len(months) and options["true_up"]:
                reserve = book(yearly["closing_reserve"])
                end["adjustment"], closing = book(reserve - closing), reserve

            day = month_start(policy["issue_date"], elapsed) if policy["issue_date"] else ""
            entries = [book(start.get(entry, 0.0) + end.get(entry, 0.0)) for entry in ENTRIES]
            money = [f"{amount:z.6f}" for amount in (balance, *entries, closing)]
            yield [policy["policy_id"], year, month, day, rates["q_month"], *money]
            balance = closing


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with suppress(BrokenPipeError), open(1, "w", encoding="utf-8", newline="") as output:
        csv.writer(output, lineterminator="\n").writerows(ledger(Path(sys.argv[1])))
