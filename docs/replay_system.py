"""Load a fitted export into a small system: python replay_system.py FOLDER SYSTEM.yaml

The system takes its own settings from its file, and reads three files of the export. It never
resets an account. It prints each balance on every anniversary, the lowest that the year saw, and
the figure that the export expects. For the whole ledger, use replay.py.
"""

import csv
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import yaml

Row = dict[str, str]


def read(path: Path) -> list[Row]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def in_cents(amount: float) -> float:
    return math.copysign(math.floor(abs(amount) * 100 + 0.5000001), amount) / 100


def shares(frequency: str, timing: str, months: int, lead: int) -> dict[int, float]:
    """Return each instalment's part of the yearly amount, by its month from 0."""
    step = 12 // int(frequency or 1)
    days = sorted({0, months, *range(-lead % step, months, step)})
    covered = {first: after - first for first, after in pairwise(days)}
    return {first + (timing == "end") * (count - 1): count / 12 for first, count in covered.items()}


class System:
    def __init__(self, file: Path) -> None:
        settings = yaml.safe_load(file.read_bytes())
        self.book = in_cents if settings.get("round_entries") else float
        self.discounted = settings.get("amount_at_risk", {}).get("discounted", True)
        self.after_charges = settings.get("amount_at_risk", {}).get("after_charges", False)
        self.deficit_earns = settings.get("negative_account", "earns-interest") == "earns-interest"
        table = read(file.parent / settings["corridor"]) if "corridor" in settings else []
        self.corridor = {int(row["age"]): float(row["factor"]) for row in table}

    def factor(self, age: int) -> float:
        ages = self.corridor
        return ages[min(max(age, min(ages)), max(ages))] if ages else 0.0

    def roll(
        self, account: float, policy: Row, year: Row, coi_rate: float, gone: int
    ) -> tuple[float, float]:
        """Return the closing and the lowest balance of a year of which `gone` months are past."""
        book, months, lowest = self.book, int(year["months"]), math.inf
        r = (1 + float(year["credited_rate"])) ** (1 / 12)
        benefit, charge = float(year["death_benefit"]), float(year["monthly_charge"])
        factor = self.factor(int(year["attained_age"])) if benefit > 0 else 0.0
        lead = 12 - int(policy["first_period_months"]) if year["year"] == "1" else 0
        due = shares(policy["frequency"], "start", months, lead)
        drawn = shares(policy["annuity_frequency"], policy["annuity_timing"], months, lead)
        for month in range(gone, months):
            premium = book(float(year["premium"]) * due.get(month, 0))
            annuity = book(float(year["annuity"]) * drawn.get(month, 0))
            account += premium - book(premium * float(year["premium_load"]))
            account -= annuity if policy["annuity_timing"] == "start" else 0
            counted = max(0, account - charge if self.after_charges else account)
            cover = max(benefit, factor * counted) / (r if self.discounted else 1)
            account -= charge + book(coi_rate / 1000 * max(0, cover - counted))
            lowest = min(lowest, account)
            account += book(account * (r - 1)) if account > 0 or self.deficit_earns else 0
            account = book(account - (annuity if policy["annuity_timing"] == "end" else 0))
            lowest = min(lowest, account)
        return account, lowest


def anniversaries(folder: Path, system_file: Path) -> Iterator[list[object]]:
    system, years = System(system_file), defaultdict(list)
    rates = {
        (row["coi_table"], row["attained_age"]): float(row["coi_rate"])
        for row in read(folder / "coi_rates.csv")
    }
    for row in read(folder / "policy_years.csv"):
        years[row["policy_id"]].append(row)

    yield ["policy_id", "year", "account", "lowest", "closing_account"]
    for policy in read(folder / "accounts.csv"):
        if policy["status"] not in ("ok", "differs"):
            continue
        elapsed, first = int(policy["elapsed_months"]), int(policy["first_period_months"])
        account = float(policy["account_value"])
        gone = elapsed if elapsed < first else (elapsed - first) % 12
        for year in years[policy["policy_id"]]:
            coi_rate = rates[policy["coi_table"], year["attained_age"]]
            account, lowest = system.roll(account, policy, year, coi_rate, gone)
            figures = account, lowest, float(year["closing_account"])
            yield [policy["policy_id"], year["year"], *(f"{each:z.6f}" for each in figures)]
            gone = 0


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with suppress(BrokenPipeError), open(1, "w", encoding="utf-8", newline="") as output:
        rows = anniversaries(Path(sys.argv[1]), Path(sys.argv[2]))
        csv.writer(output, lineterminator="\n").writerows(rows)
